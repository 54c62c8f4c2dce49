"""One period's routes, and the timetable and costs that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask, total_by
from vmi_pipeline.model.transport.routing import Routing
from vmi_pipeline.tables.terms import SLACK


@dataclass(frozen=True)
class Routes:
    """Stops are in order of route, and then as they are driven. Every route has one."""

    vehicle: Ints  # [route]: its row of the vehicle types
    route: Ints  # [stop]
    lane: Ints  # [stop]
    loads: Ints  # [stop, product], in units

    @classmethod
    def none(cls, products: int) -> "Routes":
        nothing = np.zeros(0, int)
        return cls(nothing, nothing, nothing, np.zeros((0, products), np.int32))

    @cached_property
    def position(self) -> Ints:
        """By stop, from 0."""
        return np.arange(len(self.route)) - np.searchsorted(self.route, self.route)

    @property
    def previous_lane(self) -> Ints:
        """By stop; -1 for a route's first."""
        return np.where(self.position > 0, np.roll(self.lane, 1), -1)

    def cut_to(self, orders: Ints) -> "Routes":
        """With no more on board than these orders. A stop or a route that is then empty goes."""
        turn, loads = np.argsort(self.lane, kind="stable"), np.zeros_like(self.loads)
        lane, units = self.lane[turn], self.loads[turn]
        ahead = units.cumsum(axis=0) - units
        ahead -= ahead[np.searchsorted(lane, lane)]
        loads[turn] = np.clip(orders[lane] - ahead, 0, units)
        kept = loads.any(axis=1)
        routes, route = np.unique(self.route[kept], return_inverse=True)
        return Routes(self.vehicle[routes], route, self.lane[kept], loads[kept])


class Timetable:
    """Each vehicle leaves at the earliest time that gives its route the least waiting."""

    def __init__(self, routing: Routing, routes: Routes, kg: Floats, m3: Floats) -> None:
        """`kg` and `m3` are by stop."""
        self.routing, self.routes, self.stop_kg, self.stop_m3 = routing, routes, kg, m3
        types, terms, vehicle, lane = routing.types, routing.receiving, routes.vehicle, routes.lane
        self.warehouse, site = types.warehouse[vehicle], routing.site[lane]
        self.stops = self._by_route(np.ones(len(lane))).astype(int)
        self.kg, self.m3 = self._by_route(kg), self._by_route(m3)
        last, home = self.stops.cumsum() - 1, self.warehouse[routes.route]
        origin = np.where(routes.position > 0, np.roll(site, 1), home)
        self.leg_km, driving = routing.roads.legs(home, origin, site)
        km_back, driving_back = routing.roads.legs(self.warehouse, site[last], self.warehouse)
        self.km, self.service = self._by_route(self.leg_km) + km_back, terms.service_minutes[lane]

        # The minutes from departure to each stop and to the return, if the vehicle never waits.
        elapsed = self._running(np.add, driving + self.service) - self.service
        busy = self._by_route(driving + self.service) + driving_back
        # To leave before `unhurried` means waiting by that stop, and after `latest` being late.
        unhurried = self._running(np.maximum, terms.opens[lane] - elapsed)
        latest = self._running(np.minimum, terms.closes[lane] - elapsed)[last]
        departure = np.maximum(types.earliest_start[vehicle], np.minimum(unhurried[last], latest))
        on_the_minute = np.ceil(departure - SLACK / 10)
        has_time = on_the_minute <= np.minimum(latest, types.latest_end[vehicle] - busy)
        self.departure = np.where(has_time, on_the_minute, departure)

        delay = np.maximum(unhurried - self.departure[routes.route], 0)
        self.unloading = self.departure[routes.route] + elapsed + delay
        self.waiting = delay - np.roll(delay, 1) * (routes.position > 0)
        self.minutes = busy + delay[last]
        self.cost = types.fixed_cost[vehicle] + self.km * types.cost_per_km[vehicle]
        self.cost += self.minutes * types.cost_per_minute[vehicle]

    def _by_route(self, values: Floats) -> Floats:
        return total_by(self.routes.route, values, len(self.routes.vehicle))

    def _running(self, operation: np.ufunc, values: Floats) -> Floats:
        """By stop, over its route's stops so far."""
        at = self.routes.route, self.routes.position
        table = np.zeros((len(self.stops), self.stops.max(initial=0)))
        table[at] = values
        return np.asarray(operation.accumulate(table, axis=1)[at])

    @property
    def stop_cost(self) -> Floats:
        """Its own unloading time, and the rest of its route's cost by weight."""
        route = self.routes.route
        unloading = self.service * self.routing.types.cost_per_minute[self.routes.vehicle[route]]
        rest = np.maximum(self.cost - self._by_route(unloading), 0)
        return unloading + rest[route] * self.stop_kg / np.maximum(self.kg[route], 1e-300)

    @property
    def utilization(self) -> Floats:
        types, vehicle = self.routing.types, self.routes.vehicle
        return np.maximum(
            self.kg / types.capacity_kg[vehicle], self.m3 / types.capacity_m3[vehicle]
        )

    @property
    def is_drivable(self) -> Mask:
        """By route, whatever its load."""
        routing, routes, vehicle = self.routing, self.routes, self.routes.vehicle
        is_in_time = self.unloading <= routing.receiving.closes[routes.lane] + SLACK
        is_allowed = routing.may_call[routes.lane, vehicle[routes.route]] & is_in_time
        return np.asarray(
            (self._by_route(1.0 * ~is_allowed) == 0)
            & (self.departure + self.minutes <= routing.types.latest_end[vehicle] + SLACK)
            & (self.minutes <= routing.types.max_minutes[vehicle] + SLACK)
        )

    @property
    def room(self) -> tuple[Floats, Floats]:
        """By route, the kilograms and cubic metres that are free."""
        types, vehicle = self.routing.types, self.routes.vehicle
        return types.capacity_kg[vehicle] - self.kg, types.capacity_m3[vehicle] - self.m3

    @property
    def vehicles_used(self) -> Ints:
        """By vehicle type."""
        return np.bincount(self.routes.vehicle, minlength=len(self.routing.types.vehicles))
