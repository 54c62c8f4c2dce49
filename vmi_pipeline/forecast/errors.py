"""How a backtest's misses grow with the lead, and how far they last from one period to the next.

A miss is in standard units: the error, over the series' usual deviation for that forecast.
"""

from dataclasses import dataclass, field

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints
from vmi_pipeline.forecast.examples import Examples
from vmi_pipeline.forecast.features import AT

# Later periods are forecast as if they were this many weeks ahead.
FARTHEST_WEEKS = 4
# A larger miss counts as this large, so that one holiday does not widen every range.
_LARGEST_MISS = 4
# With no backtest, the correlation of two periods' errors. It weighs as much as so many pairs.
_USUAL_PERSISTENCE, _USUAL_PAIRS = 0.15, 200
# A level may shift, even where the weeks that were tested had no such shift.
_LEAST_PERSISTENCE, _MOST_PERSISTENCE = 0.1, 0.7
# Each week of lead starts out like the others, with the weight of so many tests.
_USUAL_TESTS = 200


@dataclass(frozen=True)
class Errors:
    # By weeks ahead: the size of a miss, against that of all leads together.
    growth: Floats = field(default_factory=lambda: np.ones(FARTHEST_WEEKS))
    persistence: float = _USUAL_PERSISTENCE

    def at_lead(self, features: Floats, season: int) -> Floats:
        return self.growth[_weeks_ahead(features, season)]


def size_of(misses: Floats) -> float:
    """Their root mean square. Unlike a range of percentiles, it holds for small counts too."""
    return float(np.sqrt(np.mean(misses.clip(-_LARGEST_MISS, _LARGEST_MISS) ** 2)))


def errors_of(tests: Examples, misses: Floats, season: int) -> Errors:
    misses = misses.clip(-_LARGEST_MISS, _LARGEST_MISS) / max(size_of(misses), 1e-9)
    weeks = _weeks_ahead(tests.features, season)
    squares, counts = (np.bincount(weeks, own, FARTHEST_WEEKS) for own in (misses**2, None))
    growth = np.maximum.accumulate(np.sqrt((squares + _USUAL_TESTS) / (counts + _USUAL_TESTS)))
    # The tests of one series that were forecast on one day show how far its errors last.
    origin = tests.period - tests.features[:, AT["ahead"]].astype(int)
    _, group = np.unique(origin * (tests.series.max() + 1) + tests.series, return_inverse=True)
    sizes = np.bincount(group)
    products = (np.bincount(group, misses) ** 2).sum() - (misses**2).sum()
    pairs = (sizes * (sizes - 1)).sum()
    persistence = (products + _USUAL_PERSISTENCE * _USUAL_PAIRS) / (pairs + _USUAL_PAIRS)
    return Errors(growth, float(np.clip(persistence, _LEAST_PERSISTENCE, _MOST_PERSISTENCE)))


def _weeks_ahead(features: Floats, season: int) -> Ints:
    return np.asarray((features[:, AT["ahead"]].astype(int) - 1) // season).clip(
        0, FARTHEST_WEEKS - 1
    )
