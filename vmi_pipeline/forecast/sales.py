"""The rows of `sales`, which may be too many to hold in one frame."""

import datetime as dt
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

# Three years show each season twice to a model that looks one year back.
LONGEST_DAYS = 3 * 366
_ROWS_AT_ONCE = 500_000
PAIR = ["retailer", "product"]


@dataclass(frozen=True)
class Sales:
    rows: pl.DataFrame
    packed: tuple[bytes, ...] = ()  # further rows, each piece as a Parquet file
    last_day: dt.date = dt.date.max  # later rows are passed over
    is_complete: bool = False  # a store with no row on a day sold nothing

    def parts(self, *columns: str) -> Iterator[pl.DataFrame]:
        yield from self.rows.select(columns).iter_slices(_ROWS_AT_ONCE)
        for piece in self.packed:
            rows = pl.read_parquet(io.BytesIO(piece), columns=list(columns))
            yield from rows.iter_slices(_ROWS_AT_ONCE)

    @cached_property
    def days(self) -> pl.Series:
        found = [
            self.rows["period"].clear(),
            *(own["period"].unique() for own in self.parts("period")),
        ]
        return pl.concat(found).unique().drop_nulls().sort()

    @cached_property
    def has_prices(self) -> bool:
        return any(part["price"].is_not_null().any() for part in self.parts("price"))

    @cached_property
    def spans(self) -> pl.DataFrame:
        """Each store and product that has a row, with its `first` and `last` period."""
        ends = pl.col("first").min(), pl.col("last").max()
        found = [self.rows.clear().select(*PAIR, first="period", last="period")]
        for part in self.parts("period", *PAIR):
            found.append(part.select(*PAIR, first="period", last="period"))
            # Most parts have most pairs, so keeping each would take as much room as the sales.
            if sum(map(len, found)) > 4 * max(found[0].height, _ROWS_AT_ONCE):
                found = [pl.concat(found).group_by(PAIR).agg(ends)]
        return (
            pl.concat(found).group_by(PAIR).agg(ends).cast({pl.Categorical: pl.String}).sort(PAIR)
        )

    def days_until(self, today: dt.date) -> pl.Series:
        """The periods that a forecast of this day may use. A week must be over."""
        days = self.days.filter(self.days <= min(today, self.last_day))
        days = days.filter(days <= today - dt.timedelta(step_of(days) - 1))
        return days.filter(days > days[-1] - dt.timedelta(LONGEST_DAYS)) if len(days) else days


def step_of(days: pl.Series) -> int:
    """7 if these distinct dates are whole weeks apart, and else 1."""
    return 7 if len(days) > 1 and days.dt.weekday().n_unique() == 1 else 1
