"""Warnings about inputs that can be planned, but are probably not what was meant."""

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.inputs.endings import ended
from vmi_pipeline.problems import WARNING, Problems
from vmi_pipeline.tables.columns import Tables

_UNUSUAL_FACTOR = 2.5


def advise(read: Inputs, problems: Problems) -> None:
    tables = read.rows
    demand = tables["demand"].filter(pl.col("quantity") > 0)
    _after_the_end(tables, demand, problems)
    _unreachable(tables, demand, problems)
    if not read.forecast:
        _unusual_periods(tables["demand"], problems)


def advise_without_stock(read: Inputs, problems: Problems) -> None:
    """A store that keeps stock could order ahead, and must buy what it has put off."""
    _under_every_minimum(read.rows, read.rows["demand"].filter(pl.col("quantity") > 0), problems)
    _cheap_backorders(read.rows, problems)


def _after_the_end(tables: Tables, demand: pl.DataFrame, problems: Problems) -> None:
    for period in demand["period"].unique().sort():
        for kind, codes in ended(tables, period).items():
            if kind in demand:
                rows = demand.filter(pl.col(kind).is_in(codes.implode()), period=period)
                cause = "has passed its valid_to, so this demand is not planned"
                problems.add_rows("demand", rows, kind, cause, "Delete the row.", severity=WARNING)
    stores = tables["retailers"]
    last = stores.sort("valid_from").unique("retailer", keep="last").drop_nulls("valid_to")
    problems.add_rows(
        "retailers",
        last.join(stores.filter(pl.col("valid_to").is_null()), "retailer", "semi"),
        "valid_to",
        "does not close the store, since an earlier row has no end",
        "To close it, give each of its rows a valid_to.",
        severity=WARNING,
    )


def _unreachable(tables: Tables, demand: pl.DataFrame, problems: Problems) -> None:
    made = tables["manufacturer_products"].filter(pl.col("max_production_qty").fill_null(1) > 0)
    supplied = (
        made.join(tables["inbound_lanes"], "manufacturer").select("warehouse", "product").unique()
    )
    supplied = supplied.join(tables["warehouse_products"], ["warehouse", "product"], "semi")
    lanes = tables["outbound_lanes"].select("warehouse", "retailer")
    reached = lanes.join(supplied, "warehouse").select("retailer", "product")
    lost = demand.join(reached, ["retailer", "product"], "anti")
    cause = (
        "is wanted where no lane or plant can bring it, so it will be short unless it is in stock"
    )
    fix = pl.format("Check the lanes to {}, and who makes and stocks it.", "retailer")
    problems.add_rows("demand", lost, "product", cause, fix, severity=WARNING)


def _under_every_minimum(tables: Tables, demand: pl.DataFrame, problems: Problems) -> None:
    least = (
        tables["outbound_lanes"]
        .join(tables["warehouses"], "warehouse")
        .group_by("retailer")
        .agg(least=pl.col("min_order_qty").fill_null(0).min())
    )
    stores = demand.group_by("period", "retailer", maintain_order=True).agg(
        pl.col("quantity").sum(), pl.exclude("quantity").first()
    )
    small = stores.join(least, "retailer").filter(pl.col("quantity") < pl.col("least"))
    fix = pl.format(
        "On {} it wants {} units; the smallest order is {}.", "period", "quantity", "least"
    )
    problems.add_rows(
        "demand",
        small,
        "retailer",
        "wants less than every minimum order, so it will be short",
        fix,
        severity=WARNING,
    )


def _cheap_backorders(tables: Tables, problems: Problems) -> None:
    if not (tables["retailers"]["max_backorder_share"] > 0).any():
        return
    products = tables["products"]
    for name in ("manufacturer_products", "warehouse_products"):
        products = products.join(
            tables[name].group_by("product").agg(pl.col("unit_cost").min().alias(name)), "product"
        )
    at_plant = pl.col("manufacturer_products")
    late = pl.col("warehouse_backorder_cost") + pl.min_horizontal(
        "manufacturer_backorder_cost", at_plant
    )
    cheap = products.filter(late < at_plant + pl.col("warehouse_products"))
    cause = "makes a backorder cost less than buying, so the plan will put off all that it may"
    fix = pl.format(
        "{} costs at least {} from a plant and {} from a warehouse.",
        "product",
        at_plant,
        "warehouse_products",
    )
    problems.add_rows("products", cheap, "warehouse_backorder_cost", cause, fix, severity=WARNING)


def _unusual_periods(demand: pl.DataFrame, problems: Problems) -> None:
    periods = (
        demand.group_by("period")
        .agg(pl.col("quantity").sum(), pl.exclude("quantity").first())
        .sort("period")
    )
    units, usual = pl.col("quantity"), pl.col("quantity").median()
    if periods.height >= 3:
        odd = periods.with_columns(usual=usual.round().cast(pl.Int64)).filter(
            (units > usual * _UNUSUAL_FACTOR) | (units * _UNUSUAL_FACTOR < usual)
        )
        fix = pl.format("It has {} units; the median period has {}.", "quantity", "usual")
        problems.add_rows(
            "demand", odd, "period", "has demand that is far from the usual", fix, severity=WARNING
        )
