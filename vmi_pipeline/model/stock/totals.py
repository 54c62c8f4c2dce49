"""A window's plan with what it comes to: its course, its costs, and whether it keeps the rules."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.plan import Flows, Plan, Totals, unfairness_of
from vmi_pipeline.model.stock.simulator import simulate
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.tables.terms import SLACK


class StockTotals:
    def __init__(self, window: Window, plan: StockPlan) -> None:
        self.window, self.course = window, simulate(window, plan)
        course, sites = self.course, window.warehouses
        self.plan = replace(plan, backorders=course.backordered[:, sites:].astype(np.int32))
        # Each period's lanes, plants and budgets add up as in the paper's model.
        self.days = [Totals(day, _of_period(plan, at)) for at, day in enumerate(window.days)]
        self.short = course.short[:, sites:]
        self.volume = np.stack(
            [
                own @ day.volume
                for own, day in zip(course.on_hand[:, :sites], window.days, strict=True)
            ]
        )
        lost = np.einsum("tsp,ts->tp", self.short, window.priorities)
        below = np.maximum(window.safety_stock - course.closing, 0)
        late_cost = np.stack([day.outbound.backorder_cost for day in window.days])
        by_product = (
            ((course.on_hand + course.closing) * window.holding_cost).sum(axis=1) / 2
            + course.waste.sum(axis=1) * window.waste_cost
            + course.backordered.sum(axis=1) * late_cost
            + lost * np.nan_to_num(window.shortfall_cost)
        )
        self.safety_stock_costs = (below * window.safety_stock_cost).sum(axis=(1, 2))
        self.period_costs = by_product.sum(axis=1) + self.safety_stock_costs
        self.period_costs += [day.cost for day in self.days]
        made = np.stack([day.inbound.sent for day in self.days])
        self.materials = window.materials.balance(made) if window.materials else None
        if self.materials:
            self.period_costs += self.materials.cost.sum(axis=1)
        self.cost = float(self.period_costs.sum())
        self.shortfall = weighed_shortfall(window, self.short)

    @cached_property
    def unfairness(self) -> float:
        return unfairness_of(self.short, self.window.need, self.window.priorities[..., None])

    @cached_property
    def storage_limit(self) -> Floats:
        """By period and warehouse. An order may arrive only where there is room."""
        window, trips = self.window, self.window.inbound
        period, lane = np.nonzero(self.plan.inbound.any(axis=2) & (trips.lands < len(window)))
        limit, where = (
            window.tolerated_volume.copy(),
            (trips.lands[period, lane], trips.receiver[lane]),
        )
        limit[where] = window.of_days("storage")[where]
        return limit

    @cached_property
    def valid(self) -> bool:
        """The search's own quick test. Publishing relies on `verify`, which shares none of it."""
        window, plan = self.window, self.plan
        sides = ((window.inbound, plan.inbound), (window.outbound, plan.outbound))
        return bool(
            all(day.orders_within_limits for day in self.days)
            and all((trips.may_order | (orders == 0)).all() for trips, orders in sides)
            and not any((orders % trips.multiple).any() for trips, orders in sides)
            and not any(
                (routes.loads % multiple[routes.lane]).any()
                for routes, multiple in zip(plan.routes, window.outbound.multiple, strict=False)
            )
            and not self.course.short[:, : window.warehouses].any()
            and not (self.materials and self.materials.lacking.any())
            and (self.course.closing <= window.max_stock).all()
            and (self.volume <= self.storage_limit + SLACK / 2).all()
        )


def weighed_shortfall(window: Window, short: Ints) -> int:
    """Of the products with no `shortfall_cost`. `short` is by period, store and product."""
    return int(
        np.einsum("tsp,ts->tp", short, window.loss_weights)[np.isnan(window.shortfall_cost)].sum()
    )


def _of_period(plan: StockPlan, period: int) -> Plan:
    inbound, outbound = plan.inbound[period], plan.outbound[period]
    vehicles = [side[period] for side in plan.vehicles] if plan.vehicles else [None, None]
    return Plan(
        Flows(inbound, np.zeros_like(inbound), None, vehicles[0]),
        Flows(outbound, np.zeros_like(outbound), plan.routes_in(period), vehicles[1]),
    )


def backorders_wanted(window: Window) -> Mask:
    """By period, store and product: whether putting a unit off beats losing it."""
    late = np.stack([day.outbound.backorder_cost for day in window.days])
    # What the last period puts off is bought after the window.
    late[:-1] += window.unit_values
    lost = window.shortfall_cost[:, None] * window.priorities[..., None]
    return np.asarray(~(late[:, None] >= lost))


def with_backorders(window: Window, plan: StockPlan, wanted: Mask | bool = True) -> StockTotals:
    """Its orders, with all put off that may be and is `wanted`, unless it would be lost later."""
    late: Ints = (window.allowance * wanted).astype(np.int32)
    course, sites = simulate(window, replace(plan, backorders=late)), window.warehouses
    late, short = course.backordered[:, sites:], course.short[:, sites:]
    for period in reversed(range(len(window) - 1)):
        futile = np.minimum(late[period], short[period + 1])
        late[period] -= futile
        short[period] += futile
    return StockTotals(window, replace(plan, backorders=late))


def first_arrivals(window: Window) -> Ints:
    """By site and product, the first period that a new order can supply; past the last if none."""
    first = np.full(window.holding_cost.shape[1:], len(window))
    has_goods = np.full(first.size, len(window))
    np.minimum.at(has_goods, window.lots.site_product, window.lots_land)
    inbound, outbound, periods = window.inbound, window.outbound, np.arange(len(window))
    np.minimum.at(
        first,
        inbound.receiver,
        np.where(inbound.may_order, inbound.lands[..., None], len(window)).min(axis=0),
    )
    ready = np.minimum(first, has_goods.reshape(first.shape))[window.days[0].outbound.supplier]
    possible = outbound.may_order & (periods[:, None, None] >= ready)
    np.minimum.at(
        first,
        outbound.receiver,
        np.where(possible, outbound.lands[..., None], len(window)).min(axis=0),
    )
    return first


def unreachable_shortfall(window: Window) -> int:
    """A bound on the shortfall that comes before cost: what is lost before any order can arrive."""
    nothing = replace(StockPlan.empty(window), backorders=window.allowance.astype(np.int32))
    early = np.arange(len(window))[:, None, None] < first_arrivals(window)
    # Units could be lost instead in a period in which their shortfall has a price.
    unpriced = np.isnan(window.shortfall_cost).all(axis=0)
    short = (simulate(window, nothing).short * early * unpriced)[:, window.warehouses :]
    # A unit that is put off may be lost later, when the store's priority is lower.
    return int(short.sum(axis=(0, 2)) @ window.loss_weights.min(axis=0))


def may_keep_firm_orders(window: Window) -> bool:
    """False if one has no trip or splits a case, or needs goods before any order can bring them."""
    firm = []
    for _, trips, days in window.sides():
        firm.append(units := np.maximum(np.stack([lanes.firm for lanes in days]), 0))
        if (units * ~trips.may_order).any() or (units % trips.multiple).any():
            return False
    course = simulate(window, StockPlan(firm[0], firm[1], np.zeros(window.need.shape, np.int32)))
    early = np.arange(len(window))[:, None, None] < first_arrivals(window)
    return not (course.short * early)[:, : window.warehouses].any()
