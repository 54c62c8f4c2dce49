"""The turns that routes take in one annealing."""

from functools import partial

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.transport.habits import NOBODY, WAREHOUSE
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.round_robin import RoundRobin
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.moves import (
    repair_routes,
    replan,
    reroute,
    serve_by_routes,
)
from vmi_pipeline.solve.stock.annealing.routes.tidying import tidy
from vmi_pipeline.solve.stock.annealing.routes.transfer import Transfer
from vmi_pipeline.solve.stock.annealing.state import ROUTES, Search
from vmi_pipeline.solve.stock.scales import per_measure
from vmi_pipeline.solve.stock.trips import TripTable

# Moves of stores get `share` times the time of each other kind of move, where `share` is 1 plus
# this over the number of products. With few products, routes are nearly all there is to decide.
_FEW_PRODUCTS = 20
# Times `share`: the factor on the temperature, and how many stores beyond two one move may take.
_HEAT, _STORES = 0.3, 0.35
# Times `share`: the time for moves that change stops and leave the orders alone.
_REROUTING = 0.25
# The moves around each store that follow the first insertion of all stops.
_FIRST_ROUNDS = 3


class Router:
    def __init__(self, window: Window, table: TripTable, search: Search, fleet: Fleet) -> None:
        self.search, self.fleet = search, fleet
        self.transfer = Transfer(window, table, search, fleet)
        self.replans, self.reroutes = self.turns = [
            RoundRobin(window.warehouses, len(search.problem.sites)) for _ in range(2)
        ]
        self.share = 1 + _FEW_PRODUCTS / window.products
        stop_costs = search.problem.trips["vehicle_cost"][search.problem.trips["is_routed"]]
        unit = stop_costs.sum() / max(len(stop_costs), 1) / max(window.need.sum(axis=2).mean(), 1)
        self.loss_price = PENALTY.routed_loss_price * unit
        for name in ("weight", "least"):
            search.penalties.shelves[name][window.warehouses :] += (
                PENALTY.routed_shelf_weight * unit
            )
        least = per_measure(
            window, PENALTY.least_overload_weight * unit + 1e-6, window.days[0].weight
        )
        fleet.dispatches["least_weight"] = least
        self._rows = ROUTES, fleet.dispatches["period"], fleet.dispatches["warehouse"]
        self._weights = np.maximum(search.penalties.limits["weight"][self._rows], least)
        self._left: float | None = None
        self.cool(None)

    def start_from(self, plan: StockPlan | None, published: StockPlan | None) -> None:
        """The plan's routes, as far as they still hold, and stops for the orders that lack one."""
        for period, routes in enumerate(plan.routes if plan else ()):
            self.transfer.load(period, routes)
            if published:
                self.transfer.note_published(period, published.routes_in(period))
        self.tidy()
        for _ in range(0 if plan and plan.routes else _FIRST_ROUNDS):
            self.improve(0.0)

    def charge_tolls(self, usual: Ints, toll: float) -> None:
        """On the stops that do not follow their lane's `usual` lane. The window has one period."""
        table, stops = self.transfer.table, self.fleet.stops
        trips = np.flatnonzero(self.search.problem.trips["is_routed"])
        nodes, follows = np.full(len(usual), NONE), usual[table.lane[trips]]
        nodes[table.lane[trips]] = stops["node"][trips]
        stops["usual"][trips] = np.select(
            [follows >= 0, follows == WAREHOUSE], [nodes[np.maximum(follows, 0)], 0], NONE
        )
        stops["toll"][trips] = toll * (follows != NOBODY)
        stops["toll"][len(table.lane) :] = stops["toll"][stops["trip"][len(table.lane) :]]

    def cool(self, left: float | None) -> None:
        """Note the share of a cooling that is left, or None as it ends.

        During a cooling, the routes adapt the weights of overloads themselves.
        """
        self._left = left
        self.search.penalties.limits["weight"][self._rows] = self._weights

    def visit(self, turn: RoundRobin, temperature: float) -> None:
        state = self.search, self.fleet, _HEAT * self.share * temperature
        if turn is self.reroutes:
            turn.visit(partial(reroute, *state), _REROUTING * self.share)
        elif self._left is None:
            turn.visit(partial(replan, *state, 2 + _STORES * self.share, 1.0, 1.0), self.share)
        else:
            overloaded = PENALTY.overloaded_share * min(self._left / PENALTY.last_part, 1)
            rate = PENALTY.overload_rate
            factors = 1 + rate * (1 - overloaded), 1 - rate * overloaded
            turn.visit(partial(replan, *state, 2 + _STORES * self.share, *factors), self.share)
            self._weights = self.search.penalties.limits["weight"][self._rows]

    def improve(self, temperature: float) -> None:
        """One move of the stops alone around each store."""
        reroute(self.search, self.fleet, temperature, self.reroutes.first, self.reroutes.sites)

    def tidy(self) -> None:
        tidy(self.search, self.fleet)

    def repair(self) -> None:
        self.tidy()
        repair_routes(self.search, self.fleet)

    def serve(self) -> None:
        serve_by_routes(self.search, self.fleet)
