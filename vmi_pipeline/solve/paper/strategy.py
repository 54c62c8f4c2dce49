"""Which methods run, and in what order. `schedule.py` has their shares of the time.

Worker 0 proves until that stops paying, and the others look for plans. A lone one does both.
"""

import math
import time

from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.solve.paper.iterated_local_search.compiling import start_compiling
from vmi_pipeline.solve.paper.lagrangian.branching import branch_on_lanes
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.linear_dual import open_dual, opened_dual
from vmi_pipeline.solve.paper.lp_heuristics.construction import first_plan
from vmi_pipeline.solve.paper.lp_heuristics.guided import annealed_plans, guided_plans
from vmi_pipeline.solve.paper.lp_heuristics.lns import NeighbourhoodSearch
from vmi_pipeline.solve.paper.schedule import SCHEDULE as S
from vmi_pipeline.solve.paper.shortage.bounds import Scarcity, bound_shortfall, lagrangian_shortage
from vmi_pipeline.solve.paper.shortage.captives import captive_shortfall, serve_captives
from vmi_pipeline.solve.paper.shortage.fair_shares import share_in_batches
from vmi_pipeline.solve.paper.shortage.rationing import (
    Rationed,
    choose_who_waits,
    is_even,
    is_nearly_even,
    plan_even_shares,
    share_evenly,
)
from vmi_pipeline.solve.paper.shortage.whole_runs import bound_by_runs, plan_by_runs
from vmi_pipeline.solve.paper.whole_model import WholeModel
from vmi_pipeline.solve.runtime.state import SearchState, part_way

State = SearchState[Network]


def run(state: State) -> None:
    job, network = state.job, state.network
    if job.start is not None:
        state.offer(Totals(network, job.start))
    few_products = network.cells <= S.few_products * len(network.outbound)
    small = network.cells <= (
        S.outright_cells_of_few_products if few_products else S.outright_cells
    )
    if not network.decomposable or (small and not job.decompose):
        _solve_outright(state)
    elif job.proving_only and state.best:
        _prove(state, S.proving)
        return
    elif job.workers == 1:
        _build(state, S.lone_building)
        _prove(state, S.lone_proving)
    elif job.role == 0:
        if proved := _prove(state, S.proving):
            _plan_after_proof(state, *proved)
        return
    else:
        _build(state, S.building)
    _improve(state)


def _solve_outright(state: State) -> None:
    job = state.job
    if job.role > 0 or (job.workers == 1 and state.network.cells > S.trivial_cells):
        first_plan(state)
        patience = S.outright_patience if job.role < 2 else math.inf
        NeighbourhoodSearch(state).run(state.after(S.outright_search), patience)
    if job.role == 0:
        WholeModel(state).solve(tree_share=1.0 if job.workers > 1 else S.lone_tree)
    elif job.role == 1:
        WholeModel(state).solve(tree_share=0)
    if state.best is None:
        first_plan(state)


def _build(state: State, share: float) -> None:
    """A first plan; then the least shortfall; then, with that shared out, the least cost."""
    first_plan(state)
    if state.best is None or state.left() <= 0:
        return
    start_compiling()
    end = state.after(share)
    if state.best.shortfall and _has_large_runs(state):
        plan_by_runs(state, part_way(S.whole_runs, end))
    if not state.best.shortfall:
        return guided_plans(state, opened_dual(state), end)
    scarcity, search = bound_shortfall(state), NeighbourhoodSearch(state)
    if scarcity.lack.any() and plan_even_shares(state, scarcity, state.after(S.even_shares)):
        _plan_evenly(state, scarcity, end)
    if not _settled(state) and _has_large_orders(state):
        dual = opened_dual(state, scarcity.lack > 0)
        annealed_plans(state, dual, part_way(S.annealing_lanes, end))
        search.shorten(end, enough=S.near_least, patience=30)
    if not _settled(state):
        search.shorten(state.after(S.first_shorten), enough=S.near_least, patience=3)
    if not _settled(state):
        guided_plans(
            state, opened_dual(state, scarcity.lack > 0), part_way(S.building_while_short, end)
        )
        search.shorten(state.after(S.shorten_again), enough=S.near_least)
    if state.best.shortfall and state.job.fair and not state.best.sharing:
        share_evenly(state, scarcity, state.after(S.even_shares))
    _plan_rationed(state, end)


def _has_large_orders(state: State) -> bool:
    network = state.network
    is_large = network.inbound.min_order > S.large_minimum * network.need.sum() / len(network.stock)
    applies = is_large.mean() > 0.5 and network.cells <= S.reload_cells
    return applies and state.uses("lane_annealing")


def _has_large_runs(state: State) -> bool:
    network = state.network
    is_large = (network.min_production > 2 * S.large_minimum * network.need.sum(axis=0)).any(axis=0)
    return is_large.mean() > 0.5 and network.cells <= S.reload_cells and state.uses("whole_runs")


