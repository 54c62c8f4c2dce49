"""Raising the dual function for a time, and reporting the bounds that it proves."""

import math
from collections.abc import Iterator

import numpy as np

from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import CostBound, Hint, ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.stock.lagrangian.dual_function import DualFunction
from vmi_pipeline.solve.stock.lagrangian.multipliers import Multipliers
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.trips import TripTable

State = SearchState[Window]
# Each round's step shrinks from one rate to another, over a share of the time or so many steps.
# The first is short, so that there is soon a good bound. The rest branch on stores' vehicles.
_ROUNDS = ((1.5, 0.1, 0.2, 120), (1.0, 0.2, 0.3, 400), (0.6, 0.1, 0.3, 400), (0.3, 0.015, 1, 1200))
_SHORTFALL_STEPS, _SETTLED_STEPS = 600, 100
# A store's other branch is planned only every so many steps, and only those steps prove a bound.
_BOTH_EVERY = 3
# The share of its terms by which rounding could have raised a value.
_ROUNDING = 1e-9


def ascend(state: State, until: float) -> None:
    """Each round ends with a hint: the relaxation's vehicles by period and outbound lane.

    Multipliers that aim at a shortfall which no plan reaches run away, and do not come back. So
    once no full plan is expected, the shortfall is bounded, and the ascent starts again.
    """
    if not _is_short(state) and Ascent(state, expects_full=True).run(until):
        return
    _bound_shortfall(state, part_way(SCHEDULE.shortfall_bound, until))
    if state.before(until):
        Ascent(state, expects_full=False).run(until)


def _is_short(state: State) -> bool:
    """A plan that is hardly short is expected to give way to a full one."""
    slip = SCHEDULE.chance_shortfall * state.network.need.sum()
    return state.least_shortfall > 0 or (state.best is not None and state.best.shortfall > slip)


def _bound_shortfall(state: State, until: float) -> None:
    """With no costs, and each lost unit at 1, the function's value is units of shortfall."""

    def is_open() -> bool:
        return state.best is None or state.best.shortfall > state.least_shortfall

    if not (is_open() and state.before(until)):
        return
    window = state.network.without_costs()
    dual = DualFunction(window, TripTable(window))
    dual.allow_losses(True)
    for rate in _rates(state, 1.5, 0.1, _SHORTFALL_STEPS, until):
        bound = ShortfallBound.rounded_up(dual.step(1.0, rate, False, state.left)[0])
        if state.least_shortfall < bound.units < math.inf:
            state.prove(bound)
        if not is_open():
            return


class Ascent:
    def __init__(self, state: State, expects_full: bool) -> None:
        self.state, self.dual = state, DualFunction(state.network, TripTable(state.network))
        self.loss = Multipliers(np.zeros(1), self.dual.unit)
        self.loss.values += 5 * self.dual.unit
        self.best, self.expects_full, self.steps = CostBound(-math.inf), expects_full, 0

    def run(self, until: float) -> bool:
        """Gives up, and returns False, if it expects a full plan and there seems to be none."""
        state, began, vehicles = self.state, clock.now(), []
        for number, (first, last, share, steps) in enumerate(_ROUNDS):
            is_last = number + 1 == len(_ROUNDS)
            # On a vast window, the few units that a search has missed are not worth a second dual.
            is_vast = state.network.cells >= SCHEDULE.vast_size
            if is_last and self.expects_full and state.best and not is_vast:
                _bound_shortfall(state, part_way(SCHEDULE.shortfall_bound, until))
            if number:
                self.dual.shares.branch()
            for step, rate in enumerate(_rates(state, first, last, steps, part_way(share, until))):
                if self.expects_full and _is_short(state):
                    return False
                aimed = state.best if is_last or not self.expects_full else None
                shortfall = aimed.shortfall if aimed else int(state.least_shortfall)
                self._step(shortfall, rate, number > 0 and step % _BOTH_EVERY == 0, number > 0)
            if self.steps >= _SETTLED_STEPS and state.uses("guide"):
                vehicles.append(self.dual.table.by_lane(self.dual.shares.vehicles, inbound=False))
                # The last rounds alone would leave out trips that good plans use.
                state.suggest(Hint(np.mean(vehicles, axis=0)))
            if not number and self.steps:
                needed = SCHEDULE.ascent_steps * (clock.now() - began) / self.steps
                until = min(max(part_way(SCHEDULE.quick_ascent, until), began + needed), until)
        return True

    def _step(self, shortfall: int, rate: float, both: bool, branched: bool) -> None:
        """The plans to bound are those that are short by no more than `shortfall`."""
        dual, price = self.dual, float(self.loss.values[0])
        if dual.losing != (shortfall > 0):
            dual.allow_losses(shortfall > 0)
        value, lost = dual.step(price, rate, both, self.state.left)
        self.steps += 1
        if value == math.inf:
            self.state.prove(ShortfallBound(1 - dual.losing))
        elif both or not branched:
            self._report(value - _ROUNDING * abs(value), price, shortfall)
        if dual.losing:
            self.loss.step(np.array([lost - shortfall]), rate / 2)

    def _report(self, value: float, price: float, shortfall: int) -> None:
        bound = CostBound(value, price) if self.dual.losing else CostBound(value, up_to=0)
        if bound.at(shortfall) > self.best.at(shortfall):
            self.best = bound
            self.state.prove(bound)


def _rates(state: State, first: float, last: float, steps: int, until: float) -> Iterator[float]:
    began, progress, step = clock.now(), 0.0, 0
    while progress < 1 and state.before(until):
        yield first * (last / first) ** progress
        step += 1
        progress = max(step / steps, (clock.now() - began) / (until - began))
