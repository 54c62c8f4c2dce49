"""What arrived on a day: what the receipts say, and otherwise what was due."""

import datetime as dt

import polars as pl

from vmi_pipeline.book.day import Day, side_by_side
from vmi_pipeline.model.inputs.lots import DESTROY, LOT, UNITS, actions_for, shared_out
from vmi_pipeline.tables.terms import LANE, LINE


def split_by_arrival(day: Day, moving: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The goods on their way that are due on this day, and those that stay on their way."""
    is_due = pl.col("arrival") <= day.date
    if (receipts := day.facts["receipts"]).height:
        # A receipt that exceeds what was due by just the next order is that order, come early.
        lines = side_by_side(LINE, due=moving.filter(is_due), received=receipts)
        coming = moving.filter(~is_due).group_by(*LINE, "arrival").agg(UNITS.sum())
        coming = coming.filter(pl.col("arrival") == pl.col("arrival").min().over(LINE))
        early = coming.join(lines, LINE).filter(UNITS == pl.col("received") - pl.col("due"))
        is_due |= pl.struct(*LINE, "arrival").is_in(early[[*LINE, "arrival"]].to_struct().implode())
    # With its row gone, nothing would catch a destroyed lot on the day of its arrival.
    withdrawn = day.terms["holds"].filter("is_withdrawn", action=DESTROY)
    is_due |= actions_for(moving, withdrawn).is_not_null()
    rows = moving.with_columns(is_due=is_due)
    due, later = (rows.filter(is_due=own).drop("is_due") for own in (True, False))
    return due.with_columns(pl.col("arrival").clip(upper_bound=day.date)), later


def arrived(day: Day, due: pl.DataFrame) -> pl.DataFrame:
    """A receipt that gives no date or batch is of the lots that were sent."""
    receipts = day.facts["receipts"].with_columns(arrival=pl.lit(day.date))
    parts = [due.join(receipts, LANE, "anti").join(day.late, LINE, "anti")]
    due = due.sort(LOT, nulls_last=True)
    for given in ([], ["use_by"], ["batch"], LOT) if receipts.height else ():
        rows = receipts.filter(*(pl.col(own).is_not_null() == (own in given) for own in LOT))
        lacking = [own for own in LOT if own not in given]
        parts.append(shared_out(due.drop("arrival"), rows.drop(lacking), [*LINE, *given]))
    return pl.concat(parts, how="diagonal")


def came_later(day: dt.date, due: pl.DataFrame, receipts: pl.DataFrame) -> pl.DataFrame:
    """The lines that were due on this day, and that the next receipts show to have come then.

    Both tables have this day and the next few, each row with its `arrival`.
    """
    rows = side_by_side([*LINE, "arrival"], due=due, received=receipts)
    owed = rows.filter(pl.col("due") > 0, arrival=day).select(*LINE, owed="due")
    following = rows.filter(pl.col("arrival") > day, pl.col("due") + pl.col("received") > 0)
    following = following.unique(LINE, keep="first", maintain_order=True).join(owed, LINE)
    surplus, owed_units = pl.col("received") - pl.col("due"), pl.col("owed")
    is_short_of_it = (pl.col("due") == 0) & surplus.is_between(owed_units / 2, owed_units)
    return following.filter((surplus == owed_units) | is_short_of_it).select(LINE)
