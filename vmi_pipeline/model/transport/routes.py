"""One period's routes, and the timetable and costs that follow from them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask, total_by
from vmi_pipeline.model.transport.driving import Call, Shift, Span, best_departure, drive
from vmi_pipeline.model.transport.routing import Routing
from vmi_pipeline.tables.terms import SLACK


@dataclass(frozen=True)
class Routes:
    """Stops are in order of route, and then as they are driven. Every route has one.

    The routes of one vehicle follow one another likewise.
    """

    type: Ints  # [route]: its row of the vehicle types
    vehicle: Ints  # [route]: a number that only one vehicle's routes share
    route: Ints  # [stop]
    lane: Ints  # [stop]
    loads: Ints  # [stop, product], in units
    # [stop]: the time at which its store expects it, or NaN. It is kept where that costs nothing.
    expected: Floats | None = None

    @classmethod
    def none(cls, products: int) -> "Routes":
        nothing = np.zeros(0, int)
        return cls(nothing, nothing, nothing, nothing, np.zeros((0, products), np.int32))

    @cached_property
    def position(self) -> Ints:
        """By stop, from 0."""
        return np.arange(len(self.route)) - np.searchsorted(self.route, self.route)

    @property
    def previous_lane(self) -> Ints:
        """By stop; -1 for a route's first."""
        return np.where(self.position > 0, np.roll(self.lane, 1), -1)

    @cached_property
    def is_first(self) -> Mask:
        """By route, whether it begins its vehicle's day."""
        return np.asarray(np.diff(self.vehicle, prepend=-1) != 0)

    def cut_to(self, orders: Ints) -> "Routes":
        """With no more on board than these orders. A stop or a route that is then empty goes."""
        turn, loads = np.argsort(self.lane, kind="stable"), np.zeros_like(self.loads)
        lane, units = self.lane[turn], self.loads[turn]
        ahead = units.cumsum(axis=0) - units
        ahead -= ahead[np.searchsorted(lane, lane)]
        loads[turn] = np.clip(orders[lane] - ahead, 0, units)
        kept = loads.any(axis=1)
        routes, route = np.unique(self.route[kept], return_inverse=True)
        expected = None if self.expected is None else self.expected[kept]
        return Routes(
            self.type[routes], self.vehicle[routes], route, self.lane[kept], loads[kept], expected
        )


