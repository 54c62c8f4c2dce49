"""Whether the sales can be forecast from, and what the forecast has found wrong with them."""

import datetime as dt
from dataclasses import replace

import polars as pl

from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.forecast.sales import step_of
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import FILE, WARNING, Place, Problems
from vmi_pipeline.settings import under

# No orders are planned from sales that ended more weeks ago.
_OLDEST_WEEKS = 6
# A store with so many negative rows, and more than positive ones, is written as a ledger. So is a
# day of only negative rows, from this share of a usual day up to an absurd multiple of it.
_LEAST_NEGATIVE, _LEDGER_SHARE, _ABSURD = 5, 0.3, 10


def place_of(read: Inputs, table: str) -> Place:
    files = read.rows[table][FILE].unique().drop_nulls()
    return Place(table, str(files[0]) if len(files) == 1 else None)


def check_sales(read: Inputs, problems: Problems, is_for_orders: bool) -> None:
    today, place = read.today, place_of(read, "sales")
    _check_signs(read, problems)
    days = read.sales.days_until(today)
    if days.is_empty():
        fix = (
            f"Its first is {read.sales.days.min()!s}. Check its dates, or the day to forecast from."
        )
        problems.add(place, f"has no whole period of sales by {today}", fix, column="period")
    elif (
        len(days) > 2
        and step_of(days) == 1
        and (days.diff() < dt.timedelta(7)).sum() < len(days) // 4
    ):
        fix = "Give each day its own rows, or start every week on the same weekday."
        problems.add(place, "has periods that are neither days nor weeks", fix, column="period")
    elif is_for_orders and days[-1] < today - dt.timedelta(weeks=_OLDEST_WEEKS):
        cause = f"ends on {days[-1]}, too long before {today} to plan orders from"
        problems.add(place, cause, "Export the latest sales, or give --today.", column="period")


def _check_signs(read: Inputs, problems: Problems) -> None:
    """A stock ledger writes a sale as negative. Returns alone never outweigh the sales."""
    units, keys = pl.col("quantity"), ["period", "retailer"]
    figures = {"negative": units < 0, "positive": units > 0, "quantity": units}
    sums = [
        part.group_by(keys).agg(own.sum().alias(name) for name, own in figures.items())
        for part in read.sales.parts(*keys, "quantity")
    ]
    if not sums:
        return
    by_day, by_store = (pl.concat(sums).group_by(key).agg(pl.col(*figures).sum()) for key in keys)
    is_ledger = (pl.col("negative") > pl.col("positive")) & (pl.col("negative") >= _LEAST_NEGATIVE)
    # A day on which only returns are booked is small beside the others.
    is_large = -units > _LEDGER_SHARE * units.filter(units > 0).median().fill_null(0)
    stores, days = (
        by_store.filter(is_ledger),
        by_day.filter(is_large, units > -_ABSURD * units.abs().median(), pl.col("positive") == 0),
    )
    if stores.height or days.height:
        where = (
            f"at {stores['retailer'].cast(pl.String).min()!s}"
            if stores.height
            else f"on {days['period'].max()!s}"
        )
        setting = under("sales", "negated = true")
        problems.add(
            place_of(read, "sales"),
            f"is negative in most rows {where}",
            f"Only returns are negative. If all sales are, as in a stock ledger, {setting}.",
            column="quantity",
        )


def with_forecast(read: Inputs, forecast: Forecast) -> Inputs:
    problems = Problems(read.problems.frame)
    for own in forecast.findings:
        problems.add(place_of(read, own.table), own.cause, own.fix, severity=WARNING)
    if forecast.rows.is_empty():
        cause = "has no sales of any store and product that is in the network"
        problems.add(place_of(read, "sales"), cause, "Check that both use the same codes.")
    return replace(read, problems=problems).with_forecast(forecast)
