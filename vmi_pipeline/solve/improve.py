"""Improving the best plan by solving one neighbourhood of it at a time."""

import itertools
import time
from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.plan import Totals
from vmi_pipeline.model.scope import Layout, Scope
from vmi_pipeline.solve import neighbourhoods
from vmi_pipeline.solve.board import Aside, Board
from vmi_pipeline.solve.highs import QUICK, run_mip
from vmi_pipeline.solve.messages import Candidate
from vmi_pipeline.solve.program import compile_layout, known_values
from vmi_pipeline.solve.sharing import share_out
from vmi_pipeline.solve.whole_units import make_whole, relaxed, shortfall_price

_FIRST_SIZE = 500
_SCARCE_CELLS = 1200


@dataclass(eq=False)
class Move:
    """A kind of neighbourhood, sized to be solved in time, and chosen by what it gains a second."""

    choose: neighbourhoods.Neighbourhood
    size: float = _FIRST_SIZE
    gain: float = 0.0
    seconds: float = 0.0


class Improver:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.random = np.random.default_rng(board.job.role)
        self.price = 10 * shortfall_price(board.network)
        self.step_seconds = float(np.clip(board.left() / 40, 0.5, 3))
        self.moves = [
            Move(neighbourhoods.supply_of_warehouses),
            Move(neighbourhoods.stores_between_warehouses),
            Move(neighbourhoods.production_of_products),
        ]
        self.at_shortfall = [
            Move(neighbourhoods.around_shortfall),
            Move(neighbourhoods.scarce_products, _SCARCE_CELLS),
        ]

    def run(self, until: float, patience: float = np.inf) -> None:
        """Stop early after `patience` steps in a row that gain nothing."""
        board, failures = self.board, 0
        while board.best and failures < patience and board.before(until):
            moves = self.moves + self.at_shortfall * (board.best.shortfall > board.least_shortfall)
            rates = np.array([move.gain / move.seconds if move.seconds else 1e18 for move in moves])
            odds = rates + 0.15 * rates.max() + 1e-12
            move = moves[self.random.choice(len(moves), p=odds / odds.sum())]
            started = time.monotonic()
            gain = self._step(move, board.best)
            move.gain = 0.8 * move.gain + gain
            move.seconds = 0.8 * move.seconds + time.monotonic() - started
            failures = 0 if gain else failures + 1

    def shorten(self, until: float, most_cost: float = np.inf) -> None:
        """Work on the shortfall alone, until it is the least, or the plan costs too much."""
        board, moves, failures = self.board, itertools.cycle(self.at_shortfall), 0
        while (own := board.best) and failures < 10 and board.before(until):
            if own.shortfall <= board.least_shortfall or own.cost >= most_cost:
                break
            self._step(next(moves), own)
            failures = 0 if board.best.shortfall < own.shortfall else failures + 1

    def mend(self, totals: Totals | None, until: float) -> None:
        """Offer a plan. If it is cheaper than the best but shorter, first work on its shortfall."""
        board = self.board
        if totals and board.best:
            aside = Aside(board, board.network, lambda _: None)
            aside.least_shortfall = board.best.shortfall
            aside.offer(totals)
            Improver(aside).shorten(until, board.best.cost)
            totals = Totals(board.network, aside.best.plan) if aside.best else None
        board.offer(totals)

    def share(self, until: float) -> None:
        """Spread the shortfall, a batch of stores at a time, until that stops helping."""
        board, failures = self.board, 0
        while board.best and board.best.shortfall and failures < 4 and board.before(until):
            totals = Totals(board.network, board.best.plan)
            scope = neighbourhoods.scarce_products(totals, _SCARCE_CELLS, self.random)
            deadline = min(time.monotonic() + 3 * self.step_seconds, board.deadline)
            share_out(board, totals, scope, deadline, exact=False)
            now = Totals(board.network, board.best.plan).unfairness
            failures = 0 if now < totals.unfairness * (1 - 1e-3) else failures + 1

    def _step(self, move: Move, base: Candidate) -> float:
        board = self.board
        totals = Totals(board.network, base.plan)
        scope = move.choose(totals, move.size, self.random)
        # Once the shortfall is shared out, only a smaller total may disturb the shares.
        keep_shares = bool(base.sharing) and move not in self.at_shortfall
        found, finished = self._solve(totals, scope, keep_shares)
        move.size = float(np.clip(move.size * (1.15 if finished else 0.8), 30, 20_000))
        if found is None or (
            base.sharing and not keep_shares and found.shortfall >= base.shortfall
        ):
            return 0.0
        latest = board.best or base
        # Another process may have improved a different part of the plan meanwhile.
        merged = latest is not base and Totals(
            board.network, latest.plan.with_changes(base.plan, found.plan)
        )
        if (merged and board.offer(merged, latest.sharing)) or board.offer(found, base.sharing):
            return base.cost - found.cost + self.price * (base.shortfall - found.shortfall)
        return 0.0

    def _solve(self, totals: Totals, scope: Scope, keep_shares: bool) -> tuple[Totals | None, bool]:
        board, layout = self.board, Layout(self.board.network, scope)
        program = compile_layout(layout).with_shortfall_up_to(totals.shortfall)
        start = known_values(program, totals)
        program.cost[program.at("total_shortfall")] = self.price
        if keep_shares:
            program.upper[program.at("shortfall")] = start[program.at("shortfall")]
        tolerance = max(2e-7 * totals.cost, 1e-6)
        until = min(time.monotonic() + self.step_seconds, board.deadline)
        outcome = run_mip(
            relaxed(program), until, start, mip_rel_gap=0.0, mip_abs_gap=5 * tolerance, **QUICK
        )
        if outcome.values is None:
            return None, False
        gain = (
            totals.cost
            + self.price * totals.shortfall
            - program.cost @ outcome.values
            - program.offset
        )
        if gain < 5 * tolerance:
            return None, outcome.finished
        until = min(time.monotonic() + self.step_seconds / 2, board.deadline)
        return make_whole(
            program, layout, outcome.values, max(tolerance, float(gain) / 10), until
        ), outcome.finished
