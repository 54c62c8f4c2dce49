"""Transport by routes, for the warehouses that have them, and on direct lanes for the others."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints, total_by
from vmi_pipeline.model.transport.direct import DirectLanes
from vmi_pipeline.model.transport.interface import Haul
from vmi_pipeline.model.transport.routes import Routes, Timetable
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import SLACK


class RoutedLanes:
    def __init__(self, direct: DirectLanes, timetable: Timetable, orders: Ints) -> None:
        """The routes are a decision, like the `orders` that they must carry."""
        self.direct, self.timetable, self.orders = direct, timetable, orders
        self.routing, self.routes = timetable.routing, timetable.routes
        self.stops = np.bincount(self.routes.lane, minlength=len(orders))
        self._openings: dict[int, Floats] = {}

    def _direct_part(self, kg: Floats, m3: Floats) -> Haul:
        is_direct = ~self.routing.is_routed
        return self.direct.haul(kg * is_direct, m3 * is_direct)

    def haul(self, kg: Floats, m3: Floats) -> Haul:
        direct, timetable, routing = self._direct_part(kg, m3), self.timetable, self.routing
        routes, fits = self.routes, direct.fits.copy()
        carried = total_by(routes.lane, routes.loads, len(kg))
        is_wrong = routing.is_routed & (carried != self.orders).any(axis=1)
        is_wrong |= self.stops > routing.receiving.max_deliveries
        is_wrong[routes.lane[(routes.loads < 0).any(axis=1) | ~routes.loads.any(axis=1)]] = True
        is_over = np.minimum(*timetable.room) < -SLACK / 2
        fits[routing.warehouse[is_wrong]] = False
        fits[timetable.warehouse[is_over | ~timetable.is_drivable]] = False
        fits[routing.types.warehouse[timetable.vehicles_used > routing.types.vehicles]] = False
        return Haul(
            kg,
            m3,
            direct.vehicles + self.stops,
            direct.cost + total_by(routes.lane, timetable.stop_cost, len(kg)),
            direct.fleet + np.bincount(timetable.warehouse[routes.is_first], minlength=len(fits)),
            fits,
        )

    def cost_of_change(self, haul: Haul, lane: int, kg: float, m3: float) -> float:
        """On routes, the other stops stay as they are."""
        if not self.routing.is_routed[lane]:
            return self.direct.cost_of_change(haul, lane, kg, m3)
        if lane not in self._openings:
            self._openings[lane] = self._openings_for(lane)
        cost, room_kg, room_m3 = self._openings[lane]
        return float(cost[(kg <= room_kg + SLACK) & (m3 <= room_m3 + SLACK)].min(initial=np.inf))

    def _openings_for(self, lane: int) -> Floats:
        """The cost and the room of each way to bring it more: at its stops, or at a further one."""
        routing, routes, now = self.routing, self.routes, self.timetable
        calling = routes.route[routes.lane == lane]
        found = [np.stack([0.0 * calling, *(room[calling] for room in now.room)])]
        may_stop = self.stops[lane] < routing.receiving.max_deliveries[lane]
        if may_stop and (tries := list(self._days_with(lane))):
            kinds, days, changed, sources = zip(*tries, strict=True)
            counts = list(map(len, days))
            lanes = [stops for day in days for stops in day]
            tried = Routes(
                np.repeat(kinds, counts),
                np.repeat(np.arange(len(days)), counts),
                np.repeat(np.arange(len(lanes)), list(map(len, lanes))),
                np.concatenate(lanes),
                routes.loads[:0],
            )
            then = Timetable(routing, tried, *np.zeros((2, len(tried.lane))))
            at = np.cumsum(counts) - counts + changed
            figures = np.stack([then.over_the_day(then.cost), *then.room])[:, at]
            is_drivable = np.logical_and.reduceat(then.is_drivable, at - changed)
            found.append((figures - np.array(sources).T)[:, is_drivable])
        return np.hstack(found)

    def _days_with(self, lane: int) -> Iterator[tuple[int, list[Ints], int, tuple[float, ...]]]:
        """Each vehicle's day with one more stop: its type, its routes, and which has that stop.

        The last figures are what the day costs now, and the kg and m3 that the route has now.
        """
        routing, routes, now, alone = self.routing, self.routes, self.timetable, np.array([lane])
        is_free = routing.may_call[lane] & (now.vehicles_used < routing.types.vehicles)
        for kind in np.flatnonzero(is_free).tolist():
            yield kind, [alone], 0, (0, 0, 0)
        for vehicle in np.unique(routes.vehicle[routing.may_call[lane, routes.type]]):
            own = np.flatnonzero(routes.vehicle == vehicle)
            kind, cost = routes.type[own[0]], now.cost[own].sum()
            day = [routes.lane[routes.route == route] for route in own]
            for turn, (route, stops) in enumerate(zip(own, day, strict=True)):
                for at in range(len(stops) + 1):
                    changed = [*day[:turn], np.insert(stops, at, lane), *day[turn + 1 :]]
                    yield kind, changed, turn, (cost, now.kg[route], now.m3[route])
            for turn in range(len(day) + 1) if routing.types.reload_minutes[kind] < np.inf else ():
                yield kind, [*day[:turn], alone, *day[turn:]], turn, (cost, 0, 0)

    def tables(self, haul: Haul, lanes: pl.DataFrame) -> Tables:
        """The routes' own tables need a date and names, so `stock/route_rows.py` has those."""
        return self.direct.tables(self._direct_part(haul.kg, haul.m3), lanes)
