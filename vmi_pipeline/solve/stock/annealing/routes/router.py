"""The routes of one annealing: their turns in the search, and reading them in and out."""

from collections import Counter
from functools import partial

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.solve.stock.annealing.round_robin import RoundRobin
from vmi_pipeline.solve.stock.annealing.routes.fleet import TUNING, Fleet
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

T = TUNING.get


class Router:
    def __init__(self, window: Window, table: TripTable, orders: Orders, fleet: Fleet) -> None:
        self.window, self.table, self.orders, self.fleet = window, table, orders, fleet
        self.replans, self.reroutes = (
            RoundRobin(window.warehouses, len(orders.sites)) for _ in range(2)
        )
        self.turns = self.replans, self.reroutes
        dispatches = fleet.dispatches
        self._rows = ROUTES, dispatches["period"], dispatches["warehouse"]
        stop_cost = orders.trips["vehicle_cost"][orders.trips["is_routed"]].sum() / max(
            orders.trips["is_routed"].sum(), 1
        )
        # What a stop costs for each unit of a store's daily demand.
        unit = stop_cost / max(window.need.sum(axis=2).mean(), 1) + 1e-6
        self.loss_price = T("lp", 30) * unit
        for name in ("weight", "least_weight"):
            orders.site_products[name][window.warehouses :] += T("mw", 3) * unit
        dispatches["least_weight"] = T("floor", 1.25) * per_measure(
            window, unit, window.days[0].weight
        )
        self._weights = np.maximum(orders.limits["weight"][self._rows], dispatches["least_weight"])
        orders.limits["weight"][self._rows] = self._weights
        # With few products, the quantities are soon right, and the routes are nearly all there is.
        self.share = T("share", 1) + T("few", 20) / window.products
        self.heat = T("heat", 0.4) * self.share
        self.is_adapting, self.left = False, 0.0

    def start_from(self, plan: StockPlan | None, published: StockPlan | None) -> None:
        """The plan's routes, as far as they still hold, and stops for the orders that lack one."""
        for period in range(len(self.window) if plan and plan.routes else 0):
            assert plan
            link(self.orders, self.fleet, self._stops_of(period, plan.routes[period]))
            if published:
                self._note_published(period, published.routes_in(period))
        self.tidy()
        for _ in range(0 if plan and plan.routes else 3):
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
        self.is_adapting, self.left = left is not None, left or 0.0
        weights = self.orders.limits["weight"]
        weights[self._rows] = (
            self._weights
            if self.is_adapting
            else np.maximum(
                self._weights, self.orders.limits["least_weight"][self._rows] * T("endw", 0)
            )
        )

    def visit(self, turn: RoundRobin, temperature: float) -> None:
        orders, fleet = self.orders, self.fleet
        temperature *= self.heat
        if turn is self.reroutes:
            turn.visit(
                partial(reroute, orders, fleet, temperature * T("rheat", 1.0)),
                T("rshare", 0.25) * self.share,
            )
            return
        rate = T("rate") * self.is_adapting
        broken = T("broken", 0.15) * min(self.left / T("strict", 0.2), 1)
        rise, fall = 1 + rate * (1 - broken), 1 - rate * broken
        turn.visit(partial(replan, orders, fleet, temperature, rise, fall), self.share)
        if self.is_adapting:
            self._weights = orders.limits["weight"][self._rows]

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
