"""Copies routes from a plan into the search's arrays, and back."""

from collections import Counter

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.solve.stock.annealing.routes.fleet import Fleet
from vmi_pipeline.solve.stock.annealing.routes.tidying import link, list_stops
from vmi_pipeline.solve.stock.annealing.state import Search
from vmi_pipeline.solve.stock.trips import TripTable


class Transfer:
    def __init__(self, window: Window, table: TripTable, search: Search, fleet: Fleet) -> None:
        self.window, self.table, self.search, self.fleet = window, table, search, fleet

    def load(self, period: int, routes: Routes) -> None:
        link(self.search, self.fleet, self._stops_of(period, routes))

    def _trips_of(self, period: int, routes: Routes) -> Ints:
        """Each stop's trip, or -1 where this search has no such trip on routes."""
        trips = np.full(self.window.outbound.lands.shape[1], -1)
        listed = np.flatnonzero(
            self.search.problem.trips["is_routed"] & (self.table.period == period)
        )
        trips[self.table.lane[listed]] = listed
        return trips[routes.lane]

    def _stops_of(self, period: int, routes: Routes) -> Ints:
        """For `link`. A split order's main stop is on the route that is in most of the splits."""
        fleet, trips, rows = self.fleet, self._trips_of(period, routes), []
        free, used = fleet.dispatches["first_route"].copy(), Counter[int]()
        is_split = np.bincount(routes.lane)[routes.lane] > 1
        splits = np.bincount(routes.route, is_split)
        mains = {
            trips[stop]: stop
            for stop in np.lexsort((routes.loads.sum(axis=1), splits[routes.route]))
        }
        for vehicle in np.unique(routes.vehicle):
            own = np.flatnonzero(routes.vehicle == vehicle)
            day = [np.flatnonzero((routes.route == route) & (trips >= 0)) for route in own]
            if not (day := [stops for stops in day if len(stops)]):
                continue
            number = fleet.stops["dispatch"][trips[day[0][0]]]
            dispatch = fleet.dispatches[number]
            kinds = np.arange(dispatch["first_type"], dispatch["end_type"])
            for kind in kinds[fleet.types["row"][kinds] == routes.type[own[0]]]:
                is_used_up = used[kind] >= fleet.types["vehicles"][kind]
                if is_used_up or free[number] == dispatch["end_route"]:
                    continue
                first = free[number] + (dispatch["turns"] > len(day) + 1)
                for route, stops in enumerate(day[: dispatch["turns"]], first):
                    further = [stop for stop in stops if mains[trips[stop]] != stop]
                    fleet.parcels[route] = routes.loads[further[0]] if further else 0
                    kept = [stop for stop in stops if stop not in further[1:]]
                    rows += [(trips[stop], route, kind, stop in further) for stop in kept]
                free[number], used[kind] = free[number] + dispatch["turns"], used[kind] + 1
        return np.array(rows, np.int64).reshape(-1, 4)

    def note_published(self, period: int, routes: Routes) -> None:
        """Each published route stands for the present one that has most of its stops."""
        trips, stops = self._trips_of(period, routes), self.fleet.stops
        route, trips = routes.route[trips >= 0], trips[trips >= 0]
        taken: dict[int, int] = {}
        for (old, new), _ in Counter(zip(route, stops["route"][trips], strict=True)).most_common():
            if new >= 0 and old not in taken and new not in taken.values():
                taken[old] = new
        stops["published_route"][trips] = [taken.get(old, -1) for old in route]

    def routes(self) -> tuple[Routes, ...]:
        """Each period's routes. They match the orders if nothing has changed since `tidy`."""
        fleet, trips = self.fleet, len(self.search.problem.trips)
        stops = np.zeros(fleet.routes["stops"].sum(), np.int64)
        list_stops(fleet, stops)
        trip, route = fleet.stops["trip"][stops], fleet.stops["route"][stops]
        units, is_further = self.search.solution.units.copy(), stops >= trips
        np.subtract.at(units, trip[is_further], fleet.parcels[route[is_further]])
        loads = np.where(is_further[:, None], fleet.parcels[route], units[trip])
        found = []
        for period in range(len(self.window)):
            own = self.table.period[trip] == period
            numbers, position = np.unique(route[own], return_inverse=True)
            kind, head = (fleet.routes[name][numbers] for name in ("type", "head"))
            lane = self.table.lane[trip[own]]
            found.append(Routes(fleet.types["row"][kind], head, position, lane, loads[own]))
        return tuple(found)
