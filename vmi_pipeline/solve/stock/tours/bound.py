"""Bounding a window by its stock model on free lanes, with a relaxation of the tours beside it.

docs/routes.md has the proof.
"""

from collections.abc import Callable

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.stock.milp import ORDER_OF_USE
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.stock.without_routes import without_routes
from vmi_pipeline.solve.mip.highs import NO_HEURISTICS
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.mip.reporting import run_reporting
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import CostBound, ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.stock.tours.dispatch import Dispatch, add_row, least_legs, new_columns
from vmi_pipeline.solve.stock.whole_window import (
    counting_shortfall,
    short_by_at_most,
    window_program,
)

# The share of its value by which HiGHS's tolerances could have raised an optimum.
_ROUNDING = 1e-7
# Cutting ends once so many rounds have together gained under this share.
_STALLED_ROUNDS, _STALLED = 8, 5e-4
# A tree needs every leg, and with more it gets through too few nodes.
_MOST_LEGS_IN_A_TREE = 3000


def bound_by_tours(state: SearchState[Window], until: float) -> None:
    program = window_program(without_routes(state.network, are_free=True), tight=True)
    program = program.without_rows(*ORDER_OF_USE)
    if state.best and state.best.shortfall > state.least_shortfall:
        losses = _Tours(state.network, counting_shortfall(program), are_free=True)
        losses.cut(
            lambda units: state.prove(ShortfallBound.rounded_up(units)), part_way(0.3, until)
        )
    shortfall = state.best.shortfall if state.best else int(state.least_shortfall)
    tours = _Tours(state.network, short_by_at_most(program, shortfall), are_free=False)

    def prove(bound: float) -> None:
        state.prove(CostBound(bound - _ROUNDING * abs(bound), up_to=shortfall))

    if tours.cut(prove, until) and tours.legs <= _MOST_LEGS_IN_A_TREE and state.before(until):
        whole = tours.with_whole_visits()
        outcome = run_reporting(
            state, whole, until, None, lambda _: None, shortfall, **NO_HEURISTICS
        )
        if np.isfinite(outcome.bound):
            prove(outcome.bound)


class _Tours:
    def __init__(self, window: Window, program: Program, are_free: bool) -> None:
        self.lp, self.are_free = Relaxation(program), are_free
        self.program, self.dispatches = program, list[Dispatch]()
        self._known: dict[tuple[int, int], tuple[Floats, ...]] = {}
        for period, day in enumerate(window.days):
            for warehouse in day.outbound.routing.warehouses if day.outbound.routing else ():
                self._add(window, period, warehouse)

    def _add(self, window: Window, period: int, warehouse: int) -> None:
        day = window.days[period]
        routing, lp = day.outbound.routing, self.lp
        assert routing
        order, in_use, vehicles = (
            self.program.families[f"day[{period}].outbound.{name}"]
            for name in ("order", "in_use", "vehicles")
        )
        own = routing.lanes_of(warehouse)
        lanes = np.intersect1d(own, np.intersect1d(in_use.keys[0], vehicles.keys[0]))
        if not len(lanes):
            return
        if (key := (id(routing), warehouse)) not in self._known:
            self._known[key] = least_legs(routing, warehouse)
        legs, stops = self._known[key]
        if self.are_free:
            legs, stops = np.where(np.isfinite(legs), 0, legs), 0 * stops
        nodes, kg = np.append(0, 1 + np.searchsorted(own, lanes)), new_columns(lp, 0.0 * lanes)
        for lane, column in zip(lanes, kg[:, None], strict=True):
            at = order.keys[0] == lane
            add_row(lp, [(order.at[at], day.weight[order.keys[1][at]]), (column, -1)], 0, 0)
        used, least = (
            family.at[np.argmax(family.keys[0] == lanes[:, None], axis=1)]
            for family in (in_use, vehicles)
        )
        dispatch = Dispatch(lp, routing, lanes, legs[np.ix_(nodes, nodes)], used, kg)
        dispatch.state(least, stops[nodes[1:]])
        self.dispatches.append(dispatch)

    def solve(self, until: float) -> float:
        """The optimum over all legs, or infinity if there is no time to prove it."""
        while (value := self.lp.solve(until)) < np.inf:
            duals = np.array(self.lp.highs.getSolution().row_dual)
            if not sum(own.price(duals) for own in self.dispatches):
                break
        return value

    def cut(self, prove: Callable[[float], None], until: float) -> bool:
        """Prove a bound with each round of cuts. Returns whether they ended in time."""
        bounds: list[float] = []
        while clock.now() < until and (bound := self.solve(until)) < np.inf:
            prove(bound)
            bounds.append(bound)
            gained = bound - bounds[-_STALLED_ROUNDS] if len(bounds) > _STALLED_ROUNDS else np.inf
            values = self.lp.values
            if gained <= _STALLED * abs(bound) or not sum(
                own.cut(values) for own in self.dispatches
            ):
                return True
        return False

    @property
    def legs(self) -> int:
        return sum(own.legs.size for own in self.dispatches) // 2

    def with_whole_visits(self) -> Program:
        """With every leg, and with whole routes, visits and trips."""
        for own in self.dispatches:
            own.add_legs(np.isfinite(own.legs))
        program = self.lp.as_program()
        trips = [name for name in self.program.families if name.endswith(("in_use", "vehicles"))]
        trips = [name for name in trips if not self.program.families[name].of_rows]
        program.integer[self.program.at(*trips)] = True
        program.integer[[own.routes[0] for own in self.dispatches]] = True
        return program
