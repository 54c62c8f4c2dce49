"""From a mix of patterns to a plan: keep the stores that are settled, and solve for the rest."""

import time
from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Flows, Plan, Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.common.cost_scales import lane_stake, run_stake, shortfall_price
from vmi_pipeline.solve.mip.diving import dive
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import WHOLE, Relaxation, fractional
from vmi_pipeline.solve.paper.column_generation.columns import Patterns
from vmi_pipeline.solve.paper.column_generation.master import Master
from vmi_pipeline.solve.paper.lp_heuristics.pooling import Pooling
from vmi_pipeline.solve.paper.lp_heuristics.trimming import trimmed
from vmi_pipeline.solve.paper.submodel.compiler import (
    LANE_CHOICE_ROWS,
    compile_layout,
    favour_runs,
    known_values,
    read_plan,
    structure,
)
from vmi_pipeline.solve.paper.submodel.margins import spare_room
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.state import part_way

# Tying each order to its lane guides the choice of lanes, but slows a large model too much.
_MOST_LINKED_ORDERS = 600
# A dive with less time rounds everything up at once, which a scarce network can seldom afford.
_LEAST_SECONDS = 1.0
# Whether each further try keeps the other lanes at their minimums, which may allow no plan.
_POOLINGS_AGAIN = (True, False, True, False, True)
_MOST_DIVES = 8
_FEW_LANES = 2


def complete(
    network: Network,
    patterns: Patterns,
    weights: Floats,
    by: float,
    deadline: float,
    supply: Master | Mask | None = None,
) -> Totals | None:
    """Aims to end `by` then. `supply` is the inbound lanes to keep to, or a master to start from.

    If the settled stores cannot all be supplied, they are pooled and give way together.
    """
    outbound, master = network.outbound, supply if isinstance(supply, Master) else None
    settled = weights > 1 - WHOLE
    flows, mixed = patterns.flows(network, settled), patterns.mix(network, weights)
    free = network.need.sum(axis=1) > 0
    free[patterns.store[settled]] = False
    closed = ~supply if isinstance(supply, np.ndarray) else None
    if master:
        earlier = master.around.outbound
        flows = Flows(flows.orders + earlier.orders, flows.backorders + earlier.backorders)
        free &= np.isin(np.arange(len(free)), master.stores)
        closed = _by_key(master, "inbound.in_use", (len(network.inbound),)) == 0
    used = (mixed.in_use > WHOLE) | mixed.backorders.any(axis=1)
    partly = np.bincount(patterns.store, weights, len(free)) < 1 - WHOLE
    lanes = used | partly[outbound.customer] | (outbound.firm > 0).any(axis=1)
    # A lane that is not in use can still carry a plant's backorder.
    scope = Scope(
        network.inbound.exists,
        outbound.exists & lanes[:, None],
        free[:, None] & (network.need > 0),
        Plan(Flows.none(network.inbound), flows),
        closed,
    )
    if plan := _solve(Layout(network, scope), master, by, deadline):
        return Totals(network, plan)
    return _pooled(network, flows, free, lanes, closed, by, deadline)


def _pooled(
    network: Network,
    flows: Flows,
    free: Mask,
    lanes: Mask,
    closed: Mask | None,
    by: float,
    deadline: float,
) -> Totals | None:
    """Cuts may take a lane under its minimum. It is then closed, and the rest is solved again."""
    outbound, found = network.outbound, list[Totals]()
    for keep_minimums in (False, *_POOLINGS_AGAIN):
        pooling = Pooling(network, flows, free, lanes, keep_minimums)
        by = max(by, time.monotonic() + _LEAST_SECONDS)
        layout = Layout(pooling.network, replace(Scope.whole(pooling.network), closed=closed))
        if pooled := _solve(layout, None, by, deadline, last_resort=not keep_minimums):
            plan = pooling.spread(pooled)
            found.append(trimmed(network, plan))
            if found[-1].shortfall == Totals(network, plan).shortfall:
                break
            flows, free, closed = (
                plan.outbound.copy(),
                np.zeros_like(free),
                plan.inbound.orders.sum(axis=1) == 0,
            )
            under = flows.orders.sum(axis=1) < outbound.min_order
            flows.orders[under & (outbound.firm <= 0).all(axis=1)] = 0
        elif not found:
            break
    return min(found, key=lambda totals: (not totals.valid, totals.shortfall), default=None)


def reloaded(totals: Totals, by: float, deadline: float) -> Totals | None:
    """Every quantity decided afresh, with each store kept to the lanes that it uses."""
    plan = _solve(Layout(totals.network, _on_own_lanes(totals)), None, by, deadline)
    return Totals(totals.network, plan) if plan else None


def refilled(totals: Totals, deadline: float) -> Totals | None:
    """Every quantity decided afresh, on the same vehicles and runs, with no store any shorter."""
    layout = Layout(
        totals.network, replace(_on_own_lanes(totals), closed=totals.inbound.units == 0)
    )
    program = compile_layout(layout).without_rows(*LANE_CHOICE_ROWS, "outbound.needs_lane")
    known, fixed = known_values(program, totals), structure(program)
    program.lower[fixed] = known[fixed]
    capped = np.append(fixed, program.at("shortfall"))
    program.upper[capped] = known[capped]
    lp = Relaxation(program)
    if (least := lp.solve(deadline)) >= totals.cost:
        return None
    return make_whole(program, layout, lp.values, 0.05 * (totals.cost - least), deadline)


