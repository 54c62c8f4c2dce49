"""The stock model in Pyomo. Each period's lanes, fleets, plants and budgets are the paper's.

Stock is kept by site, product and expiry class: see `Window.expiry_class`.
"""

import math

import numpy as np
import pyomo.environ as pyo

from vmi_pipeline.model.common.arrays import Ints, Pair, pairs
from vmi_pipeline.model.common.expressions import Block, Expression, total
from vmi_pipeline.model.common.milp import (
    add_budget_rule,
    add_echelon,
    add_production_rules,
    lanes_cost,
)
from vmi_pipeline.model.common.side import Side
from vmi_pipeline.model.stock.layout import Order, WindowLayout
from vmi_pipeline.model.stock.material_rules import add_material_rules
from vmi_pipeline.tables.terms import ECHELONS

# Without these rules a site may use its lots in any order, and hold stock back from its demand.
ORDER_OF_USE = ("nothing_left", "earliest_first")


def build_stock_model(layout: WindowLayout) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("three-echelon ordering with stock")
    model.day = pyo.Block(range(len(layout.days)))
    for period, day in enumerate(layout.days):
        block = model.day[period]
        block.inbound, block.outbound = pyo.Block(), pyo.Block()
        for name, trips, _ in layout.window.sides():
            lanes, side = getattr(block, name), getattr(day, name)
            add_echelon(lanes, side, day.network)
            add_case_rule(lanes, side, trips.multiple[period])
        add_production_rules(block, day)
        add_budget_rule(block, day)
    add_lot_balances(model, layout)
    add_shipping_rule(model, layout)
    add_store_demand_rule(model, layout)
    add_order_of_use(model, layout)
    add_max_stock_rule(model, layout)
    add_safety_stock_rule(model, layout)
    add_on_hand_storage_rule(model, layout)
    add_material_rules(model, layout)
    add_window_cost(model, layout)
    return model


def order_of(model: Block, order: Order) -> Expression:
    name, period, lane, product = order
    return getattr(model.day[period], name).order[lane, product]


