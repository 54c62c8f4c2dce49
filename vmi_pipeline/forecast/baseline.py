"""The mean of the same weekday in the weeks before, and the series that it forecasts far better."""

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Mask, mean_of_known
from vmi_pipeline.forecast.cleaning import spread
from vmi_pipeline.forecast.history import History

WEEKS = 4
# The errors are means over about so many periods, and count after half as many.
_PERIODS = 28
# The baseline takes over at so many times its error, plus this share of the usual deviation.
_TIMES, _MARGIN = 1.25, 0.15


def baseline(history: History, period: int, last: int | None = None) -> Floats:
    """By series, from the sales up to the period `last`. NaN where there are none."""
    last = period - 1 if last is None else last
    latest = last - (last - period) % history.season
    weeks = range(latest, latest - WEEKS * history.season, -history.season)
    return mean_of_known(history.units[[own for own in weeks if 0 <= own < len(history)]].clip(0))


class Contest:
    def __init__(self, history: History) -> None:
        self.history = history
        self.error, self.baseline_error, self._tests = np.zeros((3, len(history.store)))

    def learn(self, period: int, forecast: Floats, sold: Floats, is_known: Mask) -> None:
        rival = baseline(self.history, period)
        is_test = is_known & ~np.isnan(rival)
        self._tests += is_test
        rate = is_test / self._tests.clip(1, _PERIODS / 2)
        for error, guess in ((self.error, forecast), (self.baseline_error, np.nan_to_num(rival))):
            error += rate * (abs(guess - sold) - error)

    def is_lost(self, level: Floats) -> Mask:
        limit = _TIMES * self.baseline_error + _MARGIN * spread(level + 1)
        return (self.error > limit) & (self._tests >= _PERIODS / 2)
