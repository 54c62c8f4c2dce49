"""The least shortfall of captive stores: those that only one warehouse can deliver to.

That warehouse is solved alone, with the plants to itself and no duty to its other stores. No plan
serves its captives better, and the solution shows which lanes and other stores it takes to do so.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.mip.highs import NO_HEURISTICS, QUICK, run_mip
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import lanes_around, scope_of
from vmi_pipeline.solve.paper.submodel.compiler import LANE_CHOICE_ROWS, compile_layout, relaxed
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.messages import ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState, part_way

# Beyond this many outbound orders, HiGHS does not get past the root in the time.
_MOST_CELLS = 10_000


def captive_shortfall(totals: Totals) -> Floats:
    """By warehouse, what this plan leaves its captives short."""
    outbound = totals.network.outbound
    short = totals.short.sum(axis=1)[outbound.customer]
    return outbound.by_supplier(short * _only_lanes(totals.network))


def serve_captives(state: SearchState[Network], until: float) -> None:
    """Prove what they must lack, the worst warehouse first, and offer plans that lack no more."""
    assert state.best
    network, least = state.network, 0.0
    short = captive_shortfall(Totals(network, state.best.plan))
    cells = network.outbound.by_supplier((network.ceilings.outbound > 0).sum(axis=1))
    for site in np.argsort(-short):
        if short[site] and cells[site] <= _MOST_CELLS and state.before(until):
            bound, found = _solve_alone(network, int(site), part_way(0.85, until))
            least += ShortfallBound.rounded_up(bound).units
            state.prove(ShortfallBound(least))
            totals = Totals(network, state.best.plan)
            if found and found[0] < captive_shortfall(totals)[site] - 0.5:
                by = min(state.deadline, max(until, state.after(0.05)))
                state.offer(_adopt(totals, int(site), *found[1:], by))


def _only_lanes(network: Network) -> Mask:
    outbound, usable = network.outbound, network.ceilings.outbound.sum(axis=1) > 0
    return usable & (outbound.by_customer(usable * 1.0) == 1)[outbound.customer]


def _solve_alone(
    network: Network, site: int, until: float
) -> tuple[float, tuple[float, Mask, Mask] | None]:
    """A bound; and the shortfall, inbound lanes and outbound lanes of the best solution."""
    inbound, outbound = network.inbound, network.outbound
    feeders, outlets = inbound.customer == site, outbound.supplier == site
    # Other warehouses may complete a plant's run, or owe a captive what this one cannot.
    free = replace(
        network,
        min_production=0 * network.min_production,
        max_backorder=network.max_backorder + np.inf,
    )
    captive = _only_lanes(network) & outlets
    may_owe = outbound.exists & inbound.exists[feeders].any(axis=0)
    counted = captive[:, None] & (may_owe | (network.allowance == 0)[outbound.customer])
    stores, products = outbound.by_customer(outlets * 1.0) > 0, np.ones(len(network.weight), bool)
    scope = scope_of(Totals(free, Plan.empty(free)), feeders, outlets, stores, products)
    program = compile_layout(Layout(free, scope))
    short, cost = program.families["shortfall"], np.zeros_like(program.cost)
    cost[short.at] = outbound.by_customer(counted * 1.0)[short.keys]
    aim = relaxed(replace(program, cost=cost, offset=0.0))
    outcome = run_mip(aim, until, **QUICK, **NO_HEURISTICS)
    if outcome.values is None:
        return 0.0 if outcome.infeasible else outcome.bound, None
    used = np.zeros(len(inbound), bool), np.zeros(len(outbound), bool)
    for lanes, side in zip(used, ("inbound", "outbound"), strict=True):
        family = program.families[f"{side}.in_use"]
        lanes[family.keys[0]] = outcome.values[family.at] > 0.5
    return outcome.bound, (float(cost @ outcome.values), *used)


def _adopt(totals: Totals, site: int, feeders: Mask, outlets: Mask, by: float) -> Totals | None:
    """The warehouse runs these lanes, and the stores that it gains or loses are planned again."""
    network, inbound, outbound = totals.network, totals.network.inbound, totals.network.outbound
    its_lanes, used = outbound.supplier == site, totals.outbound.units > 0
    stores = outbound.by_customer(its_lanes * (outlets | used | _only_lanes(network)) * 1.0) > 0
    lanes, supply = lanes_around(totals, its_lanes, stores)
    running = np.where(inbound.customer == site, feeders, totals.inbound.units > 0)
    supply |= inbound.customer == site
    scope = scope_of(totals, supply, lanes, stores, np.ones(len(network.weight), bool))
    layout = Layout(network, replace(scope, closed=~running))
    program = compile_layout(layout).without_rows(*LANE_CHOICE_ROWS)
    inward, outward = (program.families[f"{side}.in_use"] for side in ("inbound", "outbound"))
    program.lower[inward.at] = running[inward.keys[0]]
    is_its = its_lanes[outward.keys[0]]
    chosen = outward.at[is_its]
    program.lower[chosen] = program.upper[chosen] = outlets[outward.keys[0]][is_its]
    program.cost[program.at("total_shortfall")] = shortfall_price(network)
    outcome = run_mip(relaxed(program), part_way(0.6, by), mip_rel_gap=2e-4, **QUICK)
    if outcome.values is None:
        return None
    return make_whole(program, layout, outcome.values, 1e-5 * totals.cost, by)
