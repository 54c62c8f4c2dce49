"""Running the annealing for a time, and reading plans off it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.totals import StockTotals, backorders_wanted, with_backorders
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties, reweigh
from vmi_pipeline.solve.stock.annealing.exchanges import coarsen, exchange
from vmi_pipeline.solve.stock.annealing.finishing import cut_and_serve, escalate, harden, serve_all
from vmi_pipeline.solve.stock.annealing.round_robin import RoundRobin
from vmi_pipeline.solve.stock.annealing.routes.fleet import no_routes
from vmi_pipeline.solve.stock.annealing.routes.router import Router
from vmi_pipeline.solve.stock.annealing.schedules import load
from vmi_pipeline.solve.stock.annealing.starts import Guide, first_trips
from vmi_pipeline.solve.stock.annealing.state import no_orders, orders_of
from vmi_pipeline.solve.stock.annealing.visits import sweep
from vmi_pipeline.solve.stock.annealing.weights import Weights
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.trips import TripTable

State = SearchState[Window]
# The phases of a cooling, by the share of it that is left.
_DEARER, _DEAREST = 0.6, 0.1  # between these, lost demand rises to its full price
_STRICT = 0.3  # from here on, no penalty weight falls
_COARSE = 0.2  # here, inbound orders return from single cases to their multiples
# The factor by which a weight would grow over a whole cooling in which its rule stayed broken: at
# the rate before the strict phase, and at the rate within it.
_GROWTH, _STRICT_GROWTH = 1e6, 1e12
# The weight of a rule that holds falls this many times more slowly.
_SLOWER = 3
# In one round: the range of the factor on a weight, and the factors on a soft penalty's share.
_RISES, _SOFT_RISE, _SOFT_FALL = (1.1, 3.0), 1.4, 0.8
# The factors on the weights at a constant temperature, after each round of the stores.
_STEADY_RISE, _STEADY_FALL = 1.15, 0.93
# Cycle cancelling: its time as a multiple of the stores', and its perturbations for each product.
# It gains far more once inbound orders have their multiples.
_SMOOTH_EXCHANGES, _COARSE_EXCHANGES = (0.55, 1), (3.0, 10)
# The perturbations' temperature is this times the share of the cooling that is left.
_KICK_HEAT = 0.3
# The stores' temperature, as a share of the warehouses'. With a guide, they start near their best.
_STORE_HEAT, _GUIDED_STORE_HEAT = 0.25, 0.1
# A cooling should visit each store this often. The stores get more time while they are behind.
_STORE_ROUNDS = 3
# The most repairs that are tried, to serve the last few units.
_REPAIRS = 4


class Annealing:
    def __init__(
        self,
        window: Window,
        start: StockPlan | Guide | None,
        seed: int,
        covering: bool = True,
        anchor: Anchor | None = None,
        change_cost: float = 0,
    ) -> None:
        """With `covering`, demand that `start` leaves unmet gets trips after each site's last."""
        self.window, self.table = (
            window,
            TripTable(window, start.possible if isinstance(start, Guide) else None),
        )
        fleet = no_routes(window, self.table) if window.has_routes else None
        self.orders = orders = no_orders(window, self.table, len(fleet.routes) if fleet else 0)
        self.router = fleet and Router(window, self.table, orders, fleet)
        self.weights = Weights(
            window, self.table, orders, self.router.loss_price if self.router else 0
        )
        self.stores = RoundRobin(window.warehouses, len(orders.sites))
        self.warehouses, self.exchanges = (
            RoundRobin(0, window.warehouses),
            RoundRobin(0, window.warehouses),
        )
        self.store_heat = _GUIDED_STORE_HEAT if isinstance(start, Guide) else _STORE_HEAT
        # The inbound orders' own steps, while they are planned in single cases.
        self.multiples: Ints | None = None
        self.finishing_seconds = SCHEDULE.finishing_seconds_an_order * window.cells
        units, step = np.maximum(self.table.of_lanes("firm"), 0), orders.lines["step"]
        if anchor:
            published = self.table.by_trip(anchor.plan.inbound, anchor.plan.outbound)
            orders.lines["published"] = published
            orders.trips["change_cost"] = change_cost * self.table.by_trip(*anchor.weights)
        plan = start.plan if isinstance(start, Guide) else start
        if isinstance(plan, StockPlan):
            units += self.table.by_trip(plan.inbound, plan.outbound) // np.maximum(step, 1) * step
        wanted = first_trips(orders, units) & covering
        if isinstance(start, Guide) and plan is None:
            wanted = start.wanted(self.table)
        load(orders, units.astype(np.int32), wanted, covering, seed)
        if self.router:
            self.router.start_from(plan, anchor.plan if anchor else None)

    def run(self, state: State, until: float, temperature: float) -> None:
        """One cooling, and then its plan. Where there is no plan yet, one is offered first."""
        window, weights = self.window, self.weights
        weights.price_losses(0)
        if state.best is None:
            state.offer(self.nearest_plan(window, False, state.least_shortfall))
        seconds = until - clock.now()
        if seconds <= 0:
            return
        kept = min(self.finishing_seconds + SCHEDULE.finishing * seconds, seconds / 2)
        if seconds > 2 * self.finishing_seconds:
            self._smooth()
        self._cool(state, until - kept, temperature)
        self.stores.is_behind = False
        began, saved, hardened = clock.now(), weights.saved(), part_way(0.6, until)
        self._coarsen()
        harden(weights, self.router, lambda: state.before(hardened))
        repairing = clock.now()
        self._offer(state, until)
        now = clock.now()
        self.finishing_seconds = now - began
        # A repair is rough. What it spoiled can be won back without breaking any rule.
        if state.before(until := until - (now - repairing)):
            weights.forbid_breaches()
            while state.before(until):
                self._step(0.0, 0.0, True)
            self._offer(state, state.deadline)
        weights.restore(saved)

    def _offer(self, state: State, until: float) -> None:
        """Skip further repairs if they would overrun, and the plan is as full as the best."""

        def will_do(shortfall: float, seconds: float) -> bool:
            is_late = clock.now() + seconds > until
            return is_late and state.best is not None and shortfall <= state.best.shortfall

        state.offer(self.nearest_plan(self.window, False, state.least_shortfall, will_do))

    def _cool(self, state: State, until: float, temperature: float) -> None:
        orders, weights, began, weighed = self.orders, self.weights, clock.now(), 1.0
        self.stores.rounds = 0
        while state.before(until):
            left = max((until - clock.now()) / (until - began), 0)
            if left < _COARSE:
                self._coarsen()
            weights.price_losses(min(max((_DEARER - left) / (_DEARER - _DEAREST), 0), 1))
            self.stores.is_behind = self.stores.rounds < _STORE_ROUNDS * (1 - left)
            if self.router:
                self.router.cool(left)
            if self._step(temperature * left**2, _KICK_HEAT * min(left, _STRICT), True):
                adapt_soft_penalties(orders, _SOFT_RISE, _SOFT_FALL)
                if self.warehouses.rounds:
                    growth = (_STRICT_GROWTH if left < _STRICT else _GROWTH) ** (weighed - left)
                    rise, laxity = (
                        float(np.clip(growth, *_RISES)),
                        np.clip(4 * (left - _STRICT), 0, 1),
                    )
                    reweigh(orders, rise, float(rise ** (-laxity / _SLOWER)), False)
                    self.warehouses.rounds, weighed = 0, left
        if self.router:
            self.router.cool(None)

    def advance(self, temperature: float, elastic: bool, seconds: float) -> None:
        """At one temperature, with the full penalty on every excess."""
        end = clock.now() + seconds
        while clock.now() <= end:
            self._step(temperature, 0.0, False)
            if self.stores.rounds:
                self.stores.rounds = 0
                reweigh(self.orders, _STEADY_RISE, _STEADY_FALL, elastic)

    def _step(self, temperature: float, heat: float, guided: bool) -> bool:
        """One batch of visits. Returns whether a round of exchanges has ended."""
        orders, smooth = self.orders, self.multiples is not None
        turns = (
            self.exchanges,
            self.warehouses,
            self.stores,
            *(self.router.turns if self.router else ()),
        )
        turn = min(turns, key=lambda turn: turn.used)
        if self.router and turn in self.router.turns:
            self.router.visit(turn, temperature)
            return False
        if turn is self.exchanges:
            share, kicks = _COARSE_EXCHANGES if guided and not smooth else _SMOOTH_EXCHANGES
            return turn.visit(partial(exchange, orders, heat, kicks, smooth), share)
        temperature *= self.store_heat if turn is self.stores else 1.0
        turn.visit(partial(sweep, orders, temperature, guided), 1)
        return False

    def _smooth(self) -> None:
        """Plan inbound orders in single cases. Multiples make every new schedule look dear."""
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
        weights, slip = self.weights, SCHEDULE.chance_shortfall * window.need.sum()
        saved, least = weights.saved(), np.inf
        for attempt in range(_REPAIRS):
            began = clock.now()
            weights.set_loss_price(weights.full_price * (100 if attempt else 1))
            if attempt:
                serve_all(self.orders, self.router)
            escalate(self.orders, self.router, elastic)
            if not elastic:
                cut_and_serve(weights, self.router)
            weights.restore(saved)
            lost = self.orders.ledger["lost"][window.warehouses :].sum(axis=0)
            shortfall = lost.T[weights.unpriced].sum()
            if shortfall < least:
                least, best = shortfall, self._plan()
            elif attempt > 1:
                break
            if elastic or not 0 < shortfall - least_shortfall <= slip:
                break
            if will_do(least, clock.now() - began):
                break
        return with_backorders(window, best, backorders_wanted(window))

    def totals(self, window: Window) -> StockTotals:
        return with_backorders(window, self._plan(), backorders_wanted(window))

    def _plan(self) -> StockPlan:
        if self.router:
            self.router.tidy()
        routes = self.router.transfer.routes() if self.router else ()
        none = np.zeros(self.window.need.shape, np.int32)
        return StockPlan(*orders_of(self.table, self.orders), none, routes)
