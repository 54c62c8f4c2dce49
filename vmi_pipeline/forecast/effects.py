"""How much an event or a price moves each series, learned period by period."""

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, ratio, totals
from vmi_pipeline.forecast.drivers import PRICE, Driver, Kind
from vmi_pipeline.forecast.history import History

# The variances of the effect: over all series, among products, and among a product's stores.
_SPREADS = (1.0, 0.1, 0.02)
# The relative variance of a period's sales beyond that of counting.
NOISE = 0.04
_MEMORY = 0.995
# A series that sells less than this has no level for an event to multiply.
_LEAST_USUAL = 1e-3
_LEAST_LIFT, _MOST_LIFT = 0.05, 50


def evidence(spread: float, due: Floats, periods: Floats) -> Floats:
    """The weight, from 0 to 1, of a group's own sales against a prior of this variance."""
    return ratio(spread * due * periods, (spread * periods + NOISE) * due + periods, 0)


def lift_of(slope: Floats | float, values: Floats) -> Floats:
    return np.clip(1 + slope * values, _LEAST_LIFT, _MOST_LIFT)


class Effect:
    """It lifts sales by 1 + slope * value. A series with few sales follows its product."""

    def __init__(self, history: History) -> None:
        self.product, self.products = history.product, len(history.products)
        series = len(history.store)
        self.slope = np.zeros(series, np.float32)
        # The sums of a weighted regression through the origin, and the periods in them.
        self._excess, self._usual, self._periods = np.zeros((3, series))
        self._opened, self._due = np.zeros((2, series))

    @property
    def has_happened(self) -> bool:
        return bool(self._periods.any())

    def learn(self, values: Floats, sold: Floats, usual: Floats) -> None:
        """`usual` is the forecast without this effect, and 0 where nothing is to be learned."""
        at = np.flatnonzero((values != 0) & (usual > _LEAST_USUAL))
        values, sold, usual = values[at], sold[at], usual[at]
        for sums, news in (
            (self._excess, values * (sold - usual)),
            (self._usual, values**2 * usual),
            (self._periods, values**2),
        ):
            sums[at] = _MEMORY * sums[at] + news
        own = self._excess, self._usual, self._periods
        by_product = [totals(self.product, sums, self.products) for sums in own]
        overall = _drawn(0.0, _SPREADS[0], *(sums.sum(keepdims=True) for sums in by_product))
        slope = _drawn(_drawn(overall, _SPREADS[1], *by_product)[self.product], _SPREADS[2], *own)
        self.slope = slope.astype(np.float32)

    def open_share(self, rows: Ints | slice) -> Floats:
        """Of such days on which the store would otherwise have opened. NaN before the first."""
        return ratio(self._opened[rows], self._due[rows], np.nan)

    def learn_opening(self, is_due: Floats, is_open: Floats) -> None:
        memory = 1 - 0.15 * is_due
        self._opened = memory * self._opened + is_due * is_open
        self._due = memory * self._due + is_due


def _drawn(
    prior: Floats | float, spread: float, excess: Floats, usual: Floats, periods: Floats
) -> Floats:
    return prior + evidence(spread, usual, periods) * (ratio(excess, usual, 0) - prior)


class Effects:
    """Those of all events. One that has never happened borrows from those that are like it."""

    def __init__(self, history: History) -> None:
        self.history, self.learned = history, dict[Driver, Effect]()

    def of(self, driver: Driver) -> Effect:
        if driver not in self.learned:
            self.learned[driver] = Effect(self.history)
        return self.learned[driver]

    def lenders(self, driver: Driver) -> list[Driver]:
        """Itself, or else those whose names differ only in figures, or else all promotions."""
        if driver in self.learned and self.learned[driver].has_happened:
            return [driver]
        past = [own for own, effect in self.learned.items() if effect.has_happened and own != PRICE]
        namesakes = [own for own in past if (own.family, own.role) == (driver.family, driver.role)]
        return namesakes or [own for own in past if own.kind is driver.kind is Kind.PROMOTION]

    def lift(self, driver: Driver, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """What is expected of it. `values` are of those rows."""
        if driver.factor is not None:
            return 1 + (driver.factor - 1) * values
        slopes = [self.learned[own].slope[rows] for own in self.lenders(driver)]
        return lift_of(sum(slopes) / max(len(slopes), 1), values)
