"""The yearly season, which the network, a category, a product and a store each have a part of.

A part is the logarithm of a group's weekly sales over its usual ones, against the wider group's.
Its median over five weeks is the season, and what a week or a day differs from that is a peak.
"""

import numpy as np

from vmi_pipeline.forecast.anniversaries import Anniversaries
from vmi_pipeline.forecast.arrays import Floats, Ints, mean_of_known, median_of_known, ratio, totals
from vmi_pipeline.forecast.effects import evidence
from vmi_pipeline.forecast.history import History

YEAR_WEEKS = 52
# The season is the median of a week and so many on each side.
_SIDE_WEEKS = 2
# The variances of the parts of the network, a category, a product and a store.
_SPREADS = (1.0, 0.06, 0.03, 0.03)
# How much of each part recurs in the next year, until that has been tested for many weeks.
_USUAL_TRUST, _USUAL_WEEKS = (0.8, 0.7, 0.7, 0.5), 10
# A season is tested by its change over so many weeks.
_TESTED_WEEKS = 4
# The variance of a day's sales through weather and the like, which will not recur.
_DAY_NOISE = 0.04
# Away from holidays, a day has a peak only if it had at least this one in every earlier year.
_LEAST_PEAK = 0.3
# A series comes and goes if it sold nothing for so many weeks, in which so many units were due.
_AWAY_WEEKS, _AWAY_UNITS = 8, 40
_LEAST_FACTOR, _MOST_FACTOR = 0.05, 20


def _credence(peak: Floats, years: Ints | int) -> Floats:
    """A small peak is mostly chance, and a large one is not."""
    return years * peak**2 / (years * peak**2 + _DAY_NOISE)


class _Trust:
    """The slope of what a part did on what earlier years foretold."""

    def __init__(self, usual: float) -> None:
        self.value = self._usual = usual
        self._sums = np.zeros(3)

    def learn(self, foretold: Floats, seen: Floats, weight: Floats) -> None:
        weighed = weight * foretold / max(weight.sum(), 1e-9)
        self._sums += np.array([np.nansum(weighed * seen), np.nansum(weighed * foretold), 1])
        agreement, size, weeks = self._sums
        if size > 0:
            slope = np.clip(agreement / size, 0, 1)
            self.value = self._usual + weeks / (weeks + _USUAL_WEEKS) * (slope - self._usual)


class _Part:
    def __init__(self, group: Ints, weeks: int, spread: float, trust: float) -> None:
        self.group, self.spread = group, spread  # `group` is by product, or by store
        self.weekly, self.season = np.full((2, weeks, group.max() + 1), np.nan)
        self.season_trust, self.peak_trust = _Trust(trust), _Trust(trust)

    def logarithm(self, sold: Floats, due: Floats, cells: Floats) -> Floats:
        """By group, drawn towards 0 as far as the sales are few. NaN with nothing due."""
        sold, due, cells = (totals(self.group, own, 0) for own in (sold, due, cells))
        factor = 1 + evidence(self.spread, due, cells) * (ratio(sold, due, np.nan) - 1)
        return np.log(factor.clip(_LEAST_FACTOR, _MOST_FACTOR))

    def change(self, first: int, last: int) -> Floats:
        """Of the season between two weeks, as earlier years had it. The last counts twice."""
        backs = range(YEAR_WEEKS, first + 1, YEAR_WEEKS)
        years = [
            self.season[last - own] - self.season[first - own]
            for own in backs
            if last - own < len(self.season)
        ]
        return self._mean(years[:1] + years)

    def peak(self, weeks: list[int]) -> Floats:
        return self._mean(
            [self.weekly[own] - self.season[own] for own in weeks if own < len(self.season)]
        )

    def recurring(self, weeks: list[int]) -> Floats:
        """The part of those weeks' peak that is likely to come again."""
        peak = self.peak(weeks)
        return peak * np.maximum(self.peak_trust.value, _credence(peak, len(weeks) - 1))

    def _mean(self, years: list[Floats]) -> Floats:
        return mean_of_known(np.reshape(years, (len(years), self.weekly.shape[1])), 0)


