"""The dairy sample: the stock sample with printed dates, raw milk and made-up sales."""

import datetime as dt

import numpy as np
import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import WEEKDAYS

_WEEKS, _PROMOTION_EVERY_WEEKS, _LIFT = 26, 5, 1.35
_PROMOTION = "Leaflet offer"
_MILK, _HOSPITAL, _SCHOOL = "Raw milk", "County Hospital", "Ashford School"
# The litres in a unit of each product. The cream that is skimmed off makes the butter.
_LITRES, _INTAKE_SHARE = (1.0, 0.9, 0.6, 0.55, 0.15, 1.5, 4.0, 1.0), 0.9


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


def with_milk(tables: Tables, first: dt.date) -> Tables:
    """Each plant takes in about what its part of the sales is made of, on every day."""
    recipes = tables["products"].select(
        "product", material=pl.lit(_MILK), quantity=pl.Series(_LITRES)
    )
    days = tables["demand"]["period"].n_unique()
    daily = tables["demand"].group_by("product").agg(units=pl.col("quantity").sum() / days)
    litres = pl.col("units") * pl.col("quantity") / pl.len().over("product")
    plants = (
        tables["manufacturer_products"]
        .join(daily, "product")
        .join(recipes, "product")
        .with_columns(quantity=litres)
        .group_by("manufacturer", "material")
        .agg((pl.col("quantity").sum() * _INTAKE_SHARE).round_sig_figs(2).cast(pl.Int64))
        .sort("manufacturer")
    )
    periods = pl.date_range(first, first + dt.timedelta(days - 1), eager=True).to_frame("period")
    return tables | {
        "recipes": recipes,
        "manufacturer_materials": plants.select(
            "manufacturer",
            "material",
            silo=pl.col("quantity") // 2,
            surplus_cost=0.18,
            extra_cost=0.1,
        ),
        "intake": periods.join(plants, how="cross", maintain_order="left_right"),
    }


def with_customers(tables: Tables) -> Tables:
    """A hospital that comes first and a school. Both have standing orders and no till."""
    customers = pl.DataFrame(
        {
            "retailer": [_HOSPITAL, _SCHOOL],
            "latitude": [52.702, 52.781],
            "longitude": [0.771, 0.655],
            "receives_from": ["06:00", "07:00"],
            "receives_until": ["11:00", "10:00"],
            "service_minutes": [15.0, 10.0],
            "address": ["Infirmary Road, Old Town", "School Lane, Ashford"],
            "priority": [3, None],
        }
    )
    lanes = customers.select(
        "retailer", warehouse=pl.lit("DC Central"), delivery_days=pl.lit("Mon-Sat")
    )
    whole, semi_skimmed, _, yoghurt, *_ = tables["products"]["product"]
    orders = [
        (_HOSPITAL, whole, "Mon-Sat", 96),
        (_HOSPITAL, yoghurt, "Mon Wed Fri", 36),
        (_SCHOOL, semi_skimmed, "Mon-Fri", 120),
    ]
    return tables | {
        "retailers": pl.concat([tables["retailers"], customers], how="diagonal"),
        "outbound_lanes": pl.concat([tables["outbound_lanes"], lanes], how="diagonal"),
        "standing_orders": pl.DataFrame(
            orders, ["retailer", "product", "days", "quantity"], orient="row"
        ),
    }
