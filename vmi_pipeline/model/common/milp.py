"""The rules and costs that both models have. Numbers in brackets are the paper's equations."""

import math
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from vmi_pipeline.model.common.arrays import Pair
from vmi_pipeline.model.common.expressions import Block, Expression, priced, total, weighted
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.side import Lanes, Side
from vmi_pipeline.model.transport.direct_milp import add_transport, transport_cost


def add_echelon(block: Block, side: Side, network: Network) -> None:
    add_decisions(block, side)
    add_lane_rules(block, side)
    add_transport(block, side, network)


def add_decisions(block: Block, side: Side) -> None:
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
    block.in_use = pyo.Var(
        side.lanes,
        domain=pyo.Binary,
        bounds=lambda _, lane: (int(fixed.units[lane] > 0), 1),
        doc="X inbound, Y outbound",
    )


def add_lane_rules(block: Block, side: Side) -> None:
    """(7-10) order ≤ its ceiling * in use, and Σ orders ≥ minimum * in use."""
    echelon = side.echelon

    @block.Constraint([cell for cell in side.orders if not side.fixed.units[cell[0]]])
    def needs_lane(block: Block, lane: int, product: int) -> Expression:
        most = float(side.most[lane, product])
        return block.order[lane, product] - most * block.in_use[lane] <= 0

    @block.Constraint([lane for lane in side.lanes if echelon.min_order[lane] > 0])
    def min_order(block: Block, lane: int) -> Expression:
        units = total(block.order, side.on_lane[lane]) + int(side.fixed.units[lane])
        return units >= float(echelon.min_order[lane]) * block.in_use[lane]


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

    timed = cells_by_site(side.sent, network.minutes > 0)

    @model.Constraint([plant for plant in timed if network.available_minutes[plant] < math.inf])
    def production_time(model: Block, plant: int) -> Expression:
        free = float(network.available_minutes[plant] - layout.fixed.minutes[plant])
        return weighted(order, timed[plant], network.minutes) <= free


def add_budget_rule(model: Block, layout: Lanes) -> None:
    """(14) spend ≤ budget."""
    network, side, order = layout.network, layout.inbound, model.inbound.order
    price = network.price[side.echelon.supplier]
    bought = defaultdict(list)
    for cell in side.orders:
        if price[cell] > 0:
            bought[int(side.echelon.customer[cell[0]])].append(cell)

    @model.Constraint([site for site in bought if network.budget[site] < math.inf])
    def budget(model: Block, site: int) -> Expression:
        free = float(network.budget[site] - layout.fixed.spend[site])
        return priced(order, bought[site], price) <= free


def lanes_cost(block: Block, side: Side) -> Expression:
    """What one echelon's open cells add to the cost of the others."""
    echelon = side.echelon
    return (
        priced(block.in_use, side.lanes, echelon.order_cost)
        + transport_cost(block, side)
        + priced(block.order, side.orders, echelon.unit_cost)
        + weighted(block.backorder, side.backorders, echelon.backorder_cost)
        - float(side.fixed.lane_cost[side.lanes].sum())
    )


def cells_by_site(groups: dict[Pair, list[Pair]], counted: Any) -> dict[int, list[Pair]]:
    """Merge the groups of each site, keeping the products for which `counted` holds."""
    cells: defaultdict[int, list[Pair]] = defaultdict(list)
    for (site, product), group in groups.items():
        if counted[product] and group:
            cells[site] += group
    return dict(cells)
