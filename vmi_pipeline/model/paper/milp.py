"""The paper's model, stated once. Numbers in brackets are the source paper's equations.

Every sub-model is this statement over a smaller scope, in which the flows outside the scope
are constants.
"""

import math

import pyomo.environ as pyo

from vmi_pipeline.model.common.expressions import Block, Expression, total, weighted
from vmi_pipeline.model.common.milp import (
    add_budget_rule,
    add_echelon,
    add_production_rules,
    cells_by_site,
    lanes_cost,
)
from vmi_pipeline.model.paper.layout import Layout


def build_model(layout: Layout) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("three-echelon ordering")
    model.inbound, model.outbound = pyo.Block(), pyo.Block()
    for block, side in ((model.inbound, layout.inbound), (model.outbound, layout.outbound)):
        add_echelon(block, side, layout.network)
    add_demand_rules(model, layout)
    add_warehouse_balances(model, layout)
    add_production_rules(model, layout)
    add_budget_rule(model, layout)
    add_storage_rule(model, layout)
    add_cost(model, layout)
    return model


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


def add_storage_rule(model: Block, layout: Layout) -> None:
    """(15) volume received ≤ the room that the opening stock leaves."""
    network, order, room = layout.network, model.inbound.order, layout.network.room
    bulky = cells_by_site(layout.inbound.received, network.volume > 0)

    @model.Constraint([site for site in bulky if room[site] < math.inf])
    def storage(model: Block, site: int) -> Expression:
        free = float(room[site] - layout.fixed.space[site])
        return weighted(order, bulky[site], network.volume) <= free


def add_cost(model: Block, layout: Layout) -> None:
    """(1) ordering + transport + purchasing + backorder + holding, for the whole network."""
    lanes = lanes_cost(model.inbound, layout.inbound) + lanes_cost(model.outbound, layout.outbound)
    model.cost = pyo.Objective(expr=layout.fixed.cost + lanes)
