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
from vmi_pipeline.model.inputs.period import APPROVED
from vmi_pipeline.model.stock.indexing import held_orders
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Trips
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.terms import WEEKDAYS

_EPOCH, _DAY = dt.date(1970, 1, 1), dt.timedelta(1)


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
        self.held = {
            name: held_orders(self.window, trips) for name, trips, _ in self.window.sides()
        }
        self.supply, self.lane = cache(self._supply), cache(self._lane)

    def _lane(self, echelon: str, sent: int, lane: int) -> dict:
        return self.indexes[sent].lanes(echelon).row(lane, named=True)

    def closure(self, echelon: str, sent: int, lane: int) -> list[str]:
        trips: Trips = getattr(self.window, echelon)
        days = self.window.dates[sent], trips.arrival[sent, lane]
        ends = zip(ENDS[echelon], map(date_of, days), strict=True)
        return [
            f"{site} is closed {self._closed_days(day, kind, site)} (closures)"
            for kind, day in ends
            if (day, kind, site := self.lane(echelon, sent, lane)[kind]) in self.closed
        ]

    def _closed_days(self, day: dt.date, kind: str, site: str) -> str:
        """A closure of several days is one cause, however many trips it bars."""
        first = last = day
        while (first - _DAY, kind, site) in self.closed:
            first -= _DAY
        while (last + _DAY, kind, site) in self.closed:
            last += _DAY
        return f"on {day}" if first == last else f"from {first} to {last}"

    def _hold(self, echelon: str, sent: int, lane: int, product: int) -> list[str]:
        item = self.limits(sent).products[product]
        return [f"{item} is held or recalled (holds)"] * bool(
            self.held[echelon][sent, lane, product]
        )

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
        trip = sent, lane, product
        return (
            self._own_limit(*trip, wanted_in) or self._shared_limit(*trip) or self._minimum(*trip)
        )

    def competes(self, sent: int, lane: int, product: int, wanted_in: int) -> bool:
        """Whether the trip could have brought a case that went to another store."""
        trip = sent, lane, product
        if self.delivery_days("outbound", sent, lane) or self.closure("outbound", sent, lane):
            return False
        if self._own_limit(*trip, wanted_in):
            return False
        return bool(self._shared_limit(*trip) or not self._minimum(*trip))

    def _own_limit(self, sent: int, lane: int, product: int, wanted_in: int) -> list[str]:
        """What would keep the case off even if no other store got anything."""
        window, course, day = self.window, self.totals.course, self.window.days[sent]
        outbound, trips, limits = day.outbound, window.outbound, self.limits(sent)
        warehouse, site = outbound.supplier[lane], trips.receiver[lane]
        name, case = limits.warehouses[warehouse], trips.multiple[sent, lane, product]
        if clauses := self._hold("outbound", sent, lane, product):
            return clauses
        if (agreed := outbound.firm[lane, product]) >= 0:
            if APPROVED in self.indexes[sent].inputs.tables:
                return [f"the orders of {date_of(window.dates[sent])} are approved as they are"]
            return [f"a firm order holds the delivery from {name} at {figure(agreed)}"]
        least = window.min_life[sent, product]
        fresh_until = int(trips.arrival[sent, lane] + least - 1)
        if (
            least
            and course.on_hand[sent, warehouse, product]
            and trips.use_by[sent, lane, product] < fresh_until
        ):
            # The minimum life is the cause only if nothing else has kept fresher goods away.
            return self._kept_away(sent, warehouse, product, fresh_until) or [
                f"nothing that {name} can have by {date_of(window.dates[sent])} would arrive "
                f"with {least} days left (min_life_days)"
            ]
        is_routed = outbound.is_routed[lane]
        if (
            not is_routed
            and outbound.vehicles_for(day.weight[product], day.volume[product])[lane] > 1
        ):
            return [f"one unit is more than a vehicle of {name} carries (vehicle_capacity_kg)"]
        if (
            is_routed
            and not trips.may_order[sent, lane, product]
            and (clauses := self.routes(sent).out_of_reach(lane, product, case))
        ):
            return clauses
        held = slice(trips.lands[sent, lane], wanted_in + 1)
        after = course.closing[held, site, product] + case - course.short[held, site, product]
        is_given = np.broadcast_to(window.has_max_stock, window.max_stock.shape)[
            held, site, product
        ]
        if (is_given & (after > window.max_stock[held, site, product])).any():
            most = figure(window.max_stock[held, site, product].min())
            return [f"a further case of {case} would pass the store's limit of {most} (max_stock)"]
        units = self._least_units(sent, lane, product)
        return self.routes(sent).out_of_stops(lane, product, units) if is_routed else []

    def _least_units(self, sent: int, lane: int, product: int) -> float:
        least = self.window.days[sent].outbound.min_order[lane]
        is_idle = not self.totals.days[sent].outbound.units[lane]
        return float(max(self.window.outbound.multiple[sent, lane, product], least * is_idle))

    def _shared_limit(self, sent: int, lane: int, product: int) -> list[str]:
        """The vehicles and the goods, which other stores use too."""
        day, limits = self.window.days[sent], self.limits(sent)
        outbound, case = day.outbound, self.window.outbound.multiple[sent, lane, product]
        warehouse, is_routed = outbound.supplier[lane], outbound.is_routed[lane]
        name, units = limits.warehouses[warehouse], self._least_units(sent, lane, product)
        if is_routed and (clauses := self.routes(sent).out_of_room(lane, product, units)):
            return clauses
        if not is_routed and limits.out_of_vehicles(
            "outbound", lane, case * day.weight[product], case * day.volume[product]
        ):
            fleet = figure(outbound.fleet[warehouse])
            return [f"{name} is running all {fleet} of its vehicles (vehicles)"]
        spoilt = self._spoilt_on_arrival(sent, lane, product)
        if self._spare(sent, warehouse, product) - spoilt < case and (
            clauses := self.supply(sent, warehouse, product)
        ):
            ending = f"{figure(spoilt)} at {name} would be past their date or on hold on arrival"
            return clauses + [ending] * bool(spoilt)
        return []

    def _minimum(self, sent: int, lane: int, product: int) -> list[str]:
        units = self._least_units(sent, lane, product)
        if units <= self.window.outbound.multiple[sent, lane, product]:
            return []
        name = self.lane("outbound", sent, lane)["warehouse"]
        return [f"the smallest order from {name} is {figure(units)} (min_order_qty)"]

    def _kept_away(self, period: int, warehouse: int, product: int, fresh_until: int) -> list[str]:
        """What barred the inbound orders that would have been fresh enough in this period."""
        trips, name = self.window.inbound, self.limits(period).warehouses[warehouse]
        useful = self.exists["inbound"][..., product] & (trips.receiver == warehouse)
        useful &= (trips.lands <= period) & (trips.use_by[..., product] >= fresh_until)
        clauses = [
            clause for trip in pairs(useful)[::-1] for clause in self.on_inbound(*trip, product)
        ]
        clauses.sort(key=lambda clause: "(closures)" not in clause)
        return [f"{name} has only old stock, and {own}" for own in clauses[:1]] + clauses[1:]

    def _spoilt_on_arrival(self, sent: int, lane: int, product: int) -> int:
        """The warehouse's units that could no longer be sold when this trip brought them."""
        window, today = self.window, self.window.dates[sent]
        if not window.is_picked[sent, product]:
            return 0
        lots = self.totals.course.lots[sent - 1] if sent else window.lots[window.lots_land == 0]
        site_product = window.days[sent].outbound.supplier[lane] * window.products + product
        lots = lots[(lots.site_product == site_product) & (lots.use_by >= today)]
        last = np.minimum(lots.printed, window.holds.last_free_day(lots, today))
        return int(lots.units[last < window.outbound.arrival[sent, lane]].sum())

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
        too_old = window.days_too_old(period)[warehouse, product]
        fresh = in_time & (trips.use_by[..., product] - too_old >= window.dates[period])
        found = [self.on_inbound(sent, lane, product) for sent, lane in pairs(fresh)[::-1]]
        if not all(found):
            return []
        clauses = [clause for own in found for clause in own]
        clauses.sort(key=lambda clause: "(closures)" not in clause)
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
        clauses = self.delivery_days("inbound", sent, lane) or self.closure("inbound", sent, lane)
        if clauses := clauses or self._hold("inbound", sent, lane, product):
            return clauses
        window, trips, day = self.window, self.window.inbound, self.window.days[sent]
        limits, warehouse, lands = self.limits(sent), trips.receiver[lane], trips.lands[sent, lane]
        if day.inbound.vehicles_for(day.weight[product], day.volume[product])[lane] > 1:
            plant = self.lane("inbound", sent, lane)["manufacturer"]
            return [f"one unit is more than a vehicle of {plant} carries (vehicle_capacity_kg)"]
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
        limit = limits.at_plant(lane, product, step)
        return [limit] if limit else self._material(sent, day.inbound.supplier[lane], product, step)

    def _material(self, sent: int, plant: int, product: int, units: int) -> list[str]:
        """A material that so many more units would use up, then or before its silo next fills."""
        silos, balance, name = (
            self.window.silos,
            self.totals.materials,
            self.limits(sent).plants[plant],
        )
        for silo in np.flatnonzero((silos.plant == plant) & (silos.recipe[sent, :, product] > 0)):
            assert balance
            amount = units * silos.recipe[sent, silo, product]
            for period in range(sent, len(self.window)):
                used, most = balance.used[period, silo], balance.most[period, silo]
                if used + amount > most:
                    return [
                        f"{name} uses {figure(used)} of the {figure(most)} of {silos.names[silo]} "
                        f"that it has on {date_of(self.window.dates[period])} (intake)"
                    ]
                amount = np.clip(
                    amount - balance.surplus[period, silo], 0, balance.closing[period, silo]
                )
        return []
