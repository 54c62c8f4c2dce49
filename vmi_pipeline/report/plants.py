"""What each plant makes on the coming days, with its minutes and its materials."""

import datetime as dt

import polars as pl

from vmi_pipeline.model.inputs.period import WINDOW
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.terms import LINE

_UNITS, _DAY = pl.col("quantity"), ["manufacturer", "date"]


def plant_days(output: Output, period: dt.date, is_sent: bool) -> Tables:
    """From one period's plan, over its window: `runs` by product, `materials`, and `days`.

    Orders are `foreseen` unless they are firm, or of a period that `is_sent`.
    """
    plan = output.plan(
        period, "order_plan", "planned_orders", "material_plan", "planned_materials", "plan_inputs"
    )
    used = ("products", "manufacturers", "firm_orders", WINDOW)
    is_used = pl.col("input_table").str.split("@").list.first().is_in(used)
    inputs = output.inputs_of({"plan_inputs": plan["plan_inputs"].filter(is_used)}, True)
    dates = inputs.entry(WINDOW)["period"].to_list() if inputs.entry(WINDOW).height else [period]

    def by_date(name: str) -> pl.DataFrame:
        entries = (inputs.entry(name if day == period else f"{name}@{day}") for day in dates)
        rows = (
            own.with_columns(date=day).head(own.height)
            for own, day in zip(entries, dates, strict=True)
        )
        return pl.concat([INPUTS[name].empty(), *rows], how="diagonal")

    orders = pl.concat(
        [plan["order_plan"].with_columns(sent="period"), plan["planned_orders"]], how="diagonal"
    ).filter(echelon="inbound")
    firm = by_date("firm_orders").select(*LINE, sent="date", agreed="quantity")
    is_certain = pl.col("agreed").is_not_null() | ((pl.col("sent") == period) & is_sent)
    runs = (
        orders.join(firm, [*LINE, "sent"], "left")
        .group_by("product", manufacturer="supplier", date="sent")
        .agg(_UNITS.sum(), foreseen=_UNITS.filter(~is_certain).sum())
        .join(
            by_date("products").select("date", "product", "production_minutes"),
            ["date", "product"],
            "left",
        )
        .select(
            *_DAY,
            "product",
            "quantity",
            "foreseen",
            minutes=(_UNITS * pl.col("production_minutes")).round(1),
        )
    )
    materials = pl.concat(
        [plan["material_plan"].with_columns(date="period"), plan["planned_materials"]],
        how="diagonal",
    )
    totals = runs.group_by(_DAY).agg(pl.col("quantity", "foreseen", "minutes").sum())
    days = by_date("manufacturers").select(*_DAY, "available_minutes").join(totals, _DAY, "left")
    return {
        "runs": runs.sort(*_DAY, "product"),
        "materials": materials.drop("period").sort(*_DAY, "material"),
        "days": days.with_columns(pl.col("quantity", "foreseen", "minutes").fill_null(0)).sort(
            _DAY
        ),
    }


def plant_table(tables: Tables) -> pl.DataFrame:
    """A row for each figure of each plant and date, in the order in which a page lists them."""
    runs, materials, days = tables["runs"], tables["materials"], tables["days"]
    totals = {
        "quantity": "Units in all",
        "foreseen": "Of those, only foreseen",
        "minutes": "Minutes",
        "available_minutes": "Minutes available",
    }
    flows = {
        "opening": "In the silo",
        "intake": "Intake",
        "extra": "Bought",
        "used": "Used",
        "surplus": "Sold off",
        "closing": "Kept",
    }
    parts = [
        runs.sort("product").select(*_DAY, "product", value="quantity", section=pl.lit("To make")),
        *(
            days.select(
                *_DAY, value=name, figure=pl.lit(words), section=pl.lit("In all")
            ).drop_nulls()
            for name, words in totals.items()
        ),
        *(
            materials.select(*_DAY, value=name, figure=pl.lit(words), section="material")
            for name, words in flows.items()
        ),
    ]
    rows = pl.concat(parts, how="diagonal_relaxed").with_columns(pl.col("value").cast(pl.Float64))
    return rows.select(*_DAY, "section", "product", "figure", pl.col("value").round(1))
