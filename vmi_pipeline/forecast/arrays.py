"""The array types of the forecast, and sums by group."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]


def ratio(above: Floats, below: Floats, otherwise: Floats | float) -> Floats:
    return np.where(below > 1e-12, above / np.maximum(below, 1e-12), otherwise)


def mean_of_known(values: Floats, otherwise: Floats | float = np.nan) -> Floats:
    """Down the first axis, without the NaNs."""
    known = ~np.isnan(values)
    return ratio(np.where(known, values, 0).sum(axis=0), known.sum(axis=0), otherwise)


def totals(group: Ints, values: Floats | Mask, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(float)


def median_of_known(values: Floats) -> Floats:
    """Down the first axis, without the NaNs."""
    ranked, known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    middle = np.stack([np.maximum(known - 1, 0) // 2, known // 2])
    return np.take_along_axis(ranked, middle, axis=0).mean(axis=0)
