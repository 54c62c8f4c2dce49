"""Choosing the inbound lanes, by a dive in the Lagrangian dual: a few warehouses at a time."""

import time

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.solve.paper.column_generation.assignment import Assignment
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.warehouse_subproblem import Leaves
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import Random

_MOST_ROUNDS = 14
_CHOICES_TRIED = 6


def choose_lanes(
    dual: DualAscent, guard: Assignment, by: float, deadline: float, random: Random | None
) -> Mask:
    """Fix the clearest warehouses' lanes first, and raise the dual between the batches.

    The dual proves nothing afterwards. Multipliers are slow to show that a choice strands stores,
    so `guard` vetoes such a choice. With `random`, each choice is drawn by its odds, so that
    another try gives other lanes.
    """
    warehouses = dual.function.warehouses
    lanes = np.zeros(len(dual.network.inbound), bool)
    for warehouse in warehouses:
        lanes[warehouse.lanes] = True
    guard.limit_to(lanes, deadline)
    stranded = guard.unassigned + 1e-3 if len(guard.values) else np.inf
    waiting, seconds = list(range(len(warehouses))), 0.0
    while waiting:
        started = time.monotonic()
        rounds_left = np.clip((by - started) / (seconds + 1e-9), 1, _MOST_ROUNDS)
        choices = {
            site: _ranked(dual.leaves[site], dual.function.leaf_share[site], random)
            for site in waiting
        }
        waiting.sort(key=lambda site: choices[site][0][0])
        for _ in range(int(np.ceil(len(waiting) / rounds_left))):
            site = waiting.pop()
            warehouse = warehouses[site]
            for _, used, leaf in choices[site]:
                lanes[warehouse.lanes] = used
                if used.all() or (guard.limit_to(lanes, deadline) and guard.unassigned <= stranded):
                    warehouse.commit(used, leaf)
                    break
        dual.round(deadline)
        seconds = time.monotonic() - started
    return lanes


def _ranked(leaves: Leaves, shares: Floats, random: Random | None) -> list[tuple[float, Mask, int]]:
    """A warehouse's likeliest sets of lanes, each with its odds and a leaf; then all."""
    used = leaves.vehicles > 0.3
    odds = (used[:, None] == used).all(axis=2) @ shares
    found: dict[bytes, tuple[float, Mask, int]] = {}
    for at in np.lexsort((-shares, -odds)):
        found.setdefault(used[at].tobytes(), (float(odds[at]), used[at], int(leaves.which[at])))
    ranked = list(found.values())[:_CHOICES_TRIED]
    if random:
        ranked.sort(key=lambda choice: random.exponential() / (choice[0] + 1e-12))
    return [*ranked, (0.0, np.ones(used.shape[1], bool), ranked[0][2])]


def likely_fleets(dual: DualAscent, random: Random, likeliest: bool, draws: int = 48) -> Floats:
    """By warehouse, draw and inbound lane: the vehicles of leaves drawn by their flattened odds.

    The first draw is by the true odds, or the `likeliest` leaf. The last runs no lane.
    """
    inbound = dual.network.inbound
    fleets = np.zeros((inbound.customers, draws, np.bincount(inbound.customer).max()))
    for site, (leaves, odds) in enumerate(zip(dual.leaves, dual.function.leaf_share, strict=True)):
        flat = odds**0.3
        first = odds.argmax() if likeliest else random.choice(len(odds), p=odds / odds.sum())
        drawn = np.append(first, random.choice(len(odds), draws - 2, p=flat / flat.sum()))
        ranks = np.searchsorted(np.flatnonzero(inbound.customer == site), leaves.subproblem.lanes)
        needed = np.rint(leaves.load / leaves.subproblem.capacity + 0.3)
        fleets[site, :-1][:, ranks] = (np.maximum(needed, 1) * (leaves.vehicles > 0.3))[drawn]
    return fleets
