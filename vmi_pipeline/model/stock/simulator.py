"""Playing a plan's orders forward, lot by lot. It takes no decision."""

from dataclasses import dataclass, replace

import numpy as np

from vmi_pipeline.model.common.arrays import Ints, Mask
from vmi_pipeline.model.stock.lots import (
    NEVER,
    Lots,
    Wanted,
    fair_shares,
    pick,
    pick_as_listed,
    used_up,
)
from vmi_pipeline.model.stock.window import Shipped, StockPlan, Trips, Window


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
    shipped: list[Shipped]  # in each period, of the products whose lots are picked


class Simulation:
    """For a caller that decides each period's orders as it comes."""

    def __init__(self, window: Window) -> None:
        self.window, self.period = window, 0
        figures = np.zeros((7, *window.holding_cost.shape), np.int64)
        self.course = Course(*figures, lots=[], shipped=[])  # type: ignore[misc]
        self.coming, self.lands = window.lots, window.lots_land
        self.stock, self.backlog = window.lots[:0], np.zeros(window.need.shape[1:])
        self._picked: Ints = np.zeros(0, np.int64)  # the units that leave each lot of `_here`
        self._set_held_lots_aside()

    def total(self, lots: Lots) -> Ints:
        """By site and product."""
        sites, products = self.window.holding_cost.shape[1:]
        return lots.totals(sites * products).reshape(sites, products)

    def send(self, trips: Trips, orders: Ints) -> None:
        lane, product = at = np.nonzero(orders)
        site_products = trips.receiver[lane] * self.window.products + product
        lots = Lots.plain(site_products, trips.use_by[self.period][at], orders[at])
        is_printed = self.window.min_life[self.period, product] > 0
        self._expect(replace(lots, printed=np.where(is_printed, lots.use_by, NEVER)), trips, lane)

    def send_to_stores(
        self, orders: Ints, least_use_by: Ints | None = None, listed: Shipped | None = None
    ) -> None:
        """After the inbound orders. A lot's batch, and any date on the goods, go with it."""
        window, period, trips = self.window, self.period, self.window.outbound
        is_picked = window.is_picked[period]
        if not is_picked.any():
            self.course.shipped.append(Shipped(self.lands[:0], self.stock[:0]))
            return self.send(trips, orders)
        lane, product = np.nonzero(orders * is_picked)
        lots, wanted = self._here(), self._wanted(orders, lane, product)
        offered = self._offered(lots, least_use_by)
        if listed is None:
            picks = pick(lots, offered, wanted)
        else:
            order_at = np.full(orders.shape, -1)
            order_at[lane, product] = np.arange(len(lane))
            order = order_at[listed.lane, listed.lots.site_product % window.products]
            picks = pick_as_listed(
                lots, offered, wanted, order[order >= 0], listed.lots[order >= 0]
            )
        self._picked = picks.by_lot(len(lots))
        lane, product = lane[picks.order], product[picks.order]
        shipped = lots[picks.lot].with_units(picks.units)
        self.course.shipped.append(Shipped(lane, shipped))
        at_stores = replace(
            shipped,
            site_product=trips.receiver[lane] * window.products + product,
            use_by=use_by_at_stores(window, period, Shipped(lane, shipped)),
        )
        self._expect(at_stores, trips, lane)
        return self.send(trips, orders * ~is_picked)

    def shared_fairly(self, orders: Ints) -> Ints:
        """These outbound orders, cut to what the warehouses have after the inbound ones."""
        lane, product = at = np.nonzero(orders)
        lots, shares = self._here(), np.zeros_like(orders)
        case = self.window.outbound.multiple[self.period][at]
        wanted = self._wanted(orders, lane, product)
        priority = self.window.priorities[self.period, self.window.days[0].outbound.customer[lane]]
        shares[at] = fair_shares(lots, self._offered(lots, None), wanted, case, priority)
        return shares

    def shippable(self) -> Ints:
        """By warehouse and product, with the orders that are sent so far."""
        window, lots = self.window, self._here()
        lots = lots[lots.site_product < window.warehouses * window.products]
        last = (
            self._offered(lots, None) - window.days_too_old(self.period).ravel()[lots.site_product]
        )
        return self.total(lots[last >= window.dates[self.period]])[: window.warehouses]

    def close(self, outbound: Ints, backorders: Ints) -> None:
        """Live through the period, once its orders are sent."""
        window, course, period, total = self.window, self.course, self.period, self.total
        today, sites, later = window.dates[period], window.warehouses, self.lands > period
        arriving = self.coming[~later]
        self.coming, self.lands = self.coming[later], self.lands[later]
        stock = Lots.join(self.stock, arriving)
        picked = np.pad(self._picked, (0, len(stock) - len(self._picked)))[stock.use_by >= today]
        expired, stock = stock[stock.use_by < today], stock[stock.use_by >= today]
        course.arrivals[period], course.on_hand[period] = total(arriving), total(stock)

        shipped = window.days[period].outbound.by_supplier(outbound)
        course.demand[period] = np.vstack([shipped, window.need[period] + self.backlog])
        wanted, available = course.demand[period], course.on_hand[period]
        if (is_picked := window.is_picked[period]).any():
            is_picked = is_picked & (np.arange(len(wanted)) < sites)[:, None]
            available = np.where(is_picked, total(stock.with_units(picked)), available)
            wanted, self._picked = wanted * ~is_picked, self._picked[:0]
        left = stock.units - used_up(stock, today, picked, wanted.ravel())
        stock = stock.with_units(left)[left > 0]

        unmet = np.maximum(course.demand[period] - available, 0)
        self.backlog = np.minimum(np.minimum(backorders, window.allowance[period]), unmet[sites:])
        course.backordered[period, sites:] = self.backlog
        course.short[period] = unmet - course.backordered[period]
        course.waste[period] = total(expired) + total(stock[stock.use_by == today])
        self.stock = stock[stock.use_by > today]
        course.closing[period] = total(self.stock)
        course.lots.append(self.stock)
        self.period += 1
        self._set_held_lots_aside()

    def _expect(self, lots: Lots, trips: Trips, lane: Ints) -> None:
        self.coming = Lots.join(self.coming, lots)
        self.lands = np.concatenate([self.lands, trips.lands[self.period, lane]])

    def _here(self) -> Lots:
        return Lots.join(self.stock, self.coming[self.lands <= self.period])

    def _wanted(self, orders: Ints, lane: Ints, product: Ints) -> Wanted:
        window, period = self.window, self.period
        life = np.maximum(window.min_life[period, product], 1)
        return Wanted(
            window.days[0].outbound.supplier[lane] * window.products + product,
            window.outbound.arrival[period, lane] + life - 1,
            orders[lane, product],
        )

    def _offered(self, lots: Lots, least_use_by: Ints | None) -> Ints:
        """By lot, the date to set against what an order asks. 0 if it is not to be sent."""
        window, today = self.window, self.window.dates[self.period]
        life = np.maximum(window.min_life[self.period], 1)[lots.site_product % window.products]
        free_until = window.holds.last_free_day(lots, today)
        may_go: Mask = lots.use_by >= today
        if least_use_by is not None:
            least = np.take(least_use_by, lots.site_product, mode="clip")
            may_go &= np.minimum(lots.printed, free_until) >= least
        # A lot that is about to be held need only arrive before then, whatever the minimum life.
        return np.where(may_go, np.minimum(lots.printed, free_until + life - 1), 0)

    def _set_held_lots_aside(self) -> None:
        """A held lot waits as if it were still on its way, and arrives when it is released."""
        window, period = self.window, self.period
        if period == len(window) or not window.has_changing_holds.any():
            return
        lots = Lots.join(self.stock, self.coming)
        lands = np.concatenate([np.full(len(self.stock), -1), self.lands])
        is_held, is_destroyed = window.holds.caught(lots, window.dates[period])
        lands = np.where(is_held, np.maximum(lands, period + 1), lands)
        is_coming = (lands >= 0) & ~is_destroyed
        self.stock, self.coming, self.lands = lots[lands < 0], lots[is_coming], lands[is_coming]


def use_by_at_stores(window: Window, period: int, shipped: Shipped) -> Ints:
    """A store's life starts on arrival, but never runs past the date on the goods."""
    product = shipped.lots.site_product % window.products
    own_life = window.outbound.use_by[period, shipped.lane, product]
    own_life = np.where(window.min_life[period, product] > 0, NEVER, own_life)
    return np.asarray(np.minimum(shipped.lots.printed, own_life))


def simulate(window: Window, plan: StockPlan) -> Course:
    simulation = Simulation(window)
    for period, outbound in enumerate(plan.outbound):
        simulation.send(window.inbound, plan.inbound[period])
        simulation.send_to_stores(
            outbound,
            None if plan.least_use_by is None else plan.least_use_by[period],
            None if period else plan.listed,
        )
        simulation.close(outbound, plan.backorders[period])
    return simulation.course
