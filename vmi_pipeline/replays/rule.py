"""The rival of a replay: at fixed intervals, order up to the forecast plus a buffer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask, total_by
from vmi_pipeline.model.common.network import Echelon
from vmi_pipeline.model.stock.lots import Lots
from vmi_pipeline.model.stock.simulator import Course, Simulation
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted
from vmi_pipeline.model.stock.window import StockPlan, Trips, Window
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.replays.limits import fit_inbound, fit_outbound, to_minimum

# Given a period and the course before it: a new forecast by period, store and product, if any.
Forecasts = Callable[[int, Course], Floats | None]


@dataclass(frozen=True)
class Rule:
    interval: int  # periods
    buffer: float  # as a share of the forecast


class _Calendar:
    """When each lane of an echelon is reviewed: on its first open day once the interval is over."""

    def __init__(self, trips: Trips, interval: int, phase: Ints, first: int) -> None:
        periods, lanes = trips.lands.shape
        self.reviewed, waiting = np.zeros((periods, lanes), bool), np.full(lanes, first == 0)
        for period in range(periods):
            waiting |= (first + period + phase) % interval == 0
            self.reviewed[period] = waiting & trips.may_order[period].any(axis=1)
            waiting &= ~self.reviewed[period]
        # The period in which the order after each one lands.
        self.next_landing = np.full((periods, lanes), periods)
        for period in reversed(range(periods - 1)):
            later = period + 1
            self.next_landing[period] = np.where(
                self.reviewed[later], trips.lands[later], self.next_landing[later]
            )


def follow(
    rule: Rule, window: Window, forecasts: Forecasts, first: int, lived: int = 0, effort: int = 0
) -> StockTotals:
    """`window` has the actual demand, which no order sees before its period is over.

    `first` counts the periods before the window, so that the reviews keep their rhythm. Only the
    first `lived` periods get routes, from so many rounds of `effort`.
    """
    return _Follower(rule, window, forecasts, first).run(lived, effort)


class _Follower:
    def __init__(self, rule: Rule, window: Window, forecasts: Forecasts, first: int) -> None:
        self.window, self.simulation, self.buffer = window, Simulation(window), rule.buffer
        self.forecasts, forecast = forecasts, forecasts(0, self.simulation.course)
        assert forecast is not None
        self._expect(forecast)
        lanes = window.days[0].outbound
        # Stores are visited on the same days, unless the fleet is too small for that.
        served = lanes.by_supplier(np.asarray(_cheapest(lanes).any(axis=1)))
        is_small = lanes.fleet < 2 * served
        if lanes.routing:
            types, daily = (
                lanes.routing.types,
                forecast[: 1 + np.flatnonzero(forecast.any(axis=(1, 2))).max(initial=0)].mean(
                    axis=0
                )[lanes.customer]
                * _cheapest(lanes),
            )
            room = total_by(types.warehouse, types.vehicles * types.capacity_kg, len(served))
            is_small |= (room > 0) & (
                room < 2 * rule.interval * lanes.by_supplier(daily) @ window.days[0].weight
            )
        phase = lanes.customer * is_small[lanes.supplier]
        self.stores = _Calendar(window.outbound, rule.interval, phase, first)
        self.warehouses = _Calendar(window.inbound, 1, 0 * window.days[0].inbound.customer, first)

    def _expect(self, forecast: Floats) -> None:
        # By period, store and product: the forecast of all periods before it.
        self.before = np.concatenate([0 * forecast[:1], forecast.cumsum(axis=0)])

    def run(self, lived: int, effort: int) -> StockTotals:
        window, simulation = self.window, self.simulation
        plan, routes = StockPlan.empty(window), [Routes.none(window.products)] * len(window)
        plan.backorders[:] = window.allowance * backorders_wanted(window)
        for period, day in enumerate(window.days):
            if period and (forecast := self.forecasts(period, simulation.course)) is not None:
                self._expect(forecast)
            cheapest = _cheapest(day.outbound)
            stock = self._usable_stock(period)
            # What will expire unsold takes room all the same.
            self.doomed = (
                simulation.total(self._lots())[window.warehouses :] - stock - simulation.backlog
            )
            wishes = self._wishes(period, period, stock, cheapest)
            needs, room = self._needs(period, wishes, stock, cheapest)
            plan.inbound[period] = fit_inbound(window, period, needs, room, plan.inbound)
            simulation.send(window.inbound, plan.inbound[period])
            on_hand = simulation.shippable()
            plan.outbound[period] = fit_outbound(window, period, wishes, on_hand)
            if day.outbound.routing and period < lived:
                from vmi_pipeline.solve.stock.carrying import carried  # Numba is slow to import

                plan.outbound[period], routes[period] = carried(
                    window, period, plan.outbound[period], effort
                )
            simulation.send_to_stores(plan.outbound[period])
            simulation.close(plan.outbound[period], plan.backorders[period])
        return StockTotals(window, replace(plan, routes=tuple(routes)))

    def _lots(self) -> Lots:
        return Lots.join(self.simulation.stock, self.simulation.coming)

    def _usable_stock(self, period: int) -> Floats:
        """By store and product: what it has or awaits, less what would expire, and its backlog."""
        window, lots = self.window, self._lots()
        site, product = np.divmod(lots.site_product, window.products)
        store, ends = site - window.warehouses, np.searchsorted(window.dates, lots.use_by, "right")
        usable = -self.simulation.backlog
        for end in np.unique(ends[store >= 0]):
            own = (store >= 0) & (ends == end)
            at = store[own], product[own]
            np.add.at(usable, at, lots.units[own])
            if end < len(window):
                sales = self.before[max(end, period)][at] - self.before[period][at]
                usable[at] = np.minimum(usable[at], (1 + self.buffer) * sales)
        return usable

    def _wishes(self, today: int, sent: int, stock: Floats, cheapest: Mask) -> Floats:
        """By lane and product, the order for `sent` as it looks today."""
        window, trips, day = self.window, self.window.outbound, self.window.days[sent]
        lane, product = np.nonzero(
            cheapest & self.stores.reviewed[sent][:, None] & trips.may_order[sent]
        )
        store, lands = (
            day.outbound.customer[lane],
            np.minimum(trips.lands[sent, lane], len(window) - 1),
        )
        expires = np.searchsorted(window.dates, trips.use_by[sent, lane, product], "right")
        ends = np.minimum(self.stores.next_landing[sent, lane], expires)

        def sales(start: int, end: Ints | int) -> Floats:
            return np.asarray(self.before[end, store, product] - self.before[start, store, product])

        # What is lost before the goods arrive cannot be made up.
        has = np.maximum(
            stock[store, product], sales(today, lands) - window.allowance[today, store, product]
        )
        lack = sales(today, sent) + (1 + self.buffer) * sales(sent, np.maximum(ends, sent)) - has
        pack, wishes = trips.multiple[sent, lane, product], np.zeros(cheapest.shape)
        cases = np.ceil(lack / pack - 1e-9)
        wishes[lane, product] = np.maximum(cases, 0) * pack
        wishes = to_minimum(day, trips.multiple[sent], wishes)
        held = np.maximum((stock + self.doomed)[store, product] - sales(today, lands), 0)
        room = (
            window.max_stock[lands, store + window.warehouses, product]
            - held
            + sales(0, lands + 1)
            - sales(0, lands)
        )
        wishes[lane, product] = np.clip(np.floor(room / pack) * pack, 0, wishes[lane, product])
        return np.where(day.outbound.firm >= 0, day.outbound.firm, wishes)

    def _needs(
        self, period: int, wishes: Floats, stock: Floats, cheapest: Mask
    ) -> tuple[Floats, Floats]:
        """By inbound lane and product, what its warehouse would lack until its next delivery.

        Also, by lane, the room that the warehouse will have.
        """
        window, day, sites = self.window, self.window.days[period], self.window.warehouses
        lands, until = window.inbound.lands[period], self.warehouses.next_landing[period]
        lots = self._lots()
        lots = lots[lots.site_product < sites * window.products]
        lots = replace(
            lots, use_by=lots.use_by - window.days_too_old(period).ravel()[lots.site_product]
        )
        needs, room = np.zeros(day.inbound.exists.shape), np.zeros(len(lands))
        at, shipped = day.inbound.customer, np.zeros(day.stock.shape)
        gone, stock = shipped.copy(), stock.copy()
        for sent in range(period, until[self.warehouses.reviewed[period]].max(initial=period)):
            if sent > period:
                wishes = self._wishes(period, sent, stock, cheapest)
            stock += day.outbound.by_customer(wishes)
            expired = self.simulation.total(lots[lots.use_by < window.dates[sent]])[:sites]
            gone = np.maximum(gone, expired)
            left = np.maximum(self.simulation.total(lots)[:sites] - gone, 0)
            shipped = day.outbound.by_supplier(wishes)
            free = window.days[sent].storage - left @ day.volume
            room = np.where(lands == sent, free[at], room)
            needs += np.maximum(shipped - left, 0)[at] * ((lands <= sent) & (sent < until))[:, None]
            gone = gone + np.minimum(shipped, left)
        return needs * window.inbound.may_order[period], room


def _cheapest(lanes: Echelon) -> Mask:
    """By lane and product: each store's lane whose visit costs least, of those that have it."""
    rank = np.argsort(np.argsort(lanes.order_cost + lanes.vehicle_cost, kind="stable"))
    usable = lanes.exists
    if lanes.routing:
        usable = usable & (lanes.routing.may_call.any(axis=1) | ~lanes.is_routed)[:, None]
    ranks = np.where(usable, rank[:, None], len(rank))
    best = np.full((lanes.customers, ranks.shape[1]), len(rank))
    np.minimum.at(best, lanes.customer, ranks)
    return usable & (ranks == best[lanes.customer])
