"""Raising a converged bound by branching on how many inbound lanes a warehouse runs.

The dual may mix a warehouse that is shut with one that serves twice the stores. Each branch keeps
one side of that mix, and has multipliers of its own. The least of the branches' bounds holds.
"""

import time

import numpy as np

from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.runtime.state import SearchState

_LEVELS = np.geomspace(0.01, 0.0006, 8)
_LEAST_SHARE = 1e-3
# Branching goes on while each split after the first has closed this share of the gap, on average.
_WORTHWHILE = 0.02


def branch_on_lanes(state: SearchState[Network], dual: DualAscent, end: float) -> None:
    """Its bounds are for plans with no more shortfall than the dual allows."""
    short = dual.rows.shortfall
    first = dual.round(end).at(short)
    nodes, seconds = [(first, dual)], 2 * len(_LEVELS) * dual.round_seconds
    while state.best and state.before(end - 0.7 * seconds):
        (bound, weakest), began = nodes[0], time.monotonic()
        if bound - first < _WORTHWHILE * (len(nodes) - 2) * (state.best.cost - first):
            return
        if (split := _widest_mix(weakest)) is None:
            return
        nodes[:1] = [_branch(state, weakest, bound, *split, more, end) for more in (False, True)]
        nodes.sort(key=lambda node: node[0])
        state.prove(CostBound(nodes[0][0], up_to=short))
        seconds = time.monotonic() - began


def _branch(
    state: SearchState[Network],
    parent: DualAscent,
    bound: float,
    site: int,
    lanes: int,
    more: bool,
    end: float,
) -> tuple[float, DualAscent]:
    """The plans in which this warehouse runs more than this many lanes, or else the others."""
    dual = parent.fork()
    warehouse = dual.function.warehouses[site]
    # A leaf with undecided lanes may belong to both.
    warehouse.keep(
        (warehouse.high > 0).sum(axis=1) > lanes
        if more
        else (warehouse.low > 0).sum(axis=1) <= lanes
    )
    for dual.level in _LEVELS:
        bound = max(bound, dual.round(end).at(dual.rows.shortfall))
        if not state.before(end):
            break
    return bound, dual


def _widest_mix(dual: DualAscent) -> tuple[int, int] | None:
    """The warehouse, and count of lanes, whose two sides differ most in their vehicles."""
    splits = []
    for site, (leaves, shares) in enumerate(
        zip(dual.leaves, dual.function.leaf_share, strict=True)
    ):
        warehouse, vehicles = leaves.subproblem, leaves.vehicles.sum(axis=1)
        fewest, most = (
            (side[leaves.which] > 0).sum(axis=1) for side in (warehouse.low, warehouse.high)
        )
        for lanes in range(int(fewest.max())):
            below, above = shares * (most <= lanes), shares * (fewest > lanes)
            if min(below.sum(), above.sum()) > _LEAST_SHARE:
                apart = np.average(vehicles, weights=above) - np.average(vehicles, weights=below)
                splits.append((below.sum() * above.sum() * apart**2, site, lanes))
    return max(splits)[1:] if splits else None
