"""The model, stated once. Numbers in brackets are the source paper's equations.

Every sub-model is this statement over a smaller scope, in which the flows outside the scope
are constants.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from vmi_pipeline.model.layout import Lanes, Layout, Side
from vmi_pipeline.model.network import Floats, Network, Pair

# Pyomo's components and expressions carry no usable types.
Block = Any
Expression = Any


def total(variables: Block, keys: Iterable[Any]) -> Expression:
    return LinearExpression([variables[key] for key in keys])


def weighted(variables: Block, cells: Iterable[Pair], per_unit: Floats) -> Expression:
    """Σ variable * its product's entry in `per_unit`."""
    factors = per_unit.tolist()
    return LinearExpression([MonomialTermExpression((factors[c[1]], variables[c])) for c in cells])


def build_model(layout: Layout) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("three-echelon ordering")
    model.inbound, model.outbound = pyo.Block(), pyo.Block()
    for block, side in ((model.inbound, layout.inbound), (model.outbound, layout.outbound)):
        add_decisions(block, side, layout.network)
        add_lane_rules(block, side, layout.network)
        add_fleet_rule(block, side)
    add_demand_rules(model, layout)
    add_warehouse_balances(model, layout)
    add_production_rules(model, layout)
    add_budget_rule(model, layout)
    add_storage_rule(model, layout)
    add_cost(model, layout)
    return model


def add_decisions(block: Block, side: Side, network: Network) -> None:
    """Bounds carry the firm orders: such an order's two bounds are equal."""
    whole, fixed = pyo.NonNegativeIntegers, side.fixed
    block.order = pyo.Var(
        side.orders, domain=whole, bounds=lambda _, *cell: side.order_bounds(*cell), doc="Q"
    )
    block.backorder = pyo.Var(
        side.backorders,
        domain=whole,
        bounds=lambda _, *cell: (0, float(side.most_backordered[cell])),
        doc="B",
    )
    block.vehicles = pyo.Var(
        side.lanes,
        domain=whole,
        bounds=lambda _, lane: (float(fixed.vehicles[lane]), float(side.most_vehicles[lane])),
        doc="V",
    )
    block.in_use = pyo.Var(
        side.lanes,
        domain=pyo.Binary,
        bounds=lambda _, lane: (int(fixed.units[lane] > 0), 1),
        doc="X inbound, Y outbound",
    )
    block.load_kg = {
        lane: weighted(block.order, cells, network.weight) + float(fixed.load[lane])
        for lane, cells in side.on_lane.items()
    }


def add_lane_rules(block: Block, side: Side, network: Network) -> None:
    """(7-10) order ≤ its ceiling * in use, and Σ orders ≥ minimum * in use.

    (16, 18) load ≤ capacity * vehicles.
    """
    echelon = side.echelon

    @block.Constraint([cell for cell in side.orders if not side.fixed.units[cell[0]]])
    def needs_lane(block: Block, lane: int, product: int) -> Expression:
        most = float(side.most[lane, product])
        return block.order[lane, product] - most * block.in_use[lane] <= 0

    @block.Constraint([lane for lane in side.lanes if echelon.min_order[lane] > 0])
    def min_order(block: Block, lane: int) -> Expression:
        units = total(block.order, side.on_lane[lane]) + int(side.fixed.units[lane])
        return units >= float(echelon.min_order[lane]) * block.in_use[lane]

    @block.Constraint(side.lanes)
    def carried(block: Block, lane: int) -> Expression:
        # A vehicle far larger than any load would let a sliver of one pass as none.
        capacity = min(float(echelon.capacity[lane]), float(side.most_load[lane]))
        return block.load_kg[lane] <= capacity * block.vehicles[lane]


