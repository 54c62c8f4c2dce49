"""Exponential smoothing of every series, a period at a time: level * weekday * effects.

The level moves with the yearly season, and starts again after a jump.

Its state after a period rests on no later sale, so each period gives a true test of it.
"""

import math
from collections.abc import Iterable

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask, totals
from vmi_pipeline.forecast.baseline import Contest
from vmi_pipeline.forecast.cleaning import absurd_series, ceilings, demand_above, spread
from vmi_pipeline.forecast.drivers import PRICE, Calendar, Driver, Kind
from vmi_pipeline.forecast.effects import Effects, lift_of
from vmi_pipeline.forecast.event_goods import EventGoods
from vmi_pipeline.forecast.history import History
from vmi_pipeline.forecast.jumps import Jumps
from vmi_pipeline.forecast.prices import Prices
from vmi_pipeline.forecast.seasons import Seasons
from vmi_pipeline.forecast.weekdays import WeeklyPattern

# The half-lives of the levels, in periods, by the days in a period.
_HALF_LIVES = {1: (1.5, 5, 14, 60), 7: (0.7, 2, 5, 16)}
FASTEST, FAST, USUAL, SLOW = range(4)
RECENT_WEEKS = 4
# A period with this logarithm of a lift counts half in the level.
_TELLING_LIFT = 0.2
# A store that sells nothing at all, where so many units were expected, was shut.
_SHUT_UNITS = 8
# So many deviations above its forecast, a period's sales stop counting in the level.
_FAR = 4
# With so many series, their errors of one period count half in `unrest`.
_POOLED_SERIES = 20


