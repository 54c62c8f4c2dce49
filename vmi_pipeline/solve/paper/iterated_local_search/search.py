"""Running the iterated local search for a time, and reading plans off it."""

import time

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.solve.paper.column_generation.columns import Parts, Patterns
from vmi_pipeline.solve.paper.iterated_local_search.kicks import iterate, make_feasible, start
from vmi_pipeline.solve.paper.iterated_local_search.solution import (
    choices_of,
    copied,
    empty_solution,
    plan_of,
)
from vmi_pipeline.solve.runtime.state import SearchState

# Compiled code cannot see the clock, so it comes back this often.
_BATCH_SECONDS = 0.1
_FEASIBILITY_ROUNDS = 25


class LocalSearch:
    def __init__(
        self, network: Network, patterns: Patterns, prices: Floats, fleets: Floats, seed: int
    ) -> None:
        """`prices` and `fleets` are from the Lagrangian dual, and say where to start."""
        self.network = network
        self.patterns = patterns = patterns[np.argsort(patterns.store, kind="stable")]
        shortfall_cost = float(Parts.of(network, prices).shortfall[0])
        self.choices, self.regret = (
            choices_of(network, patterns, fleets, shortfall_cost),
            patterns.entries @ prices,
        )
        outbound, inbound = network.outbound, network.inbound
        units = network.need.sum() / network.need.any(axis=1).sum()
        spread = np.ma.masked_array(inbound.unit_cost, ~inbound.exists).std(axis=0).filled(0).mean()
        # About what it costs to serve a store from its second warehouse.
        self.reach = float(0.3 * np.mean(outbound.order_cost + outbound.vehicle_cost))
        self.reach += float(0.05 * spread * units) + 1e-3
        self.solution = empty_solution(network, self.reach / units + spread, shortfall_cost)
        order = np.lexsort((self.regret, patterns.store))
        cheapest = order[np.diff(patterns.store[order], prepend=-1) > 0]
        start(self.solution, self.choices, self.regret, cheapest, self.reach, seed)

    def run(self, state: SearchState[Network], until: float) -> tuple[Totals, Floats]:
        """Offers its plans. Returns the best, or else the last, with its patterns' weights."""
        spare, began, kicks = copied(self.solution), time.monotonic(), 1
        best, next_plan = None, began
        while True:
            now = time.monotonic()
            left = max((until - now) / max(until - began, 1e-9), 0)
            temperature = 2 * self.reach * left**2
            iterate(self.solution, spare, self.choices, self.regret, kicks, self.reach, temperature)
            kicks = int(np.clip(kicks * _BATCH_SECONDS / (time.monotonic() - now), 1, 2 * kicks))
            last, now = not state.before(until), time.monotonic()
            if last or now > next_plan:
                totals, weights = self._nearest_plan()
                if totals.valid and (
                    best is None
                    or (totals.shortfall, totals.cost) < (best[0].shortfall, best[0].cost)
                ):
                    best = totals, weights
                    state.offer(totals)
                # The later a solution, the likelier that it is the best.
                next_plan = time.monotonic() + (2 + 8 * left) * (time.monotonic() - now)
            if last:
                return best or (totals, weights)

    def _nearest_plan(self) -> tuple[Totals, Floats]:
        trial = copied(self.solution)
        make_feasible(trial, self.choices, self.regret, _FEASIBILITY_ROUNDS, self.reach)
        chosen = np.isin(np.arange(len(self.patterns)), trial.choice)
        return Totals(
            self.network, plan_of(self.network, self.patterns[chosen], trial)
        ), chosen.astype(float)
