"""Smooth stand-ins for a minimum. Each is at or below the true one, so a bound stays a bound."""

import numpy as np

from vmi_pipeline.model.network import Floats

# The price of an option that is not on offer. Infinity would turn sums into NaN.
CLOSED = 1e18


def soft_min(options: Floats, heat: float) -> tuple[Floats, Floats]:
    """The smoothed minimum along the first axis, and each option's share in it."""
    least = options.min(axis=0)
    shares = least - options
    shares *= 1 / heat
    np.exp(np.maximum(shares, -40, out=shares), out=shares)
    total = shares.sum(axis=0)
    shares *= 1 / total
    return least - heat * np.log(total), shares


def soft_positive(values: Floats, heat: float) -> tuple[Floats, Floats]:
    """A smooth function at or above max(values, 0), and its slope."""
    slope = np.clip(values * (0.25 / heat) + 0.5, 0, 1)
    return np.maximum(values, 2 * heat * slope * slope * (values < 2 * heat)), slope
