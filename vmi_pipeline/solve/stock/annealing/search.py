"""Running the annealing for a time, and reading plans off it."""

import time

import numpy as np

from vmi_pipeline.model.network import Ints, Mask
from vmi_pipeline.model.stock.totals import StockTotals, unreachable_shortfall, with_backorders
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState
from vmi_pipeline.solve.stock.annealing.penalized import reweigh
from vmi_pipeline.solve.stock.annealing.schedules import load, sweep
from vmi_pipeline.solve.stock.annealing.sharing import share
from vmi_pipeline.solve.stock.annealing.state import (
    Orders,
    backorders_wanted,
    by_trip,
    copied,
    no_orders,
    orders_of,
    trip_table,
)

State = SearchState[Window]
# Compiled code cannot see the clock, so it comes back this often.
_BATCH_SECONDS = 0.05
# As a share of a trip's cost: at first a needless trip is often kept, and at the end never.
_FIRST_TEMPERATURE = 0.25
_REPAIR_ROUNDS = 60


class Annealing:
    def __init__(
        self, window: Window, start: StockPlan | None, seed: int, covering: bool = True
    ) -> None:
        self.window, self.table = window, trip_table(window)
        self.orders = orders = no_orders(window, self.table)
        firm = by_trip(self.table, *([own.firm for own in lanes] for _, _, lanes in window.sides()))
        units, step = np.maximum(firm, 0), orders.lines["step"]
        if start is not None:
            units += (
                by_trip(self.table, start.inbound, start.outbound) // np.maximum(step, 1) * step
            )
        load(orders, units.astype(np.int32), self._first_trips(units) & covering, covering, seed)
        self.position, self.batch = 0, 1

    def _first_trips(self, units: Ints) -> Mask:
        """After the last that a start has: every inbound trip, and each store's cheapest lane's."""
        trips = self.orders.trips
        sites = len(self.orders.sites)
        visit = trips["order_cost"] + trips["vehicle_cost"] + 1e-9 * trips["source"]
        lacking = (self.orders.lines["step"] == 0).sum(axis=1)
        rank = visit + lacking * (visit.max(initial=0) + 1)
        best, last = np.full(sites, np.inf), np.full(sites, -1)
        np.minimum.at(best, trips["site"], rank)
        np.maximum.at(
            last, trips["site"], np.where(units.any(axis=1) & ~trips["firm"], trips["lands"], -1)
        )
        cheapest = np.full(sites, -1)
        cheapest[trips["site"][rank == best[trips["site"]]]] = trips["source"][
            rank == best[trips["site"]]
        ]
        return np.asarray(
            (trips["inbound"] | (trips["source"] == cheapest[trips["site"]]))
            & (trips["lands"] > last[trips["site"]])
        )

    def run(self, state: State, until: float, judged_by: Window | None = None) -> None:
        """Offers a plan at once, and better ones as it cools. `judged_by` has fewer limits."""
        elastic, began = judged_by is not None, time.monotonic()
        next_plan = began
        while True:
            now, last = time.monotonic(), not state.before(until)
            left = max((until - now) / max(until - began, 1e-9), 0)
            if last or now >= next_plan:
                state.offer(self.nearest_plan(judged_by or self.window, elastic))
                taken = time.monotonic() - now
                # The later a solution, the likelier that it is the best. The last must be in time.
                next_plan = time.monotonic() + (3 + 20 * left) * taken
                until = min(until, state.deadline - 1.5 * taken)
                if last:
                    return
            self._advance(_FIRST_TEMPERATURE * left**2, elastic)

    def _advance(self, temperature: float, elastic: bool) -> None:
        sites, end = len(self.orders.sites), time.monotonic() + _BATCH_SECONDS
        while (now := time.monotonic()) < end:
            count = min(self.batch, sites - self.position)
            sweep(self.orders, self.position, count, temperature, False)
            self.batch = int(
                np.clip(count * _BATCH_SECONDS / (time.monotonic() - now), 1, 2 * self.batch)
            )
            self.batch, self.position = min(self.batch, sites), (self.position + count) % sites
            if self.position == 0:
                reweigh(self.orders, 1.15, 0.97, elastic)

    def nearest_plan(self, window: Window, elastic: bool) -> StockTotals:
        """Raise the weights of the broken rules, on a copy, until none is."""
        trial = copied(self.orders)
        for _ in range(_REPAIR_ROUNDS):
            if not reweigh(trial, 2.0, 1.0, elastic):
                break
            sweep(trial, 0, len(trial.sites), 0.0, True)
        return self.totals(window, trial)

    def totals(self, window: Window, orders: Orders) -> StockTotals:
        return with_backorders(
            window, *orders_of(window, self.table, orders), backorders_wanted(window)
        )

    def set_weights(self, factor: float) -> None:
        """Put every rule at this many times its least weight."""
        orders, unit = self.orders, self.orders.items["unit_weight"][0, 0]
        orders.limits["weight"] = factor * orders.limits["least_weight"]
        orders.runs["weight"] = orders.trips["minimum_weight"] = factor * unit
        orders.trips["load_weight"] = factor * orders.trips["least_load_weight"]
        orders.cells["weight"] = factor * orders.cells["least_weight"]
        load(
            orders,
            np.zeros(orders.lines.shape, np.int32),
            np.zeros(len(orders.trips), bool),
            False,
            0,
        )


def share_shortfall(state: State) -> None:
    """Send on the job's start with its shortfall spread more evenly, if that can be done."""
    window, start = state.network, StockTotals(state.network, state.job.start)
    search, priced = (
        Annealing(window, start.plan, 0, covering=False),
        ~np.isnan(window.shortfall_cost),
    )
    items = search.orders.items
    # Fairness comes before cost, but is worth no more than any price that shortfall has.
    items["unfairness_cost"] = items["short_cost"] * np.where(priced, 1, 100)
    search.set_weights(1e6 * items["short_cost"].max() / items["unit_weight"][0, 0])
    period, store, product = np.nonzero(start.short)
    lacking = np.column_stack([store + window.warehouses, product, period])
    stores = np.arange(window.warehouses, len(search.orders.sites))
    kept, idle = 0, 0
    while idle < 3 and (not kept + idle or state.left() > 0):
        found = share(search.orders, lacking, stores, 5000)
        kept, idle = kept + found, 0 if found else idle + 1
    fairer = search.totals(window, search.orders)
    if kept and fairer.shortfall <= start.shortfall:
        state.offer(fairer)


def bend_stock_limits(state: State) -> None:
    """Serve all that can be served, with each limit at a price far under that of shortfall."""
    window = state.network
    search = Annealing(window, state.job.start, 0, covering=state.job.start is None)
    search.set_weights(10)
    free, floor = window.without_limits(), unreachable_shortfall(window.without_limits())
    # Each try is a whole cooling, and the next is longer.
    seconds = min(state.left() / 15, 0.1 + window.cells / 3000)
    for _ in range(4):
        private = PrivateSearch(state, window, lambda _: None)
        search.run(private, time.monotonic() + seconds, free)
        if private.best and (state.best is None or private.best.shortfall < state.best.shortfall):
            state.offer(search.nearest_plan(free, True))
        if state.best and state.best.shortfall <= floor:
            return
        seconds *= 2


def compile_annealing(state: State) -> None:
    """Have Numba compile each function, or load it, by calling it on no sites at all."""
    search = Annealing(state.network, None, 0, covering=False)
    sweep(search.orders, 0, 0, 0.0, False)
    reweigh(search.orders, 1.0, 1.0, False)
    share(search.orders, np.zeros((1, 3), np.int64), np.zeros(1, np.int64), 0)
