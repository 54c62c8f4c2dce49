"""A local search over the inbound vehicles, in which the master values each choice.

The master moves all stores and goods at once, so it sees what a change of lanes is really worth.
"""

import time

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.paper.column_generation.master import Master
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import Random

# A change that takes this many pivots is usually on its way to shortfall.
_PIVOTS = 1500
_FAILURES_PER_WAREHOUSE = 20
_REPEATS_IN_A_ROW = 300
_TRIES_TO_MAKE_UP = 10


class _Changes:
    """Another fleet for one warehouse, and sometimes for a neighbour that makes up for it."""

    def __init__(self, network: Network, draws: Floats, random: Random) -> None:
        inbound, outbound = network.inbound, network.outbound
        self.draws, self.random = draws, random
        self.lanes = [np.flatnonzero(inbound.customer == site) for site in range(len(draws))]
        self.usable = network.ceilings.inbound.sum(axis=1) > 0
        reaches = np.zeros((outbound.customers, len(draws)))
        reaches[outbound.customer, outbound.supplier] = 1
        shared = reaches.T @ reaches * (1 - np.eye(len(draws))) + 1e-9
        self.nearness = shared / shared.sum(axis=1, keepdims=True)

    def of(self, vehicles: Floats) -> Floats:
        random = self.random
        site = int(random.integers(len(self.lanes)))
        trial = (self._drawn if random.random() < 0.75 else self._moved)(vehicles, site)
        change = abs(trial.sum() - vehicles.sum())
        if change and random.random() < 0.4:
            neighbour = int(random.choice(len(self.lanes), p=self.nearness[site]))
            for _ in range(_TRIES_TO_MAKE_UP):
                both = self._drawn(trial, neighbour)
                if abs(both.sum() - vehicles.sum()) < change:
                    return both
        return trial

    def _drawn(self, vehicles: Floats, site: int) -> Floats:
        trial, lanes = vehicles.copy(), self.lanes[site]
        trial[lanes] = self.random.choice(self.draws[site])[: len(lanes)]
        return trial

    def _moved(self, vehicles: Floats, site: int) -> Floats:
        """One vehicle fewer, or more, or on another lane."""
        trial, lanes = vehicles.copy(), self.lanes[site][self.usable[self.lanes[site]]]
        if trial[lanes].any():
            kind = self.random.random()
            trial[self.random.choice(lanes[trial[lanes] > 0])] -= kind < 0.85
            trial[self.random.choice(lanes)] += kind > 0.3
        return trial


def improve_fleets(
    master: Master, vehicles: Floats, draws: Floats, random: Random, until: float
) -> None:
    """Start from these vehicles, and leave the master solved with the best that are found.

    `draws` has, by warehouse, fleets that the Lagrangian dual favours.
    """
    changes = _Changes(master.network, draws, random)
    master.use_fleets(vehicles)
    if master.solve(until + 1) == np.inf:
        return
    best, tried, failures, repeats = master.save(), set[bytes](), 0, 0
    while failures < _FAILURES_PER_WAREHOUSE * len(draws) and repeats < _REPEATS_IN_A_ROW:
        if time.monotonic() > until:
            break
        trial, repeats = changes.of(vehicles), repeats + 1
        if trial.tobytes() in tried or trial.sum() > vehicles.sum() + 1:
            continue
        tried.add(trial.tobytes())
        failures, repeats, cutoff = failures + 1, 0, best.objective - 1e-7 * abs(best.objective)
        short = master.shortfall
        master.use_fleets(trial)
        if master.solve(until, cutoff, _PIVOTS) < cutoff:
            if master.uses_artificials or abs(master.shortfall - short) > 0.5:
                # Other patterns may serve, on the new lanes, what these leave short.
                master.converge(0, 1, until + 1)
            vehicles, best, failures = np.rint(master.vehicles), master.save(), 0
        else:
            master.use_fleets(vehicles)
            master.restore(best)
