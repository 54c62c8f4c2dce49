"""Solving the whole model outright: the least shortfall, then the least cost, then fair shares."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.mip.branch_and_bound import BranchAndBound
from vmi_pipeline.solve.mip.highs import Outcome
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.mip.reporting import run_reporting
from vmi_pipeline.solve.paper.shortage.fair_shares import share_out
from vmi_pipeline.solve.paper.submodel.compiler import (
    branching_priorities,
    compile_layout,
    known_values,
    read_plan,
    relaxed,
    with_shortfall_up_to,
)
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.messages import CostBound, Finished, ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState

_STEPS_BETWEEN_PLUNGES = 60


class WholeModel:
    def __init__(self, state: SearchState[Network]) -> None:
        self.state = state
        self.layout = Layout(state.network, Scope.whole(state.network))
        self.program = compile_layout(self.layout, counts=True)
        # The cheapest plan at the present shortfall, which the state drops for a fairer one.
        self.cheapest: Totals | None = None

    def solve(self, tree_share: float) -> None:
        """Spend `tree_share` of the time in our own tree, and the rest in HiGHS's."""
        state = self.state
        proved = state.least_shortfall == 0 and self._least_cost(0, tree_share)
        if not (state.best and state.best.shortfall == 0) and state.left() > 0:
            least_proved = self._least_shortfall()
            if state.best is None:
                return
            end = state.after(0.5 if state.job.fair else 1)
            proved = self._least_cost(state.best.shortfall, tree_share, end) and least_proved
            if state.job.fair and state.best.shortfall:
                start = self.cheapest or Totals(state.network, state.best.plan)
                proved &= share_out(
                    state, start, Scope.whole(state.network), state.deadline, exact=True
                )
        if proved:
            state.send(Finished())

    def _least_cost(self, shortfall: int, tree_share: float, end: float | None = None) -> bool:
        """Whether the gap was closed, among the plans with no more shortfall than this."""
        state, program = self.state, with_shortfall_up_to(self.program, shortfall)
        # Until some plan is known to be this full, time is kept back for finding one that is not.
        patience = end or state.after(0.5)
        end = end or state.deadline
        self.cheapest = None
        bound = -np.inf
        if tree_share:
            until = time.monotonic() + tree_share * (end - time.monotonic())
            bound = self._search_tree(program, shortfall, until, patience)
        for stage in (relaxed(program), program):
            known = self._known(shortfall)
            if bound == np.inf or self._closed(bound, shortfall):
                break
            if state.before(end if known else patience):
                bound = max(bound, self._search_highs(stage, shortfall, end if known else patience))
        if bound == np.inf:
            state.prove(ShortfallBound(shortfall + 1))
        return self._closed(bound, shortfall)

    def _known(self, shortfall: int) -> Totals | None:
        best, cheapest = self.state.best, self.cheapest
        if best and best.shortfall <= shortfall and (cheapest is None or best.cost < cheapest.cost):
            self.cheapest = Totals(self.state.network, best.plan)
        return self.cheapest

    def _good_enough(self, shortfall: int) -> float:
        """The bound at which the best plan is within the gap."""
        known = self._known(shortfall)
        return known.cost * (1 - self.state.job.gap) - 1e-9 * known.cost - 1e-9 if known else np.inf

    def _closed(self, bound: float, shortfall: int) -> bool:
        return self._good_enough(shortfall) <= bound < np.inf

    def _found(self, program: Program, values: Floats, shortfall: int) -> None:
        known = self._known(shortfall)
        cost = float(program.cost @ values) + program.offset
        if known is None or cost < known.cost:
            tolerance = max(self.state.job.gap, 1e-5) * 0.05 * cost
            until = min(self.state.after(0.1) + 0.2, self.state.deadline)
            totals = make_whole(program, self.layout, values, tolerance, until)
            self.state.offer(totals)
            if totals and (known is None or totals.cost < known.cost):
                self.cheapest = totals

    def _search_tree(
        self, program: Program, shortfall: int, until: float, patience: float
    ) -> float:
        state, lp = self.state, Relaxation(program)
        tree = BranchAndBound(
            lp,
            program,
            branching_priorities(program),
            lambda: self._found(program, lp.values, shortfall),
            until,
        )
        steps = 0
        while True:
            known = self._known(shortfall)
            tree.cutoff = known.cost * (1 - 0.9 * state.job.gap) if known else np.inf
            if tree.exhausted or not state.before(until if known else min(until, patience)):
                break
            if steps % _STEPS_BETWEEN_PLUNGES == 0:
                state.prove(CostBound(tree.bound, up_to=shortfall))
                tree.plunge()
            else:
                tree.step()
            steps += 1
        if tree.bound < np.inf:
            state.prove(CostBound(tree.bound, up_to=shortfall))
        return tree.bound

    def _search_highs(self, stage: Program, shortfall: int, until: float) -> float:
        whole = replace(stage, integer=self.program.integer)
        known = self._known(shortfall)
        # A solution is rounded once its search is over: HiGHS cannot be run from within itself.
        outcome = self._run(
            stage,
            known,
            until - 0.03 * self.state.left(),
            shortfall,
            mip_rel_gap=0.9 * self.state.job.gap,
            mip_abs_gap=0.0,
        )
        if np.isfinite(outcome.bound):
            self.state.prove(CostBound(outcome.bound, up_to=shortfall))
        if outcome.values is not None:
            self._found(whole, outcome.values, shortfall)
        # If a valid plan is known, a result of "infeasible" is a numerical error.
        return -np.inf if known and outcome.infeasible else outcome.bound

    def _least_shortfall(self) -> bool:
        state, cost = self.state, np.zeros(len(self.program.cost))
        cost[self.program.at("shortfall")] = 1
        integer = self.program.integer | (cost > 0)
        known = Totals(state.network, state.best.plan) if state.best else None
        if not (known and known.shortfall <= state.least_shortfall):
            program = replace(self.program, cost=cost, offset=0.0, integer=integer)
            outcome = self._run(
                program, known, state.after(0.4), None, mip_rel_gap=0.0, mip_abs_gap=0.9
            )
            if outcome.values is not None:
                self._offer(outcome.values)
            if not (outcome.infeasible and state.best):
                state.prove(ShortfallBound.rounded_up(outcome.bound))
        return state.best is not None and state.best.shortfall <= state.least_shortfall

    def _offer(self, values: Floats) -> None:
        self.state.offer(Totals(self.state.network, read_plan(self.program, self.layout, values)))

    def _run(
        self,
        program: Program,
        known: Totals | None,
        until: float,
        shortfall: int | None,
        **options: Any,
    ) -> Outcome:
        start = known_values(program, known) if known else None
        return run_reporting(self.state, program, until, start, self._offer, shortfall, **options)
