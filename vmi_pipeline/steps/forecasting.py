"""Forecasting from validated inputs, and the forecast as their table `demand`."""

import datetime as dt
from dataclasses import replace

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.forecast.backtest import backtest
from vmi_pipeline.forecast.forecaster import Forecaster
from vmi_pipeline.forecast.nightly import forecast_on
from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.validation.feeds import Sizes
from vmi_pipeline.validation.inputs import validate, validate_demand
from vmi_pipeline.validation.sales import with_forecast

_PERIODS_WITHOUT_HORIZON = 7


def validated_with_demand(read: Inputs, published: Sizes | None = None) -> Inputs:
    """For a caller with no output folder, whose book would know of the shelves that ran empty."""
    read = validate(read, published)
    if not read.needs_forecast or read.problems.errors:
        return read
    return validate_demand(with_forecast(read, own_forecast(read)), published)


def forecaster_of(read: Inputs) -> Forecaster:
    names = ("events", "closures", "forecast_overrides", "retailers", "products", "standing_orders")
    tables = {name: read.rows[name].select(read.declared[name].schema.names()) for name in names}
    holidays = read.settings.forecast
    return Forecaster(tables, holidays.country, holidays.region, read.settings.horizon or 1)


def own_forecast(read: Inputs) -> Forecast:
    periods = read.settings.horizon or _PERIODS_WITHOUT_HORIZON
    return forecast_on(forecaster_of(read), read.sales, read.today, periods)


def own_backtest(read: Inputs, weeks: int) -> pl.DataFrame:
    """From the day after the inputs' today."""
    first, sales = read.today + dt.timedelta(1), replace(read.sales, last_day=dt.date.max)
    if (left := (sales.days[-1] - first).days // 7 + 1) < weeks:
        raise UsageError(
            f"The sales end on {sales.days[-1]}, so at most {max(left, 0)} weeks "
            f"from {first} can be tested."
        )
    return backtest(forecaster_of(read), sales, first, weeks)
