"""Whether the sales can be forecast from, and what the forecast has found wrong with them."""

import datetime as dt
from dataclasses import replace

from vmi_pipeline.forecast.history import days_until, step_of
from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import FILE, WARNING, Place, Problems

# No orders are planned from sales that ended more weeks ago.
_OLDEST_WEEKS = 6


def place_of(read: Inputs, table: str) -> Place:
    files = read.rows[table][FILE].unique().drop_nulls()
    return Place(table, str(files[0]) if len(files) == 1 else None)


def check_sales(read: Inputs, problems: Problems, is_for_orders: bool) -> None:
    sales, today, place = read.rows["sales"], read.today, place_of(read, "sales")
    days = days_until(read.whole_sales, today)
    if days.is_empty():
        fix = (
            f"Its first is {sales['period'].min()!s}. Check its dates, or the day to forecast from."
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


def with_forecast(read: Inputs, forecast: Forecast) -> Inputs:
    problems = Problems(read.problems.frame)
    for own in forecast.findings:
        problems.add(place_of(read, own.table), own.cause, own.fix, severity=WARNING)
    if forecast.rows.is_empty():
        cause = "has no sales of any store and product that is in the network"
        problems.add(place_of(read, "sales"), cause, "Check that both use the same codes.")
    return replace(read, problems=problems).with_forecast(forecast)
