"""One period of a scenario against the base plan."""

import datetime as dt

import polars as pl

from vmi_pipeline.report.lanes import lanes_in_use
from vmi_pipeline.report.models import presentation_of
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.outputs import (
    COMPARISONS,
    STOCK_CATEGORIES,
)
from vmi_pipeline.tables.route_outputs import IS_FIRST_ROUTE
from vmi_pipeline.tables.terms import ECHELONS, LANE


def measures(plan: Tables) -> dict[str, float]:
    def total(table: str, column: str, **where: str) -> float:
        rows = plan[table].filter(**where) if where else plan[table]
        return float(rows[column].sum())

    late, short = (
        total("backorder_plan", "quantity", echelon="outbound"),
        total("shortfall", "quantity"),
    )
    delivered = presentation_of(plan).units_met(plan)
    return {
        "total_cost": total("plan_summary", "total_cost"),
        **{
            category: total("cost_breakdown", "amount", category=category)
            for category in declarations_of(plan).categories
        },
        "fill_rate": delivered / (delivered + late + short) if delivered + late + short else 1.0,
        "delivered_units": delivered,
        "backorder_units": late,
        "shortfall_units": short,
        **{
            f"{echelon}_vehicles": total("fleet_plan", "vehicles", echelon=echelon)
            + plan["routes"].filter(IS_FIRST_ROUTE).height * (echelon == "outbound")
            for echelon in ECHELONS
        },
    }


def _unproved(plan: Tables) -> float:
    """How much cheaper than this plan the optimum could be."""
    summary, declared = plan["plan_summary"].row(0, named=True), declarations_of(plan)
    return float(summary[declared.solve_cost] - (summary[declared.solve_bound] or 0))


def compare(base: Tables, scenario: Tables, period: dt.date) -> Tables:
    before, after = measures(base), measures(scenario)
    noise, costs = _unproved(base) + _unproved(scenario) + 0.005, ("total_cost", *STOCK_CATEGORIES)
    rows = [
        {
            "measure": name,
            "base": before[name],
            "scenario": after[name],
            "difference": after[name] - before[name],
            "within_gap": abs(after[name] - before[name]) <= noise if name in costs else None,
            "base_plan_id": base["plan_summary"]["plan_id"].item(),
        }
        for name in before
        if name in after
    ]
    found = {"comparison": pl.DataFrame(rows), "lane_changes": lane_changes(base, scenario)}
    return {name: COMPARISONS[name].of_period(frame, period) for name, frame in found.items()}


def lane_changes(base: Tables, other: Tables) -> pl.DataFrame:
    def lanes(plan: Tables, side: str) -> pl.DataFrame:
        units = (
            plan["order_plan"].group_by(LANE).agg(pl.col("quantity").sum().alias(f"{side}_units"))
        )
        return (
            lanes_in_use(plan)
            .select(*LANE, pl.col("vehicles").alias(f"{side}_vehicles"))
            .join(units, LANE)
        )

    both = (
        lanes(base, "base").join(lanes(other, "scenario"), LANE, "full", coalesce=True).fill_null(0)
    )
    old, new = pl.col("base_units"), pl.col("scenario_units")
    change = (
        pl.when(old == 0)
        .then(pl.lit("opened"))
        .when(new == 0)
        .then(pl.lit("closed"))
        .otherwise(pl.lit("changed"))
    )
    return both.filter(
        (old != new) | (pl.col("base_vehicles") != pl.col("scenario_vehicles"))
    ).with_columns(change=change)
