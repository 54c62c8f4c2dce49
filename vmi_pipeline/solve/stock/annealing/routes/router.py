"""The routes of one annealing: their turns in the search, and reading them in and out."""

from collections import Counter
from functools import partial

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.solve.stock.annealing.round_robin import RoundRobin
from vmi_pipeline.solve.stock.annealing.routes.fleet import Fleet
from vmi_pipeline.solve.stock.annealing.routes.moves import (
    repair_routes,
    replan,
    reroute,
    serve_by_routes,
)
from vmi_pipeline.solve.stock.annealing.routes.tidying import link, list_stops, tidy
from vmi_pipeline.solve.stock.annealing.state import ROUTES, Orders
from vmi_pipeline.solve.stock.scales import per_measure
from vmi_pipeline.solve.stock.trips import TripTable

# The time for moves of stores, as a multiple of the other kinds': one, and this over the number of
# products. With few products the quantities are soon right, and the routes are nearly all there is.
_FEW_PRODUCTS = 20
# For each multiple: the first temperature's factor, and the stores that a move may take beyond two.
_HEAT, _STORES = 0.3, 0.35
# The time for moves of stops alone, as a share of that.
_REROUTING = 0.25
# As multiples of a stop's cost for each unit of a store's daily demand: what is added to the first
# price of a lost unit and to the penalty over `max_stock`, and the least penalty for an overload.
_LOSS_PRICE, _SHELF_PENALTY, _LEAST_PENALTY = 30, 3, 1.0
# A day's penalty on overloads moves at this rate, so that it has one after this share of the moves.
# That share falls to none over the last part of a cooling.
_RATE, _OVERLOADED, _LAST_PART = 0.01, 0.15, 0.2
# The moves around each store that follow the first insertion of all stops.
_FIRST_ROUNDS = 3


class Router:
    def __init__(self, window: Window, table: TripTable, orders: Orders, fleet: Fleet) -> None:
        self.window, self.table, self.orders, self.fleet = window, table, orders, fleet
        self.replans, self.reroutes = self.turns = [
            RoundRobin(window.warehouses, len(orders.sites)) for _ in range(2)
        ]
        self.share = 1 + _FEW_PRODUCTS / window.products
        stop_costs = orders.trips["vehicle_cost"][orders.trips["is_routed"]]
        unit = stop_costs.sum() / max(len(stop_costs), 1) / max(window.need.sum(axis=2).mean(), 1)
        self.loss_price = _LOSS_PRICE * unit
        for name in ("weight", "least_weight"):
            orders.site_products[name][window.warehouses :] += _SHELF_PENALTY * unit
        least = per_measure(window, _LEAST_PENALTY * unit + 1e-6, window.days[0].weight)
        fleet.dispatches["least_weight"] = least
        self._rows = ROUTES, fleet.dispatches["period"], fleet.dispatches["warehouse"]
        self._weights = np.maximum(orders.limits["weight"][self._rows], least)
        self._left: float | None = None
        self.cool(None)

    def start_from(self, plan: StockPlan | None, published: StockPlan | None) -> None:
        """The plan's routes, as far as they still hold, and stops for the orders that lack one."""
        for period in range(len(self.window) if plan and plan.routes else 0):
            assert plan
            link(self.orders, self.fleet, self._stops_of(period, plan.routes[period]))
            if published:
                self._note_published(period, published.routes_in(period))
        self.tidy()
        for _ in range(0 if plan and plan.routes else _FIRST_ROUNDS):
            self.improve(0.0)

    def _trips_of(self, period: int, routes: Routes) -> Ints:
        """By stop; -1 if this search has no such trip on routes."""
        trips = np.full(self.window.outbound.lands.shape[1], -1)
        listed = np.flatnonzero(self.orders.trips["is_routed"] & (self.table.period == period))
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
        for route, row in enumerate(routes.vehicle):
            stops = np.flatnonzero((routes.route == route) & (trips >= 0))
            if not len(stops):
                continue
            number = fleet.stops["dispatch"][trips[stops[0]]]
            dispatch = fleet.dispatches[number]
            kinds = np.arange(dispatch["first_type"], dispatch["end_type"])
            for kind in kinds[fleet.types["row"][kinds] == row]:
                if (
                    free[number] == dispatch["end_route"]
                    or used[kind] >= fleet.types["vehicles"][kind]
                ):
                    continue
                further = [stop for stop in stops if mains[trips[stop]] != stop]
                fleet.parcels[free[number]] = routes.loads[further[0]] if further else 0
                kept = [stop for stop in stops if stop not in further[1:]]
                rows += [(trips[stop], free[number], kind, stop in further) for stop in kept]
                free[number], used[kind] = free[number] + 1, used[kind] + 1
        return np.array(rows, np.int64).reshape(-1, 4)

    def _note_published(self, period: int, routes: Routes) -> None:
        """Each published route stands for the present one that has most of its stops."""
        trips, stops = self._trips_of(period, routes), self.fleet.stops
        route, trips = routes.route[trips >= 0], trips[trips >= 0]
        taken: dict[int, int] = {}
        for (old, new), _ in Counter(zip(route, stops["route"][trips], strict=True)).most_common():
            if new >= 0 and old not in taken and new not in taken.values():
                taken[old] = new
        stops["published_route"][trips] = [taken.get(old, -1) for old in route]

    def cool(self, left: float | None) -> None:
        """In a cooling with this share left, overloads have weights of their own. None ends it."""
        self._left = left
        self.orders.limits["weight"][self._rows] = self._weights

    def visit(self, turn: RoundRobin, temperature: float) -> None:
        state = self.orders, self.fleet, _HEAT * self.share * temperature
        if turn is self.reroutes:
            turn.visit(partial(reroute, *state), _REROUTING * self.share)
        elif self._left is None:
            turn.visit(partial(replan, *state, 2 + _STORES * self.share, 1.0, 1.0), self.share)
        else:
            overloaded = _OVERLOADED * min(self._left / _LAST_PART, 1)
            factors = 1 + _RATE * (1 - overloaded), 1 - _RATE * overloaded
            turn.visit(partial(replan, *state, 2 + _STORES * self.share, *factors), self.share)
            self._weights = self.orders.limits["weight"][self._rows]

    def improve(self, temperature: float) -> None:
        """One move of the stops alone around each store."""
        reroute(self.orders, self.fleet, temperature, self.reroutes.first, self.reroutes.sites)

    def tidy(self) -> None:
        tidy(self.orders, self.fleet)

    def repair(self) -> None:
        self.tidy()
        repair_routes(self.orders, self.fleet)

    def serve(self) -> None:
        serve_by_routes(self.orders, self.fleet)

    def routes(self) -> tuple[Routes, ...]:
        """By period. They carry the orders exactly if nothing has changed since `tidy`."""
        fleet, trips = self.fleet, len(self.orders.trips)
        stops = np.zeros(fleet.routes["stops"].sum(), np.int64)
        list_stops(fleet, stops)
        trip, route = fleet.stops["trip"][stops], fleet.stops["route"][stops]
        units, is_further = self.orders.lines["units"].copy(), stops >= trips
        np.subtract.at(units, trip[is_further], fleet.parcels[route[is_further]])
        loads = np.where(is_further[:, None], fleet.parcels[route], units[trip])
        found = []
        for period in range(len(self.window)):
            own = self.table.period[trip] == period
            numbers, position = np.unique(route[own], return_inverse=True)
            vehicle = fleet.types["row"][fleet.routes["type"][numbers]]
            found.append(Routes(vehicle, position, self.table.lane[trip[own]], loads[own]))
        return tuple(found)
