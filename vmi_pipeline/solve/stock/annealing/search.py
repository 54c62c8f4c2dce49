"""Running the annealing for a time, and reading plans off it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.totals import (
    StockTotals,
    backorders_wanted,
    weighed_shortfall,
    with_backorders,
)
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.stock.annealing.adapting import reweigh
from vmi_pipeline.solve.stock.annealing.building import new_search
from vmi_pipeline.solve.stock.annealing.exchanges import coarsen, exchange
from vmi_pipeline.solve.stock.annealing.finishing import cut_and_serve, escalate, harden, serve_all
from vmi_pipeline.solve.stock.annealing.penalties import PenaltyManager
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.round_robin import RoundRobin
from vmi_pipeline.solve.stock.annealing.routes.fleet import no_routes
from vmi_pipeline.solve.stock.annealing.routes.router import Router
from vmi_pipeline.solve.stock.annealing.schedules import load
from vmi_pipeline.solve.stock.annealing.starts import Guide, first_trips
from vmi_pipeline.solve.stock.annealing.visits import sweep
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.trips import TripTable

State = SearchState[Window]
# With this share of a cooling left, inbound orders return from single cases to their multiples.
_COARSE = 0.2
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
        self.window = window
        self.table = TripTable(window, start.possible if isinstance(start, Guide) else None)
        fleet = no_routes(window, self.table) if window.has_routes else None
        self.search = search = new_search(window, self.table, len(fleet.routes) if fleet else 0)
        self.router = fleet and Router(window, self.table, search, fleet)
        self.manager = PenaltyManager(
            window, self.table, search, self.router.loss_price if self.router else 0
        )
        self.stores = RoundRobin(window.warehouses, len(search.problem.sites))
        self.warehouses = RoundRobin(0, window.warehouses)
        self.exchanges = RoundRobin(0, window.warehouses)
        self.store_heat = _GUIDED_STORE_HEAT if isinstance(start, Guide) else _STORE_HEAT
        # The inbound orders' own steps, while they are planned in single cases.
        self.multiples: Ints | None = None
        self.finishing_seconds = SCHEDULE.finishing_seconds_an_order * window.cells
        units, step = np.maximum(self.table.of_lanes("firm"), 0), search.problem.lines["step"]
        if anchor:
            published = self.table.by_trip(anchor.plan.inbound, anchor.plan.outbound)
            search.problem.lines["published"][:] = published
            search.problem.trips["change_cost"][:] = change_cost * self.table.by_trip(
                *anchor.weights
            )
        plan = start.plan if isinstance(start, Guide) else start
        if isinstance(plan, StockPlan):
            units += self.table.by_trip(plan.inbound, plan.outbound) // np.maximum(step, 1) * step
        wanted = first_trips(search, units) & covering
        if isinstance(start, Guide) and plan is None:
            wanted = start.wanted(self.table)
        load(search, units.astype(np.int32), wanted, covering, seed)
        if self.router:
            self.router.start_from(plan, anchor.plan if anchor else None)

    def run(self, state: State, until: float, temperature: float) -> None:
        """One cooling, and then its plan. Where there is no plan yet, one is offered first."""
        window, manager = self.window, self.manager
        manager.price_losses(1)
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
        began, saved, hardened = clock.now(), manager.saved(), part_way(0.6, until)
        self._coarsen()
        harden(manager, self.router, lambda: state.before(hardened))
        repairing = clock.now()
        self._offer(state, until)
        now = clock.now()
        self.finishing_seconds = now - began
        # A repair is rough. What it spoiled can be won back without breaking any rule.
        if state.before(until := until - (now - repairing)):
            manager.forbid_breaches()
            while state.before(until):
                self._step(0.0, 0.0, True)
            self._offer(state, state.deadline)
        manager.restore(saved)

    def _offer(self, state: State, until: float) -> None:
        """Skip further repairs if they would overrun, and the plan is as full as the best."""

        def will_do(shortfall: float, seconds: float) -> bool:
            is_late = clock.now() + seconds > until
            return is_late and state.best is not None and shortfall <= state.best.shortfall

        state.offer(self.nearest_plan(self.window, False, state.least_shortfall, will_do))

    def _cool(self, state: State, until: float, temperature: float) -> None:
        manager, began, weighed = self.manager, clock.now(), 1.0
        self.stores.rounds = 0
        while state.before(until):
            left = max((until - clock.now()) / (until - began), 0)
            if left < _COARSE:
                self._coarsen()
            manager.price_losses(left)
            self.stores.is_behind = self.stores.rounds < _STORE_ROUNDS * (1 - left)
            if self.router:
                self.router.cool(left)
            if self._step(temperature * left**2, _KICK_HEAT * min(left, PENALTY.strict_from), True):
                manager.adapt_soft_shares()
                if self.warehouses.rounds:
                    manager.adapt_weights(left, weighed - left)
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
                reweigh(self.search, *PENALTY.steady_factors, elastic)

    def _step(self, temperature: float, heat: float, guided: bool) -> bool:
        """One batch of visits. Returns whether a round of exchanges has ended."""
        search, smooth = self.search, self.multiples is not None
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
            return turn.visit(partial(exchange, search, heat, kicks, smooth), share)
        temperature *= self.store_heat if turn is self.stores else 1.0
        turn.visit(partial(sweep, search, temperature, guided), 1)
        return False

    def _smooth(self) -> None:
        """Plan inbound orders in single cases. Multiples make every new schedule look dear."""
        steps = self.search.problem.lines["step"][: self.table.inbound.sum()]
        self.multiples = steps.copy()
        steps[:] = np.gcd(steps, self.search.problem.items["pack"][0]) * (steps > 0)

    def _coarsen(self) -> None:
        if self.multiples is not None:
            for warehouse in range(self.window.warehouses):
                coarsen(self.search, warehouse, self.multiples)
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
        manager, slip = self.manager, SCHEDULE.chance_shortfall * window.need.sum()
        saved, least = manager.saved(), np.inf
        for attempt in range(_REPAIRS):
            began = clock.now()
            manager.set_loss_price(manager.full_price * (100 if attempt else 1))
            if attempt:
                serve_all(self.search, self.router)
            escalate(self.search, self.router, elastic)
            if not elastic:
                cut_and_serve(manager, self.router)
            manager.restore(saved)
            lost = self.search.solution.days["lost"][window.warehouses :]
            shortfall = weighed_shortfall(self.window, np.moveaxis(lost, 2, 0))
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
        units, by_lane = self.search.solution.units, self.table.by_lane
        return StockPlan(by_lane(units, inbound=True), by_lane(units, inbound=False), none, routes)
