"""Large-neighbourhood search: solving one part of the incumbent again at a time."""

import itertools
import time
from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.mip.highs import QUICK, run_mip
from vmi_pipeline.solve.paper.lp_heuristics import neighbourhoods
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.paper.submodel.compiler import (
    compile_layout,
    known_values,
    relaxed,
    with_shortfall_up_to,
)
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.runtime.state import PrivateSearch, SearchState

_FIRST_SIZE = 500
SCARCE_CELLS = 1200


@dataclass(eq=False)
class Move:
    """A kind of neighbourhood, sized to be solved in time, and chosen by what it gains a second."""

    choose: neighbourhoods.Neighbourhood
    size: float = _FIRST_SIZE
    gain: float = 0.0
    seconds: float = 0.0


class NeighbourhoodSearch:
    def __init__(self, state: SearchState[Network]) -> None:
        self.state = state
        self.random = np.random.default_rng(state.job.role)
        self.price = 10 * shortfall_price(state.network)
        self.step_seconds = SCHEDULE.step_seconds(state.left())
        self.moves = [
            Move(neighbourhoods.supply_of_warehouses),
            Move(neighbourhoods.stores_between_warehouses),
            Move(neighbourhoods.production_of_products),
        ]
        self.at_shortfall = [
            Move(neighbourhoods.around_shortfall),
            Move(neighbourhoods.scarce_products, SCARCE_CELLS),
        ]
        if state.network.inbound.min_order.any():
            self.at_shortfall.append(Move(neighbourhoods.range_of_warehouse))

    def run(self, until: float, patience: float = np.inf) -> None:
        """Stop early after `patience` steps in a row that gain nothing."""
        state, failures = self.state, 0
        while state.best and failures < patience and state.before(until):
            moves = self.moves + self.at_shortfall * (state.best.shortfall > state.least_shortfall)
            rates = np.array([move.gain / move.seconds if move.seconds else 1e18 for move in moves])
            odds = rates + 0.15 * rates.max() + 1e-12
            move = moves[self.random.choice(len(moves), p=odds / odds.sum())]
            started = time.monotonic()
            gain = self._step(move, state.best)
            move.gain = 0.8 * move.gain + gain
            move.seconds = 0.8 * move.seconds + time.monotonic() - started
            failures = 0 if gain else failures + 1

    def shorten(
        self, until: float, most_cost: float = np.inf, enough: float = 1, patience: int = 10
    ) -> None:
        """Work on the shortfall alone, until it is `enough` times its bound or costs too much."""
        state, moves, failures = self.state, itertools.cycle(self.at_shortfall), 0
        while (incumbent := state.best) and failures < patience and state.before(until):
            if incumbent.shortfall <= enough * state.least_shortfall or incumbent.cost >= most_cost:
                break
            self._step(next(moves), incumbent)
            failures = 0 if state.best.shortfall < incumbent.shortfall else failures + 1

    def repair(self, totals: Totals | None, until: float) -> None:
        """Offer a plan. If it is cheaper than the best but shorter, first work on its shortfall."""
        state = self.state
        if totals and state.best:
            aside = PrivateSearch(state, state.network, lambda _: None)
            aside.least_shortfall = state.best.shortfall
            aside.offer(totals)
            NeighbourhoodSearch(aside).shorten(until, state.best.cost)
            totals = Totals(state.network, aside.best.plan) if aside.best else None
        state.offer(totals)

    def _step(self, move: Move, base: Candidate) -> float:
        state = self.state
        totals = Totals(state.network, base.plan)
        scope = move.choose(totals, move.size, self.random)
        # Once the shortfall is shared out, only a smaller total may disturb the shares.
        keep_shares = bool(base.sharing) and move not in self.at_shortfall
        found, finished = self._solve(totals, scope, keep_shares)
        move.size = float(np.clip(move.size * (1.15 if finished else 0.8), 30, 20_000))
        if found is None or (
            base.sharing and not keep_shares and found.shortfall >= base.shortfall
        ):
            return 0.0
        latest = state.best or base
        # Another process may have improved a different part of the plan meanwhile.
        merged = latest is not base and Totals(
            state.network, latest.plan.with_changes(base.plan, found.plan)
        )
        if (merged and state.offer(merged, latest.sharing)) or state.offer(found, base.sharing):
            return base.cost - found.cost + self.price * (base.shortfall - found.shortfall)
        return 0.0

    def _solve(self, totals: Totals, scope: Scope, keep_shares: bool) -> tuple[Totals | None, bool]:
        state, layout = self.state, Layout(self.state.network, scope)
        program = with_shortfall_up_to(compile_layout(layout), totals.shortfall)
        start = known_values(program, totals)
        program.cost[program.at("total_shortfall")] = self.price
        if keep_shares:
            program.upper[program.at("shortfall")] = start[program.at("shortfall")]
        tolerance = max(2e-7 * totals.cost, 1e-6)
        until = min(time.monotonic() + self.step_seconds, state.deadline)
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
        until = min(time.monotonic() + self.step_seconds / 2, state.deadline)
        return make_whole(
            program, layout, outcome.values, max(tolerance, float(gain) / 10), until
        ), outcome.finished
