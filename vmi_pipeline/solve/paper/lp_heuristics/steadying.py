"""Keeping a period's published orders: sub-models with a price on each line that differs."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from vmi_pipeline.model.common.anchor import Anchor, with_backorders_up_to
from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.common.network import NOT_FIRM, Echelon, Network
from vmi_pipeline.model.common.plan import Flows, Plan, Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.common.cost_scales import lane_stake, shortfall_price
from vmi_pipeline.solve.common.steadiness import Goal
from vmi_pipeline.solve.mip.highs import QUICK, run_mip
from vmi_pipeline.solve.paper.lp_heuristics import neighbourhoods
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import (
    Neighbourhood,
    Random,
    pick,
    scope_of,
)
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.paper.submodel.compiler import compile_layout, known_values, relaxed
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.messages import Finished
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.tables.terms import ECHELONS, SLACK

State = SearchState[Network]
_SIZE = 400
# The price of a line is changed after so many steps that gain nothing.
_PATIENCE = 4


def repair_published(state: State) -> None:
    """The published orders, changed only around what now breaks a rule or is unmet."""
    goal: Goal = state.job.start
    anchor = goal.anchor
    network = with_backorders_up_to(state.network, anchor.late)
    flows = anchor.plan.inbound, anchor.plan.outbound
    totals = Totals(network, Plan(*map(_permitted, (network.inbound, network.outbound), flows)))
    state.offer(goal.scored(totals))
    price = max(lane_stake(network), anchor.tolerance * totals.cost)
    for scope in _around_faults(totals, anchor):
        settled = state.best and state.best.shortfall <= anchor.short.sum()
        if settled or state.left() <= 0 or _cells(network, scope) > SCHEDULE.reload_cells:
            return
        if found := _solve(network, scope, goal, price, state.after(0.8)):
            state.offer(goal.scored(found))


def steady(state: State) -> None:
    """From the best plan at a rising price, or from the repaired one at a falling price."""
    goal: Goal = state.job.start
    if goal.best is None:
        network = with_backorders_up_to(state.network, goal.anchor.late)
        return _search(state, Totals(network, goal.repaired), lane_stake(network), state.deadline)
    anchor, owed = goal.anchor, Totals(state.network, goal.best).outbound.is_owed
    network = with_backorders_up_to(state.network, np.maximum(anchor.late, owed))
    best, repaired = Totals(network, goal.best), goal.repaired and Totals(network, goal.repaired)
    state.offer(goal.scored(best))
    slack, alone = goal.most_cost - best.cost, state.job.workers == 1
    if network.cells <= SCHEDULE.outright_cells and state.job.role == 0:
        until = state.after(0.7 if alone else 0.9)
        if found := _solve(network, Scope.whole(network), goal, slack + 1, until, best):
            state.offer(goal.scored(found))
        if state.before(until):
            return state.send(Finished())
    if repaired and goal.serves_enough(repaired) and (alone or state.job.role % 2):
        _search(state, repaired, lane_stake(network), state.after(0.5 if alone else 0.8))
    assert state.best
    price = 4 * slack / max(state.best.cost, 1)
    _search(state, Totals(network, state.best.plan), price, state.deadline)


def _search(state: State, totals: Totals, price: float, until: float) -> None:
    goal: Goal = state.job.start
    random, failures = np.random.default_rng(state.job.role), 0
    seconds = SCHEDULE.step_seconds(4 * state.left())
    kinds: list[Neighbourhood] = [
        partial(_changed_stores, goal.anchor),
        neighbourhoods.production_of_products,
        neighbourhoods.supply_of_warehouses,
        neighbourhoods.stores_between_warehouses,
    ]
    for choose in itertools.cycle(kinds):
        if not state.before(until) or price > 10 * goal.most_cost:
            return
        end = min(time.monotonic() + seconds, until)
        found = _solve(totals.network, choose(totals, _SIZE, random), goal, price, end, totals)
        failures += 1
        if found and goal.serves_enough(found):
            changes = goal.anchor.changes(found.plan) - goal.anchor.changes(totals.plan)
            if found.cost - totals.cost + price * changes < -price / 10:
                totals, failures = found, 0
                state.offer(goal.scored(found))
        if failures >= (_PATIENCE if goal.allows(totals) else _PATIENCE / 2):
            price, failures = price * (3 if goal.allows(totals) else 1 / 3), 0


def _solve(
    network: Network,
    scope: Scope,
    goal: Goal,
    price: float,
    until: float,
    start: Totals | None = None,
) -> Totals | None:
    """Solve a sub-model. If the goal allows `start`, the result is no further from its limits."""
    layout = Layout(network, scope)
    most_cost = goal.most_cost if start and goal.allows(start) else math.inf
    program = compile_layout(
        layout, extend=partial(_add_changes, layout, goal.anchor.plan, most_cost)
    )
    program.cost[program.at("inbound.changed", "outbound.changed")] = price
    program.cost[program.at("total_shortfall")] = 10 * (shortfall_price(network) + price)
    values = known_values(program, start) if start else None
    if start and values is not None:
        program.upper[program.at("total_shortfall")] = start.shortfall
        if goal.most_unfairness < math.inf:
            program.upper[program.at("shortfall")] = values[program.at("shortfall")]
    tolerance = price / 1000
    outcome = run_mip(
        relaxed(program),
        part_way(0.75, until),
        values,
        mip_rel_gap=0.0,
        mip_abs_gap=tolerance,
        **QUICK,
    )
    if outcome.values is None:
        return None
    return make_whole(program, layout, outcome.values, tolerance, until)


def _add_changes(
    layout: Layout, published: Plan, most_cost: float, model: pyo.ConcreteModel
) -> None:
    """|order - its published size| ≤ its range * changed, and cost ≤ the most allowed."""
    for name in ECHELONS:
        block, side, sizes = (getattr(whole, name) for whole in (model, layout, published))
        block.changed = pyo.Var(side.orders, domain=pyo.Binary)
        block.unless_changed = pyo.ConstraintList()
        for cell in side.orders:
            size, order, changed = int(sizes.orders[cell]), block.order[cell], block.changed[cell]
            block.unless_changed.add(order - max(side.most.item(cell) - size, 0) * changed <= size)
            if size:
                block.unless_changed.add(order + size * changed >= size)
    if most_cost < math.inf and (layout.inbound.orders or layout.outbound.orders):
        model.affordable = pyo.Constraint(expr=model.cost.expr <= most_cost * (1 - 1e-9))


def _permitted(echelon: Echelon, flows: Flows) -> Flows:
    orders = np.where(echelon.firm == NOT_FIRM, flows.orders, echelon.firm)
    return Flows(orders * echelon.exists, flows.backorders * echelon.exists)


def _cells(network: Network, scope: Scope) -> int:
    return int(scope.open_cells(network)[1].sum())


def _around_faults(totals: Totals, anchor: Anchor) -> Iterator[Scope]:
    """Ever wider parts of a plan, each of which holds all that is wrong with it."""
    network, sent, shipped = totals.network, totals.inbound, totals.outbound
    inbound, outbound, made = network.inbound, network.outbound, totals.inbound.sent
    cells = (totals.short < 0) | (totals.short > anchor.short)
    cells |= shipped.is_owed > network.allowance
    balances = (
        (totals.closing < 0) | (totals.uncommitted < 0) | (totals.uncommitted > network.stock)
    )
    runs = (made > network.max_production) | ((made > 0) & (made < network.min_production))
    products = (
        cells.any(axis=0)
        | balances.any(axis=0)
        | (runs | (sent.owes > network.max_backorder)).any(axis=0)
    )
    plants = (totals.minutes > network.available_minutes + SLACK / 2) | (sent.fleet > inbound.fleet)
    depots = (totals.spend > network.budget + SLACK / 2) | (totals.space > network.room + SLACK / 2)
    supply = plants[inbound.supplier] | depots[inbound.customer] | (sent.units < inbound.min_order)
    visits = (shipped.fleet > outbound.fleet)[outbound.supplier] | (
        shipped.units < outbound.min_order
    )
    used_in, used_out = sent.units > 0, shipped.units > 0
    products |= sent.flows.orders[supply & used_in].any(axis=0)

    def stores_on(lanes: Mask) -> Mask:
        return outbound.by_customer(lanes * 1.0) > 0

    stores = stores_on(visits & used_out)
    unserved = ~stores_on(used_out) | stores
    cells |= stores[:, None]
    products |= (network.need[stores] > 0).any(axis=0)
    lanes = used_out | unserved[outbound.customer]
    yield Scope(np.outer(used_in, products), np.outer(lanes, products), cells, totals.plan)

    stores, every = np.asarray(cells.any(axis=1)), np.ones_like(products)
    lanes = used_out | stores[outbound.customer]
    yield scope_of(totals, np.ones_like(used_in), lanes, stores, products)
    # If its vehicle is full, a store may have to move with all that it orders.
    yield _whole_stores(totals, stores, products)
    yield scope_of(totals, np.ones_like(used_in), lanes, np.ones_like(stores), products)
    near = outbound.by_supplier(stores[outbound.customer] * 1.0) > 0
    neighbours, random = stores_on(used_out & near[outbound.supplier]), np.random.default_rng(0)
    for size in (_SIZE / 4, _SIZE):
        others = pick(neighbours * 1.0, (network.need > 0).sum(axis=1), size, random)
        yield _whole_stores(totals, stores | others, products)
    yield scope_of(totals, np.ones_like(used_in), np.ones_like(lanes), np.ones_like(stores), every)


def _whole_stores(totals: Totals, stores: Mask, products: Mask) -> Scope:
    """All that these stores order, on any of their lanes, and its supply."""
    network, inbound, used = totals.network, totals.network.inbound, totals.inbound.units > 0
    lanes = stores[network.outbound.customer]
    reached = network.outbound.by_supplier(lanes * 1.0) > 0
    unsupplied = inbound.by_customer(used * 1.0) == 0
    supply = reached[inbound.customer] & (used | unsupplied[inbound.customer])
    scope = scope_of(totals, supply, lanes, stores, network.need[stores].sum(axis=0) > 0)
    return replace(scope, inbound=scope.inbound | products)


def _changed_stores(anchor: Anchor, totals: Totals, size: float, random: Random) -> Scope:
    """Stores whose orders differ, on the lanes that either plan uses."""
    outbound, published = totals.network.outbound, anchor.plan
    changes = outbound.by_customer(
        (published.outbound.orders != totals.plan.outbound.orders).sum(axis=1)
    )
    supply = (totals.inbound.units > 0) | published.inbound.orders.any(axis=1)
    lanes = (totals.outbound.units > 0) | published.outbound.orders.any(axis=1)
    wanted = totals.network.need > 0
    stores = pick(changes, 2.0 * wanted.sum(axis=1), size, random)
    return scope_of(totals, supply, lanes, stores, np.asarray(wanted.any(axis=0)))
