"""From a window's plan to the shelves that are simulated, with their lots and delivery days."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.inputs.reserves import promise_price
from vmi_pipeline.model.stock.simulator import use_by_at_stores
from vmi_pipeline.model.stock.spread import Spread
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted
from vmi_pipeline.solve.jit.records import Table
from vmi_pipeline.solve.stock.hedging.state import Day, Shelf
from vmi_pipeline.solve.stock.scales import usual_vehicle_costs
from vmi_pipeline.solve.stock.trips import TripTable

NO_LANE = -1
# A shelf is played for so many periods after the first period's order lands.
_PERIODS_AFTER = 10
# A day with no planned visit is as usual as the others, if it costs under this many times as much.
_USUAL = 2


class _Lots(NamedTuple):
    shelf: Ints
    lands: Ints
    use_by: Ints
    units: Ints
    sent: Ints  # -1 for those that the window opens with
    lane: Ints


class Shelves:
    """Periods after the window repeat those of a week before, or else its last."""

    def __init__(self, totals: StockTotals, spread: Spread) -> None:
        self.totals, self.spread, self.window = totals, spread, totals.window
        window, trips = totals.window, totals.window.outbound
        self.site, periods = spread.store + window.warehouses, len(window)
        step = int(np.diff(window.dates).min()) if periods > 1 else 1
        lead = int(np.ceil((trips.arrival[0] - window.dates[0]).max(initial=0) / step))
        self.periods = max(periods, lead + _PERIODS_AFTER)
        ahead = np.arange(self.periods) - (periods - 1)
        self.dates = np.append(window.dates, window.dates[-1] + step * ahead[periods:])
        season = min(7, periods) if step == 1 else 1
        self.like = np.where(
            ahead > 0, periods - season + (ahead - 1) % season, np.arange(self.periods)
        )
        self.number = np.full(window.holding_cost.shape[1:], -1)
        self.number[self.site, spread.product] = np.arange(len(spread))

    def as_planned(self) -> tuple[Table[Shelf], Table[Day]]:
        """With all of the plan's orders as lots."""
        days = self._days(np.ones(len(self._lots.shelf), bool))
        lives = self._use_by(self.lanes) - self._arrivals(self.lanes)
        life = np.where(self.lanes >= 0, lives, 0).max(axis=1, keepdims=True)
        days["last"][:] = self._last_period(self.dates + life)
        return self._shelves(), days

    def to_decide(self, is_open: Mask) -> tuple[Table[Shelf], Table[Day]]:
        """Where the first period's order `is_open`, the only lots are those that cannot change."""
        lots, lanes, spread = self._lots, self.lanes, self.spread
        firm = np.stack([day.outbound.firm for day in self.window.days])
        is_firm = firm[lots.sent, lots.lane, spread.product[lots.shelf]] > 0
        is_decided = (lots.sent == 0) & ((lots.lane != lanes[lots.shelf, 0]) | ~is_open[lots.shelf])
        days, shelves = self._days((lots.sent < 0) | is_decided | is_firm), self._shelves()
        lands = np.searchsorted(self.dates, self._arrivals(lanes))
        days["last"][:] = self._last_period(self._use_by(lanes))
        days["lands"][:] = np.where((lanes >= 0) & (days["last"] >= lands), lands, self.periods)
        days["visit_cost"][:], is_usual = self._visit_costs(shelves)
        margin = np.maximum(shelves["lost_cost"] - shelves["price"], shelves["promise_price"])
        days["hurdle"][:] = ~is_usual * (
            days["visit_cost"] / np.maximum(margin, 1e-9)[:, None] + 1e-3
        )
        usual = np.where(is_usual, days["lands"], self.periods)
        later = np.minimum.accumulate(usual[:, :0:-1], axis=1)[:, ::-1]
        later = np.pad(later, ((0, 0), (0, 1)), constant_values=self.periods)
        days["until"][:] = np.clip(
            np.minimum(later, days["last"] + 1), days["lands"] + 1, self.periods
        )
        return shelves, days

    @cached_property
    def lanes(self) -> Ints:
        """By shelf and period, the lane for an order: one in use, or else the cheapest."""
        window, trips, orders = self.window, self.window.outbound, self.totals.plan.outbound
        # The window lacks the trips that arrive after it. They are taken to be as on other days.
        is_beyond = (trips.lands >= len(window))[..., None]
        may_order = np.where(is_beyond, trips.may_order.any(axis=0), trips.may_order)
        found = np.full((len(window), *self.number.shape), NO_LANE)
        for period, day in enumerate(window.days):
            lane, product = np.nonzero(may_order[period] & (day.outbound.firm < 0))
            runs, carries = orders[period].any(axis=1)[lane], orders[period, lane, product] > 0
            order = np.lexsort((self.visit_cost[lane], ~runs, ~carries))
            shelf = trips.receiver[lane] * window.products + product
            shelves, first = np.unique(shelf[order], return_index=True)
            found[period].flat[shelves] = lane[order][first]
        return np.asarray(found[:, self.site, self.spread.product][self.like].T)

    @cached_property
    def visit_cost(self) -> Floats:
        """By lane."""
        table = TripTable(self.window)
        costs = usual_vehicle_costs(self.window, table) + table.of_lanes("order_cost")
        return np.asarray(table.by_lane(costs, inbound=False).max(axis=0))

    def _visit_costs(self, shelves: Table[Shelf]) -> tuple[Floats, Mask]:
        """By shelf and period: its part of a visit, and whether such a visit is a usual one.

        A planned visit happens anyway, unless this shelf is most of the store's trade. An unplanned
        one serves the store's other shelves a little too.
        """
        window, spread = self.window, self.spread
        trade = window.need.mean(axis=0)
        trade[spread.store, spread.product] = spread.mean.mean(axis=1)
        trade *= np.maximum(np.fmax(window.shortfall_cost[0], window.unit_values), 1e-6)
        share = (trade / np.maximum(trade.sum(axis=1, keepdims=True), 1e-12))[
            spread.store, spread.product, None
        ]
        runs = self.totals.plan.outbound.sum(axis=2)[self.like, self.lanes] > 0
        whole = self.visit_cost[self.lanes]
        costs = whole * np.where(runs, share**2, np.sqrt(share))
        return costs, costs <= _USUAL * whole * share**2

    def _arrivals(self, lanes: Ints) -> Ints:
        leads = self.window.outbound.arrival - self.window.dates[:, None]
        return np.asarray(self.dates + leads[self.like, lanes])

    def _use_by(self, lanes: Ints) -> Ints:
        """By shelf and period. Picked goods are as fresh as those that the plan sends."""
        window, trips, lots = self.window, self.window.outbound, self._lots
        product = self.spread.product[:, None]
        life = trips.use_by[self.like, lanes, product] - trips.arrival[self.like, lanes]
        is_sent = (lots.sent >= 0) & window.is_picked[0][self.spread.product[lots.shelf]]
        sent, lane, units = lots.sent[is_sent], lots.lane[is_sent], lots.units[is_sent]
        supplier = window.days[0].outbound.supplier
        days, total = np.zeros((2, len(window), window.warehouses, window.products))
        at = sent, supplier[lane], self.spread.product[lots.shelf[is_sent]]
        np.add.at(days, at, units * 1.0 * (lots.use_by[is_sent] - trips.arrival[sent, lane]))
        np.add.at(total, at, units)
        days = np.where(total > 0, days, days.sum(axis=(0, 1)))
        total = np.where(total > 0, total, total.sum(axis=(0, 1)))
        usual = np.where(total > 0, days / np.maximum(total, 1), np.nan)[
            self.like, supplier[lanes], product
        ]
        return np.asarray(
            self._arrivals(lanes) + np.where(np.isnan(usual), life, usual).round(), np.int64
        )

    def _last_period(self, use_by: Ints) -> Ints:
        """One past the last, for a lot that outlasts them all."""
        last = np.searchsorted(self.dates, use_by, "right") - 1
        return np.where(use_by > self.dates[-1], self.periods, last)

    @cached_property
    def _lots(self) -> _Lots:
        """All that these shelves get under the plan."""
        window, trips, number = self.window, self.window.outbound, self.number.ravel()
        opening, none = window.lots, np.full(len(window.lots), -1)
        parts = [
            (
                number[opening.site_product],
                window.lots_land,
                opening.use_by,
                opening.units,
                none,
                none,
            )
        ]
        for period, orders in enumerate(self.totals.plan.outbound):
            lane, product = np.nonzero(orders * ~window.is_picked[period])
            picked = self.totals.course.shipped[period]
            for lanes, products, use_by, units in (
                (lane, product, trips.use_by[period, lane, product], orders[lane, product]),
                (
                    picked.lane,
                    picked.lots.site_product % window.products,
                    use_by_at_stores(window, period, picked),
                    picked.lots.units,
                ),
            ):
                shelf, sent = (
                    self.number[trips.receiver[lanes], products],
                    np.full(len(lanes), period),
                )
                parts.append((shelf, trips.lands[period, lanes], use_by, units, sent, lanes))
        lots = _Lots(*map(np.concatenate, zip(*parts, strict=True)))
        is_kept = (
            (lots.shelf >= 0)
            & (lots.lands < len(window))
            & (self._last_period(lots.use_by) >= lots.lands)
        )
        return _Lots(*(column[is_kept] for column in lots))

    def _days(self, is_fixed: Mask) -> Table[Day]:
        window, spread, lots = (
            self.window,
            self.spread,
            _Lots(*(own[is_fixed] for own in self._lots)),
        )
        arriving, ending = np.zeros((2, len(spread), self.periods + 1))
        np.add.at(arriving, (lots.shelf, lots.lands), lots.units)
        np.add.at(ending, (lots.shelf, self._last_period(lots.use_by)), lots.units)
        allowance = (window.allowance * backorders_wanted(window))[:, spread.store, spread.product]
        return Day.table(
            (len(spread), self.periods),
            mean=spread.mean[:, self.like],
            deviation=spread.deviation[:, self.like],
            allowance=allowance[self.like].T,
            arriving=arriving[:, :-1],
            ending=ending[:, :-1],
        )

    def _shelves(self) -> Table[Shelf]:
        window, spread, lots, product = self.window, self.spread, self._lots, self.spread.product
        lanes, lane = window.days[0].outbound, self.lanes.max(axis=1)
        price = window.unit_values[product] + lanes.unit_cost[lane, product]
        holding, waste = window.holding_cost[0, self.site, product], window.waste_cost[0, product]
        has_level, lost = ~np.isnan(spread.service_level), window.shortfall_cost[0, product]
        priority = window.priorities[0, spread.store]
        is_there = (lots.sent < 0) & (lots.lands == 0)
        is_given = np.broadcast_to(window.has_max_stock, window.max_stock.shape)[
            0, self.site, product
        ]
        return Shelf.table(
            (len(spread),),
            opening=np.bincount(lots.shelf[is_there], lots.units[is_there], len(spread)),
            backlog=spread.backlog,
            unseen=spread.unseen * ~spread.is_counted,
            case=window.outbound.multiple[0, lane, product],
            price=price,
            holding_cost=holding,
            waste_cost=waste,
            late_cost=lanes.backorder_cost[product],
            lost_cost=np.where(np.isnan(lost), price, lost) * priority,
            promise_price=has_level * promise_price(price + waste, holding),
            allowed_share=np.where(has_level, 1 - spread.service_level, 1),
            max_stock=np.where(is_given, window.max_stock[0, self.site, product], 1e9),
            first_price=window.unit_values[product] + lanes.unit_cost[self.lanes[:, 0], product],
            published=-1,
        )
