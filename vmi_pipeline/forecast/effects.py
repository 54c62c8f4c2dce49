"""How much an event or a price moves each series, learned period by period."""

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, ratio, totals
from vmi_pipeline.forecast.history import History

# The variances of the effect: over all series, among products, and among a product's stores.
_SPREADS = (1.0, 0.1, 0.02)
# The relative variance of a period's sales beyond that of counting.
NOISE = 0.04
_MEMORY = 0.995
_LEAST_LIFT, _MOST_LIFT = 0.05, 50


class Effect:
    """It lifts sales by 1 + slope * value. A series with few sales follows its product."""

    def __init__(self, history: History) -> None:
        self.product, self.products = history.product, len(history.products)
        series = len(history.store)
        self.slope = np.zeros(series, np.float32)
        # The sums of a weighted regression through the origin, and the periods in them.
        self._excess, self._usual, self._periods = np.zeros((3, series))
        self._opened, self._due = np.zeros((2, series))

    def lift(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return np.clip(1 + self.slope[rows] * values, _LEAST_LIFT, _MOST_LIFT)

    def learn(self, values: Floats, sold: Floats, usual: Floats) -> None:
        """`usual` is the forecast without this effect, and 0 where nothing is to be learned."""
        values = values * (usual > 0)
        memory = np.where(values != 0, _MEMORY, 1)
        self._excess = memory * self._excess + values * (sold - usual)
        self._usual = memory * self._usual + values**2 * usual
        self._periods = memory * self._periods + values**2
        slope: Floats = np.zeros(1)
        groups = (0 * self.product, self.product, np.arange(len(self.product)))
        for group, spread in zip(groups, _SPREADS, strict=True):
            excess, base, periods = (
                totals(group, own, 0)[group] for own in (self._excess, self._usual, self._periods)
            )
            weight = ratio(spread * base * periods, (spread * periods + NOISE) * base + periods, 0)
            slope = slope + weight * (ratio(excess, base, 0) - slope)
        self.slope = slope.astype(np.float32)

    def open_share(self, rows: Ints | slice) -> Floats:
        """Of such days on which the store would otherwise have opened. NaN before the first."""
        return ratio(self._opened[rows], self._due[rows], np.nan)

    def learn_opening(self, is_due: Floats, is_open: Floats) -> None:
        memory = 1 - 0.15 * is_due
        self._opened = memory * self._opened + is_due * is_open
        self._due = memory * self._due + is_due
