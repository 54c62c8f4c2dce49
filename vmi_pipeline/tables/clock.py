"""Times of day: as text such as 06:30, and as minutes after midnight."""

import polars as pl

DAY_MINUTES = 24 * 60


def minutes_of(clock: pl.Series) -> pl.Series:
    return 60 * clock.str.head(2).cast(pl.Float64) + clock.str.tail(2).cast(pl.Float64)


def clock_text(minutes: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(minutes), 60))


def minute_of_day(moment: str) -> pl.Expr:
    return (pl.col(moment) - pl.col(moment).dt.truncate("1d")).dt.total_microseconds() / 6e7
