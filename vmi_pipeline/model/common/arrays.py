"""The types of array that the models use, and two operations on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

Pair = tuple[int, int]


def pairs(mask: Mask) -> list[Pair]:
    rows, columns = np.nonzero(mask)
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def total_by(groups: Ints, values: NDArray[Any], count: int) -> Floats:
    """Sum the rows of `values` that share a group."""
    if values.ndim == 1:
        return np.bincount(groups, values, count).astype(float)
    width = values.shape[1]
    rows, columns = np.nonzero(values)
    totals = np.bincount(groups[rows] * width + columns, values[rows, columns], count * width)
    return totals.reshape(count, width).astype(float)


def whole_units(values: Floats) -> Ints:
    """A MIP's values as orders. One that is missing or too large to be an order gives another plan.

    That does no harm, since every plan is evaluated and checked before it counts.
    """
    return np.rint(np.nan_to_num(values)).clip(0, np.iinfo(np.int32).max).astype(np.int32)