def add_case_rule(block: Block, side: Side, multiple: Ints) -> None:
    """order = its multiple * a whole number."""
    packed = [cell for cell in side.orders if multiple[cell] > 1]
    block.cases = pyo.Var(
        packed,
        domain=pyo.NonNegativeIntegers,
        bounds=lambda _, *cell: (0, float(side.most[cell] // multiple[cell])),
    )

    @block.Constraint(packed)
    def whole_cases(block: Block, lane: int, product: int) -> Expression:
        return (
            block.order[lane, product] == int(multiple[lane, product]) * block.cases[lane, product]
        )


def add_lot_balances(model: Block, layout: WindowLayout) -> None:
    """left before + arrivals = used + left, for as long as a batch can be used.

    What is left when it expires is waste, and so is what has expired by the time it lands.
    """
    periods = range(len(layout.window))
    keys = [
        (*site_product, expiry, t)
        for site_product in layout.site_products
        for t in periods
        for expiry in layout.usable(site_product, t)
    ]

    def bounds(_: Block, site: int, product: int, expiry: int, period: int) -> tuple[float, float]:
        return 0, layout.most_held((site, product), expiry)

    model.used, model.left = pyo.Var(keys, bounds=bounds), pyo.Var(keys, bounds=bounds)

    def arrivals(site_product: Pair, expiry: int, period: int) -> Expression:
        batch = layout.batches[site_product][expiry]
        return batch.units.get(period, 0) + sum(
            order_of(model, own) for own in batch.orders.get(period, ())
        )

    def carried(site_product: Pair, expiry: int, period: int) -> Expression:
        key = (*site_product, expiry, period - 1)
        return model.left[key] if key in model.left and expiry >= 2 * period else 0

    @model.Constraint(keys)
    def lot_balance(model: Block, site: int, product: int, expiry: int, period: int) -> Expression:
        key, site_product = (site, product, expiry, period), (site, product)
        return (
            carried(site_product, expiry, period) + arrivals(site_product, expiry, period)
            == model.used[key] + model.left[key]
        )

    model.taken, model.on_hand, model.closing, model.waste = {}, {}, {}, {}
    for site_product in layout.site_products:
        for period in periods:
            key, usable = (
                (*site_product, period),
                [(*site_product, own, period) for own in layout.usable(site_product, period)],
            )
            ending = [own for own in usable if own[2] == 2 * period + 1]
            model.taken[key] = total(model.used, usable)
            model.on_hand[key] = model.taken[key] + total(model.left, usable)
            model.closing[key] = total(model.left, usable[len(ending) :])
            model.waste[key] = total(model.left, ending) + sum(
                carried(site_product, own, period) + arrivals(site_product, own, period)
                for own in layout.batches[site_product]
                if own <= 2 * period
            )


def add_shipping_rule(model: Block, layout: WindowLayout) -> None:
    """(4) what a warehouse ships = what it takes from the stock on hand."""
    sent = [day.outbound.sent for day in layout.days]
    keys = [
        (*site_product, t)
        for site_product in layout.site_products
        if site_product[0] < layout.window.warehouses
        for t in range(len(sent))
    ]

    @model.Constraint(
        [key for key in keys if sent[key[2]][key[:2]] or layout.usable(key[:2], key[2])]
    )
    def shipping(model: Block, site: int, product: int, period: int) -> Expression:
        shipped = total(model.day[period].outbound.order, sent[period][site, product])
        return shipped - model.taken[site, product, period] == 0


def add_store_demand_rule(model: Block, layout: WindowLayout) -> None:
    """(2) taken + backorders + shortfall = demand + backlog. (5) backorders ≤ allowance."""
    window, sites = layout.window, layout.window.warehouses
    weights = window.loss_weights
    keys = [
        (*site_product, t)
        for site_product in layout.site_products
        if site_product[0] >= sites
        for t in range(len(window))
    ]
    model.backorder = pyo.Var(
        keys,
        domain=pyo.NonNegativeIntegers,
        bounds=lambda _, s, p, t: (0, float(window.allowance[t, s - sites, p])),
    )
    model.shortfall = pyo.Var(
        keys, bounds=lambda _, s, p, t: (0, layout.most_wanted(s - sites, p, t))
    )
    model.total_shortfall = pyo.Var(bounds=(0, float(window.need.sum() * weights.max(initial=1))))

    @model.Constraint(keys)
    def demand(model: Block, site: int, product: int, period: int) -> Expression:
        key, backlog = (
            (site, product, period),
            model.backorder[site, product, period - 1] if period else 0,
        )
        met = model.taken[key] + model.backorder[key] + model.shortfall[key]
        return met - backlog == float(window.need[period, site - sites, product])

    unpriced = [key for key in keys if math.isnan(window.shortfall_cost[key[2], key[1]])]
    model.shortfall_sum = pyo.Constraint(
        expr=pyo.quicksum(
            int(weights[t, s - sites]) * model.shortfall[s, p, t] for s, p, t in unpriced
        )
        == model.total_shortfall
    )


def add_order_of_use(model: Block, layout: WindowLayout) -> None:
    """Until a batch is used up, no later one is touched, and no demand is put off or lost."""
    sites = layout.window.warehouses
    keys = [
        key for key in model.left if key[0] >= sites or key[2] < layout.usable(key[:2], key[3])[-1]
    ]
    model.used_up = pyo.Var(keys, domain=pyo.Binary)

    @model.Constraint(keys)
    def nothing_left(model: Block, *key: int) -> Expression:
        return model.left[key] <= model.left[key].ub * (1 - model.used_up[key])

    @model.Constraint(keys)
    def earliest_first(
        model: Block, site: int, product: int, expiry: int, period: int
    ) -> Expression:
        later = [
            (site, product, own, period)
            for own in layout.usable((site, product), period)
            if own > expiry
        ]
        instead, most = total(model.used, later), sum(model.used[key].ub for key in later)
        if site >= sites:
            instead += (
                model.backorder[site, product, period] + model.shortfall[site, product, period]
            )
            most = layout.most_wanted(site - sites, product, period)
        return instead <= most * model.used_up[site, product, expiry, period]


def add_max_stock_rule(model: Block, layout: WindowLayout) -> None:
    """closing ≤ max_stock."""
    most = layout.window.max_stock

    @model.Constraint(
        [
            (s, p, t)
            for (s, p, t), own in model.closing.items()
            if most[t, s, p] < math.inf and own.nargs()
        ]
    )
    def max_stock(model: Block, site: int, product: int, period: int) -> Expression:
        return model.closing[site, product, period] <= float(most[period, site, product])


def add_safety_stock_rule(model: Block, layout: WindowLayout) -> None:
    """closing + the units below ≥ safety stock."""
    safety = layout.window.safety_stock
    keys = [(s, p, t) for s, p, t in model.closing if safety[t, s, p]]
    model.below = pyo.Var(keys, bounds=lambda _, s, p, t: (0, float(safety[t, s, p])))

    @model.Constraint(keys)
    def safety_stock(model: Block, *key: int) -> Expression:
        return model.closing[key] + model.below[key] >= model.below[key].ub


def add_on_hand_storage_rule(model: Block, layout: WindowLayout) -> None:
    """(15) volume on hand ≤ storage; or ≤ what is tolerated, while no order arrives."""
    window, trips = layout.window, layout.window.inbound
    model.storage = pyo.ConstraintList()
    for period, day in enumerate(window.days):
        for site in np.flatnonzero(day.storage < math.inf).tolist():
            held = [
                p
                for p in range(window.products)
                if day.volume[p]
                and (site, p, period) in model.on_hand
                and layout.usable((site, p), period)
            ]
            if not held:
                continue
            volume = sum(float(day.volume[p]) * model.on_hand[site, p, period] for p in held)
            tolerated = float(window.tolerated_volume[period, site])
            model.storage.add(volume <= tolerated)
            if excess := tolerated - float(day.storage[site]):
                for sent, lane in pairs((trips.lands == period) & (trips.receiver == site)):
                    if lane in model.day[sent].inbound.in_use:
                        model.storage.add(
                            volume <= tolerated - excess * model.day[sent].inbound.in_use[lane]
                        )


def add_window_cost(model: Block, layout: WindowLayout) -> None:
    """Lanes and purchases, then holding, waste, safety stock, unmet demand and materials."""
    window = layout.window
    terms = [
        lanes_cost(getattr(model.day[period], name), getattr(day, name))
        for period, day in enumerate(layout.days)
        for name in ECHELONS
    ]
    for key, on_hand in model.on_hand.items():
        site, product, period = key
        at = period, product
        terms.append(
            float(window.holding_cost[period, site, product]) / 2 * (on_hand + model.closing[key])
        )
        terms.append(float(window.waste_cost[at]) * model.waste[key])
        if key in model.below:
            terms.append(float(window.safety_stock_cost[period, site, product]) * model.below[key])
        if key in model.shortfall:
            terms.append(
                float(window.days[period].outbound.backorder_cost[product]) * model.backorder[key]
            )
            lost = window.shortfall_cost[at] * window.priorities[period, site - window.warehouses]
            terms.append(float(np.nan_to_num(lost)) * model.shortfall[key])
    terms.append(model.materials_cost)
    model.cost = pyo.Objective(expr=pyo.quicksum(terms) + 0 * model.total_shortfall)
