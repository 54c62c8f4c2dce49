"""Steps up a smooth concave function."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints

_MEMORY = 12
_BISECTIONS = 10


def maximize(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    scale: Floats,
    floor: Floats,
    ceiling: Floats,
    steps: int,
    deadline: float,
) -> Floats:
    """Projected L-BFGS on a concave function, within bounds. A scale of 0 freezes an entry."""
    point, (value, slope) = start, function(start)
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    stride = 0.1
    for _ in range(steps):
        free = np.where(slope > 0, point < ceiling, point > floor)
        direction = slope * scale * free
        factors = []
        for moved, turned, inverse in reversed(history):
            factors.append(inverse * (moved @ direction))
            direction -= factors[-1] * turned
        direction *= stride
        for (moved, turned, inverse), factor in zip(history, reversed(factors), strict=True):
            direction += (factor - inverse * (turned @ direction)) * moved
        direction *= scale * free
        for _ in range(20):
            trial = np.clip(point + direction, floor, ceiling)
            trial_value, trial_slope = function(trial)
            if trial_value > value or time.monotonic() > deadline:
                break
            direction /= 4
        if not trial_value > value:
            break
        moved = np.divide(trial - point, scale, out=np.zeros_like(point), where=scale > 0)
        turned = (slope - trial_slope) * scale * free
        if moved @ turned > 1e-12:
            history.append((moved, turned, float(1 / (moved @ turned))))
            stride = float((moved @ turned) / (turned @ turned))
        else:
            stride *= 2
        point, value, slope = trial, trial_value, trial_slope
        if time.monotonic() > deadline:
            break
    return point


def lower_groups(
    function: Callable[[Floats], tuple[float, Floats]], start: Floats, groups: Ints
) -> Floats:
    """Lower each group's entries together, to no less than 0, for as long as the function rises.

    Group 0 stays. The others are bisected all at once, so they should hardly affect each other.
    """
    entries = np.flatnonzero((groups > 0) & (start > 0))
    group, point = groups[entries], start.copy()
    low, high = np.zeros((2, groups.max() + 1))
    np.maximum.at(high, group, start[entries])
    for _ in range(_BISECTIONS):
        cut = (low + high) / 2
        point[entries] = np.maximum(start[entries] - cut[group], 0)
        slopes = function(point)[1][entries] * (point[entries] > 0)
        rising = np.bincount(group, slopes, len(cut)) < -1e-3
        low, high = np.where(rising, cut, low), np.where(rising, high, cut)
    point[entries] = np.maximum(start[entries] - low[group], 0)
    return point if function(point)[0] > function(start)[0] else start
