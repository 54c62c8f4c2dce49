"""Finding sets of stores that a fractional tour enters too seldom."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask

_LEAST_VIOLATION, _OVERLAP = 0.02, 0.5
# The worst sets are kept between each two of these sizes, since the large ones would hide the rest.
_SIZES = (2, 4, 8, 16, 32, 64, 128)


def grown_sets(driven: Floats, needed: Floats, loads: Floats) -> tuple[Mask, Ints]:
    """Sets whose legs across fall short, by set and node, and for each the store that shows it.

    `driven` is by two nodes, and node 0 is the warehouse. A set must be entered once if any of its
    stores is `needed`, and once for each of its `loads`. For the latter, its store is 0.
    """
    seeds = np.flatnonzero(needed[1:] > _LEAST_VIOLATION) + 1
    rows, degree = np.arange(len(seeds)), driven.sum(axis=1)
    inside, pull = np.zeros((len(seeds), len(driven)), bool), np.zeros((len(seeds), len(driven)))
    across, load, worst = np.zeros((3, len(seeds)))
    best, witness, added, first = inside.copy(), 0 * seeds, seeds, seeds
    found = [(best[:0], witness[:0])]
    for size in range(1, len(driven)):
        across += degree[added] - 2 * pull[rows, added]
        inside[rows, added] = True
        pull += driven[added]
        load, first = load + loads[added], np.where(needed[added] > needed[first], added, first)
        lack = 2 * np.maximum(load, needed[first]) - across
        is_worse = lack > np.maximum(worst + 1e-9, _LEAST_VIOLATION)
        best[is_worse], worst[is_worse] = inside[is_worse], lack[is_worse]
        witness[is_worse] = (first * (load < needed[first]))[is_worse]
        # Each set takes in the store that adds least to its legs across.
        gain = np.where(inside | (degree == 0), -np.inf, 2 * pull - degree + 1e-3 * pull)
        gain[:, 0] = -np.inf
        added = gain.argmax(axis=1)
        is_over = not len(seeds) or not added.all()
        if is_over or size in _SIZES:
            kept = _apart(best, worst)
            found.append((best[kept], witness[kept]))
            worst[:] = 0
        if is_over:
            break
    sets, witnesses = zip(*found, strict=True)
    return np.vstack(sets), np.concatenate(witnesses)


def _apart(sets: Mask, lacks: Floats) -> list[int]:
    """The worst sets that hardly overlap. One row mends most of those that are like it."""
    kept, covered = [], np.zeros(sets.shape[1], bool)
    for at in np.argsort(-lacks, kind="stable")[: np.count_nonzero(lacks)].tolist():
        if (sets[at] & covered).sum() <= _OVERLAP * sets[at].sum():
            kept.append(at)
            covered |= sets[at]
    return kept
