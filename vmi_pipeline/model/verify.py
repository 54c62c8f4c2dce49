"""Checking a plan's tables against its inputs, in SQL that shares nothing with the model."""

import math

import duckdb
import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.resources import sql
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.sql import OFFLINE


def audit(inputs: Tables, plan: Tables) -> tuple[list[str], pl.DataFrame]:
    """The rules that the plan breaks, and its costs. The database is only a calculator."""
    with duckdb.connect(config={**OFFLINE, "temp_directory": ""}) as db:
        for name, frame in {**inputs, **plan}.items():
            db.register(name, frame.to_arrow())
        db.execute(sql("verify_flows"))
        broken = [
            f"{rule}: {', '.join(place)}"
            for rule, place in db.execute(sql("verify_rules")).fetchall()
        ]
        return broken, db.sql(sql("verify_costs")).pl()


def verified_costs(inputs: Tables, plan: Tables) -> pl.DataFrame:
    """The plan's costs, once its rows and its summary have passed every check."""
    broken, costs = audit(inputs, plan)
    summary, cost = plan["plan_summary"].row(0, named=True), costs["amount"].sum()
    if not math.isclose(summary["total_cost"], cost, rel_tol=1e-9, abs_tol=1e-4):
        broken.append(f"(1) cost: the rows come to {cost}, not {summary['total_cost']}")
    if summary["shortfall_units"] != plan["shortfall"]["quantity"].sum():
        broken.append("shortfall_units matches the shortfall table")
    if (summary["lower_bound"] or 0) > summary["total_cost"]:
        broken.append("the lower bound is not above the cost")
    if broken:
        listed = "".join(f"\n  {rule}" for rule in broken[:10])
        raise VmiError(
            f"The plan for {summary['period']} failed verification, and was not published:{listed}"
        )
    return costs