class Timetable:
    """Each vehicle leaves so as to wait least: when its stores expect it, or else early."""

    def __init__(self, routing: Routing, routes: Routes, kg: Floats, m3: Floats) -> None:
        """`kg` and `m3` are by stop."""
        self.routing, self.routes, self.stop_kg, self.stop_m3 = routing, routes, kg, m3
        types, kind, lane = routing.types, routes.type, routes.lane
        self.warehouse, site = types.warehouse[kind], routing.site[lane]
        self.stops = self._by_route(np.ones(len(lane))).astype(int)
        self.kg, self.m3 = self._by_route(kg), self._by_route(m3)
        last, home = self.stops.cumsum() - 1, self.warehouse[routes.route]
        origin = np.where(routes.position > 0, np.roll(site, 1), home)
        self.leg_km, driving = routing.roads.legs(home, origin, site)
        km_back, driving_back = routing.roads.legs(self.warehouse, site[last], self.warehouse)
        self.km = self._by_route(self.leg_km) + km_back
        self.service = routing.receiving.service_minutes[lane]

        # Each route's return follows its stops among the calls.
        stops, returns = np.arange(len(lane)) + routes.route, last + np.arange(len(kind)) + 1
        sets_off, starts, breaks, self._is_in_time = self._driven(driving, driving_back, returns)
        self.unloading, self.takes_break = starts[stops], breaks[stops] > 0
        self.waiting = np.maximum(self.unloading - sets_off[stops] - driving, 0)
        self.departure, self.back = sets_off[returns - self.stops], starts[returns]
        paid_from = np.where(routes.is_first, self.departure, np.roll(self.back, 1))
        self.cost = types.fixed_cost[kind] * routes.is_first + self.km * types.cost_per_km[kind]
        self.cost += (self.back - paid_from) * types.cost_per_minute[kind]

    def _driven(
        self, driving: Floats, driving_back: Floats, returns: Ints
    ) -> tuple[Floats, Floats, Floats, Mask]:
        """Three fields of each call, and by route whether its vehicle's day keeps its hours."""
        routes, terms = self.routes, self.routing.receiving
        ends = self.stops.cumsum()
        columns = (
            np.insert(own, ends, at_return).tolist()
            for own, at_return in (
                (driving, driving_back),
                (self.service, 0),
                (terms.first_span[routes.lane], 0),
                (terms.first_span[routes.lane + 1], 0),
                (np.zeros(len(driving), bool), True),
            )
        )
        calls, is_in_time = list(map(Call, *columns)), np.zeros(len(ends), bool)
        expected = None if routes.expected is None else np.insert(routes.expected, ends, np.nan)
        firsts = np.flatnonzero(routes.is_first).tolist()
        for first, end in zip(firsts, [*firsts[1:], len(ends)], strict=False):
            day = slice(returns[first] - self.stops[first], returns[end - 1] + 1)
            shift = self.routing.types.shifts[routes.type[first]]
            times = None if expected is None else expected[day]
            is_in_time[first:end] = _schedule(calls[day], terms.spans, shift, times)
        found = np.array([(own.sets_off, own.starts, own.takes_break) for own in calls], float)
        sets_off, starts, breaks = found.reshape(-1, 3).T
        return sets_off, starts, breaks, is_in_time

    def _by_route(self, values: Floats) -> Floats:
        return total_by(self.routes.route, values, len(self.routes.type))

    def over_the_day(self, values: Floats) -> Floats:
        """By route, the total of these over its vehicle's routes."""
        day = self.routes.is_first.cumsum() - 1
        return np.bincount(day, values)[day]

    @property
    def stop_cost(self) -> Floats:
        """Its own unloading time, and the rest of its route's cost by weight."""
        route = self.routes.route
        unloading = self.service * self.routing.types.cost_per_minute[self.routes.type[route]]
        rest = np.maximum(self.cost - self._by_route(unloading), 0)
        return unloading + rest[route] * self.stop_kg / np.maximum(self.kg[route], 1e-300)

    @property
    def utilization(self) -> Floats:
        types, kind = self.routing.types, self.routes.type
        return np.maximum(self.kg / types.capacity_kg[kind], self.m3 / types.capacity_m3[kind])

    @property
    def is_drivable(self) -> Mask:
        """By route, whatever its load."""
        routing, routes, kind = self.routing, self.routes, self.routes.type
        is_allowed = routing.may_call[routes.lane, kind[routes.route]] & self._keeps_rounds
        return np.asarray(
            (self._by_route((~is_allowed).astype(float)) == 0)
            & self._is_in_time
            & (routes.is_first | np.isfinite(routing.types.reload_minutes[kind]))
            & (self.over_the_day(self.km) <= routing.types.max_km[kind] + SLACK)
        )

    @property
    def _keeps_rounds(self) -> Mask:
        """By stop, whether it is of the same round as the one before it, and in its order."""
        routes, terms = self.routes, self.routing.receiving
        rounds, places = terms.round[routes.lane], terms.position[routes.lane]
        keeps, placed = (routes.position == 0) | (rounds == np.roll(rounds, 1)), places >= 0
        at = np.flatnonzero(placed)
        keeps[at[1:]] &= (np.diff(places[at]) >= 0) | (np.diff(routes.route[at]) > 0)
        return np.asarray(keeps)

    @property
    def room(self) -> tuple[Floats, Floats]:
        """By route, the kilograms and cubic metres that are free."""
        types, kind = self.routing.types, self.routes.type
        return types.capacity_kg[kind] - self.kg, types.capacity_m3[kind] - self.m3

    @property
    def vehicles_used(self) -> Ints:
        """By vehicle type."""
        kinds = self.routes.type[self.routes.is_first]
        return np.bincount(kinds, minlength=len(self.routing.types.vehicles))


def _schedule(calls: list[Call], spans: list[Span], shift: Shift, expected: Floats | None) -> bool:
    """Give one vehicle's calls their times, and say whether those keep its hours."""
    departure, least = best_departure(calls, len(calls), spans, shift)
    tries = [math.ceil(departure - SLACK / 10)]
    if expected is not None and not np.isnan(expected).all():
        drive(calls, len(calls), spans, shift, departure)
        early = np.nanmedian(expected - [own.starts for own in calls])
        tries[:0] = (round(departure + early * share) for share in (1, 0.5, 0.25) if early > 0)
    for other in tries:
        is_broken, minutes, _ = drive(calls, len(calls), spans, shift, other)
        if other >= shift.earliest_start and not is_broken and minutes <= least + SLACK:
            return True
    drive(calls, len(calls), spans, shift, departure)
    return least < math.inf