def _plan_evenly(state: State, scarcity: Scarcity, end: float) -> None:
    """Column generation serves the last few units. Neighbourhoods would unsettle the shares."""
    if is_nearly_even(state) and scarcity.lack.sum() >= state.least_shortfall:
        _guide(Rationed.evenly(state, scarcity), end)


def _plan_rationed(state: State, end: float) -> None:
    if state.best and state.before(end):
        _guide(Rationed.like(state, Totals(state.network, state.best.plan)), end)


def _guide(rationed: Rationed, end: float) -> None:
    if rationed.network.decomposable:
        guided_plans(rationed, opened_dual(rationed), end, is_tight=True)


def _improve(state: State) -> None:
    search = NeighbourhoodSearch(state)
    if state.best and state.best.shortfall and state.left() > 0:
        if not state.job.fair or _is_shared(state):
            choose_who_waits(state, state.deadline)
        else:
            search.run(state.after(S.search_before_sharing), S.outright_patience)
            if not _is_shared(state):
                share_in_batches(state, state.after(S.sharing))
    search.run(state.deadline)


def _is_shared(state: State) -> bool:
    best = state.best
    return bool(best and best.sharing and is_even(Totals(state.network, best.plan)))


def _prove(state: State, share: float) -> tuple[DualAscent, Scarcity] | None:
    end = state.after(share)
    if state.left() <= 0:
        return None
    scarcity = bound_shortfall(state)
    lack = scarcity.lack
    if _has_large_runs(state):
        bound_by_runs(state, part_way(S.whole_runs, end))
    dual = opened_dual(state, lack > 0)
    part, level = S.first_ascent
    dual.ascend(state, part_way(S.opening_ascent[0], end), S.opening_ascent[1])
    round_seconds = dual.round_seconds
    if state.best and not _settled(state) and lack.sum() > state.best.shortfall / 2:
        # The supply explains most of it, so the rest may go once there are even shares.
        dual.ascend(state, part_way(S.waiting_for_shares, end), level)
    if not is_nearly_even(state):
        _prove_shortfall(state, dual, lack > 0, end)
    if not state.job.proving_only:
        converged = time.monotonic() + S.ascent_rounds * round_seconds
        if converged < part_way(S.most_proving_before_planning, end):
            end = max(converged, part_way(S.least_proving, end))
    dual.ascend(state, part_way(part, end), level)
    _finish_ascent(state, dual, end, is_last=state.job.workers == 1 or state.job.proving_only)
    return dual, scarcity


def _prove_shortfall(state: State, dual: DualAscent, scarce: Mask, end: float) -> None:
    network = state.network
    if state.best and not _settled(state):
        captives = captive_shortfall(Totals(network, state.best.plan)).sum()
        is_most = captives > max(state.least_shortfall, state.best.shortfall / 2)
        if is_most and state.uses("captives"):
            serve_captives(state, part_way(S.captives, end))
        else:
            lagrangian_shortage(state, scarce, part_way(S.lagrangian_shortfall, end))
    if state.least_shortfall > S.near_least * dual.rows.shortfall:
        open_dual(state, dual, int(min(state.least_shortfall, network.need.sum())))


def _finish_ascent(state: State, dual: DualAscent, end: float, is_last: bool) -> None:
    """Unless it `is_last`, a plan that is nearly even is expected to reach the least shortfall."""
    for part, level in S.later_ascents:
        if state.before(end):
            if state.best and _is_stale(state, dual) and (is_last or not is_nearly_even(state)):
                open_dual(state, dual, state.best.shortfall)
            dual.ascend(state, part_way(part, end), level)


def _is_stale(state: State, dual: DualAscent) -> bool:
    """Whether its multipliers are for a shortfall that is far from the best plan's."""
    short, aimed_at = state.best.shortfall if state.best else 0, dual.rows.shortfall
    return max(short, aimed_at) > S.near_least * min(short, aimed_at)


def _plan_after_proof(state: State, dual: DualAscent, scarcity: Scarcity) -> None:
    """A dual that has converged is the best guide to a plan."""
    if not state.before(state.deadline - S.least_planning_seconds):
        return
    if not dual.rows.shortfall and not _is_stale(state, dual) and state.uses("lane_branching"):
        branch_on_lanes(state, dual, state.after(S.proving))
    search, end = NeighbourhoodSearch(state), state.after(S.building_after_proof)
    if state.best and not _settled(state) and _has_large_orders(state):
        annealed_plans(state, dual, end)
    if state.best and not state.best.shortfall:
        if state.before(end - S.least_guided_rounds * dual.round_seconds):
            guided_plans(state, dual, end)
    elif is_nearly_even(state):
        _plan_evenly(state, scarcity, end)
    if state.best and state.best.shortfall and (_settled(state) or not _is_stale(state, dual)):
        _plan_rationed(state, end)
    search.run(end)
    if state.best and _is_stale(state, dual):
        _finish_ascent(state, dual, state.after(S.proving), is_last=True)
    search.run(state.deadline)


def _settled(state: State) -> bool:
    return bool(state.best and state.best.shortfall <= S.near_least * state.least_shortfall)
