"""What each policy came to, from its published periods."""

import datetime as dt

import polars as pl

from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Table, Tables
from vmi_pipeline.tables.replays import REALISED, REPLAYS
from vmi_pipeline.tables.route_outputs import IS_FIRST_ROUTE

_CELL = ["retailer", "product"]


def _errors(forecast: pl.DataFrame, actual: pl.DataFrame) -> pl.DataFrame:
    return (
        forecast.select(actual.columns)
        .join(actual, "period", "semi")
        .rename({"quantity": "forecast"})
        .join(actual.rename({"quantity": "demand"}), ["period", *_CELL], "full", coalesce=True)
        .fill_null(0)
        .with_columns(error=(pl.col("forecast") - pl.col("demand")).abs())
    )


def compare(
    outputs: list[Output], tables: Tables, periods: list[dt.date], has_own_forecasts: bool
) -> Tables:
    parts: dict[str, list[pl.DataFrame]] = {name: [] for name in REPLAYS}
    for output in outputs:
        forecast = output.history("forecast") if has_own_forecasts else tables["demand"]
        errors = _errors(forecast, tables["actual_demand"].filter(pl.col("period").is_in(periods)))
        for name, rows in _of_policy(output, errors).items():
            parts[name].append(
                _declared(REPLAYS[name], rows.with_columns(policy=pl.lit(output.root.name)))
            )
    return {name: pl.concat(own) for name, own in parts.items()}


def _of_policy(output: Output, errors: pl.DataFrame) -> Tables:
    course = output.history("stock_projection")
    at_stores = course.filter(site_type="retailer").rename({"site": "retailer"})
    # Backlog is met first, so the day's own demand goes without.
    lived = errors.join(
        at_stores.select(
            "period",
            *_CELL,
            "waste",
            stock="closing",
            unmet=pl.col("short") + pl.col("backordered"),
        ),
        ["period", *_CELL],
        "full",
        coalesce=True,
    ).fill_null(0)
    lived = lived.with_columns(met=(pl.col("demand") - pl.col("unmet")).clip(0))
    units = pl.col("demand", "forecast", "error", "met").sum()
    costs = (
        output.history("cost_breakdown")
        .group_by("period")
        .agg(
            pl.col("amount").filter(category=name).sum().alias(f"{name}_cost") for name in REALISED
        )
    )
    vehicles = pl.concat(
        [
            output.history("fleet_plan").select("period", "vehicles"),
            output.history("routes").select("period", vehicles=IS_FIRST_ROUTE.cast(pl.Int64)),
        ]
    )
    by_period = output.history("plan_summary").select("period", "solve_seconds")
    for rows in (
        costs,
        lived.group_by("period").agg(units),
        course.group_by("period").agg(pl.col("waste").sum(), stock=pl.col("closing").sum()),
        vehicles.group_by("period").sum(),
    ):
        by_period = by_period.join(rows, "period", "left")
    by_period = by_period.fill_null(0).with_columns(
        realised_cost=pl.sum_horizontal(f"{name}_cost" for name in REALISED)
    )
    periods = by_period.height
    return {
        "replay_summary": by_period.select(
            pl.exclude("period", "stock").sum(), pl.col("stock").mean()
        ),
        "replay_by_period": by_period,
        "replay_by_store": lived.group_by(_CELL).agg(
            units, pl.col("waste").sum(), pl.col("stock").sum() / periods
        ),
    }


def _declared(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    demand = pl.when(pl.col("demand") > 0).then("demand")
    rows = rows.with_columns(
        demand_met=pl.col("met") / demand,
        forecast_bias=pl.col("forecast") / demand - 1,
        forecast_error=pl.col("error") / demand,
    )
    return rows.select(table.schema.names()).cast(table.schema).sort(table.key_names)
