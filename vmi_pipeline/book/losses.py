"""What the book learns of a shelf from one day to the next: its silence, and its steady loss."""

import polars as pl

from vmi_pipeline.tables.book import MEMORY

# Sales have stopped by more than chance after so many trading days that should have sold so much.
_SILENT_DAYS, _SILENT_UNITS = 2, 15
# Between two sell-outs on days in a row, a difference says little of the rate.
_LEAST_DAYS = 2
_LEAST_RATE, _MOST_RATE = 0.002, 0.2
_RATES = ["rate_1", "rate_2", "rate_3"]
_FLAGS = ["was_emptied", "is_blind"]
REMEMBERED = [column.name for column in MEMORY.values]


def from_memory() -> list[pl.Expr]:
    """Fills in what a shelf that is new to the book remembers."""
    numbers = [name for name in REMEMBERED if name not in (*_RATES, *_FLAGS)]
    return [pl.col(numbers).fill_null(0), pl.col(_FLAGS).fill_null(False)]


def after_count(shelves: pl.DataFrame) -> pl.DataFrame:
    """A count ends a silence, and shows what has been lost since the last check."""
    is_counted = pl.col("counted").is_not_null()
    lost = pl.col("lost") + (pl.col("book") - pl.col("counted_usable")) * is_counted
    shelves = _checked(shelves.with_columns(lost=lost), is_counted)
    return shelves.with_columns(pl.col("silent_days", "silent_units") * ~is_counted)


def with_silence(shelves: pl.DataFrame) -> pl.DataFrame:
    """A shelf `falls_silent` once, so that goods that nobody buys stay there, and can end."""
    is_silent = pl.col("is_whole") & pl.col("was_open") & (pl.col("on_hand") > 0)
    goes_on = pl.col("sales").fill_null(0) == 0
    shelves = shelves.with_columns(
        silent_days=(pl.col("silent_days") + is_silent) * goes_on,
        silent_units=(pl.col("silent_units") + pl.col("planned") * is_silent) * goes_on,
        was_emptied=pl.col("was_emptied") & goes_on,
    )
    is_long = (pl.col("silent_days") >= _SILENT_DAYS) & (pl.col("silent_units") >= _SILENT_UNITS)
    shelves = shelves.with_columns(falls_silent=is_silent & is_long & ~pl.col("was_emptied"))
    return shelves.with_columns(pl.col("was_emptied") | pl.col("falls_silent"))


def with_expected_loss(shelves: pl.DataFrame) -> pl.DataFrame:
    """It takes two checks in a row, or two of the last three, to make a loss steady."""
    rates = pl.concat_list(_RATES).list.drop_nulls().list.sort(descending=True)
    rate = rates.list.get(1, null_on_oob=True).fill_null(0).clip(0, _MOST_RATE)
    shelves = shelves.with_columns(loss_rate=(rate * (rate >= _LEAST_RATE)).round(4))
    due = (pl.col("fraction") + pl.col("loss_rate") * pl.col("on_hand")).round(6)
    return shelves.with_columns(to_lose=due.floor().cast(pl.Int64), fraction=due - due.floor())


def at_close(shelves: pl.DataFrame) -> pl.DataFrame:
    """A shelf that is known to be empty is checked as well as one that is counted."""
    beyond = (pl.col("sales").fill_null(0) - pl.col("on_hand")).clip(0)
    is_unknown = (pl.col("site_type") == "retailer") & ~pl.col("is_whole") & (pl.col("planned") > 0)
    shelves = shelves.with_columns(
        held=pl.col("held") + pl.col("on_hand"),
        days_held=pl.col("days_held") + 1,
        lost=pl.col("lost") + pl.col("unexplained") + pl.col("expected_loss") - beyond,
        is_blind=pl.col("is_blind") | is_unknown,
        expired_before=pl.col("just_expired"),
        just_expired=pl.col("expired") + pl.col("destroyed"),
    )
    is_empty = pl.col("is_flagged") | pl.col("falls_silent") | (beyond > 0)
    return _checked(shelves, is_empty & ((pl.col("days_held") >= _LEAST_DAYS) | pl.col("is_blind")))


def _checked(shelves: pl.DataFrame, is_checked: pl.Expr) -> pl.DataFrame:
    """The days since the last check give a rate, unless the sales of one of them were a guess."""
    tells = is_checked & ~pl.col("is_blind") & (pl.col("held") > 0)
    newer = [(pl.col("lost") / pl.col("held")).round(6), *map(pl.col, _RATES)]
    return shelves.with_columns(
        *(
            pl.when(tells).then(rate).otherwise(name).alias(name)
            for name, rate in zip(_RATES, newer, strict=False)
        ),
        *(pl.col(name) * ~is_checked for name in ("held", "days_held", "lost")),
        is_blind=pl.col("is_blind") & ~is_checked,
    )
