"""Solving the whole window as one MIP: the least shortfall, and then the least cost."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vmi_pipeline.garbage import uncollected
from vmi_pipeline.model.common.arrays import Floats, whole_units
from vmi_pipeline.model.stock.commodities import add_commodities, add_safety_covers
from vmi_pipeline.model.stock.counts import add_trip_counts
from vmi_pipeline.model.stock.layout import WindowLayout
from vmi_pipeline.model.stock.milp import ORDER_OF_USE, build_stock_model
from vmi_pipeline.model.stock.totals import StockTotals, may_keep_firm_orders
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.transport.direct_milp import add_vehicle_cuts
from vmi_pipeline.solve.mip.highs import Outcome
from vmi_pipeline.solve.mip.program import Family, Program, compile_model
from vmi_pipeline.solve.mip.reporting import run_reporting
from vmi_pipeline.solve.runtime.messages import CostBound, Finished, ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.trip_tree import branch_on_trips
from vmi_pipeline.tables.terms import ECHELONS

State = SearchState[Window]


def window_program(window: Window, tight: bool) -> Program:
    """Without `tight`, the relaxation is weaker and quicker, and the trips are counted."""
    layout = WindowLayout(window)
    with uncollected():
        model = build_stock_model(layout)
        for period, day in enumerate(layout.days):
            for name in ECHELONS:
                add_vehicle_cuts(getattr(model.day[period], name), getattr(day, name))
        add_safety_covers(model, layout)
        if tight:
            add_commodities(model, layout, SCHEDULE.commodity_flows)
        else:
            add_trip_counts(model, layout)
        return compile_model(model)


class WholeWindow:
    def __init__(self, state: State, tight: bool = True) -> None:
        self.state, self.exact = state, window_program(state.network, tight)
        # Most plans use their oldest stock first unbidden, and those rules are slow.
        loose = self.exact.without_rows(*ORDER_OF_USE)
        upper = loose.upper.copy()
        upper[loose.at("used_up")] = 0
        self.stages = [replace(loose, upper=upper), self.exact]

    def solve(self, until: float) -> bool:
        """Whether the best plan is proved to be within the gap."""
        state = self.state
        # The model has no variable for a firm order that no trip can carry.
        if not may_keep_firm_orders(state.network):
            state.prove(ShortfallBound(np.inf))
            return False
        proved = state.least_shortfall < np.inf and self._least_cost(
            int(state.least_shortfall), until
        )
        if not proved and not self._is_settled() and state.before(until):
            self._least_shortfall(part_way(0.5, until))
            if best := state.best:
                proved = self._least_cost(best.shortfall, until) and self._is_settled()
        if proved:
            state.send(Finished())
        return proved

    def bound_by_trips(self, until: float) -> None:
        """With fractions of cases, a tree grows several times faster."""
        state, best = self.state, self.state.best
        assert best
        program = short_by_at_most(self.stages[0], best.shortfall)
        enough = best.cost * (1 - 0.9 * state.job.gap)
        branch_on_trips(state, program, best.shortfall, enough, until)

    def find_any(self, until: float) -> None:
        """A plan that keeps the firm orders, or a proof that there is none."""
        program = replace(self.exact, cost=0 * self.exact.cost, offset=0.0)
        outcome = self._run(program, until, None)
        if outcome.infeasible and self.state.best is None:
            self.state.prove(ShortfallBound(np.inf))

    def _is_settled(self) -> bool:
        return (
            self.state.best is not None and self.state.best.shortfall <= self.state.least_shortfall
        )

    def _least_shortfall(self, until: float) -> None:
        state = self.state
        for stage in self.stages:
            if state.before(until) and not self._is_settled():
                integer = stage.integer.copy()
                integer[stage.at("total_shortfall")] = 1
                program = replace(counting_shortfall(stage), integer=integer)
                outcome = self._run(program, until, None, mip_rel_gap=0.0, mip_abs_gap=0.9)
                if not (outcome.infeasible and state.best):
                    state.prove(ShortfallBound.rounded_up(outcome.bound))
                if outcome.infeasible:
                    return

    def _least_cost(self, shortfall: int, until: float) -> bool:
        """Whether the gap was closed, among the plans with no more shortfall than this."""
        state = self.state
        for stage in self.stages:
            known = state.best is not None and state.best.shortfall <= shortfall
            program = short_by_at_most(stage, shortfall)
            # Until some plan is known to be this full, time is kept back for one that is not.
            end = until if known else part_way(0.5, until)
            gap = 0.9 * state.job.gap
            outcome = self._run(program, end, shortfall, mip_rel_gap=gap, mip_abs_gap=0.0)
            best = state.best
            if best is None or best.shortfall > shortfall:
                if outcome.infeasible:
                    state.prove(ShortfallBound(shortfall + 1))
                if outcome.infeasible or not outcome.finished:
                    return False
            elif np.isfinite(outcome.bound):
                state.prove(CostBound(outcome.bound, up_to=shortfall))
                if outcome.bound >= best.cost * (1 - state.job.gap - 1e-9) - 1e-9:
                    return True
                if not outcome.finished and state.before(until):
                    return not known and self._least_cost(shortfall, until)
            if not state.before(until):
                break
        return False

    def _run(
        self, program: Program, until: float, shortfall: int | None, **options: Any
    ) -> Outcome:
        best = self.state.best
        usable = best is not None and (shortfall is None or best.shortfall <= shortfall)
        start = self._values(program, best.plan) if best and usable else None
        outcome = run_reporting(
            self.state, program, until, start, self._offer, shortfall, **options
        )
        if outcome.values is not None:
            self._offer(outcome.values)
        return outcome

    def _values(self, program: Program, plan: StockPlan) -> Floats:
        values = np.full(len(program.cost), np.nan)
        for name, period, family in order_families(self.exact, self.state.network):
            values[family.at] = getattr(plan, name)[period][family.keys]
        return np.clip(values, program.lower, program.upper)

    def _offer(self, values: Floats) -> None:
        window = self.state.network
        self.state.offer(StockTotals(window, plan_of(self.exact, window, values)))


def order_families(program: Program, window: Window) -> Iterator[tuple[str, int, Family]]:
    for name in ECHELONS:
        for period in range(len(window)):
            yield name, period, program.families[f"day[{period}].{name}.order"]


def plan_of(program: Program, window: Window, values: Floats) -> StockPlan:
    plan = StockPlan.empty(window)
    for name, period, family in order_families(program, window):
        getattr(plan, name)[period][family.keys] = whole_units(values[family.at])
    late = program.families["backorder"]
    if len(late.at):
        sites, products, periods = late.keys
        plan.backorders[periods, sites - window.warehouses, products] = whole_units(values[late.at])
    return plan


def counting_shortfall(program: Program) -> Program:
    cost = np.zeros(len(program.cost))
    cost[program.at("total_shortfall")] = 1
    return replace(program, cost=cost, offset=0.0)


def short_by_at_most(program: Program, units: int) -> Program:
    upper = program.upper.copy()
    upper[program.at("total_shortfall")] = units
    return replace(program, upper=upper)
