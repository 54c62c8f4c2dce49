"""Giving each store in the master one route: its lanes, and the vehicles on each.

The master fills inbound vehicles exactly with fractions of stores. Rounded all at once, those
need further trips. Rounded one at a time, other stores make way.
"""

import time

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.solve.common.cost_scales import lane_stake
from vmi_pipeline.solve.mip.relaxation import WHOLE
from vmi_pipeline.solve.paper.column_generation.columns import Parts
from vmi_pipeline.solve.paper.column_generation.master import Master
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import Random

_PIVOTS = 1000
# A rounding that costs less than this share of a trip is not tried the other way.
_CHEAP = 0.004


def dive_stores(master: Master, cutoff: float, random: Random, until: float) -> Floats | None:
    """The patterns' weights, if the dive ends under the cutoff. The master is left as it was."""
    route, store = _routes(master)
    size = master.network.need.sum(axis=1)[store] * random.lognormal(0, 0.3, len(store))
    start, banned, found = master.save(), np.zeros(len(route), bool), None
    while time.monotonic() < until:
        shares = np.bincount(route, master.weights, len(store))
        split = np.flatnonzero((shares > WHOLE) & (shares < 1 - WHOLE))
        if not len(split):
            found = master.weights
            break
        # Large stores go first, while there are small ones left to fill the room.
        chosen = split[np.argmax((shares * size)[split])]
        others = (store[route] == store[chosen]) & (route != chosen)
        ways = [banned | others, banned | (route == chosen)]
        if (better := _better_way(master, ways, cutoff, until)) is None:
            break
        banned = better
    master.ban(np.zeros(len(route), bool))
    master.restore(start)
    return found


def _routes(master: Master) -> tuple[Ints, Ints]:
    """Each pattern's route, and each route's store."""
    routes = master.patterns.signature(Parts.positions(master.network).vehicles)
    _, first, route = np.unique(routes, return_index=True, return_inverse=True)
    return route, master.patterns.store[first]


def _better_way(master: Master, ways: list[Mask], cutoff: float, until: float) -> Mask | None:
    """Leaves the master solved with the returned patterns banned."""
    before, best = master.save(), None
    for banned in ways:
        master.ban(banned)
        if master.solve(until, cutoff, _PIVOTS) < cutoff:
            if best or master.objective < before.objective + _CHEAP * lane_stake(master.network):
                return banned
            best, cutoff = (banned, master.save()), master.objective
        master.restore(before)
    if best is None:
        return None
    master.ban(best[0])
    master.restore(best[1])
    return best[0]
