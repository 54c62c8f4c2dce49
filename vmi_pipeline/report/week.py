"""`week.html`: the last seven days that are over, beside the seven before."""

import datetime as dt
from typing import Any

import polars as pl

from vmi_pipeline.report.rendering import write_page
from vmi_pipeline.store.extras import actual_demand
from vmi_pipeline.store.loading import views_over
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.labels import named
from vmi_pipeline.tables.outputs import OUTPUTS

_WEEK, _DAY = dt.timedelta(7), dt.timedelta(1)
_VIEWS = ("actual_spend", "actual_waste", "actual_service", "daily_results")
_PRICES = ("manufacturer_products", "warehouse_products")


def write_week(output: Output, book: Tables, today: dt.date) -> None:
    """`book` has the last four weeks. Today counts once its sales are whole, or if it is alone."""
    shelves = book["book_shelves"]
    is_over = (pl.col("date") < today) | (pl.col("used_basis") == "reported")
    last = max(shelves.filter(is_over)["date"].unique(), default=today)
    first = last - _WEEK + _DAY
    tables = book | _orders(output, shelves["date"].unique().to_list())
    with views_over(tables | {"actual_demand": actual_demand(output)}, *_VIEWS) as db:
        query = 'from daily_results where "date" between ? and ?'
        rows = db.sql(query, params=[first - _WEEK, last]).pl().cast({pl.Decimal: pl.Float64})
    rows = rows.with_columns(is_latest=pl.col("date") >= first)
    stores = rows.filter(site_type="retailer").with_columns(spend="received_cost")
    labels = output.labels()
    write_page(
        output,
        "week.html",
        "week.html",
        first=first,
        last=last,
        days=[rows.filter(is_latest=own)["date"].n_unique() for own in (True, False)],
        has_prices=rows["revenue"].is_not_null().any(),
        total=_compared(rows.with_columns(everything=True), ["everything"], labels),
        products=_compared(rows, ["product"], labels),
        stores=_compared(stores, ["site_type", "site"], labels),
    )


def _orders(output: Output, days: list[dt.date]) -> Tables:
    """Those days' purchases, with the prices at which they were ordered."""
    parts = {name: [INPUTS[name].empty()] for name in _PRICES}
    orders = [OUTPUTS["order_plan"].empty()]
    for period in set(days) & set(output.periods()):
        plan = output.plan(period, "order_plan", "plan_inputs")
        orders.append(plan["order_plan"].filter(echelon="inbound"))
        listed = plan["plan_inputs"].filter(input_table=_PRICES[0])
        kept = output.inputs_of({"plan_inputs": listed}, lost_as_absent=True).tables
        parts[_PRICES[0]] += [rows.with_columns(period=period) for rows in kept.values()]
    no_period = pl.DataFrame(schema={"period": pl.Date})
    prices = {name: pl.concat([no_period, *own], how="diagonal") for name, own in parts.items()}
    return prices | {"order_plan": pl.concat(orders)}


def _compared(rows: pl.DataFrame, keys: list[str], labels: pl.DataFrame) -> list[dict[str, Any]]:
    """A row for each key, the greatest spend first, with the earlier week's figures as `before`."""
    priced = (
        pl.when(pl.col(name).is_not_null().any()).then(pl.col(name).sum())
        for name in ("revenue", "margin")
    )
    weeks = rows.group_by(*keys, "is_latest").agg(
        pl.col("spend", "waste_cost").sum(),
        *priced,
        service=(pl.col("met").sum() / pl.col("wanted").sum()).fill_nan(None),
    )
    figures = pl.struct(pl.exclude(*keys, "is_latest"))
    now, before = (
        weeks.filter(is_latest=own).select(*keys, figures.alias(name))
        for own, name in ((True, "now"), (False, "before"))
    )
    both = now.join(before, keys, "full", coalesce=True)
    both = both.sort(-pl.col("now").struct["spend"], *keys, nulls_last=True)
    return named(both, labels).to_dicts()
