"""Playing a plan's orders forward, lot by lot. It takes no decision."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.window import Lots, StockPlan, Trips, Window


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


class Simulation:
    """For a caller that decides each period's orders as it comes."""

    def __init__(self, window: Window) -> None:
        self.window, self.period = window, 0
        self.course = Course(*np.zeros((7, *window.holding_cost.shape), np.int64), lots=[])  # type: ignore[misc]
        self.coming, self.lands = window.lots, window.lots_land
        self.stock, self.backlog = window.lots[:0], np.zeros(window.need.shape[1:])

    def total(self, lots: Lots) -> Ints:
        """By site and product."""
        sites, products = self.window.holding_cost.shape[1:]
        return (
            np.bincount(lots.site_product, lots.units, sites * products)
            .reshape(sites, products)
            .astype(np.int64)
        )

    def send(self, trips: Trips, orders: Ints) -> None:
        lane, product = at = np.nonzero(orders)
        site_products = trips.receiver[lane] * self.window.products + product
        self.coming = Lots.join(
            self.coming, Lots(site_products, trips.use_by[self.period][at], orders[at])
        )
        self.lands = np.concatenate([self.lands, trips.lands[self.period, lane]])

    def on_hand(self) -> Ints:
        """What the period would have, with the orders that are sent so far."""
        lots = Lots.join(self.stock, self.coming[self.lands == self.period])
        return self.total(lots[lots.use_by >= self.window.dates[self.period]])

    def close(self, outbound: Ints, backorders: Ints) -> None:
        """Live through the period, once its orders are sent."""
        window, course, period, total = self.window, self.course, self.period, self.total
        today, sites, later = window.dates[period], window.warehouses, self.lands > period
        arriving = self.coming[~later]
        self.coming, self.lands = self.coming[later], self.lands[later]
        stock = Lots.join(self.stock, arriving)
        expired, stock = stock[stock.use_by < today], stock[stock.use_by >= today]
        course.arrivals[period], course.on_hand[period] = total(arriving), total(stock)

        shipped = window.days[period].outbound.by_supplier(outbound)
        course.demand[period] = np.vstack([shipped, window.need[period] + self.backlog])
        stock = _after_use(stock, course.demand[period].ravel())
        unmet = np.maximum(course.demand[period] - course.on_hand[period], 0)
        self.backlog = np.minimum(np.minimum(backorders, window.allowance[period]), unmet[sites:])
        course.backordered[period, sites:] = self.backlog
        course.short[period] = unmet - course.backordered[period]

        course.waste[period] = total(expired) + total(stock[stock.use_by == today])
        self.stock = stock[stock.use_by > today]
        course.closing[period] = total(self.stock)
        course.lots.append(self.stock)
        self.period += 1


def simulate(window: Window, plan: StockPlan) -> Course:
    simulation = Simulation(window)
    for inbound, outbound, backorders in zip(
        plan.inbound, plan.outbound, plan.backorders, strict=True
    ):
        simulation.send(window.inbound, inbound)
        simulation.send(window.outbound, outbound)
        simulation.close(outbound, backorders)
    return simulation.course


def _after_use(stock: Lots, wanted: Ints) -> Lots:
    """Each site's demand takes its lots with the earliest use_by first."""
    stock = stock[np.lexsort((stock.use_by, stock.site_product))]
    before = stock.units.cumsum(dtype=np.int64) - stock.units
    before -= before[np.searchsorted(stock.site_product, stock.site_product)]
    left = stock.units - np.clip(wanted[stock.site_product] - before, 0, stock.units)
    return Lots(stock.site_product, stock.use_by, left)[left > 0]
