"""Bounds and plans with whole runs, where minimum runs are too large for fractions of them."""

import math
from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.coarse import with_pooled_stores
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.mip.highs import QUICK, run_mip
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.paper.lp_heuristics.construction import quick_plan
from vmi_pipeline.solve.paper.submodel.compiler import compile_layout, with_shortfall_up_to
from vmi_pipeline.solve.runtime.messages import CostBound, ShortfallBound
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState, part_way

_NEAR = 1.05


def bound_by_runs(state: SearchState[Network], until: float) -> None:
    program = _with_whole_runs(state.network, as_one=True)
    counting = np.isin(np.arange(len(program.cost)), program.at("total_shortfall")).astype(float)
    least = run_mip(replace(program, cost=counting, offset=0.0), part_way(0.3, until), **QUICK)
    if least.values is None:
        return
    state.prove(ShortfallBound.rounded_up(least.bound))
    shortfall = math.ceil(least.values @ counting - 1e-3)
    while state.before(until):
        program = with_shortfall_up_to(_with_whole_runs(state.network, as_one=False), shortfall)
        if math.isfinite(bound := run_mip(program, until, mip_rel_gap=5e-4, **QUICK).bound):
            state.prove(CostBound(bound, up_to=shortfall))
        # A plan that is still only nearly as full may be the last, and needs a bound of its own.
        if not (state.best and shortfall < state.best.shortfall <= _NEAR * shortfall):
            return
        shortfall = state.best.shortfall


def plan_by_runs(state: SearchState[Network], until: float) -> None:
    """Rounding runs one by one may leave a product with none, so HiGHS chooses them together."""
    network, program = state.network, _with_whole_runs(state.network, as_one=True)
    program.cost[program.at("total_shortfall")] = shortfall_price(network)
    if (values := run_mip(program, until, mip_rel_gap=3e-4, **QUICK).values) is not None:
        runs, most = program.families["producing"], network.max_production.copy()
        most[runs.keys] = np.where(values[runs.at] > 0.5, most[runs.keys], 0)
        chosen = PrivateSearch(state, replace(network, max_production=most), lambda _: None)
        state.offer((found := quick_plan(chosen)) and Totals(network, found.plan))


def _with_whole_runs(network: Network, as_one: bool) -> Program:
    pooled, saved, delivery = with_pooled_stores(network, as_one)
    unlimited = replace(pooled.outbound, fleet=pooled.outbound.fleet + np.inf)
    pooled = replace(pooled, outbound=unlimited)
    program = compile_layout(Layout(pooled, Scope.whole(pooled)))
    program = program.without_rows("outbound.needs_lane", "inbound.needs_lane")
    program.integer[:] = np.isin(np.arange(len(program.cost)), program.at("producing"))
    late, short = program.families["outbound.backorder"], program.families["shortfall"]
    program.cost[late.at] -= saved[pooled.outbound.customer[late.keys[0]], late.keys[1]]
    program.cost[short.at] -= saved[short.keys]
    return replace(program, offset=program.offset + delivery)
