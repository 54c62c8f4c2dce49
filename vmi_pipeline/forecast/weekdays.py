"""Each series' weekly pattern. One with few sales follows its product's and its store's."""

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask, ratio, totals
from vmi_pipeline.forecast.effects import evidence
from vmi_pipeline.forecast.history import History

_WEEKLY_MEMORY = 0.93
# The variance of the weekday factors: among products or stores, and among their series.
_GROUP_SPREAD, _OWN_SPREAD = 0.1, 0.01
_LEAST_FACTOR = 0.01


class WeeklyPattern:
    def __init__(self, history: History) -> None:
        self.history, shape = history, (history.season, len(history.store))
        self.factors = np.ones(shape)  # by `period % season` and series
        self._sold, self._weeks = np.zeros((2, *shape))

    def learn(self, period: int, sold: Floats, weight: Floats, is_in_doubt: Mask) -> None:
        """A series whose level is in doubt keeps its pattern, since a jump would distort it."""
        history = self.history
        day, kept = period % history.season, 1 - (1 - _WEEKLY_MEMORY) * weight
        self._sold[day] = kept * self._sold[day] + weight * sold
        self._weeks[day] = kept * self._weeks[day] + weight
        # Once a week is enough, and far quicker.
        if history.season > 1 and (len(history) - 1 - period) % history.season == 0:
            self.factors = np.where(is_in_doubt, self.factors, self._estimate())

    def restart(self, series: Ints, level: Floats) -> None:
        """As if these series had always sold at this level."""
        self._sold[:, series] = self._weeks[:, series] * self.factors[:, series] * level

    def _estimate(self) -> Floats:
        history, is_seen = self.history, self._weeks > 0
        means = ratio(self._sold, self._weeks, 0)
        level = ratio(means.sum(axis=0), (is_seen * self.factors).sum(axis=0), 0)
        usual = self._weeks * level

        def pooled(group: Ints, prior: Floats, variance: float) -> Floats:
            sold, due, weeks = (
                np.stack([totals(group, day, 0)[group] for day in own])
                for own in (self._sold, usual * prior, self._weeks)
            )
            weight = evidence(variance, due, weeks)
            return np.maximum(prior * (1 + weight * (ratio(sold, due, 1) - 1)), _LEAST_FACTOR)

        factors = pooled(0 * history.store, np.ones(usual.shape), 1.0)
        factors = pooled(history.product, factors, _GROUP_SPREAD)
        factors = pooled(history.store, factors, _GROUP_SPREAD)
        factors = pooled(np.arange(len(level)), factors, _OWN_SPREAD)
        return factors / ratio(
            (factors * is_seen).sum(axis=0), 1.0 * is_seen.sum(axis=0), 1
        ) ** is_seen.all(axis=0)
