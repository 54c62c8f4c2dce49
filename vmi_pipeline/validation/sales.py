"""Whether the sales can be forecast from, and the forecast as the table `demand`."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.forecast.backtest import backtest
from vmi_pipeline.forecast.forecaster import Forecaster
from vmi_pipeline.forecast.history import days_until, step_of
from vmi_pipeline.forecast.nightly import forecast_on
from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.ingest.reader import Inputs
from vmi_pipeline.problems import FILE, WARNING, Place, Problems

Forecasting = Callable[[Inputs], Forecast]
_PERIODS_WITHOUT_HORIZON = 7
# No orders are planned from sales that ended more weeks ago.
_OLDEST_WEEKS = 6


def forecaster_of(read: Inputs) -> Forecaster:
    names = ("events", "closures", "forecast_overrides", "retailers", "products")
    tables = {name: read.rows[name].select(read.declared[name].schema.names()) for name in names}
    return Forecaster(tables, read.settings.forecast.country, read.settings.forecast.region)


def own_forecast(read: Inputs) -> Forecast:
    periods = read.settings.horizon or _PERIODS_WITHOUT_HORIZON
    return forecast_on(forecaster_of(read), _whole_sales(read), read.today, periods)


def _whole_sales(read: Inputs) -> pl.DataFrame:
    """A part of today's sales would read as a fall."""
    sales, last = read.rows["sales"], read.settings.last_whole_day(read.today)
    return sales.filter(pl.col("period") <= last) if read.today in sales["period"] else sales


def own_backtest(read: Inputs, weeks: int) -> pl.DataFrame:
    """From the day after the inputs' today."""
    first, sales = read.today + dt.timedelta(1), read.rows["sales"]
    if (left := (sales["period"].unique().sort()[-1] - first).days // 7 + 1) < weeks:
        raise UsageError(
            f"The sales end on {sales['period'].max()!s}, so at most {max(left, 0)} weeks "
            f"from {first} can be tested."
        )
    return backtest(forecaster_of(read), sales, first, weeks)


def place_of(read: Inputs, table: str) -> Place:
    files = read.rows[table][FILE].unique().drop_nulls()
    return Place(table, str(files[0]) if len(files) == 1 else None)


def check_sales(read: Inputs, problems: Problems, is_for_orders: bool) -> None:
    sales, today, place = read.rows["sales"], read.today, place_of(read, "sales")
    days = days_until(_whole_sales(read), today)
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


def with_forecast(read: Inputs, forecast: Forecast, problems: Problems) -> Inputs:
    for own in forecast.findings:
        problems.add(place_of(read, own.table), own.cause, own.fix, severity=WARNING)
    if forecast.rows.is_empty():
        cause = "has no sales of any store and product that is in the network"
        problems.add(place_of(read, "sales"), cause, "Check that both use the same codes.")
    return replace(read, problems=problems).with_forecast(forecast)
