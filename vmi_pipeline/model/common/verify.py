"""Checking a plan's tables against its inputs, in SQL that shares nothing with the model."""

import datetime as dt
import math

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.inputs.intake import SILOS, silos_after
from vmi_pipeline.resources import sql
from vmi_pipeline.tables.columns import Table, Tables
from vmi_pipeline.tables.inputs import PLANNED_FROM
from vmi_pipeline.tables.models import declarations_of, has_routes
from vmi_pipeline.tables.outputs import OUTPUTS, is_recut
from vmi_pipeline.tables.route_inputs import OF_VEHICLES
from vmi_pipeline.tables.route_outputs import ROUTE_OUTPUTS
from vmi_pipeline.tables.sql import scratch

RULE_FAMILIES = {
    "flows": "Quantities are whole cases, on lanes and days that allow them, and firm unless cut.",
    "demand": "What a store wants is met, put off within its share, or reported short.",
    "stock": "Each site uses only what it has, and its stock and waste follow from the orders.",
    "minimum_orders": "A lane carries nothing, or at least its supplier's minimum.",
    "production": "A plant keeps to its runs, its time, its materials and its backorders.",
    "warehouse_limits": "A warehouse keeps to its budget and its storage.",
    "vehicles": "A lane runs the fewest vehicles that carry its load, or is on routes that can be "
    "driven, within the fleet.",
    "totals": "The summary's cost and shortfall are those of the rows.",
}
Broken = dict[str, list[str]]  # by rule family
# With fewer, handing each statement to other threads takes longer than running it.
_ROWS_FOR_THREADS = 50_000
# These are about later periods, or about the plan itself.
_NOT_VERIFIED = (
    *(
        "planned_orders",
        "planned_stops",
        "planned_materials",
        "stock_projection",
        "cost_breakdown",
        "remedies",
    ),
    *("order_history", "route_changes", "stopped_lines", "input_changes", "plan_inputs", "holds"),
    *("forecast", "outlook", "opening_position", "held_stock", "window_remedies", "remedy_effects"),
)

_OF_MATERIALS = ("manufacturer_materials", "material_plan", "recipes", "intake")
# What is left of a plan whose stopped lines were cut goes out, even if it breaks these.
_WAIVED_AFTER_A_CUT = (
    *("max_stock", "(15) storage", "(7-10) minimum order", "(11, 12) production range"),
    *("receives_until", "latest_end", "max_hours", "max_km", "break_after_hours"),
    "uses only the material that it has",
)


class Unverified(VmiError):
    def __init__(self, period: dt.date, broken: Broken) -> None:
        lines = [line for own in broken.values() for line in own]
        listed = "".join(f"\n  {line}" for line in lines[:10])
        super().__init__(
            f"The plan for {period} failed verification, and was not published:{listed}"
        )
        self.broken = broken


def audit(inputs: Tables, plan: Tables, lived: bool = False) -> tuple[Broken, pl.DataFrame]:
    """The rules that the plan breaks, and its costs. The database is only a calculator.

    A period that was `lived` met a demand that its orders did not foresee, and may be overstocked.
    """
    tables = inputs | plan
    is_large = sum(own.height for own in tables.values()) >= _ROWS_FOR_THREADS
    of_routes = [own.name for own in ROUTE_OUTPUTS]
    # Even with no rows, each table and statement takes a while.
    with_routes = has_routes(tables) or any(len(tables.get(name, ())) for name in of_routes)
    unused = _NOT_VERIFIED if with_routes else (*_NOT_VERIFIED, *of_routes, *OF_VEHICLES)
    with_materials = any(len(tables.get(name, ())) for name in _OF_MATERIALS[:2])
    unused += () if with_materials else _OF_MATERIALS
    with scratch(has_threads=is_large) as db:
        for name, table in (PLANNED_FROM | OUTPUTS).items():
            if name not in unused:
                db.register(name, _whole(table, tables.get(name)).to_arrow())
        db.execute(sql("verify/flows"))
        db.execute(sql("verify/direct_lanes"))
        if with_routes:
            db.execute(sql("verify/routes"))
        db.execute(sql(f"verify/{declarations_of(plan).name}"))
        if with_materials:
            db.register(SILOS, tables.get(SILOS, silos_after(OUTPUTS["material_plan"].empty())))
            db.execute(sql("verify/materials"))
        broken: Broken = {}
        waived = _WAIVED_AFTER_A_CUT if is_recut(plan) else ("max_stock",) if lived else ()
        for family, rule, place in db.execute(sql("verify/rules")).fetchall():
            if rule not in waived:
                broken.setdefault(family, []).append(f"{rule}: {', '.join(filter(None, place))}")
        return broken, db.sql(sql("verify/costs")).pl()


def _whole(table: Table, rows: pl.DataFrame | None) -> pl.DataFrame:
    """The tables and columns that a model lacks are there, and blank."""
    blank = table.empty()
    if table.name not in OUTPUTS:
        blank = blank.drop("period", "valid_from", strict=False)
    if rows is None or rows.schema == blank.schema:
        return blank if rows is None else rows
    return pl.concat([blank, rows], how="diagonal_relaxed")


def verified_costs(inputs: Tables, plan: Tables, lived: bool = False) -> pl.DataFrame:
    """The plan's costs, once its rows and its summary have passed every check."""
    broken, costs = audit(inputs, plan, lived)
    summary, cost = plan["plan_summary"].row(0, named=True), costs["amount"].sum()
    if not math.isclose(summary["total_cost"], cost, rel_tol=1e-9, abs_tol=1e-4):
        broken["totals"] = [f"(1) cost: the rows come to {cost}, not {summary['total_cost']}"]
    if summary["shortfall_units"] != plan["shortfall"]["quantity"].sum():
        broken.setdefault("totals", []).append("shortfall_units matches the shortfall table")
    if broken:
        raise Unverified(summary["period"], broken)
    return costs
