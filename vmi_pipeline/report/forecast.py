"""The forecast's page and files, and those of a backtest."""

import datetime as dt
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import polars as pl

from vmi_pipeline.forecast.result import Finding, Forecast
from vmi_pipeline.report.packing import packed
from vmi_pipeline.report.rendering import render
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.store import files
from vmi_pipeline.store.loading import views_over
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.forecasts import LATEST
from vmi_pipeline.tables.labels import named
from vmi_pipeline.tables.sql import Connection

# More points would make the page slow to open. The series that need a look come first.
_MOST_POINTS, _LISTED = 60_000, 200
_IN_THE_WORKBOOK = ("period", "retailer", "product", "quantity", "low", "high", "unadjusted")
_POINTS = """
with points as (from sales_and_forecast), shown as (
    select retailer, product from (select distinct retailer, product from points)
    left join forecast_attention using (retailer, product)
    order by units_outside desc nulls last, retailer, product
    limit $points // (select greatest(count(distinct period), 1) from points)
)
select retailer, product, period, sum(columns('sales|forecast|low|high|unadjusted'))
from points group by grouping sets ((period), (period, retailer), (period, product))
union all
select retailer, product, period, sales, forecast, low, high, unadjusted
from points semi join shown using (retailer, product)
order by period
"""


def _database(tables: Tables) -> AbstractContextManager[Connection]:
    tables = {name: table.empty() for name, table in LATEST.items()} | tables
    return views_over(tables, "forecast_accuracy", "forecast_attention", "sales_and_forecast")


def write_forecast(forecast: Forecast, labels: pl.DataFrame, folder: Path, has_plans: bool) -> Path:
    files.replace_parquet(forecast.rows, folder / "forecast.parquet")
    with files.replacing(folder / "forecast.xlsx") as partial:
        write_workbook({"forecast": forecast.rows.select(_IN_THE_WORKBOOK)}, partial)
    content = _content(forecast.tables, labels, forecast.findings, forecast.made_on)
    files.write_text(
        folder / "forecast.html", render("forecast.html", has_plans=has_plans, **content)
    )
    return folder / "forecast.html"


def write_backtest(rows: pl.DataFrame, labels: pl.DataFrame, folder: Path) -> Path:
    files.replace_parquet(rows, folder / "backtest.parquet")
    content = _content({"latest_backtest": rows}, labels, (), None)
    files.write_text(folder / "backtest.html", render("forecast.html", has_plans=False, **content))
    return folder / "backtest.html"


def accuracy_of(backtest: pl.DataFrame) -> str | None:
    """In a sentence. None if nothing was sold."""
    with _database({"latest_backtest": backtest}) as db:
        rows = db.sql(
            "from forecast_accuracy where retailer is null and product is null and sales > 0"
        ).pl()
    for row in rows.to_dicts():
        return (
            f"error {row['error']:.1%} against the baseline's {row['baseline_error']:.1%}, "
            f"bias {row['bias']:+.1%}, and {row['within_range']:.0%} of sales within the range"
        )
    return None


def _content(
    tables: Tables, labels: pl.DataFrame, findings: Sequence[Finding], made_on: dt.date | None
) -> dict[str, Any]:
    with _database(tables) as db:
        points, accuracy, attention, overrides = (
            named(db.sql(query, params=options).pl(), labels)
            for query, options in (
                (_POINTS, {"points": _MOST_POINTS}),
                (
                    "from forecast_accuracy where sales > 0 order by sales * error desc, "
                    "retailer, product",
                    None,
                ),
                (f"from forecast_attention limit {_LISTED}", None),
                ("from latest_forecast where overridden order by period, retailer, product", None),
            )
        )
    is_store, is_product = pl.col("retailer").is_not_null(), pl.col("product").is_not_null()
    tested = tables["latest_backtest"]["period"]
    return {
        "made_on": made_on,
        "tested": (tested.min(), tested.max()),
        "findings": findings,
        "overall": next(iter(accuracy.filter(~is_store, ~is_product).to_dicts()), None),
        "by_product": accuracy.filter(is_product).to_dicts(),
        "by_store": accuracy.filter(is_store).to_dicts(),
        "attention": attention.to_dicts(),
        "overrides": overrides.head(_LISTED + 1).to_dicts(),
        "points": packed(
            points.with_columns(pl.col("period").cast(pl.String), pl.col(pl.Float64).round(1))
        ),
    }
