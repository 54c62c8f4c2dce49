"""Smooth versions of a minimum. Each is at or below the true one, so a bound stays a bound."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Floats

# The price of an option that is not on offer. Infinity would turn sums into NaN.
CLOSED = 1e18
# A smoothing level at which next to nothing is smoothed.
UNSMOOTHED = 1e-9


@dataclass(frozen=True)
class Smoothing:
    """How much each kind of choice is smoothed, in money."""

    unit: float
    store: float
    leaf: float

    def times(self, factor: float) -> "Smoothing":
        return Smoothing(self.unit * factor, self.store * factor, self.leaf * factor)


def soft_min(options: Floats, smoothing: float) -> tuple[Floats, Floats]:
    """The smoothed minimum along the first axis, and each option's share in it."""
    least = options.min(axis=0)
    shares = least - options
    shares *= 1 / smoothing
    np.exp(np.maximum(shares, -40, out=shares), out=shares)
    total = shares.sum(axis=0)
    shares *= 1 / total
    return least - smoothing * np.log(total), shares


def soft_positive(values: Floats, smoothing: float) -> tuple[Floats, Floats]:
    """A smooth function at or above max(values, 0), and its slope."""
    slope = np.clip(values * (0.25 / smoothing) + 0.5, 0, 1)
    return np.maximum(values, 2 * smoothing * slope * slope * (values < 2 * smoothing)), slope
