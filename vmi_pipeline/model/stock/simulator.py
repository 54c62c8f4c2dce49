"""Playing a plan's orders forward, lot by lot. It takes no decision."""

from dataclasses import dataclass, replace

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.picking import pick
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
    picks: list[Ints]  # for each period, rows of outbound lanes, products, printed dates and units


class Simulation:
    """For a caller that decides each period's orders as it comes."""

    def __init__(self, window: Window) -> None:
        self.window, self.period = window, 0
        self.course = Course(
            *np.zeros((7, *window.holding_cost.shape), np.int64), lots=[], picks=[]
        )  # type: ignore[misc]
        self.coming, self.lands = window.lots, window.lots_land
        self.stock, self.backlog = window.lots[:0], np.zeros(window.need.shape[1:])
        self._picked = np.zeros((2, 0), np.int64)  # the lots of `_here`, and units from each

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

    def send_to_stores(self, orders: Ints, least_use_by: Ints | None = None) -> None:
        """After the inbound orders. Goods with a printed date keep that of their lot."""
        window, period, trips = self.window, self.period, self.window.outbound
        life = window.min_life[period]
        if not life.any():
            self.course.picks.append(np.zeros((4, 0), np.int64))
            return self.send(trips, orders)
        lane, product = np.nonzero(orders * (life > 0))
        source, lots = window.days[0].outbound.supplier[lane], self._here()
        least = trips.arrival[period, lane] + life[product] - 1
        if least_use_by is not None:
            least = np.maximum(least, least_use_by[source, product])
        order, lot, units = pick(
            lots, source * window.products + product, least, orders[lane, product]
        )
        lane, product, self._picked = lane[order], product[order], np.stack([lot, units])
        self.course.picks.append(np.stack([lane, product, lots.use_by[lot], units]))
        sent = Lots(trips.receiver[lane] * window.products + product, lots.use_by[lot], units)
        self.coming = Lots.join(self.coming, sent)
        self.lands = np.concatenate([self.lands, trips.lands[period, lane]])
        return self.send(trips, orders * (life == 0))

    def _here(self) -> Lots:
        return Lots.join(self.stock, self.coming[self.lands <= self.period])

    def shippable(self) -> Ints:
        """By warehouse and product, with the orders that are sent so far."""
        window, lots = self.window, self._here()
        lots = lots[lots.site_product < window.warehouses * window.products]
        last = lots.use_by - window.days_too_old(self.period).ravel()[lots.site_product]
        return self.total(lots[last >= window.dates[self.period]])[: window.warehouses]

    def close(self, outbound: Ints, backorders: Ints) -> None:
        """Live through the period, once its orders are sent."""
        window, course, period, total = self.window, self.course, self.period, self.total
        today, sites, later = window.dates[period], window.warehouses, self.lands > period
        arriving = self.coming[~later]
        self.coming, self.lands = self.coming[later], self.lands[later]
        stock = Lots.join(self.stock, arriving)
        picked = np.bincount(self._picked[0], self._picked[1], len(stock.units)).astype(np.int64)[
            stock.use_by >= today
        ]
        expired, stock = stock[stock.use_by < today], stock[stock.use_by >= today]
        course.arrivals[period], course.on_hand[period] = total(arriving), total(stock)

        shipped = window.days[period].outbound.by_supplier(outbound)
        course.demand[period] = np.vstack([shipped, window.need[period] + self.backlog])
        wanted, available = course.demand[period], course.on_hand[period]
        if (is_picked := window.min_life[period] > 0).any():
            is_picked = is_picked & (np.arange(len(wanted)) < sites)[:, None]
            available = np.where(is_picked, total(replace(stock, units=picked)), available)
            stock, wanted = replace(stock, units=stock.units - picked), wanted * ~is_picked
            self._picked = self._picked[:, :0]
        stock = _after_use(stock, wanted.ravel())
        unmet = np.maximum(course.demand[period] - available, 0)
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
    for period, outbound in enumerate(plan.outbound):
        simulation.send(window.inbound, plan.inbound[period])
        simulation.send_to_stores(
            outbound, None if plan.least_use_by is None else plan.least_use_by[period]
        )
        simulation.close(outbound, plan.backorders[period])
    return simulation.course


def _after_use(stock: Lots, wanted: Ints) -> Lots:
    """Each site's demand takes its lots with the earliest use_by first."""
    stock = stock[np.lexsort((stock.use_by, stock.site_product))]
    before = stock.units.cumsum(dtype=np.int64) - stock.units
    before -= before[np.searchsorted(stock.site_product, stock.site_product)]
    left = stock.units - np.clip(wanted[stock.site_product] - before, 0, stock.units)
    return Lots(stock.site_product, stock.use_by, left)[left > 0]
