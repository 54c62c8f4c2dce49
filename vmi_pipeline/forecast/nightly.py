"""One night's forecast, with a test of the week before it."""

import datetime as dt

import numpy as np
import polars as pl

from vmi_pipeline.forecast.backtest import backtest, error_of
from vmi_pipeline.forecast.findings import findings
from vmi_pipeline.forecast.finishing import finished
from vmi_pipeline.forecast.forecaster import Forecaster, Outlook
from vmi_pipeline.forecast.history import History
from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.forecast.sales import Sales, step_of
from vmi_pipeline.tables.forecasts import LATEST

_SHOWN_PERIODS = {1: 28, 7: 13}


def forecast_on(forecaster: Forecaster, sales: Sales, today: dt.date, periods: int) -> Forecast:
    """There must be sales by that day."""
    days = sales.days_until(today)
    last_week = backtest(forecaster, sales, days[-1] + dt.timedelta(step_of(days) - 7), 1)
    outlook = forecaster.outlook(sales, today, periods)
    assert outlook
    tables = {
        "latest_forecast": finished_outlook(forecaster, outlook, today, periods),
        "latest_backtest": last_week,
        "latest_sales": _recent_sales(outlook.state.history, outlook.rows),
    }
    return Forecast(today, tables, list(findings(outlook, forecaster, today, error_of(last_week))))


def finished_outlook(
    forecaster: Forecaster, outlook: Outlook, today: dt.date, periods: int
) -> pl.DataFrame:
    history = outlook.state.history
    dates = [history.date(history.period(today) + 1 + own) for own in range(periods)]
    return finished(outlook.rows, dates, today, forecaster.tables)


def _recent_sales(history: History, forecast: pl.DataFrame) -> pl.DataFrame:
    table, pairs = LATEST["latest_sales"], history.pairs.with_row_index("at")
    pairs = pairs.join(forecast, ["retailer", "product"], "semi", maintain_order="left")
    at, parts = pairs["at"].to_numpy(), [table.empty()]
    for period in range(len(history))[-_SHOWN_PERIODS[history.step] :]:
        sold = np.maximum(history.units[period, at], 0).astype(float).round(4)
        rows = pairs.with_columns(period=history.date(period), quantity=sold)
        parts.append(
            rows.filter(~np.isnan(sold) & (history.own_from[at] <= period)).select(
                table.schema.names()
            )
        )
    return pl.concat(parts)
