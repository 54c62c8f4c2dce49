"""Warnings about counts, open orders and receipts that cannot be what was meant."""

import datetime as dt

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.ingest.lists import complete_until, is_overdue
from vmi_pipeline.model.inputs.position import RECEIVER
from vmi_pipeline.problems import WARNING, Problems
from vmi_pipeline.settings import under
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.validation.sales import place_of

LISTS = ("opening_stock", "opening_retailer_stock", "open_orders")
_UNITS = pl.col("quantity")
# An order that is due so many days ahead probably has a placeholder for a date.
_FAR_DAYS = 730
_NAMED = 3


def check_lists(read: Inputs, problems: Problems) -> None:
    tables = read.rows
    for name in LISTS:
        check_vanished(read, name, tables[name], problems)

    def warn(name: str, rows: pl.DataFrame, column: str, cause: str, fix: str | pl.Expr) -> None:
        problems.add_rows(name, rows, column, cause, fix, severity=WARNING)

    orders, late = tables["open_orders"].filter(_UNITS > 0), is_overdue(read.demand_days.to_list())
    days = (pl.col("period") - pl.col("arrival")).dt.total_days()
    is_lost, more_days = days > read.settings.overdue_days, under("open_orders", "overdue_days")
    warn(
        "open_orders",
        orders.filter(late, ~is_lost),
        "arrival",
        "has passed, so the order counts as arriving at once",
        pl.format("It is {} days late. If it will not come, set its quantity to 0.", days),
    )
    fix = f"It is {{}} days late. Ask the supplier for a new date, delete it, or {more_days}."
    warn(
        "open_orders",
        orders.filter(late, is_lost),
        "arrival",
        "is overdue, so the plan does not count on the order",
        pl.format(fix, days),
    )
    cause = "is years away, so the plan does not count on the order"
    warn(
        "open_orders",
        orders.filter(-days > _FAR_DAYS),
        "arrival",
        cause,
        "Give the day on which it is expected.",
    )
    closed = orders.with_columns(site_type=RECEIVER, site="customer", date="arrival").filter(~late)
    closed = closed.join(
        tables["closures"], ["site_type", "site", "date"], "semi", maintain_order="left"
    )
    advice = pl.format(
        "{} is in closures for that day. Give the day on which it will take the goods.", "site"
    )
    warn(
        "open_orders",
        closed,
        "arrival",
        "is a day on which the site is closed, but counts as the arrival",
        advice,
    )
    spoilt = orders.filter(pl.col("use_by") < pl.max_horizontal("arrival", "period"))
    warn(
        "open_orders",
        spoilt,
        "use_by",
        "passes before the goods arrive, so they are written off",
        "Check both dates.",
    )
    for name in ("receipts", "write_offs"):
        coming = tables[name].filter(pl.col("date") > read.today)
        fix = "Goods that are still to come belong in open_orders." * (name == "receipts")
        warn(name, coming, "date", "is after today, so the row waits until then", fix)


def check_vanished(read: Inputs, name: str, earlier: pl.DataFrame, problems: Problems) -> None:
    """Of each list in the inputs, against the one before it among the `earlier` rows."""
    complete = complete_until(name, read.settings, read.demand_days.to_list(), read.today)
    rows, keys = read.rows[name], INPUTS[name].identifiers
    site = keys[: name != "open_orders"]
    lists = (
        pl.concat(own.select("period", *site) for own in (earlier, rows)).unique().sort("period")
    )
    following = pl.col("period").shift(-1)
    lists = lists.with_columns(later=following.over(site) if site else following).drop_nulls(
        "later"
    )
    lists = lists.filter(pl.col("later") > (complete or dt.date.min))
    had = earlier.filter(_UNITS > 0).join(lists, ["period", *site])
    lasts = (
        pl.col("arrival") if name == "open_orders" else pl.col("use_by").fill_null(pl.col("later"))
    )
    gone = had.filter(lasts >= pl.col("later")).join(
        rows, left_on=["later", *keys], right_on=["period", *keys], how="anti"
    )
    for (day,), own in sorted(gone.partition_by("later", as_dict=True).items())[-1:]:
        named = (
            own.select(pl.concat_str(keys[name == "open_orders" :], separator=", "))
            .to_series()
            .unique()
            .sort()
        )
        more = f"; and {len(named) - _NAMED:,} more" * (len(named) > _NAMED)
        problems.add(
            place_of(read, name),
            "leaves out rows that the list before it had, so the plan keeps what it had of them",
            f"On {day}, they are: {'; '.join(named.head(_NAMED))}{more}. If they are gone, "
            f"list them with 0, or {under(name, 'complete = true')}.",
            severity=WARNING,
        )