def add_fleet_rule(block: Block, side: Side) -> None:
    """(17, 19) Σ vehicles on a supplier's lanes + idle vehicles = its fleet."""
    fleet, lanes = side.echelon.fleet, side.lanes_by(side.echelon.supplier)
    limited = [site for site in range(len(fleet)) if fleet[site] < math.inf]
    block.idle = pyo.Var(limited, bounds=lambda _, site: (0, float(fleet[site])))

    @block.Constraint(limited)
    def fleet_size(block: Block, site: int) -> Expression:
        elsewhere = side.fixed.fleet[site] - side.fixed.vehicles[lanes[site]].sum()
        free = float(fleet[site] - elsewhere)
        return total(block.vehicles, lanes[site]) + block.idle[site] == free


def add_demand_rules(model: Block, layout: Layout) -> None:
    """(2) orders + backorders + shortfall = demand + backlog. (5) backorders ≤ allowance."""
    side, block, unmet = layout.outbound, model.outbound, layout.fixed.short
    model.shortfall = pyo.Var(layout.demands, bounds=lambda _, *key: (0, float(unmet[key])))
    model.total_shortfall = pyo.Var(bounds=(0, float(layout.network.need.sum())))

    @model.Constraint(layout.demands)
    def demand(model: Block, *key: int) -> Expression:
        orders = total(block.order, side.received[key[0], key[1]])
        backorders = total(block.backorder, side.is_owed[key[0], key[1]])
        return orders + backorders + model.shortfall[key] == float(unmet[key])

    @model.Constraint([key for key, cells in side.is_owed.items() if len(cells) > 1])
    def backorder_share(model: Block, retailer: int, product: int) -> Expression:
        key = retailer, product
        allowance = float(layout.network.allowance[key] - side.fixed.is_owed[key])
        return total(block.backorder, side.is_owed[key]) <= allowance

    elsewhere = 0.0 if layout.scope.stores_outside else float(unmet[~layout.scope.demands].sum())
    model.shortfall_sum = pyo.Constraint(
        expr=total(model.shortfall, layout.demands) - model.total_shortfall == -elsewhere
    )


def add_warehouse_balances(model: Block, layout: Layout) -> None:
    """(4) closing = opening + received - shipped, and is not negative.

    (3) uncommitted = closing + owed to the warehouse - owed by it, from 0 to the opening stock.
    """
    inbound, outbound, fixed = layout.inbound, layout.outbound, layout.fixed
    stock = layout.network.stock
    most_closing = stock + layout.most_owed
    model.closing = pyo.Var(layout.balances, bounds=lambda _, *key: (0, float(most_closing[key])))
    model.uncommitted = pyo.Var(layout.balances, bounds=lambda _, *key: (0, float(stock[key])))

    @model.Constraint(layout.balances)
    def goods(model: Block, warehouse: int, product: int) -> Expression:
        key = warehouse, product
        shipped = total(model.outbound.order, outbound.sent[key])
        received = total(model.inbound.order, inbound.received[key])
        return shipped + model.closing[key] - received == float(fixed.closing[key])

    @model.Constraint(layout.balances)
    def promises(model: Block, warehouse: int, product: int) -> Expression:
        key = warehouse, product
        owes = total(model.outbound.backorder, outbound.owes[key])
        is_owed = total(model.inbound.backorder, inbound.is_owed[key])
        already = float(fixed.inbound.is_owed[key] - fixed.outbound.owes[key])
        return owes + model.uncommitted[key] - model.closing[key] - is_owed == already


