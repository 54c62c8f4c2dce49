"""Lasting changes of a series' level, found by a cumulative sum of its misses."""

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask, ratio
from vmi_pipeline.forecast.effects import NOISE

# Each period adds its miss in standard deviations, up to the most, less the allowance. So one
# strange period proves nothing, however strange.
_MOST_MISS, _ALLOWANCE = 4, 1
# The sum that proves a rise and a fall, by the days in a period. A fall takes longer, since an
# empty shelf looks like one, and believing that would keep the shelf empty.
_PROOF = {1: (8, 11), 7: (8, 14)}
# The smoothing follows a smaller change soon enough.
_LEAST_RATIO = 2
_LONGEST_RUN = 14


def _steadied(units: Floats) -> Floats:
    """On this scale, sales of any size have a standard deviation of about 1."""
    return 2 / np.sqrt(NOISE) * np.arcsinh(np.sqrt(NOISE * units))


class Jumps:
    def __init__(self, series: int, step: int) -> None:
        self._proof = np.array(_PROOF[step])[:, None]
        # For a rise and a fall, by series: the sum, and its run's periods, units and exposure.
        self._sum, self._periods, self._sold, self._exposure = np.zeros((4, 2, series), np.float32)
        self._before = np.zeros((2, series), np.float32)  # the level as the run began

    @property
    def is_in_doubt(self) -> Mask:
        return np.asarray((self._sum >= _MOST_MISS - _ALLOWANCE).any(axis=0))

    def find(
        self, sold: Floats, weekday: Floats, level: Floats, noise: Floats, counts: Mask
    ) -> tuple[Ints, Floats, Floats]:
        """The series that have jumped, with their units and exposure since.

        `counts` says whether this period is evidence of a rise, and of a fall.
        """
        self._before = np.where(self._sum > 0, self._before, level.astype(np.float32))
        due = self._before * weekday.astype(np.float32)
        miss = (_steadied(sold.astype(np.float32)) - _steadied(due)) / np.maximum(noise, 1)
        miss[1] *= -1
        self._sum += counts * (np.minimum(miss, _MOST_MISS) - _ALLOWANCE)
        for sums, news in ((self._periods, 1), (self._sold, sold), (self._exposure, weekday)):
            sums += counts * news
        side, at = np.nonzero(self._sum >= self._proof)
        now, before = (
            ratio(self._sold[side, at], self._exposure[side, at], 0),
            self._before[side, at],
        )
        is_large = np.maximum(now, before) >= _LEAST_RATIO * np.minimum(now, before)
        side, at = side[is_large], at[is_large]
        found = at, self._sold[side, at], self._exposure[side, at]
        goes_on = (self._sum > 0) & (self._periods < _LONGEST_RUN)
        goes_on[:, at] = False
        for sums in (self._sum, self._periods, self._sold, self._exposure):
            sums *= goes_on
        return found
