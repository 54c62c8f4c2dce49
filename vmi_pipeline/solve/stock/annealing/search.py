"""Running the annealing for a time, and reading plans off it."""

import time
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.anchor import Anchor
from vmi_pipeline.model.network import Ints, Mask
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted, with_backorders
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.schedule import SCHEDULE
from vmi_pipeline.solve.stock.annealing.penalized import recost, reweigh
from vmi_pipeline.solve.stock.annealing.repair import cut, mend, serve
from vmi_pipeline.solve.stock.annealing.schedules import load, sweep
from vmi_pipeline.solve.stock.annealing.state import no_orders, orders_of
from vmi_pipeline.solve.stock.annealing.weights import Weights
from vmi_pipeline.solve.stock.trips import Outline, TripTable

State = SearchState[Window]
# Compiled code cannot see the clock, so it comes back this often.
_BATCH_SECONDS = 0.05
# After each sweep, a broken rule's weight rises by the one, and any other's falls by the other.
_RISE, _FALL = 1.15, 0.93
# In each round of a repair, a broken rule's weight grows by one of these: slowly while a cheap way
# out may be found. The patient rounds run only while few rules are broken, and so cost little.
_ESCALATION, _PATIENT = (1.5, 1.5, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0, 5.0, 5.0, 5.0, 5.0), (1.3,) * 12
# With more broken rules than this for each site, the search only moves its faults about.
_WIDESPREAD = 0.4
# After a dive, lost demand starts at the dive's price, and doubles about this often as it cools.
# A price far over the weights would have every limit overdrawn.
_DOUBLINGS = 5
# So many repairs may be tried, for the sake of the last few units of shortfall.
_REPAIRS = 4


class Rhythm(NamedTuple):
    """A start in which all goods land every so many periods, in step."""

    interval: int
    phase: int


class Annealing:
    def __init__(
        self,
        window: Window,
        start: StockPlan | Outline | Rhythm | None,
        seed: int,
        covering: bool = True,
        anchor: Anchor | None = None,
        change_cost: float = 0,
    ) -> None:
        self.window, self.table = window, TripTable(window)
        self.orders = orders = no_orders(window, self.table)
        self.weights, self.position, self.batch = Weights(window, orders), 0, 1
        units, step = np.maximum(self.table.of_lanes("firm"), 0), orders.lines["step"]
        if anchor:
            published = self.table.by_trip(anchor.plan.inbound, anchor.plan.outbound)
            orders.lines["published"] = published
            orders.trips["change_cost"] = change_cost * self.table.by_trip(*anchor.weights)
        if isinstance(start, Outline):
            units += start.units // np.maximum(step, 1) * step
            wanted = start.running
            # Its loads are right only on average, and are to be trimmed rather than split.
            orders.trips["most_vehicles"] = np.where(start.vehicles, start.vehicles, np.inf)
            if start.loss_price:
                self.weights.set_loss_price(start.loss_price)
                self.weights.outweigh_shortfall(1.2)
                orders.cells["weight"] = 1.1 * start.loss_price
        elif isinstance(start, Rhythm):
            lands = orders.trips["lands"]
            wanted = self._first_trips(units) & (
                (lands % start.interval == start.phase) | (lands == 0)
            )
        else:
            if start is not None:
                given = self.table.by_trip(start.inbound, start.outbound)
                units += given // np.maximum(step, 1) * step
            wanted = self._first_trips(units)
        stores = not isinstance(start, Outline)
        load(orders, units.astype(np.int32), wanted & covering, covering, stores, seed)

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

    def run(
        self, state: State, until: float, temperature: float, judged_by: Window | None = None
    ) -> None:
        """Offers plans as it cools, and at once if there is none. `judged_by` has fewer limits."""
        elastic, began, weights = judged_by is not None, time.monotonic(), self.weights
        next_plan, price = part_way(0.4 * (state.best is not None), until), weights.loss_price
        while True:
            now, last = time.monotonic(), not state.before(until)
            left = max((until - now) / max(until - began, 1e-9), 0)
            if left < 0.8:
                self.orders.trips["most_vehicles"] = np.inf
            if last or now >= next_plan:
                least = state.least_shortfall
                state.offer(self.nearest_plan(judged_by or self.window, elastic, least))
                taken = time.monotonic() - now
                # The later a solution, the likelier that it is the best. The last must be in time.
                next_plan = time.monotonic() + (3 + 20 * left) * taken
                until = min(until, state.deadline - 1.5 * taken)
                if last:
                    return
            due = min(price * 2 ** int(_DOUBLINGS * (1 - left)), weights.full_price)
            if due > weights.loss_price:
                weights.set_loss_price(due)
            self.advance(temperature * left**2, elastic, _BATCH_SECONDS)

    def advance(self, temperature: float, elastic: bool, seconds: float) -> None:
        sites, now = len(self.orders.sites), time.monotonic()
        end = now + seconds
        while now <= end:
            count = min(self.batch, sites - self.position)
            sweep(self.orders, self.position, count, temperature)
            began, now = now, time.monotonic()
            self.batch = int(np.clip(count * _BATCH_SECONDS / (now - began), 1, 2 * self.batch))
            self.batch, self.position = min(self.batch, sites), (self.position + count) % sites
            if self.position == 0:
                reweigh(self.orders, _RISE, _FALL, elastic)

    def nearest_plan(self, window: Window, elastic: bool, least_shortfall: float) -> StockTotals:
        """Raise the weights of the broken rules until none is, or else cut what breaks them."""
        weights, slip = self.weights, SCHEDULE.slip * window.need.sum()
        self.orders.trips["most_vehicles"] = np.inf
        saved, best = weights.saved(), None
        for attempt in range(_REPAIRS):
            if attempt:
                weights.set_loss_price(100 * weights.full_price)
                serve(self.orders)
            self._escalate(elastic)
            if not elastic:
                self._cut_and_serve()
            weights.restore(saved)
            totals = self.totals(window)
            if best and totals.shortfall >= best.shortfall and attempt > 1:
                break
            best = totals if best is None or totals.shortfall < best.shortfall else best
            if elastic or not 0 < totals.shortfall - least_shortfall <= slip:
                break
        assert best
        return best

    def _escalate(self, elastic: bool) -> None:
        orders, broken = self.orders, 0
        many = _WIDESPREAD * len(orders.sites) + 20
        for number, factor in enumerate(_ESCALATION + _PATIENT):
            others = factor if number > 3 and broken > many else 1.0
            broken = reweigh(orders, factor, others, elastic)
            if not broken or (number >= len(_ESCALATION) and broken > many / 4):
                return
            if 5 < number < len(_ESCALATION):
                # A fault must give way downstream, from plant to warehouse to store.
                for own in (orders.limits, orders.runs):
                    own["weight"] *= 2
                recost(orders)
            mend(orders, number % 2 == 1)

    def _cut_and_serve(self) -> None:
        orders, short, idle = self.orders, np.inf, 0
        self._cut()
        self.weights.set_loss_price(self.weights.full_price)
        self.weights.outweigh_shortfall(1e3)
        # Another pass is worth its time only while the last ones served a good part.
        while idle < 2 and (left := orders.cells["short"].sum()):
            idle, short = idle + (left > 0.97 * short), left
            serve(orders)
            self._cut()

    def _cut(self) -> None:
        for fullest in (0.1, 0.3, 0.6, np.inf):
            while cut(self.orders, fullest):
                pass

    def totals(self, window: Window) -> StockTotals:
        return with_backorders(
            window, *orders_of(window, self.table, self.orders), backorders_wanted(window)
        )
