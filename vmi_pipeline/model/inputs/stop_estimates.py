"""Rough terms for the lanes of routes, for what is worked out before there are any routes."""

import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import has_routes

# A stop is taken to add its unloading, and this share of a route that goes there alone.
_SHARE_OF_A_ROUTE = 0.2
_KM_A_DEGREE = 111.2


def with_stop_estimates(tables: Tables) -> Tables:
    """With a `vehicle_cost` on each such lane, and a `vehicle_capacity_kg` at its warehouse."""
    if not has_routes(tables):
        return tables
    types, given = tables["vehicle_types"], tables["distances"]
    ends = ["warehouse", "retailer"]
    given = pl.concat(
        given.select("km", warehouse=start, retailer=end)
        for start, end in (("origin", "destination"), ("destination", "origin"))
    ).unique(ends, keep="first")
    north = pl.col("latitude") - pl.col("latitude_right")
    east = (pl.col("longitude") - pl.col("longitude_right")) * pl.col("latitude").radians().cos()
    km = pl.coalesce("km", _KM_A_DEGREE * pl.col("detour") * (north**2 + east**2).sqrt(), 0)
    fixed, per_km, per_hour, minutes = (
        pl.col(name).fill_null(0)
        for name in ("fixed_cost", "cost_per_km", "cost_per_hour", "service_minutes")
    )
    alone = fixed + 2 * km * (per_km + per_hour / pl.col("speed_kmh"))
    costs = (
        tables["outbound_lanes"]
        .select(ends)
        .join(tables["warehouses"], "warehouse")
        .join(tables["retailers"], "retailer")
        .join(given, ends, "left")
        .join(types.drop("vehicles"), "warehouse")
        .group_by(ends)
        .agg(vehicle_cost=(minutes / 60 * per_hour + _SHARE_OF_A_ROUTE * alone).min())
    )
    largest = types.group_by("warehouse").agg(vehicle_capacity_kg=pl.col("capacity_kg").max())
    return tables | {
        "outbound_lanes": tables["outbound_lanes"].update(costs, ends),
        "warehouses": tables["warehouses"].update(largest, "warehouse"),
    }
