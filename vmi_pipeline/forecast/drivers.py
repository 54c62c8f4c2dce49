"""What is known of a period in advance: events, public holidays and closures."""

import datetime as dt
import re
import weakref
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache, partial

import numpy as np
import polars as pl

from vmi_pipeline.forecast.anniversaries import Anniversaries
from vmi_pipeline.forecast.arrays import Floats, Ints, Mask
from vmi_pipeline.forecast.history import History, positions

CLOSURE = "a closure"
# An event of whole stores that is no longer than this is a holiday, with days before and after.
_HOLIDAY_DAYS = 3
_EVERY, _SUNDAY = -1, 6


class Kind(IntEnum):
    HOLIDAY = 0
    EVE = 1
    MORROW = 2
    SEASON = 3  # a longer event of whole stores
    PROMOTION = 4  # an event of named products


@dataclass(frozen=True)
class Driver:
    event: str
    kind: Kind
    role: str = "{}"  # how it stands to the event, such as "the day before {}"
    factor: float | None = None  # its lift, if that is given

    @property
    def name(self) -> str:
        return self.role.format(self.event)

    @property
    def family(self) -> str:
        """Its event's name without figures, as in Advent 2026."""
        return re.sub(r"[\W\d_]+", "", self.event.casefold()) or self.event


PRICE = Driver("the price", Kind.PROMOTION)


@dataclass(frozen=True)
class _Rows:
    first: Ints  # days from the history's first
    last: Ints
    store: Ints
    product: Ints
    value: Floats


class Calendar:
    def __init__(self, history: History, events: pl.DataFrame, closures: pl.DataFrame) -> None:
        """`events` may name the `occasion` of each public holiday."""
        self.history = history
        closed = closures.filter(site_type="retailer").select("date", retailer="site")
        closed = closed.with_columns(last_date="date", product=None, value=1.0)
        self._closed = self._rows(closed)
        self._events: dict[Driver, _Rows] = {}
        events = events.with_columns(pl.col("last_date").fill_null(pl.col("date")))
        holidays = [events.clear()]
        for (name,), rows in sorted(events.partition_by("event", as_dict=True).items()):
            kind = _kind_of(rows)
            holidays += [rows] * (kind is Kind.HOLIDAY)
            for (factor,), alike in rows.group_by("factor", maintain_order=True):
                value = _standardised(alike) if factor is None else pl.lit(1.0)
                driver = Driver(str(name), kind, factor=factor)
                self._events[driver] = self._rows(alike.with_columns(value=value))
        self.anniversaries = Anniversaries(history, pl.concat(holidays))
        # A cache of bound methods would form a cycle, and keep a large history in memory.
        self.drivers = lru_cache(16)(partial(Calendar._drivers, weakref.proxy(self)))
        self.events_of = lru_cache(8)(partial(Calendar._in_force, weakref.proxy(self)))

    def closed(self, period: int) -> Mask:
        """By series."""
        is_closed = self._values(self._closed, period) > 1 - 1e-6
        return np.broadcast_to(is_closed, self.history.store.shape)

    def _drivers(self, period: int) -> dict[Driver, Floats]:
        """Those in force, each with its value by series."""
        found = dict(self.events_of(period))
        if self.history.step > 1:
            return found
        around: defaultdict[Driver, Floats] = defaultdict(lambda: np.zeros(1, np.float32))
        for offset, kind, role in (
            (1, Kind.EVE, "the day before {}"),
            (2, Kind.EVE, "two days before {}"),
            (-1, Kind.MORROW, "the day after {}"),
        ):
            for driver, values in self.events_of(period + offset).items():
                if driver.kind is Kind.HOLIDAY:
                    between = self.events_of(period + offset // 2 * (offset > 0)).get(driver, 0)
                    is_ordinary = (found.get(driver, 0) == 0) & (between == 0)
                    around[Driver(driver.event, kind, role)] = values * is_ordinary
        if self.history.date(period).weekday() == _SUNDAY:
            # A holiday changes a Sunday far less than it does a working day.
            for driver in [own for own in found if own.kind is Kind.HOLIDAY]:
                found[replace(driver, role="{} on a Sunday")] = found.pop(driver)
        return found | {driver: values for driver, values in around.items() if values.any()}

    def _in_force(self, period: int) -> dict[Driver, Floats]:
        found = {driver: self._values(rows, period) for driver, rows in self._events.items()}
        if (closed := self._values(self._closed, period)).any():
            # A day off in every week is part of the weekly pattern, and a holiday has its own.
            week = self.history.season
            is_usual = self.closed(period - week) & self.closed(period + week)
            for driver, values in found.items():
                is_usual = is_usual | ((values != 0) & (driver.kind is Kind.HOLIDAY))
            found[Driver(CLOSURE, Kind.HOLIDAY)] = closed * ~is_usual
        return {driver: values for driver, values in found.items() if values.any()}

    def _rows(self, rows: pl.DataFrame) -> _Rows:
        history, places = self.history, []
        is_known = np.ones(rows.height, bool)
        for key, names in (("retailer", history.stores), ("product", history.products)):
            places.append(positions(rows[key].cast(pl.String), names))
            is_known &= (places[-1] >= 0) | rows[key].is_null().to_numpy()
        days = (
            (rows[end] - history.first).dt.total_days().to_numpy() for end in ("date", "last_date")
        )
        return _Rows(*(own[is_known] for own in (*days, *places, rows["value"].to_numpy())))

    def _values(self, rows: _Rows, period: int) -> Floats:
        """By series, the mean over the period's days. The narrowest row counts."""
        history = self.history
        found: Floats = np.zeros(1, np.float32)
        for day in range(period * history.step, (period + 1) * history.step):
            if not (at := np.flatnonzero((rows.first <= day) & (day <= rows.last))).size:
                continue
            grid = np.full((len(history.stores) + 1, len(history.products) + 1), np.nan, np.float32)
            grid[rows.store[at], rows.product[at]] = rows.value[at]
            values = grid[history.store, history.product]
            for wider in (
                grid[history.store, _EVERY],
                grid[_EVERY, history.product],
                grid[_EVERY, _EVERY],
                0,
            ):
                values = np.where(np.isnan(values), wider, values)
            found = found + values / history.step
        return found


def _kind_of(rows: pl.DataFrame) -> Kind:
    if rows["product"].is_not_null().any():
        return Kind.PROMOTION
    days = np.median((rows["last_date"] - rows["date"]).dt.total_days().to_numpy()) + 1
    dates = rows["date"].unique().sort()
    # A long event may be written day by day.
    starts = 1 + (dates.diff() > dt.timedelta(1)).sum()
    return Kind.HOLIDAY if max(days, len(dates) / starts) <= _HOLIDAY_DAYS else Kind.SEASON


def _standardised(rows: pl.DataFrame) -> pl.Series:
    """Values of about 1. One that is given for nearly every day, as weather is, is centred."""
    values = rows["value"].fill_null(1.0).to_numpy()
    dates = rows["date"].unique().sort()
    if len(dates) > max(28, 0.8 * (dates[-1] - dates[0]).days) and values.std() > 0:
        values = values - values.mean()
    return pl.Series(values / (np.sqrt((values**2).mean()) or 1))
