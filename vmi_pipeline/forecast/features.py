"""What the smoothing knows of a coming period, as rows for the methods to forecast from."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from vmi_pipeline.forecast.arrays import Floats, Ints, mean_of_known, ratio
from vmi_pipeline.forecast.drivers import Kind
from vmi_pipeline.forecast.smoothing import FAST, FASTEST, SLOW, USUAL, Smoothing

# Keeps the ratios of a series that hardly sells within bounds, in units a period.
_LEAST_LEVEL = 0.02
_LEAST_FORECAST = 1e-6
_YEAR_DAYS = 364
NAMES = (
    *("smoothed", "ahead", "weekday", "weekday_factor", "sunday_factor", "seen", "noise"),
    *("fastest", "fast", "slow", "last_week", "weekday_mean", "periods_unsold", "price_cut"),
    *("opens", "opens_on_sunday", "opens_on_holiday", "shut_for", "shut_last_year"),
    *(f"{kind.name.lower()}_{part}" for kind in Kind for part in ("value", "lift")),
    *(f"{group}_{part}" for group in ("store", "product") for part in ("trend", "season", "date")),
    *("day_of_month", "day_of_year", "growth", "peak", "since_jump"),
    *("weeks_last_year", "day_last_year"),
    *(
        f"{group}_{speed}"
        for group in ("network", "store", "product")
        for speed in ("fastest", "slow")
    ),
)
AT = {name: at for at, name in enumerate(NAMES)}


def features(state: Smoothing, ahead: int, rows: Ints) -> Floats:
    """By row and name, for the period so many after the smoothing's last."""
    history, target = state.history, state.now + ahead
    day, season, store = history.date(target), history.season, history.store[rows]
    sunday = (6 - history.first.weekday()) % season
    level = np.maximum(state.levels[USUAL, rows], _LEAST_LEVEL)
    weekday = state.pattern.factors[target % season, rows]
    same_days = state.recent[target % season :: season, rows] / (level * weekday)
    latest = state.now - (state.now - target) % season
    values, lifts = np.zeros((len(Kind), len(rows))), np.ones((len(Kind), len(rows)))
    on_holiday = np.full(len(rows), np.nan)
    for driver, (value, lift) in state.lifts(target, rows).items():
        values[driver.kind] += value
        lifts[driver.kind] *= lift
        if driver.kind is Kind.HOLIDAY and driver in state.effects.learned:
            share = state.effects.learned[driver].open_share(rows)
            on_holiday = np.fmin(on_holiday, np.where(value != 0, share, np.nan))
    same_date = history.period(_a_year_before(day))
    is_past = 0 <= same_date <= state.now
    growth, peak = state.seasons.growth(state.now, target, rows), state.peak(target)[rows]
    columns = [
        np.maximum(level * weekday * growth * peak * lifts.prod(axis=0), _LEAST_FORECAST),
        *(
            min(ahead, 4 * season),
            day.weekday(),
            weekday,
            state.pattern.factors[sunday, rows] / weekday,
        ),
        *(np.minimum(state.seen[rows], 8 * season), state.noise[rows] * state.unrest),
        *(state.levels[own, rows] / level for own in (FASTEST, FAST, SLOW)),
        same_days[latest % len(state.recent) // season],
        mean_of_known(same_days),
        *(state.unsold[0, rows], state.prices.last_cut[rows]),
        *(state.opens[target % season, store], state.opens[sunday, store], on_holiday),
        state.shut_for[store],
        state.was_shut[same_date, store] if is_past else np.nan,
        *(own[kind] for kind in Kind for own in (values, lifts)),
        *_of_group(state, state.by_store, target, same_date)[:, store],
        *_of_group(state, state.by_product, target, same_date)[:, history.product[rows]],
        *(day.day, day.timetuple().tm_yday, growth, peak, state.now - state.jumped[rows]),
        *_a_year_ago(state, target, rows) / level,
        *_group_levels(state, rows),
    ]
    found = np.empty((len(NAMES), len(rows)), np.float32)
    for row, column in zip(found, columns, strict=True):
        row[:] = column
    return found.T


def _a_year_ago(state: Smoothing, target: int, rows: Ints) -> Floats:
    """A series' own mean sales in the three weeks around that period, and in the period."""
    history = state.history
    then, reach = target - _YEAR_DAYS // history.step, 3 * history.season // 2
    if then - reach < 0 or then + reach > state.now:
        return np.full((2, len(rows)), np.nan)
    units = history.units[then - reach : then + reach + 1, rows]
    return np.stack([mean_of_known(units), units[reach]])


def _group_levels(state: Smoothing, rows: Ints) -> Iterator[Floats]:
    """The fastest and the slow level over the usual one: of all series, its store, its product."""
    history, (by_store, by_product) = state.history, state.group_levels()
    for sums, group in (
        (by_product.sum(axis=1, keepdims=True), 0 * rows),
        (by_store, history.store[rows]),
        (by_product, history.product[rows]),
    ):
        yield from (sums[[FASTEST, SLOW]] / np.maximum(sums[USUAL], _LEAST_LEVEL))[:, group]


def _a_year_before(day: dt.date) -> dt.date:
    return day.replace(year=day.year - 1, day=min(day.day, 28) if day.month == 2 else day.day)


def _of_group(state: Smoothing, sums: Floats, target: int, same_date: int) -> Floats:
    """Its last week against those before, and how that week and date differed a year ago."""
    week, year, now = state.history.season, _YEAR_DAYS // state.history.step, state.now

    def index(first: int, last: int) -> Floats:
        if first < 0 or last > now:
            return np.full(sums.shape[2], np.nan)
        sold, usual = sums[first : last + 1].sum(axis=0)
        return ratio(sold, usual, np.nan)

    then = index(target - year - week // 2, target - year + week // 2)
    return np.stack(
        [
            ratio(index(now - week + 1, now), index(now - 4 * week + 1, now), np.nan),
            ratio(then, index(now - year - 3 * week + 1, now - year), np.nan),
            ratio(index(same_date, same_date), then, np.nan),
        ]
    )
