"""What a period's sales say about its demand."""

import numpy as np
from scipy.special import erfcx

from vmi_pipeline.forecast.arrays import Floats
from vmi_pipeline.forecast.effects import NOISE

_SERIES_AT_ONCE = 2000
# An entry is absurd beyond so many times the series' large days, plus so many units.
_TIMES, _UNITS = 3, 10
# With an event or a lower price, it takes so many times more.
EXPLAINED_TIMES = 10


def ceilings(units: Floats) -> Floats:
    """By series, the most that an ordinary period can be believed to sell."""
    found = []
    for at in range(0, units.shape[1], _SERIES_AT_ONCE):
        ranked = np.sort(np.nan_to_num(units[:, at : at + _SERIES_AT_ONCE]), axis=0)[::-1]
        sold = (ranked > 0).sum(axis=0)
        large = ranked[np.minimum(1 + sold // 100, len(ranked) - 1), np.arange(len(sold))]
        # A series with one sale has nothing to compare it with, but for other series.
        found.append(np.where(sold > 1, large, np.nan))
    large = np.concatenate(found)
    return _TIMES * np.nan_to_num(large, nan=np.nanmax(large, initial=0) or np.inf) + _UNITS


def spread(mean: Floats) -> Floats:
    """The usual standard deviation of sales with this mean."""
    return np.sqrt(mean + NOISE * mean**2)


def demand_above(floor: Floats, mean: Floats, deviation: Floats) -> Floats:
    """The mean of a normal demand, given that it reached `floor`."""
    deviation = np.maximum(deviation, 1e-6)
    # Half a unit, since whole sales of 1 stand for a demand from 0.5 on.
    z = np.maximum((floor - 0.5 - mean) / deviation, -20)
    above = mean + deviation * np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))
    return np.where(floor > 0, np.maximum(above, floor), mean)
