"""A first plan, which every network gets whatever the time limit."""

import time
from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.mip.highs import run_mip
from vmi_pipeline.solve.paper.column_generation.assignment import Assignment
from vmi_pipeline.solve.paper.column_generation.batches import store_batches
from vmi_pipeline.solve.paper.column_generation.pricing import estimated_prices, first_patterns
from vmi_pipeline.solve.paper.lp_heuristics.completion import complete
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.paper.submodel.compiler import compile_layout, read_plan
from vmi_pipeline.solve.runtime.messages import FIRST_PLAN_PATIENCE_SECONDS, ShortfallBound
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState


def quick_plan(state: SearchState[Network]) -> Totals | None:
    """Assign the stores within the warehouses' limits, at estimated prices, then supply them."""
    network, now = state.network, time.monotonic()
    deadline = max(state.deadline, now + FIRST_PLAN_PATIENCE_SECONDS)
    batches = store_batches(network)
    assignment = Assignment(network, first_patterns(network, batches), estimated_prices(network))
    if assignment.solve(deadline) == np.inf:
        return None
    if assignment.shortfall > 0.5:
        assignment.generate(
            batches, 12, time.monotonic() + SCHEDULE.first_dive_seconds(state.left())
        )
    by = time.monotonic() + SCHEDULE.first_dive_seconds(state.left())
    return complete(network, assignment.patterns, assignment.weights, by, deadline)


def least_plan(state: SearchState[Network]) -> None:
    """Offer a plan that does little but keep the firm orders, or prove that there is none.

    Minimums may need other stores to take goods too, so ever more of them are let in.
    """
    network, outbound = state.network, state.network.outbound
    if not network.has_firm_orders:
        state.offer(Totals(network, Plan.empty(network)))
        return
    # A warehouse's largest stores first.
    order = np.lexsort((-network.need.sum(axis=1)[outbound.customer], outbound.supplier))
    rank = np.empty(len(order), int)
    rank[order] = np.arange(len(order)) - np.searchsorted(
        outbound.supplier[order], outbound.supplier[order]
    )
    count = 2
    while state.best is None:
        stores = outbound.by_customer((rank < count) | (outbound.firm > 0).any(axis=1)) > 0
        everyone = bool((rank < count).all())
        scope = Scope.whole(network)
        layout = Layout(network, replace(scope, demands=scope.demands & stores[:, None]))
        program, seconds = compile_layout(layout), FIRST_PLAN_PATIENCE_SECONDS
        until = time.monotonic() + (seconds if everyone else seconds / 10)
        outcome = run_mip(program, until, mip_max_improving_sols=1)
        if outcome.values is not None:
            state.offer(Totals(network, read_plan(program, layout, outcome.values)))
        if everyone:
            if outcome.infeasible:
                state.prove(ShortfallBound(np.inf))
            return
        count *= 4


def first_plan(state: SearchState[Network]) -> None:
    """Ends with a plan in hand, unless the firm orders allow none."""
    network = state.network
    if network.decomposable:
        state.offer(quick_plan(state))
    if state.best is None:
        least = PrivateSearch(state, network, lambda _: None)
        least_plan(least)
        if least.best is None:
            return state.prove(ShortfallBound(least.least_shortfall))
        if network.decomposable and network.has_firm_orders:
            # The deliveries that the firm orders need are fixed too, so any other order can be cut.
            needed = least.best.plan.outbound.orders
            outbound = replace(
                network.outbound, firm=np.where(needed > 0, needed, network.outbound.firm)
            )
            fuller = quick_plan(
                PrivateSearch(state, replace(network, outbound=outbound), lambda _: None)
            )
            state.offer(fuller and Totals(network, fuller.plan))
        state.offer(Totals(network, least.best.plan))
