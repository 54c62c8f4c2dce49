"""The turns that routes take in one annealing."""

from functools import partial

import numpy as np

from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.stock.annealing.round_robin import RoundRobin
from vmi_pipeline.solve.stock.annealing.routes.fleet import Fleet
from vmi_pipeline.solve.stock.annealing.routes.moves import (
    repair_routes,
    replan,
    reroute,
    serve_by_routes,
)
from vmi_pipeline.solve.stock.annealing.routes.tidying import tidy
from vmi_pipeline.solve.stock.annealing.routes.transfer import Transfer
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
        self.orders, self.fleet = orders, fleet
        self.transfer = Transfer(window, table, orders, fleet)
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
        for period, routes in enumerate(plan.routes if plan else ()):
            self.transfer.load(period, routes)
            if published:
                self.transfer.note_published(period, published.routes_in(period))
        self.tidy()
        for _ in range(0 if plan and plan.routes else _FIRST_ROUNDS):
            self.improve(0.0)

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
