"""The dairy sample: the stock sample with printed dates, and made-up sales for its demand."""

import datetime as dt

import numpy as np
import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import WEEKDAYS

_WEEKS, _PROMOTION_EVERY_WEEKS, _LIFT = 26, 5, 1.35
_PROMOTION = "Leaflet offer"


def without_safety_stocks(tables: Tables) -> Tables:
    """The planner derives its own reserves from the forecast's errors."""
    names = ("products", "warehouse_products", "retailer_products")
    return tables | {name: tables[name].drop("^safety_stock.*$") for name in names}


def with_printed_dates(tables: Tables) -> Tables:
    """Lives that allow about the same dwell at each site."""
    lives = ["warehouse_life_days", "retailer_life_days"]
    products = tables["products"].with_columns(
        shelf_life_days=pl.sum_horizontal(lives), min_life_days=pl.col("retailer_life_days") - 1
    )
    return tables | {"products": products.drop(lives)}


def with_deliveries_due(tables: Tables, first: dt.date) -> Tables:
    """The stores that can be reached on the first day are low on a product, so it has routes."""
    weekday = WEEKDAYS[first.weekday()]
    reached = tables["outbound_lanes"].filter(pl.col("delivery_days").str.contains(weekday))
    units, is_low = pl.col("quantity"), pl.col("product") == tables["products"]["product"][0]
    is_due = is_low & pl.col("retailer").is_in(reached["retailer"].implode())
    return tables | {
        "opening_retailer_stock": tables["opening_retailer_stock"].with_columns(
            quantity=pl.when(is_due).then(units // 5).otherwise(units)
        ),
        "opening_stock": tables["opening_stock"].with_columns(
            quantity=pl.when(is_low).then(2 * units).otherwise(units)
        ),
    }


def with_sales_for_demand(tables: Tables, today: dt.date) -> Tables:
    """They end yesterday. One product is on offer every few weeks, and again in the coming days."""
    random, weekday = np.random.default_rng(0), pl.col("period").dt.weekday().alias("weekday")
    # The lesser of the two weeks, since the other may have a promotion.
    usual = tables["demand"].group_by(weekday, "retailer", "product").agg(pl.col("quantity").min())
    days = pl.date_range(today - dt.timedelta(weeks=_WEEKS), today - dt.timedelta(1), eager=True)
    rows = days.to_frame("period").with_columns(weekday).join(usual, "weekday")
    rows = rows.sort("period", "retailer", "product")
    offered = tables["products"]["product"][2]
    starts = [
        today + dt.timedelta(4, weeks=-weeks) for weeks in range(0, _WEEKS, _PROMOTION_EVERY_WEEKS)
    ]
    events = pl.DataFrame({"event": _PROMOTION, "date": starts[::-1], "product": offered})
    events = events.insert_column(2, (events["date"] + dt.timedelta(3)).alias("last_date"))
    is_offered = pl.any_horizontal(
        pl.col("period").is_between(*own) for own in events.select("date", "last_date").rows()
    )
    lift = pl.when(is_offered, product=offered).then(_LIFT).otherwise(1)
    mean = rows.select(pl.col("quantity") * lift).to_series().to_numpy()
    wanted = random.poisson(mean * random.gamma(200, 1 / 200, rows.height))
    sold_out = (random.random(rows.height) < 0.01) & (wanted > 3)
    sales = rows.select("period", "retailer", "product").with_columns(
        quantity=np.where(sold_out, 3 * wanted // 4, wanted), sold_out=sold_out
    )
    kept = {name: rows for name, rows in tables.items() if name != "demand"}
    actual = tables["actual_demand"].with_columns(
        (pl.col("quantity") * lift).round().cast(pl.Int64)
    )
    return kept | {"sales": sales, "events": events, "actual_demand": actual}