class Seasons:
    def __init__(self, history: History, anniversaries: Anniversaries, category: Ints) -> None:
        """`category` is by product."""
        self.history, self.anniversaries = history, anniversaries
        products, stores = len(history.products), len(history.stores)
        groups = (np.zeros(products, int), category, np.arange(products), np.arange(stores))
        weeks = len(history) // history.season
        self._parts = [
            _Part(group, weeks, *own)
            for group, *own in zip(groups, _SPREADS, _USUAL_TRUST, strict=True)
        ]
        self._is_a_year_long = weeks >= YEAR_WEEKS - _SIDE_WEEKS * 3
        # What a series sells over all seasons weighs it in its groups.
        self._mean = _steady_means(history) if self._is_a_year_long else np.zeros(0)
        # By period: the units sold and due, and the series that are known, by product or store.
        self._by_product = np.zeros((len(history), 3, products))
        self._by_store = np.zeros((len(history), 3, stores))
        self._with_holidays = np.zeros((len(history), products))  # the units sold
        self._day_peaks = np.full((len(history), products), np.nan)
        self._growth: dict[int, tuple[Floats, Floats]] = {}

    def learn(
        self, period: int, sold: Floats, holiday_lift: Floats, weight: Floats, weekday: Floats
    ) -> None:
        """`sold` is without the effects of events and prices, but with that of yearly holidays."""
        history = self.history
        if not self._is_a_year_long:
            return
        weight = weight * (self._mean > 0)
        # A week is too short to tell its holiday from its peak.
        plain = sold / holiday_lift if history.step == 1 else sold
        values = (weight * plain, weight * weekday * self._mean, weight)
        for sums, group in ((self._by_product, history.product), (self._by_store, history.store)):
            sums[period] = [totals(group, own, sums.shape[2]) for own in values]
        self._with_holidays[period] = totals(history.product, weight * sold, len(history.products))
        week, day = divmod(period + 1, history.season)
        if day == 0:
            self._close(week - 1)

    def growth(self, first: int, last: int, rows: Ints | slice = slice(None)) -> Floats | float:
        """The season of a period over that of an earlier one, by series."""
        history, season = self.history, self.history.season
        if not self._is_a_year_long or last < YEAR_WEEKS * season:
            return 1.0
        # A week's season holds at its middle.
        steps = [
            self._weekly_growth((own + season // 2) // season) for own in range(first + 1, last + 1)
        ]
        by_product, by_store = (np.exp(sum(own) / season) for own in zip(*steps, strict=True))
        return by_product[history.product[rows]] * by_store[history.store[rows]]

    def peak(self, period: int, holiday_lift: Floats) -> Floats | None:
        """By series, what earlier years add to the lift that all holidays share."""
        history, earlier = self.history, self.anniversaries.of(period)
        if not (self._is_a_year_long and earlier):
            return None
        if history.step > 1:
            *of_products, of_store = (part.recurring(earlier)[part.group] for part in self._parts)
            own = np.sum(of_products, axis=0)[history.product] + of_store[history.store]
            return np.exp(own) / holiday_lift
        peaks = self._day_peaks[[own for own in earlier if own < len(history)]]
        years = (~np.isnan(peaks)).sum(axis=0)
        lifted, usual = (
            totals(history.product, (self._mean + 1e-6) * own, 0) for own in (holiday_lift, 1)
        )
        shared = ratio(lifted, usual, 1)
        if self.anniversaries.is_near_a_holiday(period):
            own = np.nan_to_num(mean_of_known(peaks) - np.log(shared))
        else:
            is_sure = (peaks > _LEAST_PEAK).sum(axis=0) == np.maximum(years, 2)
            own = np.where(is_sure, mean_of_known(peaks, 0), 0)
        own *= _credence(own, years)
        return np.exp(own)[history.product] if own.any() else None

    def _weekly_growth(self, week: int) -> tuple[Floats, Floats]:
        if week not in self._growth:
            *of_products, of_store = (
                part.season_trust.value * part.change(week - 1, week)[part.group]
                for part in self._parts
            )
            self._growth[week] = np.sum(of_products, axis=0), of_store
        return self._growth[week]

    def _periods(self, week: int) -> range:
        return range(week * self.history.season, (week + 1) * self.history.season)

    def _close(self, week: int) -> None:
        periods, middle = self._periods(week), week - _SIDE_WEEKS
        by_product, by_store = (
            own[periods].sum(axis=0) for own in (self._by_product, self._by_store)
        )
        logarithms = self._logarithms(*by_product)
        sold, due, cells = by_store
        logarithms.append(
            self._parts[-1].logarithm(sold, due * np.exp(np.nan_to_num(logarithms[0])), cells)
        )
        self._growth.clear()
        for part, found, sums in zip(
            self._parts, logarithms, [by_product] * 3 + [by_store], strict=True
        ):
            part.weekly[week] = found
            if middle >= 0:
                part.season[middle] = median_of_known(
                    part.weekly[max(middle - _SIDE_WEEKS, 0) : week + 1]
                )
            if middle >= YEAR_WEEKS:
                self._test(part, middle, totals(part.group, sums[1], 0))
        if middle >= 0 and self.history.step == 1:
            self._note_day_peaks(middle)

    def _logarithms(self, sold: Floats, due: Floats, cells: Floats) -> list[Floats]:
        """Of the network, the categories and the products, each against those before it."""
        found = []
        for part in self._parts[:-1]:
            found.append(part.logarithm(sold, due, cells))
            due = due * np.exp(np.nan_to_num(found[-1]))[part.group]
        return found

    def _test(self, part: _Part, week: int, weight: Floats) -> None:
        first = week - _TESTED_WEEKS
        seen = part.season[week] - part.season[first]
        part.season_trust.learn(part.change(first, week), seen, weight)
        if self.history.step > 1:
            part.peak_trust.learn(part.peak(self.anniversaries.of(week)), part.peak([week]), weight)

    def _note_day_peaks(self, week: int) -> None:
        of_products = self._parts[:-1]
        season = np.exp(sum(np.nan_to_num(part.season[week])[part.group] for part in of_products))
        for period in self._periods(week):
            _, due, cells = self._by_product[period]
            found = self._logarithms(self._with_holidays[period], due * season, cells)
            self._day_peaks[period] = sum(
                own[part.group] for part, own in zip(of_products, found, strict=True)
            )


def _steady_means(history: History) -> Floats:
    """By series. It is 0 for one that comes and goes, which would distort the others' season."""
    found = []
    for series, units in history.in_slices():
        mean = mean_of_known(units.clip(0, history.large_units[series]), 0)
        unsold = ((units <= 0) & ~history.sold_out[:, series]).cumsum(axis=0, dtype=np.int16)
        away = (unsold - np.maximum.accumulate(unsold * (units > 0))).max(axis=0)
        is_steady = (away < _AWAY_WEEKS * history.season) | (away * mean < _AWAY_UNITS)
        found.append(mean * is_steady)
    return np.concatenate(found)
