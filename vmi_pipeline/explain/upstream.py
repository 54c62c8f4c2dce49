"""What keeps one more case off a window's trip, traced from the store back to the plant.

Each method returns clauses, and none if nothing is in the way.
"""

import datetime as dt
from functools import cache

import numpy as np

from vmi_pipeline.explain.limits import Obstacles, figure
from vmi_pipeline.explain.route_limits import RouteObstacles
from vmi_pipeline.model.common.arrays import Mask, pairs
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Trips
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import WEEKDAYS

_EPOCH = dt.date(1970, 1, 1)


def date_of(days: int) -> dt.date:
    return _EPOCH + dt.timedelta(int(days))


class Upstream:
    def __init__(self, indexes: list[Index], totals: StockTotals) -> None:
        self.indexes, self.totals, self.window = indexes, totals, totals.window
        self.limits = cache(lambda period: Obstacles(indexes[period], totals.days[period]))
        self.routes = cache(lambda period: RouteObstacles(indexes[period], totals.days[period]))
        self.closed = {row for own in indexes for row in own.inputs["closures"].rows()}
        self.exists: dict[str, Mask] = {
            name: np.stack([lanes.exists for lanes in days])
            for name, _, days in self.window.sides()
        }
        self.supply, self.lane = cache(self._supply), cache(self._lane)

    def _lane(self, echelon: str, sent: int, lane: int) -> dict:
        return self.indexes[sent].lanes(echelon).row(lane, named=True)

    def closure(self, echelon: str, sent: int, lane: int) -> list[str]:
        trips: Trips = getattr(self.window, echelon)
        days = self.window.dates[sent], trips.arrival[sent, lane]
        ends = zip(ENDS[echelon], map(date_of, days), strict=True)
        return [
            f"{site} is closed on {day} (closures)"
            for kind, day in ends
            if (day, kind, site := self.lane(echelon, sent, lane)[kind]) in self.closed
        ]

    def delivery_days(self, echelon: str, sent: int, lane: int) -> list[str]:
        row, (sender, receiver) = self.lane(echelon, sent, lane), ENDS[echelon]
        arrival = date_of(getattr(self.window, echelon).arrival[sent, lane])
        if WEEKDAYS[arrival.weekday()] in (days := row["delivery_days"] or WEEKDAYS):
            return []
        return [f"{row[sender]} delivers to {row[receiver]} only on {days} (delivery_days)"]

    def expiry(self, echelon: str, usable: Mask, product: int, wanted_in: int) -> list[str]:
        """Of the `usable` trips, by period and lane, all of which are too early."""
        trips: Trips = getattr(self.window, echelon)
        if not usable.any():
            return []
        sent, lane = max(pairs(usable), key=lambda trip: trips.use_by[*trip, product])
        kind = ENDS[echelon][1]
        life = "shelf" if self.window.is_printed[product] else kind
        return [
            f"the last delivery that could reach {self.lane(echelon, sent, lane)[kind]} before "
            f"{date_of(self.window.dates[wanted_in])} arrives on "
            f"{date_of(trips.arrival[sent, lane])}, and would expire on "
            f"{date_of(trips.use_by[sent, lane, product])} ({life}_life_days)"
        ]

    def on_outbound(self, sent: int, lane: int, product: int, wanted_in: int) -> list[str]:
        window, course, day = self.window, self.totals.course, self.window.days[sent]
        outbound, trips, limits = day.outbound, window.outbound, self.limits(sent)
        warehouse, site = outbound.supplier[lane], trips.receiver[lane]
        name, case = limits.warehouses[warehouse], trips.multiple[sent, lane, product]
        if (agreed := outbound.firm[lane, product]) >= 0:
            return [f"a firm order holds the delivery from {name} at {figure(agreed)}"]
        least = window.min_life[sent, product]
        if (
            least
            and course.on_hand[sent, warehouse, product]
            and trips.use_by[sent, lane, product] < trips.arrival[sent, lane] + least - 1
        ):
            return [
                f"nothing that {name} can have by {date_of(window.dates[sent])} would arrive "
                f"with {least} days left (min_life_days)"
            ]
        is_routed = outbound.is_routed[lane]
        if (
            is_routed
            and not trips.may_order[sent, lane, product]
            and (clauses := self.routes(sent).out_of_reach(lane, product, case))
        ):
            return clauses
        held = slice(trips.lands[sent, lane], wanted_in + 1)
        after = course.closing[held, site, product] + case - course.short[held, site, product]
        if (after > window.max_stock[held, site, product]).any():
            most = figure(window.max_stock[held, site, product].min())
            return [f"a further case of {case} would pass the store's limit of {most} (max_stock)"]
        units = max(
            case, outbound.min_order[lane] * (not self.totals.days[sent].outbound.units[lane])
        )
        if is_routed and (clauses := self.routes(sent).out_of_room(lane, product, units)):
            return clauses
        if not is_routed and limits.out_of_vehicles(
            "outbound", lane, case * day.weight[product], case * day.volume[product]
        ):
            fleet = figure(outbound.fleet[warehouse])
            return [f"{name} is running all {fleet} of its vehicles (vehicles)"]
        if self._spare(sent, warehouse, product) < case and (
            clauses := self.supply(sent, warehouse, product)
        ):
            return clauses
        if units > case:
            return [f"the smallest order from {name} is {figure(units)} (min_order_qty)"]
        return []

    def _spare(self, period: int, warehouse: int, product: int) -> int:
        """What the warehouse could ship as well, and still fill its later orders."""
        course, at = self.totals.course, np.s_[period:, warehouse, product]
        left, wasted = course.on_hand[at] - course.demand[at], course.waste[at]
        # A unit that would expire unshipped is not missed after that.
        return int((left + wasted.cumsum() - wasted).min())

    def _supply(self, period: int, warehouse: int, product: int) -> list[str]:
        """Why the warehouse could not have had more to ship in this period."""
        window, trips, limits = self.window, self.window.inbound, self.limits(period)
        name, item = limits.warehouses[warehouse], limits.products[product]
        lanes = self.exists["inbound"][..., product] & (trips.receiver == warehouse)
        in_time, may_order = lanes & (trips.lands <= period), trips.may_order[..., product]
        fresh = in_time & (trips.use_by[..., product] >= window.dates[period])
        found = [self.on_inbound(sent, lane, product) for sent, lane in pairs(fresh)[::-1]]
        if not all(found):
            return []
        clauses = [clause for own in found for clause in own]
        if (fresh & may_order).any():
            return [clause for clause in clauses if "(delivery_days)" not in clause]
        clauses += self.expiry("inbound", in_time & may_order, product, period)
        if not lanes.any():
            clauses = [f"no plant that makes {item} has a lane to {name}"]
        elif not clauses:
            first = date_of(trips.arrival[lanes].min())
            clauses = [f"no order from a plant could arrive before {first} (lead_time_days)"]
        on_hand, today = (
            self.totals.course.on_hand[period, warehouse, product],
            window.dates[period],
        )
        has = f"no {item}" if not on_hand else f"only {figure(on_hand)} of {item}"
        return [f"{name} has {has} to send on {date_of(today)}, and {clauses[0]}", *clauses[1:]]

    def on_inbound(self, sent: int, lane: int, product: int) -> list[str]:
        if clauses := self.delivery_days("inbound", sent, lane) or self.closure(
            "inbound", sent, lane
        ):
            return clauses
        window, trips, day = self.window, self.window.inbound, self.window.days[sent]
        limits, warehouse, lands = self.limits(sent), trips.receiver[lane], trips.lands[sent, lane]
        name, step = limits.warehouses[warehouse], int(trips.multiple[sent, lane, product])
        if lands < len(window):
            volume, room = (
                self.totals.volume[lands, warehouse],
                window.days[lands].storage[warehouse],
            )
            if volume + step * day.volume[product] > room:
                return [f"{name} has filled {figure(volume)} of its {figure(room)} m³ (storage_m3)"]
        spent, budget = self.totals.days[sent].spend[warehouse], day.budget[warehouse]
        if spent + step * day.price[day.inbound.supplier[lane], product] > budget:
            return [f"{name} has spent {figure(spent)} of its {figure(budget)} (budget)"]
        return [limit] if (limit := limits.at_plant(lane, product, step)) else []
