"""Exponential smoothing of every series, a period at a time: level * weekday * effects.

Its state after a period rests on no later sale, so each period gives a true test of it.
"""

from collections import defaultdict

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask, totals
from vmi_pipeline.forecast.cleaning import EXPLAINED_TIMES, ceilings, demand_above, spread
from vmi_pipeline.forecast.drivers import Calendar, Driver, Kind
from vmi_pipeline.forecast.effects import Effect
from vmi_pipeline.forecast.history import History
from vmi_pipeline.forecast.weekdays import WeeklyPattern

# The half-lives of the levels, in periods, by the days in a period.
_HALF_LIVES = {1: (1.5, 5, 14, 60), 7: (0.7, 2, 5, 16)}
FASTEST, FAST, USUAL, SLOW = range(4)
RECENT_WEEKS = 4
_PRICE = Driver("price", Kind.PROMOTION)
# A price cut of this share has the value 1.
_USUAL_CUT = 0.2
# A cut of more than this share is an offer, for up to so many weeks.
_MARKED_CUT, _OFFER_WEEKS = 0.05, 4
# A period with this logarithm of a lift counts half in the level.
_TELLING_LIFT = 0.2
# A store that sells nothing at all, where so many units were expected, was shut.
_SHUT_UNITS = 8
# So many deviations above its forecast, a period's sales stop counting in the level.
_FAR = 6
# With so many series, their errors of one period count half in `unrest`.
_POOLED_SERIES = 20


class Smoothing:
    def __init__(self, history: History, calendar: Calendar) -> None:
        self.history, self.calendar, self.now = history, calendar, -1
        series, stores, season = len(history.store), len(history.stores), history.season
        self.pattern = WeeklyPattern(history)
        self.effects: defaultdict[Driver, Effect] = defaultdict(lambda: Effect(history))
        self._rates = 1 - 0.5 ** (1 / np.array(_HALF_LIVES[history.step])[:, None])
        self._sold, self._exposure, self.levels = np.zeros((3, len(self._rates), series))
        self._ceiling = ceilings(history.units)
        # By `period % length`: demand without its effects, or NaN.
        self.recent = np.full((RECENT_WEEKS * season, series), np.nan, np.float32)
        self.seen = np.zeros(series)
        self.absurd: list[tuple[int, int]] = []  # each a period and a series
        self.noise = np.ones(series)  # a series' errors, as a multiple of the usual spread
        # The recent errors of all series together, as a multiple of their `noise`.
        self.unrest = 1.0
        self.unsold = np.zeros((2, series))  # since its last sale: periods, and units expected
        self.regular_price, self.price_cut = np.full(series, np.nan), np.zeros(series)
        self._cut_for = np.zeros(series)  # periods in a row
        self.opens = np.ones((season, stores))  # the chance, by weekday
        self.shut_for = np.zeros(stores)  # periods in a row, against its habit
        self.was_shut = np.zeros((len(history), stores), bool)
        # By period and store or product: demand without its effects, and the slow level's forecast.
        self.by_store = np.zeros((len(history), 2, stores), np.float32)
        self.by_product = np.zeros((len(history), 2, len(history.products)), np.float32)

    def lifts(self, period: int, rows: Ints | slice) -> dict[Driver, tuple[Floats, Floats]]:
        """Each driver's value and lift."""
        return {
            driver: (values[rows], self.effects[driver].lift(values[rows], rows))
            for driver, values in self.calendar.drivers(period).items()
        }

    def advance(self) -> tuple[Floats, Mask]:
        """Take in the next period. Returns its demand, NaN where unknown, and who was shut."""
        self.now = now = self.now + 1
        history, drivers = self.history, dict(self.calendar.drivers(now))
        if history.price is not None:
            drivers[_PRICE] = self._price_cut(history.price[now])
        weekday = self.pattern.factors[now % history.season]
        usual = self.levels[USUAL] * weekday
        lifts = {driver: self.effects[driver].lift(values) for driver, values in drivers.items()}
        expected = usual * np.prod([np.ones(len(usual)), *lifts.values()], axis=0)
        demand = self._demand(expected, drivers)
        is_shut = self._note_opening(demand, usual, drivers)
        is_known = ~np.isnan(demand) & ~is_shut
        sold = np.where(is_known, demand, 0)
        lift = np.ones(len(usual))
        for driver, values in drivers.items():
            self.effects[driver].learn(values, sold, is_known * expected / lifts[driver])
            before, lifts[driver] = lifts[driver], self.effects[driver].lift(values)
            expected, lift = expected * lifts[driver] / before, lift * lifts[driver]
        self._learn(sold / lift, is_known, lift, usual, weekday)
        return demand, is_shut

    def _price_cut(self, price: Floats) -> Floats:
        """Against the regular price, which follows a marked cut only once it has lasted."""
        regular = np.where(np.isnan(self.regular_price), price, self.regular_price)
        cut = np.nan_to_num(np.log(regular / price)).clip(-0.7, 1)
        self._cut_for = np.where(
            np.isnan(price), self._cut_for, (self._cut_for + 1) * (cut > _MARKED_CUT)
        )
        is_on_offer = (self._cut_for > 0) & (self._cut_for <= _OFFER_WEEKS * self.history.season)
        self.regular_price = regular * np.exp(-self._rates[FAST] * cut * ~is_on_offer)
        self.price_cut = np.where(np.isnan(price), self.price_cut, cut / _USUAL_CUT)
        return cut / _USUAL_CUT

    def _demand(self, expected: Floats, drivers: dict[Driver, Floats]) -> Floats:
        sold = self.history.units[self.now].astype(float)
        is_explained = np.any(
            [0 * sold > 0, *(abs(own) > 0.25 for own in drivers.values())], axis=0
        )
        is_absurd = abs(sold) > self._ceiling * np.where(is_explained, EXPLAINED_TIMES, 1)
        self.absurd += [(self.now, int(own)) for own in np.flatnonzero(is_absurd)]
        sold = np.where(is_absurd | self.calendar.closed(self.now), np.nan, np.maximum(sold, 0))
        if (at := np.flatnonzero(self.history.sold_out[self.now] & ~np.isnan(sold))).size:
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
                self.effects[driver].learn_opening(1.0 * counts, 1.0 * ~is_shut[history.store])
        is_ordinary = (known > 0) & (totals(history.store, is_holiday, len(opens)) == 0)
        self.shut_for = np.where(sold > 0, 0, self.shut_for + (is_shut & is_due & is_ordinary))
        rate = max(0.4, 1 / (1 + self.now // history.season))
        opens += rate * (is_ordinary & (self.shut_for < 2)) * (~is_shut - opens)
        self.was_shut[self.now] = is_shut
        return is_shut[history.store]

    def _learn(
        self, plain: Floats, is_known: Mask, lift: Floats, usual: Floats, weekday: Floats
    ) -> None:
        """`plain` is the demand without its effects."""
        history, now = self.history, self.now
        weight = is_known / (1 + (np.log(lift) / _TELLING_LIFT) ** 2)
        deviation = spread(usual + 0.1)
        is_settled = self.seen >= 2 * history.season
        plain = np.where(
            is_settled,
            np.minimum(plain, usual + 3 + _FAR * np.maximum(self.noise, 1) * deviation),
            plain,
        )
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
        self.pattern.learn(now, plain, weight)
