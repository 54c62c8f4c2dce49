"""Running the annealing for a time, and reading plans off it."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from vmi_pipeline.model.anchor import Anchor
from vmi_pipeline.model.network import Ints
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted, with_backorders
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.schedule import SCHEDULE
from vmi_pipeline.solve.stock.annealing.adapting import firm_up, reweigh
from vmi_pipeline.solve.stock.annealing.exchanges import coarsen, exchange
from vmi_pipeline.solve.stock.annealing.finishing import cut_and_serve, escalate, harden
from vmi_pipeline.solve.stock.annealing.repair import serve
from vmi_pipeline.solve.stock.annealing.rota import Rota
from vmi_pipeline.solve.stock.annealing.schedules import load
from vmi_pipeline.solve.stock.annealing.starts import Guide, Rhythm, first_trips
from vmi_pipeline.solve.stock.annealing.state import no_orders, orders_of
from vmi_pipeline.solve.stock.annealing.visits import sweep
from vmi_pipeline.solve.stock.annealing.weights import Weights
from vmi_pipeline.solve.stock.trips import TripTable

State = SearchState[Window]
# With these shares of a cooling left: lost demand starts to get dearer; no weight falls any more;
# inbound orders return to their multiples; lost demand has its full price.
_DEARER, _STRICT, _COARSE, _DEAREST = 0.6, 0.3, 0.2, 0.1
# A rule that stayed broken for a whole cooling would have its weight grow so many times, at the
# pace before it is strict and at that after. A kept rule's falls this many times more slowly.
_GROWTH, _STRICT_GROWTH, _SLOWER = 1e6, 1e12, 3
# The factors for one round: the least and the most on a weight, and on a firmness.
_RISES, _FIRMER, _SOFTER = (1.1, 3.0), 1.4, 0.8
# With no cooling, after each round of the stores.
_STEADY_RISE, _STEADY_FALL = 1.15, 0.93
# The exchanges' time, as a share of the stores' or the warehouses', and their kicks for each
# product. With multiples, they have far more to find.
_SMOOTH_EXCHANGES, _COARSE_EXCHANGES = (0.55, 1), (3.0, 10)
# The kicks' temperature, for each share of the cooling that is left.
_KICK_HEAT = 0.3
# The stores' temperature, as a share of the warehouses'. With a guide, they start near their best.
_STORE_HEAT, _GUIDED_STORE_HEAT = 0.25, 0.1
# The stores are hurried whenever they fall behind so many rounds in a cooling.
_STORE_ROUNDS = 3
# So many repairs may be tried, for the sake of the last few units of shortfall.
_REPAIRS = 4


class Annealing:
    def __init__(
        self,
        window: Window,
        start: StockPlan | Rhythm | Guide | None,
        seed: int,
        covering: bool = True,
        anchor: Anchor | None = None,
        change_cost: float = 0,
    ) -> None:
        """With `covering`, trips are added after each site's last, for what the start leaves."""
        self.window, self.table = (
            window,
            TripTable(window, start.possible if isinstance(start, Guide) else None),
        )
        self.orders = orders = no_orders(window, self.table)
        self.weights = Weights(window, self.table, orders)
        self.stores = Rota(window.warehouses, len(orders.sites))
        self.warehouses, self.exchanges = Rota(0, window.warehouses), Rota(0, window.warehouses)
        self.store_heat = _GUIDED_STORE_HEAT if isinstance(start, Guide) else _STORE_HEAT
        # The inbound orders' own steps, while they are planned in single cases.
        self.multiples: Ints | None = None
        self.finishing_seconds = SCHEDULE.finishing_seconds_a_cell * window.cells
        units, step = np.maximum(self.table.of_lanes("firm"), 0), orders.lines["step"]
        if anchor:
            published = self.table.by_trip(anchor.plan.inbound, anchor.plan.outbound)
            orders.lines["published"] = published
            orders.trips["change_cost"] = change_cost * self.table.by_trip(*anchor.weights)
        plan = start.plan if isinstance(start, Guide) else start
        if isinstance(plan, StockPlan):
            units += self.table.by_trip(plan.inbound, plan.outbound) // np.maximum(step, 1) * step
        wanted = first_trips(orders, units) & covering
        if isinstance(start, Rhythm):
            wanted &= start.allows(orders.trips["lands"])
        if isinstance(start, Guide) and plan is None:
            wanted = start.wanted(self.table)
        load(orders, units.astype(np.int32), wanted, covering, seed)

    def run(self, state: State, until: float, temperature: float) -> None:
        """One cooling, and then its plan. Where there is no plan yet, one is offered first."""
        window, weights = self.window, self.weights
        weights.price_losses(0)
        if state.best is None:
            state.offer(self.nearest_plan(window, False, state.least_shortfall))
        seconds = until - time.monotonic()
        if seconds <= 0:
            return
        kept = min(self.finishing_seconds + SCHEDULE.finishing * seconds, seconds / 2)
        if seconds > 2 * self.finishing_seconds:
            self._smooth()
        self._cool(state, until - kept, temperature)
        self.stores.hurried = False
        began, saved, hardened = time.monotonic(), weights.saved(), part_way(0.6, until)
        self._coarsen()
        harden(weights, lambda: state.before(hardened))
        repairing = time.monotonic()
        self._offer(state, until)
        now = time.monotonic()
        self.finishing_seconds = now - began
        # A repair is rough. What it spoiled can be won back without breaking any rule.
        if state.before(until := until - (now - repairing)):
            weights.forbid_breaches()
            while state.before(until):
                self._step(0.0, 0.0, True)
            self._offer(state, state.deadline)
        weights.restore(saved)

    def _offer(self, state: State, until: float) -> None:
        """A plan that is no shorter than the best must not come too late, for a few more units."""

        def will_do(shortfall: float, seconds: float) -> bool:
            is_late = time.monotonic() + seconds > until
            return is_late and state.best is not None and shortfall <= state.best.shortfall

        state.offer(self.nearest_plan(self.window, False, state.least_shortfall, will_do))

    def _cool(self, state: State, until: float, temperature: float) -> None:
        orders, weights, began, weighed = self.orders, self.weights, time.monotonic(), 1.0
        self.stores.rounds = 0
        while state.before(until):
            left = max((until - time.monotonic()) / (until - began), 0)
            if left < _COARSE:
                self._coarsen()
            weights.price_losses(min(max((_DEARER - left) / (_DEARER - _DEAREST), 0), 1))
            self.stores.hurried = self.stores.rounds < _STORE_ROUNDS * (1 - left)
            if self._step(temperature * left**2, _KICK_HEAT * min(left, _STRICT), True):
                firm_up(orders, _FIRMER, _SOFTER)
                if self.warehouses.rounds:
                    growth = (_STRICT_GROWTH if left < _STRICT else _GROWTH) ** (weighed - left)
                    rise, laxity = (
                        float(np.clip(growth, *_RISES)),
                        np.clip(4 * (left - _STRICT), 0, 1),
                    )
                    reweigh(orders, rise, float(rise ** (-laxity / _SLOWER)), False)
                    self.warehouses.rounds, weighed = 0, left

    def advance(self, temperature: float, elastic: bool, seconds: float) -> None:
        """At one temperature, with every limit firm."""
        end = time.monotonic() + seconds
        while time.monotonic() <= end:
            self._step(temperature, 0.0, False)
            if self.stores.rounds:
                self.stores.rounds = 0
                reweigh(self.orders, _STEADY_RISE, _STEADY_FALL, elastic)

    def _step(self, temperature: float, heat: float, guided: bool) -> bool:
        """One batch of visits. Returns whether a round of exchanges has ended."""
        orders, smooth = self.orders, self.multiples is not None
        rota = min(self.exchanges, self.warehouses, self.stores, key=lambda own: own.used)
        if rota is self.exchanges:
            share, kicks = _COARSE_EXCHANGES if guided and not smooth else _SMOOTH_EXCHANGES
            return rota.visit(partial(exchange, orders, heat, kicks, smooth), share)
        temperature *= self.store_heat if rota is self.stores else 1.0
        rota.visit(partial(sweep, orders, temperature, guided), 1)
        return False

    def _smooth(self) -> None:
        """Multiples would make every change of a schedule look dear."""
        steps = self.orders.lines["step"][: self.table.inbound.sum()]
        self.multiples = steps.copy()
        steps[:] = np.gcd(steps, self.orders.items["pack"][0]) * (steps > 0)

    def _coarsen(self) -> None:
        if self.multiples is not None:
            for warehouse in range(self.window.warehouses):
                coarsen(self.orders, warehouse, self.multiples)
        self.multiples = None

    def nearest_plan(
        self,
        window: Window,
        elastic: bool,
        least_shortfall: float,
        will_do: Callable[[float, float], bool] = lambda *_: False,
    ) -> StockTotals:
        """Raise the weights of the broken rules until none is, or else cut what breaks them.

        `will_do` takes the shortfall so far, and the seconds that another repair would take.
        """
        weights, slip = self.weights, SCHEDULE.slip * window.need.sum()
        saved, least = weights.saved(), np.inf
        for attempt in range(_REPAIRS):
            began = time.monotonic()
            weights.set_loss_price(weights.full_price * (100 if attempt else 1))
            if attempt:
                serve(self.orders)
            escalate(self.orders, elastic)
            if not elastic:
                cut_and_serve(weights)
            weights.restore(saved)
            lost = self.orders.ledger["lost"][window.warehouses :].sum(axis=0)
            shortfall = lost.T[weights.unpriced].sum()
            if shortfall < least:
                least, best = shortfall, orders_of(self.table, self.orders)
            elif attempt > 1:
                break
            if elastic or not 0 < shortfall - least_shortfall <= slip:
                break
            if will_do(least, time.monotonic() - began):
                break
        return with_backorders(window, *best, backorders_wanted(window))

    def totals(self, window: Window) -> StockTotals:
        return with_backorders(
            window, *orders_of(self.table, self.orders), backorders_wanted(window)
        )
