"""Each lane in use, whether it is direct or on routes."""

import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import LANE


def lanes_in_use(plan: Tables) -> pl.DataFrame:
    """With its `load_kg`, and its own `vehicles` or the routes that stop there."""
    stops = plan["route_stops"].join(plan["routes"].select("route", "warehouse"), "route")
    routed = stops.group_by(supplier="warehouse", customer="retailer").agg(
        pl.col("load_kg").sum(), echelon=pl.lit("outbound"), vehicles=pl.len().cast(pl.Int64)
    )
    return pl.concat(
        own.select(*LANE, "vehicles", "load_kg") for own in (plan["fleet_plan"], routed)
    ).sort(LANE)