def _on_own_lanes(totals: Totals) -> Scope:
    network, outbound = totals.network, totals.network.outbound
    unserved = outbound.by_customer(totals.outbound.units) == 0
    lanes = totals.outbound.carries_or_owes | unserved[outbound.customer]
    return replace(Scope.whole(network), outbound=outbound.exists & lanes[:, None])


def _solve(
    layout: Layout, master: Master | None, by: float, deadline: float, last_resort: bool = False
) -> Plan | None:
    """Dive, then round. The `last_resort` is the last fractional solution, rounded down."""
    network, program = layout.network, compile_layout(layout)
    if (
        last_resort
        or layout.scope.closed is not None
        or len(layout.inbound.orders) > _MOST_LINKED_ORDERS
    ):
        program = program.without_rows(*LANE_CHOICE_ROWS)
    if len(layout.outbound.orders) > 5 * _MOST_LINKED_ORDERS:
        program = program.without_rows("outbound.needs_lane")
    program.cost[program.at("total_shortfall")] = shortfall_price(network)
    favour_runs(program)
    roomy = program
    if master:
        assert layout.scope.closed is not None
        _keep_structure(program, master)
        roomy = spare_room(program, network, ~layout.scope.closed)
    lp = Relaxation(roomy)
    if lp.solve(deadline) == np.inf:
        return None
    if _dive_in_stages(network, roomy, lp, by, deadline):
        lost = float((program.cost * lp.values)[program.at("total_shortfall")].sum())
        tolerance = 4e-5 * float(program.cost @ lp.values + program.offset - lost)
        # Without a master this is a first plan, so speed matters more than the least shortfall.
        tolerance += 0 if master else 0.003 * lost
        until = min(deadline, max(by, time.monotonic()) + 0.25 * (deadline - time.monotonic()))
        if totals := make_whole(program, layout, lp.values, tolerance, until):
            return totals.plan
    return read_plan(program, layout, np.floor(lp.values + WHOLE)) if last_resort else None


def _dive_in_stages(
    network: Network, program: Program, lp: Relaxation, by: float, deadline: float
) -> bool:
    """Round in stages. If an earlier rounding leaves a later one no solution, it is undone."""
    lanes, orders = program.families["inbound.in_use"], program.families["inbound.order"]
    units = np.bincount(orders.keys[0], lp.values[orders.at], len(network.inbound))
    stages = [(program.at("outbound.in_use", "outbound.vehicles"), lane_stake(network))]
    if ((units > WHOLE) & (units < 0.5 * network.inbound.min_order)).sum() > _FEW_LANES:
        # As for a run, this makes a lane's fraction say how much of its minimum it carries.
        lp.reprice(lanes.at, -0.01 - network.inbound.vehicle_cost[lanes.keys[0]])
        lp.solve(deadline, primal=True)
        stages.append((lanes.at, 10 * lane_stake(network)))
    stages.append((program.at("producing"), run_stake(network)))
    if "inbound.needs_lane" in program.families:
        stages.append((lanes.at, lane_stake(network)))
    stages.append((structure(program), lane_stake(network)))
    for _ in range(_MOST_DIVES):
        for number, (columns, stake) in enumerate(stages):
            if not dive(lp, columns, stake, part_way(1 / (len(stages) + 1 - number), by), deadline):
                break
        else:
            lp.reprice(lanes.at, program.cost[lanes.at])
            return True
        # The smallest fraction is fixed at 0 for good, so that no dive is tried twice.
        stuck = columns[fractional(lp.values[columns]) > WHOLE]
        stuck = stuck[np.argsort(lp.values[stuck] % 1)[: 1 + len(stuck) // 4]]
        upper = lp.upper.copy()
        upper[stuck] = np.floor(lp.values[stuck])
        lp.reset_bounds(np.minimum(program.lower, upper), upper)
        if lp.solve(deadline) == np.inf:
            break
        by = max(by, time.monotonic() + _LEAST_SECONDS / 2)
    return False


def _by_key(master: Master, name: str, shape: tuple[int, ...]) -> Floats:
    family, values = master.supply.families[name], np.zeros(shape)
    values[family.keys[: len(shape)]] = np.rint(master.values[family.at])
    return values


def _keep_structure(program: Program, master: Master) -> None:
    """Keep the master's vehicles and runs. More stay possible, since whole stores may need them."""
    lanes, runs = (len(master.network.inbound),), master.network.price.shape
    for name, shape in (
        ("inbound.in_use", lanes),
        ("inbound.vehicles", lanes),
        ("producing", runs),
    ):
        family = program.families[name]
        chosen = _by_key(master, name, shape)[family.keys[: len(shape)]]
        program.lower[family.at] = np.minimum(chosen, program.upper[family.at])
