"""The sales up to a day, as arrays by period and series. A series is one product in one store."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask
from vmi_pipeline.forecast.sales import PAIR, Sales, step_of

# A store does not trade on a weekday that it has skipped in all of its last so many weeks.
_WEEKS_SKIPPED = 6
_SERIES_AT_ONCE = 2000
# Sales with rows on less than this share of all days are sparse.
_SPARSE_BELOW = 0.9


@dataclass(frozen=True)
class History:
    first: dt.date
    step: int  # the days in a period: 1 or 7
    stores: pl.Series
    products: pl.Series
    store: Ints  # [series]
    product: Ints  # [series]
    units: Floats  # [period, series]; NaN if unknown, or before the first sale
    sold_out: Mask  # [period, series]
    price: Floats | None  # [period, series]; NaN if unknown
    reported: Mask  # [period, store]
    own_from: Ints  # [series]; the periods before it are borrowed from another series

    def __len__(self) -> int:
        return len(self.units)

    @property
    def season(self) -> int:
        """The periods in a week."""
        return 7 // self.step

    @property
    def pairs(self) -> pl.DataFrame:
        return pl.DataFrame(
            {"retailer": self.stores[self.store], "product": self.products[self.product]}
        )

    def date(self, period: int) -> dt.date:
        return self.first + dt.timedelta(period * self.step)

    def period(self, day: dt.date) -> int:
        return (day - self.first).days // self.step

    def in_slices(self) -> Iterator[tuple[slice, Floats]]:
        """`units` for some series at a time, since whole copies would be too large."""
        for first in range(0, self.units.shape[1], _SERIES_AT_ONCE):
            series = slice(first, first + _SERIES_AT_ONCE)
            yield series, self.units[:, series]

    @cached_property
    def large_units(self) -> Floats:
        """By series, what a hundredth of its periods exceed. NaN with under two sales."""
        found = []
        for _, units in self.in_slices():
            ranked = np.sort(np.nan_to_num(units.T))[:, ::-1]
            sold = (ranked > 0).sum(axis=1)
            large = ranked[np.arange(len(sold)), np.minimum(1 + sold // 100, len(self) - 1)]
            found.append(np.where(sold > 1, large, np.nan))
        return np.concatenate(found)

    def trading_days(self) -> Mask:
        """By `period % season` and store."""
        weeks, spare = divmod(len(self), self.season)
        by_week = self.reported[spare:].reshape(weeks, self.season, len(self.stores))
        is_active = np.asarray(by_week.any(axis=1))
        is_recent = is_active & (is_active[::-1].cumsum(axis=0)[::-1] <= _WEEKS_SKIPPED)
        trades = (by_week & is_recent[:, None]).any(axis=0)
        # One week cannot tell a day off from a lost report, and a store's first is only a part.
        is_known = is_recent.sum(axis=0) >= 2
        is_known &= len(self) - self.reported.argmax(axis=0) >= 2 * self.season - 1
        return np.roll(trades | ~is_known, spare, axis=0)


def history_of(sales: Sales, today: dt.date) -> History | None:
    """None if there are no sales by then."""
    if (days := sales.days_until(today)).is_empty():
        return None
    step, first, last = step_of(days), days[0], days[-1]
    pairs = sales.spans.filter(pl.col("first") <= last, pl.col("last") >= first)
    stores, products = (pairs[key].unique().sort() for key in PAIR)
    store, product = positions(pairs["retailer"], stores), positions(pairs["product"], products)
    series = np.zeros((len(stores), len(products)), np.int32)
    series[store, product] = np.arange(pairs.height)
    shape = ((last - first).days // step + 1, pairs.height)
    units, sold_out = np.zeros(shape, np.float32), np.zeros(shape, bool)
    reported = np.zeros((shape[0], len(stores)), bool)
    takings, priced = (np.zeros(shape if sales.has_prices else 0, np.float32) for _ in range(2))
    for part in sales.parts("period", *PAIR, "quantity", "sold_out", "price"):
        part = part.filter(pl.col("period").is_between(first, last))
        period = (part["period"] - first).dt.total_days().to_numpy() // step
        at_store = positions(part["retailer"], stores)
        at = period * shape[1] + series[at_store, positions(part["product"], products)]
        quantity = part["quantity"].to_numpy().astype(np.float32)
        np.add.at(units.reshape(-1), at, quantity)
        sold_out.reshape(-1)[at[part["sold_out"].fill_null(False).to_numpy()]] = True
        reported[period, at_store] = True
        if sales.has_prices:
            price = part["price"].fill_null(0).to_numpy().astype(np.float32)
            weight = np.maximum(quantity, np.float32(1e-3)) * (price > 0)
            np.add.at(takings.reshape(-1), at, weight * price)
            np.add.at(priced.reshape(-1), at, weight)
    if sales.is_complete:
        # A day with no row at all is a lost export, unless the sales are so few that it is usual.
        is_listed = reported.any(axis=1)
        is_listed |= is_listed.mean() < _SPARSE_BELOW
        reported = np.logical_or.accumulate(reported) & is_listed[:, None]
    has_begun = np.zeros(shape[1], bool)
    for at_period, row in enumerate(units):
        has_begun |= row > 0
        row[~(has_begun & reported[at_period, store])] = np.nan
    with np.errstate(invalid="ignore"):
        prices = np.divide(takings, priced, out=takings) if sales.has_prices else None
    return History(
        *(first, step, stores, products, store, product),
        *(units, sold_out, prices, reported, np.zeros(shape[1], int)),
    )


def positions(codes: pl.Series, names: pl.Series) -> Ints:
    """-1 for a code that is not among the names."""
    found = codes.cast(pl.Enum(names), strict=False).to_physical()
    return found.cast(pl.Int64).fill_null(-1).to_numpy()
