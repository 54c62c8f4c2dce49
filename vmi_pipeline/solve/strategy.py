"""Who does what, by the size of the network. Role 0 proves; the others look for plans."""

import time

import numpy as np

from vmi_pipeline.model.network import Mask, Network
from vmi_pipeline.model.plan import Totals
from vmi_pipeline.solve.exact.branch_and_price import branch_and_price
from vmi_pipeline.solve.exact.whole_model import WholeModel
from vmi_pipeline.solve.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.lagrangian.linear_dual import LinearDual
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.search.construction import guided_plan, plan_on_lanes, quick_plan
from vmi_pipeline.solve.search.lns import NeighbourhoodSearch
from vmi_pipeline.solve.shortage.bounds import pooled_shortage, prove_shortage
from vmi_pipeline.solve.shortage.fair_shares import share_in_batches
from vmi_pipeline.solve.shortage.rationing import Rationed, share_evenly

_MOST_CELLS_AT_ONCE = 100
_MOST_CELLS_OUTRIGHT = 1000
# Beyond these, a tree over the inbound lanes cannot get deep enough to beat the dual's bound.
_MOST_TREE_LANES = 30
_MOST_TREE_CELLS = 8000
_MOST_MASTER_CELLS = 400_000
_NEAR_LEAST = 1.001


def run(state: SearchState[Network]) -> None:
    job, network = state.job, state.network
    if job.start is not None:
        state.offer(Totals(network, job.start))
    decomposable = network.cells > 0 and len(network.inbound) > 0
    if not decomposable or (network.cells <= _MOST_CELLS_OUTRIGHT and not job.decompose):
        _play_outright(state, decomposable)
    elif job.workers == 1:
        dual = _build(state, share=0.4) or _market(state, _scarce_products(state))
        _prove(state, dual, state.after(0.4))
        _improve(state)
    elif job.role == 0:
        _prove(state, _market(state, _scarce_products(state)), state.after(0.98))
    else:
        _build(state, share=0.75)
        _improve(state)


def _play_outright(state: SearchState[Network], decomposable: bool) -> None:
    job = state.job
    # A lone process needs a good plan in hand too, unless the whole model is solved in a moment.
    alone = job.workers == 1 and state.network.cells > _MOST_CELLS_AT_ONCE
    if decomposable and (job.role > 0 or alone):
        state.offer(quick_plan(state))
        NeighbourhoodSearch(state).run(state.after(0.25), patience=8 if job.role < 2 else np.inf)
    if job.role == 0:
        WholeModel(state).solve(tree_share=1.0 if job.workers > 1 else 0.6)
    elif job.role == 1:
        WholeModel(state).solve(tree_share=0)
    _improve(state)


def _scarce_products(state: SearchState[Network]) -> Mask:
    """Proves the shortfall that any plan must have."""
    bound, by_product = pooled_shortage(state.network, state.after(0.2))
    state.prove(bound)
    return by_product > 0.5


def _market(state: SearchState[Network], scarce: Mask) -> DualAscent:
    dual = DualAscent(state.network, scarce)
    _open(state, dual, int(min(state.least_shortfall, 1e18)))
    return dual


def _open(state: SearchState[Network], dual: DualAscent, shortfall: int) -> None:
    """Set the dual's prices afresh, for plans with this much shortfall."""
    dual.start_afresh(shortfall)
    linear = LinearDual(dual)
    state.prove(linear.settle(state.after(0.6)))
    linear.hand_over()


def _build(state: SearchState[Network], share: float) -> DualAscent | None:
    """A quick plan, then better ones. Returns the whole model's dual, if that was needed."""
    end, dual = state.after(share), None
    state.offer(quick_plan(state))
    scarce = _scarce_products(state)
    if scarce.any():
        NeighbourhoodSearch(state).shorten(state.after(0.05))
    if not (state.best and 0 < state.best.shortfall <= _NEAR_LEAST * state.least_shortfall):
        now, dual = time.monotonic(), _market(state, scarce)
        _guide(state, dual, now + (0.6 if scarce.any() else 1) * (end - now))
    if state.best and state.best.shortfall:
        if state.job.fair:
            share_evenly(state)
        if state.before(end):
            rationed = Rationed.like(state, Totals(state.network, state.best.plan))
            _guide(rationed, _market(rationed, np.zeros_like(scarce)), end)
    return dual


def _guide(state: SearchState[Network], dual: DualAscent, end: float) -> None:
    """Guided plans, once the dual's prices have settled."""
    role, now = state.job.role, time.monotonic()
    dual.ascend(state, now + 0.25 * (end - now), 0.015, rounds=30)
    random, seconds = np.random.default_rng(role), 0.0
    while not seconds or state.before(end - seconds):
        now, drawn = time.monotonic(), random if seconds or role > 1 else None
        by = min(end, now + 2 * seconds) if seconds else now + 0.7 * (end - now)
        NeighbourhoodSearch(state).repair(guided_plan(state, dual, by, drawn), state.after(0.15))
        seconds = time.monotonic() - now
    if state.best is None or state.best.shortfall > _NEAR_LEAST * state.least_shortfall:
        # With every lane open this may take three times its share, and fair shares come after it.
        by = state.after(0.15 if state.best else 0.3)
        state.offer(plan_on_lanes(state, None, dual.stores.pool, None, by))


def _improve(state: SearchState[Network]) -> None:
    search = NeighbourhoodSearch(state)
    while state.best is None and state.left() > 0 and state.job.workers > 1:
        time.sleep(0.02)
    if state.job.fair and state.best and state.best.shortfall:
        search.run(state.after(0.25), patience=10)
        share_in_batches(state, state.after(0.7))
    search.run(state.deadline)


def _prove(state: SearchState[Network], dual: DualAscent, end: float) -> None:
    network, start = state.network, time.monotonic()
    branchable = len(network.inbound) <= _MOST_TREE_LANES and network.cells <= _MOST_TREE_CELLS
    dual.ascend(state, start + (0.2 if branchable else 0.5) * (end - start), 0.01)
    if (
        state.best
        and state.best.shortfall > state.least_shortfall
        and network.cells <= _MOST_MASTER_CELLS
    ):
        prove_shortage(state, time.monotonic() + 0.3 * (end - time.monotonic()))
    if state.best and branchable:
        branch_and_price(state, dual.stores.pool, end)
    for share, level in ((0.5, 0.005), (1, 0.003)):
        if state.before(end):
            if state.best and state.best.shortfall != dual.rows.shortfall:
                _open(state, dual, state.best.shortfall)
            dual.ascend(state, time.monotonic() + share * (end - time.monotonic()), level)
