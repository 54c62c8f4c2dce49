"""The sales up to a day, as arrays by period and series. A series is one product in one store."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from vmi_pipeline.forecast.arrays import Floats, Ints, Mask

# Three years show each season twice to a model that looks one year back.
LONGEST_DAYS = 3 * 366
_ROWS_AT_ONCE = 125_000
# A store does not trade on a weekday that it has skipped in all of its last so many weeks.
_WEEKS_SKIPPED = 6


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


def step_of(days: pl.Series) -> int:
    """7 if these distinct dates are whole weeks apart, and else 1."""
    return 7 if len(days) > 1 and days.dt.weekday().n_unique() == 1 else 1


def days_until(sales: pl.DataFrame, today: dt.date) -> pl.Series:
    """The periods of sales that a forecast of this day may use. A week must be over."""
    days = sales["period"].unique().drop_nulls().sort()
    days = days.filter(days <= today)
    days = days.filter(days <= today - dt.timedelta(step_of(days) - 1))
    return days.filter(days > days[-1] - dt.timedelta(LONGEST_DAYS)) if len(days) else days


def history_of(sales: pl.DataFrame, today: dt.date) -> History | None:
    """None if there are no sales by then."""
    if (days := days_until(sales, today)).is_empty():
        return None
    step, keys = step_of(days), ["retailer", "product"]

    def parts() -> Iterator[pl.DataFrame]:
        for part in sales.iter_slices(_ROWS_AT_ONCE):
            yield part.filter(pl.col("period").is_between(days[0], days[-1]))

    # Most parts have most pairs, so keeping each part's would take as much room as the sales.
    pairs = sales.select(keys).clear()
    for part in parts():
        pairs = pl.concat([pairs, part.select(keys)]).unique()
    pairs = pairs.cast(pl.String).sort(keys)
    stores, products = (pairs[key].unique().sort() for key in keys)
    store, product = (
        positions(pairs[key], own) for key, own in zip(keys, (stores, products), strict=True)
    )
    shape = ((days[-1] - days[0]).days // step + 1, pairs.height)
    units, sold_out = np.zeros(shape, np.float32), np.zeros(shape, bool)
    reported = np.zeros((shape[0], len(stores)), bool)
    is_priced = sales["price"].null_count() < sales.height
    takings, priced = np.zeros((2, *shape) if is_priced else (2, 0), np.float32)
    for part in parts():
        period = (part["period"] - days[0]).dt.total_days().to_numpy() // step
        at_store = positions(part["retailer"], stores)
        code = at_store * len(products) + positions(part["product"], products)
        at = period * shape[1] + np.searchsorted(store * len(products) + product, code)
        quantity = part["quantity"].to_numpy().astype(np.float32)
        np.add.at(units.reshape(-1), at, quantity)
        sold_out.reshape(-1)[at[part["sold_out"].fill_null(False).to_numpy()]] = True
        reported[period, at_store] = True
        if is_priced:
            price = part["price"].fill_null(0).to_numpy().astype(np.float32)
            weight = np.maximum(quantity, np.float32(1e-3)) * (price > 0)
            np.add.at(takings.reshape(-1), at, weight * price)
            np.add.at(priced.reshape(-1), at, weight)
    has_begun = np.zeros(shape[1], bool)
    for period, row in enumerate(units):
        has_begun |= row > 0
        row[~(has_begun & reported[period, store])] = np.nan
    with np.errstate(invalid="ignore"):
        prices = takings / priced if is_priced else None
    return History(
        *(days[0], step, stores, products, store, product),
        *(units, sold_out, prices, reported, np.zeros(shape[1], int)),
    )


def positions(codes: pl.Series, names: pl.Series) -> Ints:
    """-1 for a code that is not among the names."""
    found = codes.cast(pl.String).cast(pl.Enum(names), strict=False).to_physical()
    return found.cast(pl.Int64).fill_null(-1).to_numpy()
