"""Forecasting past weeks from the sales before them, beside a baseline."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import polars as pl

from vmi_pipeline.forecast.arrays import Floats
from vmi_pipeline.forecast.baseline import baseline
from vmi_pipeline.forecast.forecaster import Forecaster
from vmi_pipeline.forecast.history import History
from vmi_pipeline.forecast.sales import Sales
from vmi_pipeline.tables.forecasts import BACKTEST

_DAY = dt.timedelta(1)


def backtest(forecaster: Forecaster, sales: Sales, first: dt.date, weeks: int) -> pl.DataFrame:
    return pl.concat([BACKTEST.empty(), *_weeks(forecaster, sales, first, weeks)])


def _weeks(
    forecaster: Forecaster, sales: Sales, first: dt.date, weeks: int
) -> Iterator[pl.DataFrame]:
    for week in range(weeks):
        made_on = first + dt.timedelta(7 * week) - _DAY
        if (outlook := forecaster.outlook(sales, made_on, None)) is None:
            continue
        rows = outlook.rows.filter(pl.col("periods_seen") > 0).select(
            *BACKTEST.key_names, "made_on", "low", "high", quantity="expected"
        )
        last = made_on + dt.timedelta(6 + outlook.state.history.step)
        # A large network has no room for two histories, nor for one beside the join.
        del outlook
        known = _outcomes(forecaster.history(sales, last), rows["period"].unique().sort().to_list())
        rows = rows.join(known, BACKTEST.key_names, "left")
        yield rows.select(BACKTEST.schema.names()).cast(BACKTEST.schema).sort(BACKTEST.key_names)


def _outcomes(history: History | None, periods: list[dt.date]) -> pl.DataFrame:
    assert history

    def sold(period: int) -> Floats:
        if 0 <= period < len(history):
            return np.maximum(history.units[period], 0).astype(float).round(4)
        return np.full(len(history.store), np.nan)

    parts, pairs = (
        [BACKTEST.empty().select(*BACKTEST.key_names, "baseline", "sales")],
        history.pairs,
    )
    for day in periods:
        at = history.period(day)
        parts.append(
            pairs.with_columns(
                period=day,
                baseline=np.nan_to_num(baseline(history, at)).astype(float).round(4),
                sales=pl.Series(sold(at), nan_to_null=True),
            )
        )
    return pl.concat(parts, how="diagonal")


def error_of(rows: pl.DataFrame, column: str = "quantity") -> float | None:
    """The sum of the misses, over the sum of the sales. None if nothing was sold."""
    missed, sold = rows.select(
        (pl.col(column) - pl.col("sales")).abs().sum(), pl.col("sales").sum()
    ).row(0)
    return missed / sold if sold else None