class Smoothing:
    def __init__(self, history: History, calendar: Calendar, category: Ints) -> None:
        """`category` is by product."""
        self.history, self.calendar, self.now = history, calendar, -1
        series, stores, season = len(history.store), len(history.stores), history.season
        self.pattern = WeeklyPattern(history)
        self.effects = Effects(history)
        self.seasons = Seasons(history, calendar.anniversaries, category)
        self.event_goods = EventGoods(history, calendar)
        self.contest, self._jumps = Contest(history), Jumps(series, history.step)
        self.jumped = np.full(series, np.nan)  # the period in which its last jump was found
        self._rates = 1 - 0.5 ** (1 / np.array(_HALF_LIVES[history.step])[:, None])
        self._sold, self._exposure, self.levels = np.zeros((3, len(self._rates), series))
        self._ceiling = ceilings(history)
        # By `period % length`: demand without its effects, or NaN.
        self.recent = np.full((RECENT_WEEKS * season, series), np.nan, np.float32)
        self.seen = np.zeros(series)
        self.absurd: list[tuple[int, int]] = []  # each a period and a series
        self.noise = np.ones(series)  # a series' errors, as a multiple of the usual spread
        # The recent errors of all series together, as a multiple of their `noise`.
        self.unrest = 1.0
        self.unsold = np.zeros((2, series))  # since its last sale: periods, and units expected
        self.prices = Prices(series, season, self._rates[FAST, 0])
        self.opens = np.ones((season, stores))  # the chance, by weekday
        self.shut_for = np.zeros(stores)  # periods in a row, against its habit
        self.was_shut = np.zeros((len(history), stores), bool)
        # By period and store or product: demand without its effects, and the slow level's forecast.
        self.by_store = np.zeros((len(history), 2, stores), np.float32)
        self.by_product = np.zeros((len(history), 2, len(history.products)), np.float32)

    def lifts(self, period: int, rows: Ints | slice) -> dict[Driver, tuple[Floats, Floats]]:
        """Each driver's value and lift."""
        return {
            driver: (values[rows], self.effects.lift(driver, values[rows], rows))
            for driver, values in self.calendar.drivers(period).items()
        }

    def group_levels(self) -> tuple[Floats, Floats]:
        """The sums of the levels by speed and store, and by speed and product."""
        by_store, by_product = (
            np.stack([totals(group, level, 0) for level in self.levels])
            for group in (self.history.store, self.history.product)
        )
        return by_store, by_product

    def peak(self, period: int) -> Floats:
        """By series, the lift that this period has had in earlier years."""
        drivers = self.calendar.drivers(period).items()
        lifts = {
            own: self.effects.lift(own, values) for own, values in drivers if self._is_yearly(own)
        }
        found = self.seasons.peak(period, self._product_of(lifts.values()))
        return self._product_of([]) if found is None else found

    def advance(self) -> tuple[Floats, Mask]:
        """Take in the next period. Returns its demand, NaN where unknown, and who was shut."""
        self.now = now = self.now + 1
        history, drivers = self.history, dict(self.calendar.drivers(now))
        if isinstance(growth := self.seasons.growth(now - 1, now), np.ndarray):
            for units in (self._sold, self.levels, self.recent):
                units *= growth
        weekday, peak = self.pattern.factors[now % history.season], self.peak(now)
        usual = self.levels[USUAL] * weekday
        lifts = {driver: self.effects.lift(driver, values) for driver, values in drivers.items()}
        # Prices are not known in advance.
        forecast = expected = usual * peak * self._product_of(lifts.values())
        if history.price is not None:
            drivers[PRICE] = self.prices.cut(history.price[now])
            lifts[PRICE] = lift_of(self.effects.of(PRICE).slope, drivers[PRICE])
            expected = forecast * lifts[PRICE]
        demand = self._demand(expected, drivers)
        is_shut = self._note_opening(demand, usual, drivers)
        is_known = ~np.isnan(demand) & ~is_shut
        sold = np.where(is_known, demand, 0)
        self.contest.learn(now, forecast, sold, is_known & ~history.sold_out[now])
        for driver, values in drivers.items():
            effect, without = self.effects.of(driver), expected / np.maximum(lifts[driver], 1e-9)
            effect.learn(values, sold, is_known * without)
            lifts[driver] = lift_of(effect.slope, values)
            expected = without * lifts[driver]
        yearly = self._product_of(own for driver, own in lifts.items() if self._is_yearly(driver))
        lift = self._product_of(lifts.values())
        self.seasons.learn(
            now, sold * yearly / lift, yearly, is_known * _weight(lift / yearly), weekday
        )
        self._learn(sold / (lift * peak), is_known, is_known * _weight(lift * peak), weekday)
        return demand, is_shut

    def _is_yearly(self, driver: Driver) -> bool:
        return driver.event in self.calendar.anniversaries.yearly_events

    def _product_of(self, lifts: Iterable[Floats]) -> Floats:
        return math.prod(lifts, start=np.ones(len(self.seen)))

    def _demand(self, expected: Floats, drivers: dict[Driver, Floats]) -> Floats:
        history, now = self.history, self.now
        sold = np.maximum(history.units[now], 0).astype(float)
        is_explained = np.any([sold < 0, *(abs(own) > 0.25 for own in drivers.values())], axis=0)
        absurd = absurd_series(history, now, self._ceiling, is_explained)
        self.absurd += [(now, int(own)) for own in absurd]
        sold[absurd] = np.nan
        sold[self.calendar.closed(now) | self.event_goods.is_out_of_season(now, sold)] = np.nan
        if (at := np.flatnonzero(history.sold_out[now] & ~np.isnan(sold))).size:
            sold[at] = demand_above(sold[at], expected[at], self.noise[at] * spread(expected[at]))
        return sold

    def _note_opening(self, demand: Floats, usual: Floats, drivers: dict[Driver, Floats]) -> Mask:
        history, is_known = self.history, ~np.isnan(demand)
        sold, due, known = (
            totals(history.store, np.where(is_known, own, 0), len(history.stores))
            for own in (demand, usual, 1)
        )
        is_shut, opens = (sold == 0) & (due >= _SHUT_UNITS), self.opens[self.now % history.season]
        is_due, is_holiday = (known > 0) & (opens > 0.5), np.zeros(len(demand), bool)
        for driver, values in drivers.items():
            if driver.kind is Kind.HOLIDAY:
                is_holiday |= values != 0
                counts = (values != 0) * (is_due & (self.shut_for < 2))[history.store]
                self.effects.of(driver).learn_opening(1.0 * counts, 1.0 * ~is_shut[history.store])
        is_ordinary = (known > 0) & (totals(history.store, is_holiday, len(opens)) == 0)
        self.shut_for = np.where(sold > 0, 0, self.shut_for + (is_shut & is_due & is_ordinary))
        rate = max(0.4, 1 / (1 + self.now // history.season))
        opens += rate * (is_ordinary & (self.shut_for < 2)) * (~is_shut - opens)
        self.was_shut[self.now] = is_shut
        return is_shut[history.store]

    def _learn(self, whole: Floats, is_known: Mask, weight: Floats, weekday: Floats) -> None:
        """`whole` is the demand without its effects."""
        history, now, usual = self.history, self.now, self.levels[USUAL] * weekday
        deviation = spread(usual + 0.1)
        is_settled = self.seen >= 2 * history.season
        plain = np.where(
            is_settled,
            np.minimum(whole, usual + 3 + _FAR * np.maximum(self.noise, 1) * deviation),
            whole,
        )
        counts = is_settled & (weight > 0.5)
        # A period with no sale may have had an empty shelf that nobody reported.
        counts = np.stack([counts, counts & (whole > 0) & ~history.sold_out[now]])
        jumps = self._jumps.find(whole, weekday, self.levels[USUAL], self.noise, counts)
        miss = np.minimum(1.25 * abs(plain - usual) / deviation, 4 * self.noise + 1)
        rate = np.maximum(self._rates[SLOW] * 2, 1 / (3 + self.seen))
        if usual_miss := (weight * is_settled * self.noise).sum():
            tested = (weight * is_settled).sum()
            news = (weight * is_settled * miss).sum() / usual_miss - self.unrest
            self.unrest += self._rates[FAST, 0] * tested / (tested + _POOLED_SERIES) * news
        self.noise += rate * weight * (self.seen >= history.season) * (miss - self.noise)
        slow = self.levels[SLOW] * weekday
        for sums, group in ((self.by_store, history.store), (self.by_product, history.product)):
            sums[now] = [
                totals(group, weight * (slow > 0) * own, sums.shape[2]) for own in (plain, slow)
            ]
        kept = 1 - self._rates * weight
        self._sold = kept * self._sold + weight * plain
        self._exposure = kept * self._exposure + weight * weekday
        self.levels = self._sold / np.maximum(self._exposure, 1e-9)
        self.recent[now % len(self.recent)] = np.where(weight > 0.2, plain, np.nan)
        self.seen += is_known
        self.unsold = (self.unsold + is_known * np.stack([0 * usual + 1, usual])) * (plain == 0)
        is_in_doubt = self._jumps.is_in_doubt
        is_in_doubt[jumps[0]] = True
        self.pattern.learn(now, plain, weight, is_in_doubt)
        self._restart(*jumps)

    def _restart(self, series: Ints, sold: Floats, exposure: Floats) -> None:
        """These series forget all but what they have sold since they jumped."""
        self._sold[:, series], self._exposure[:, series] = sold, exposure
        self.levels[:, series] = sold / exposure
        self.recent[:, series], self.jumped[series] = np.nan, self.now
        self.pattern.restart(series, sold / exposure)


def _weight(lift: Floats) -> Floats:
    """How much a period with this lift says about the level."""
    return 1 / (1 + (np.log(lift) / _TELLING_LIFT) ** 2)
