"""Playing a plan's orders forward, lot by lot. It takes no decision."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.network import Ints
from vmi_pipeline.model.stock.window import Lots, StockPlan, Window


@dataclass(frozen=True)
class Course:
    """What follows from the orders. Arrays are by period, site and product."""

    arrivals: Ints
    on_hand: Ints
    demand: Ints  # what a warehouse ships, or a store's demand and backlog
    backordered: Ints
    short: Ints  # at a warehouse, what it ships and does not have
    waste: Ints
    closing: Ints
    lots: list[Lots]  # at each close


def simulate(window: Window, plan: StockPlan) -> Course:
    shape, sites = window.holding_cost.shape, window.warehouses
    course = Course(*np.zeros((7, *shape), np.int64), lots=[])  # type: ignore[misc]
    coming, lands = _arrivals(window, plan)
    stock, backlog = coming[lands < 0], np.zeros(window.need.shape[1:])

    def total(lots: Lots) -> Ints:
        return (
            np.bincount(lots.cell, lots.units, shape[1] * shape[2])
            .reshape(shape[1:])
            .astype(np.int64)
        )

    for period, today in enumerate(window.dates):
        arriving = coming[lands == period]
        stock = Lots.join(stock, arriving)
        expired, stock = stock[stock.use_by < today], stock[stock.use_by >= today]
        course.arrivals[period], course.on_hand[period] = total(arriving), total(stock)

        shipped = window.days[period].outbound.by_supplier(plan.outbound[period])
        course.demand[period] = np.vstack([shipped, window.need[period] + backlog])
        stock = _after_use(stock, course.demand[period].ravel())
        unmet = np.maximum(course.demand[period] - course.on_hand[period], 0)
        backlog = np.minimum(
            np.minimum(plan.backorders[period], window.allowance[period]), unmet[sites:]
        )
        course.backordered[period, sites:] = backlog
        course.short[period] = unmet - course.backordered[period]

        course.waste[period] = total(expired) + total(stock[stock.use_by == today])
        stock = stock[stock.use_by > today]
        course.closing[period] = total(stock)
        course.lots.append(stock)
    return course


def _arrivals(window: Window, plan: StockPlan) -> tuple[Lots, Ints]:
    parts, lands = [window.lots], [window.lots_land]
    for trips, orders in ((window.inbound, plan.inbound), (window.outbound, plan.outbound)):
        period, lane, product = at = np.nonzero(orders)
        parts.append(
            Lots(trips.receiver[lane] * window.products + product, trips.use_by[at], orders[at])
        )
        lands.append(trips.lands[period, lane])
    return Lots.join(*parts), np.concatenate(lands)


def _after_use(stock: Lots, wanted: Ints) -> Lots:
    """Each cell's demand takes its lots with the earliest use_by first."""
    stock = stock[np.lexsort((stock.use_by, stock.cell))]
    before = stock.units.cumsum(dtype=np.int64) - stock.units
    before -= before[np.searchsorted(stock.cell, stock.cell)]
    left = stock.units - np.clip(wanted[stock.cell] - before, 0, stock.units)
    return Lots(stock.cell, stock.use_by, left)[left > 0]