def add_production_rules(model: Block, layout: Lanes) -> None:
    """(11, 12) nothing is made, or from the minimum to the maximum.

    (13) production time ≤ available minutes. (6) a plant's backorders ≤ its limit.
    """
    network, side, order = layout.network, layout.inbound, model.inbound.order
    made = {
        key: total(order, cells) + float(side.fixed.sent[key]) for key, cells in side.sent.items()
    }
    most = side.echelon.by_supplier(side.most) + side.fixed.sent
    with_minimum = [key for key in made if network.min_production[key] > 1]
    model.producing = pyo.Var(with_minimum, domain=pyo.Binary, doc="Z")

    @model.Constraint(with_minimum)
    def min_production(model: Block, plant: int, product: int) -> Expression:
        key = plant, product
        return made[key] >= float(network.min_production[key]) * model.producing[key]

    @model.Constraint(with_minimum)
    def needs_run(model: Block, plant: int, product: int) -> Expression:
        key = plant, product
        ceiling = most[key] if layout.elastic else min(most[key], network.max_production[key])
        return made[key] <= float(ceiling) * model.producing[key]

    @model.Constraint([key for key in made if network.max_production[key] < most[key]])
    def max_production(model: Block, plant: int, product: int) -> Expression:
        return made[plant, product] <= float(network.max_production[plant, product])

    @model.Constraint([key for key in side.owes if network.max_backorder[key] < math.inf])
    def max_backorder(model: Block, plant: int, product: int) -> Expression:
        key = plant, product
        free = float(network.max_backorder[key] - side.fixed.owes[key])
        return total(model.inbound.backorder, side.owes[key]) <= free

    timed = _cells_by_site(side.sent, network.minutes > 0)

    @model.Constraint([plant for plant in timed if network.available_minutes[plant] < math.inf])
    def production_time(model: Block, plant: int) -> Expression:
        free = float(network.available_minutes[plant] - layout.fixed.minutes[plant])
        return weighted(order, timed[plant], network.minutes) <= free


def add_budget_rule(model: Block, layout: Lanes) -> None:
    """(14) spend ≤ budget."""
    network, side, order = layout.network, layout.inbound, model.inbound.order
    price = network.price[side.echelon.supplier]
    priced = defaultdict(list)
    for cell in side.orders:
        if price[cell] > 0:
            priced[int(side.echelon.customer[cell[0]])].append(cell)

    @model.Constraint([site for site in priced if network.budget[site] < math.inf])
    def budget(model: Block, site: int) -> Expression:
        free = float(network.budget[site] - layout.fixed.spend[site])
        return _priced(order, priced[site], price) <= free


def add_storage_rule(model: Block, layout: Layout) -> None:
    """(15) volume received ≤ the room that the opening stock leaves."""
    network, order, room = layout.network, model.inbound.order, layout.network.room
    bulky = _cells_by_site(layout.inbound.received, network.volume > 0)

    @model.Constraint([site for site in bulky if room[site] < math.inf])
    def storage(model: Block, site: int) -> Expression:
        free = float(room[site] - layout.fixed.space[site])
        return weighted(order, bulky[site], network.volume) <= free


def add_cost(model: Block, layout: Layout) -> None:
    """(1) ordering + transport + purchasing + backorder + holding, for the whole network."""
    lanes = lanes_cost(model.inbound, layout.inbound) + lanes_cost(model.outbound, layout.outbound)
    model.cost = pyo.Objective(expr=layout.fixed.cost + lanes)


def lanes_cost(block: Block, side: Side) -> Expression:
    """What one echelon's open cells add to the cost of the others."""
    echelon = side.echelon
    return (
        _priced(block.in_use, side.lanes, echelon.order_cost)
        + _priced(block.vehicles, side.lanes, echelon.vehicle_cost)
        + _priced(block.order, side.orders, echelon.unit_cost)
        + weighted(block.backorder, side.backorders, echelon.backorder_cost)
        - float(side.fixed.lane_cost[side.lanes].sum())
    )


def _priced(variables: Block, keys: Iterable[Any], prices: Floats) -> Expression:
    return LinearExpression([MonomialTermExpression((prices.item(k), variables[k])) for k in keys])


def _cells_by_site(groups: dict[Pair, list[Pair]], counted: Any) -> dict[int, list[Pair]]:
    """Merge the groups of each site, keeping the products for which `counted` holds."""
    cells: defaultdict[int, list[Pair]] = defaultdict(list)
    for (site, product), group in groups.items():
        if counted[product] and group:
            cells[site] += group
    return dict(cells)
