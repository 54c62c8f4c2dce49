"""Solving the whole model outright: the least shortfall, then the least cost, then fair shares."""

import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from vmi_pipeline.model.network import Floats
from vmi_pipeline.model.plan import Totals
from vmi_pipeline.model.scope import Layout, Scope
from vmi_pipeline.solve.board import Board
from vmi_pipeline.solve.highs import Outcome, run_mip
from vmi_pipeline.solve.messages import CostBound, Finished, ShortfallBound
from vmi_pipeline.solve.program import Program, compile_layout, known_values, read_plan
from vmi_pipeline.solve.relaxation import Relaxation
from vmi_pipeline.solve.sharing import share_out
from vmi_pipeline.solve.tree import Tree
from vmi_pipeline.solve.whole_units import make_whole, relaxed

_STEPS_BETWEEN_PLUNGES = 60


class WholeModel:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.layout = Layout(board.network, Scope.whole(board.network))
        self.program = compile_layout(self.layout, counts=True)
        # The cheapest plan at the present shortfall, which the board drops for a fairer one.
        self.cheapest: Totals | None = None

    def solve(self, tree_share: float) -> None:
        """Spend `tree_share` of the time in our own tree, and the rest in HiGHS's."""
        board = self.board
        proved = board.least_shortfall == 0 and self._least_cost(0, tree_share)
        if not (board.best and board.best.shortfall == 0) and board.left() > 0:
            least_proved = self._least_shortfall()
            if board.best is None:
                return
            end = board.after(0.5 if board.job.fair else 1)
            proved = self._least_cost(board.best.shortfall, tree_share, end) and least_proved
            if board.job.fair and board.best.shortfall:
                start = self.cheapest or Totals(board.network, board.best.plan)
                proved &= share_out(
                    board, start, Scope.whole(board.network), board.deadline, exact=True
                )
        if proved:
            board.send(Finished())

    def _least_cost(self, shortfall: int, tree_share: float, end: float | None = None) -> bool:
        """Whether the gap was closed, among the plans with no more shortfall than this."""
        board, program = self.board, self.program.with_shortfall_up_to(shortfall)
        # Until some plan is known to be this full, time is kept back for finding one that is not.
        patience = end or board.after(0.5)
        end = end or board.deadline
        self.cheapest = None
        bound = -np.inf
        if tree_share:
            until = time.monotonic() + tree_share * (end - time.monotonic())
            bound = self._search_tree(program, shortfall, until, patience)
        for stage in (relaxed(program), program):
            known = self._known(shortfall)
            if bound == np.inf or self._closed(bound, shortfall):
                break
            if board.before(end if known else patience):
                bound = max(bound, self._search_highs(stage, shortfall, end if known else patience))
        if bound == np.inf:
            board.prove(ShortfallBound(shortfall + 1))
        return self._closed(bound, shortfall)

    def _known(self, shortfall: int) -> Totals | None:
        best, own = self.board.best, self.cheapest
        if best and best.shortfall <= shortfall and (own is None or best.cost < own.cost):
            self.cheapest = Totals(self.board.network, best.plan)
        return self.cheapest

    def _good_enough(self, shortfall: int) -> float:
        """The bound at which the best plan is within the gap."""
        known = self._known(shortfall)
        return known.cost * (1 - self.board.job.gap) - 1e-9 * known.cost - 1e-9 if known else np.inf

    def _closed(self, bound: float, shortfall: int) -> bool:
        return self._good_enough(shortfall) <= bound < np.inf

    def _found(self, program: Program, values: Floats, shortfall: int) -> None:
        known = self._known(shortfall)
        cost = float(program.cost @ values) + program.offset
        if known is None or cost < known.cost:
            tolerance = max(self.board.job.gap, 1e-5) * 0.05 * cost
            until = min(self.board.after(0.1) + 0.2, self.board.deadline)
            totals = make_whole(program, self.layout, values, tolerance, until)
            self.board.offer(totals)
            if totals and (known is None or totals.cost < known.cost):
                self.cheapest = totals

    def _search_tree(
        self, program: Program, shortfall: int, until: float, patience: float
    ) -> float:
        board, lp = self.board, Relaxation(program)
        tree = Tree(lp, program, lambda: self._found(program, lp.values, shortfall), until)
        steps = 0
        while True:
            known = self._known(shortfall)
            tree.cutoff = known.cost * (1 - 0.9 * board.job.gap) if known else np.inf
            if tree.exhausted or not board.before(until if known else min(until, patience)):
                break
            if steps % _STEPS_BETWEEN_PLUNGES == 0:
                board.prove(CostBound(tree.bound, up_to=shortfall))
                tree.plunge()
            else:
                tree.step()
            steps += 1
        if tree.bound < np.inf:
            board.prove(CostBound(tree.bound, up_to=shortfall))
        return tree.bound

    def _search_highs(self, stage: Program, shortfall: int, until: float) -> float:
        whole = replace(stage, integer=self.program.integer)
        known = self._known(shortfall)
        # A solution is rounded once its search is over: HiGHS cannot be run from within itself.
        outcome = self._run(
            stage,
            known,
            until - 0.03 * self.board.left(),
            shortfall,
            mip_rel_gap=0.9 * self.board.job.gap,
            mip_abs_gap=0.0,
        )
        if np.isfinite(outcome.bound):
            self.board.prove(CostBound(outcome.bound, up_to=shortfall))
        if outcome.values is not None:
            self._found(whole, outcome.values, shortfall)
        # A plan in hand outweighs a numerical verdict that there is none.
        return -np.inf if known and outcome.infeasible else outcome.bound

    def _least_shortfall(self) -> bool:
        board, cost = self.board, np.zeros(len(self.program.cost))
        cost[self.program.at("shortfall")] = 1
        integer = self.program.integer | (cost > 0)
        known = Totals(board.network, board.best.plan) if board.best else None
        if not (known and known.shortfall <= board.least_shortfall):
            program = replace(self.program, cost=cost, offset=0.0, integer=integer)
            outcome = self._run(
                program, known, board.after(0.4), None, mip_rel_gap=0.0, mip_abs_gap=0.9
            )
            if outcome.values is not None:
                self._offer(outcome.values)
            if not (outcome.infeasible and board.best):
                board.prove(ShortfallBound.rounded_up(outcome.bound))
        return board.best is not None and board.best.shortfall <= board.least_shortfall

    def _offer(self, values: Floats) -> None:
        self.board.offer(Totals(self.board.network, read_plan(self.program, self.layout, values)))

    def _run(
        self,
        program: Program,
        known: Totals | None,
        until: float,
        shortfall: int | None,
        **options: Any,
    ) -> Outcome:
        """Run HiGHS, passing on plans and bounds as they come, in case it never returns."""
        board, reported = self.board, [time.monotonic()]

        def report(event: Any) -> None:
            event.interrupt(board.stopped)
            bound = event.data_out.mip_dual_bound
            if (
                shortfall is not None
                and np.isfinite(bound)
                and time.monotonic() > reported[0] + 0.5
            ):
                board.prove(CostBound(bound, up_to=shortfall))
                reported[0] = time.monotonic()

        def watch(highs: highspy.Highs) -> None:
            highs.cbMipInterrupt.subscribe(report)
            highs.cbMipImprovingSolution.subscribe(
                lambda e: self._offer(np.array(e.data_out.mip_solution))
            )

        start = known_values(program, known) if known else None
        return run_mip(program, until, start, watch, **options)
