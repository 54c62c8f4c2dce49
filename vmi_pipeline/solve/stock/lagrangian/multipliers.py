"""The multipliers of the limits, each with a step of its own scale."""

from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Floats

# At a rate of 1, a multiplier moves by about this share of its size.
_STRIDE = 0.02
# A slope is averaged over a few steps, and its size over many.
_SLOPE_MEMORY, _SIZE_MEMORY = 0.3, 0.03
# While a slope keeps its sign, the steps grow. A scarce product's price must rise a long way.
_GAIN, _MOST_GAIN = 0.3, 6


class _Direction:
    """A slope as a multiple of its recent size, so that every rule has steps of its own scale."""

    def __init__(self, size: Floats) -> None:
        self.slope, self.square, self.gain = np.zeros(size.shape), size**2 / 10, np.ones(size.shape)

    def after(self, slope: Floats, may_gain: Any = False) -> Floats:
        self.slope += _SLOPE_MEMORY * (slope - self.slope)
        self.square += _SIZE_MEMORY * (slope**2 - self.square)
        steady = (slope * self.slope > 0) & may_gain
        self.gain = np.clip(np.where(steady, self.gain + _GAIN, self.gain / 2), 1, _MOST_GAIN)
        return np.asarray(self.gain * self.slope / np.sqrt(self.square + 1e-12))


class Multipliers:
    """For a family of rules, use ≤ limit.

    All the flow goes to whichever of a `group` is cheapest, so each one's slope is mostly noise.
    Their total is not, and it moves them together.
    """

    def __init__(
        self, limit: Floats, scale: Any, most: Any = np.inf, group: Any = 0, least: Any = 0.0
    ) -> None:
        """Only an equation's values may have a `least` below 0."""
        self.least = least
        self.binding = np.isfinite(limit)
        self.limit, self.scale, self.most = np.where(self.binding, limit, 0), scale, most
        self.values, self.group = np.zeros(limit.shape), np.broadcast_to(group, limit.shape)
        self.origin: Any = 0.0
        self.individual, self.common = (
            _Direction(self.limit),
            _Direction(self._by_group(self.limit) / 10),
        )

    def worth(self) -> float:
        return float((self.values * self.limit).sum())

    def move_origin(self, origin: Floats) -> None:
        """Move the values to a new estimate. Their steps then scale with their distance from it."""
        origin = origin * self.binding
        self.values = np.clip(self.values + origin - self.origin, self.least, self.most)
        self.origin = origin

    def step(self, use: Floats, rate: float) -> None:
        slope = (use - self.limit) * self.binding
        active = (self.values > self.least) | (slope > 0)
        common = self.common.after(self._by_group(slope * active), True)
        distance = np.abs(self.values - self.origin)
        common *= self._by_group(distance) / np.maximum(self._by_group(active), 1)
        individual = self.individual.after(slope) * (self.scale + distance)
        self.values += _STRIDE * rate * (individual + common[self.group] * active)
        np.clip(self.values, self.least, self.most, out=self.values)

    def _by_group(self, values: Any) -> Floats:
        return np.bincount(self.group.ravel(), values.ravel()).astype(float)
