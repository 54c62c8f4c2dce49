"""What a period's sales say about its demand."""

import numpy as np
from scipy.special import erfcx

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask
from vmi_pipeline.forecast.effects import NOISE
from vmi_pipeline.forecast.history import History

# An entry is absurd beyond so many times the series' large days, plus so many units.
_TIMES, _UNITS = 3, 10
# With an event or a lower price it takes so many times more, and more again if it is repeated.
_EXPLAINED_TIMES, _REPEATED_TIMES = 10, 100
# An entry is repeated by one of at least this share, so many periods away or in another year.
_REPEATED_SHARE, _NEARBY = 0.3, 2


def ceilings(history: History) -> Floats:
    """By series, the most that an ordinary period can be believed to sell."""
    large = history.large_units
    # A series with one sale has nothing to compare it with, but for other series.
    return _TIMES * np.nan_to_num(large, nan=float(np.nanmax(large, initial=0)) or np.inf) + _UNITS


def absurd_series(history: History, period: int, ceiling: Floats, is_explained: Mask) -> Ints:
    sold = history.units[period]
    at = np.flatnonzero(abs(sold) > ceiling * np.where(is_explained, _EXPLAINED_TIMES, 1))
    if not at.size:
        return at
    years = (round(365.25 * own / history.step) for own in range(-2, 3))
    others = {period + year + own for year in years for own in range(-_NEARBY, _NEARBY + 1)}
    rows = [own for own in others - {period} if 0 <= own < len(history)]
    is_repeated = (
        history.units[np.array(rows, int)[:, None], at] > _REPEATED_SHARE * sold[at]
    ).any(axis=0)
    return at[~(is_repeated & (sold[at] > 0) & (sold[at] < _REPEATED_TIMES * ceiling[at]))]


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
