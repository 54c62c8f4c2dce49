"""What goes on each route, and where it is unloaded."""

import json
from typing import Any

import polars as pl

from vmi_pipeline.store.loading import PeriodDatabase
from vmi_pipeline.tables.terms import LANE, LINE

# What a paper of a route has beyond an order's own columns.
STOP = ["route", "stop"]
DRIVING = [
    *("vehicle_type", "departure", "return_time", "route_km"),
    *("unloading", "leg_km", "waiting_minutes", "receives_from", "receives_until", "address"),
    *("round", "vehicle_routes", "reload_minutes", "break_before", "break_minutes"),
]
# What only some days have is null on the others, so that it is no part of their revisions.
_STOPS = """
    with days as (
        select *, epoch(departure - lag(return_time) over day) / 60 as at_warehouse,
               nullif(string_agg(route, ' + ') over (
                   day rows between unbounded preceding and unbounded following
               ), route) as vehicle_routes
        from routes window day as (partition by coalesce(vehicle, route) order by departure, route)
    ),
    hours as (
        select route, stop, receives_from, receives_until
        from (select *, strftime(unloading, '%H:%M') as clock from route_stops)
        join receiving_hours using (retailer)
        where coalesce(contains(days, strftime(unloading, '%a')), true) and if(
            receives_from < receives_until, clock between receives_from and receives_until,
            clock >= receives_from or clock <= receives_until
        )
        qualify row_number() over (partition by route, stop order by receives_from) = 1
    )
    select 'outbound' as echelon, warehouse as supplier, retailer as customer, route, stop,
           vehicle_type, departure, return_time, round(r.km, 1) as route_km, unloading,
           round(s.km, 1) as leg_km, round(waiting_minutes) as waiting_minutes, capacity_kg,
           capacity_m3, t.address, t.name, s.load_kg as stop_kg, round, vehicle_routes,
           coalesce(h.receives_from, t.receives_from) as receives_from,
           coalesce(h.receives_until, t.receives_until) as receives_until,
           if(at_warehouse is null, null, reload_minutes) as reload_minutes,
           if(at_warehouse >= reload_minutes + break_minutes - 1e-5, break_minutes, null)
               as break_before,
           if(takes_break, break_minutes, null) as break_minutes,
           r.cost as route_cost, t.longitude, t.latitude, w.longitude as east, w.latitude as north
    from route_stops s join days r using (route) left join hours h using (route, stop)
    join vehicle_types using (warehouse, vehicle_type)
    join retailers t using (retailer) join warehouses w using (warehouse)
    order by route, stop
"""


def stops_in(db: PeriodDatabase) -> pl.DataFrame:
    """`db` has one period's plan. Times are cut to the minute."""
    return db.sql(_STOPS).with_columns(pl.col(pl.Datetime).dt.truncate("1m"))


def stop_loads(db: PeriodDatabase, stops: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    """A row for each order line at each stop, in the order of unloading."""
    loads = stops.join(db.sql("select route, stop, product, quantity from route_loads"), STOP)
    return (
        loads.join(lines.drop("quantity"), LINE)
        .with_columns(
            cases=pl.col("quantity") // pl.col("case_pack"),
            load_kg=(pl.col("quantity") * pl.col("unit_kg")).round(6),
            load_m3=(pl.col("quantity") * pl.col("unit_m3")).round(9),
        )
        .sort(*STOP, "product")
    )


def with_calls(notes: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    """Each delivery note says which routes bring it, and when."""
    call = pl.format("{} at {}", "route", pl.col("unloading").dt.strftime("%H:%M"))
    calls = stops.sort("unloading").group_by(LANE).agg(routes=call.str.join(", "))
    return notes.join(calls, LANE, "left", maintain_order="left")


def as_geojson(stops: pl.DataFrame) -> str:
    """A line for each route and a point for each stop. One with no coordinates has no geometry."""
    features = []
    for route in stops.with_columns(pl.col(pl.Datetime).dt.strftime("%FT%T")).partition_by("route"):
        rows = route.to_dicts()
        home, points = (
            [rows[0]["east"], rows[0]["north"]],
            [[r["longitude"], r["latitude"]] for r in rows],
        )
        about = {"route": "route", "warehouse": "supplier", "vehicle_type": "vehicle_type"}
        figures = {
            "departure": "departure",
            "return_time": "return_time",
            "km": "route_km",
            "cost": "route_cost",
        }
        features.append(_feature([home, *points, home], rows[0], about | figures))
        at_stop = {"stop": "stop", "retailer": "customer", "name": "name", "address": "address"}
        at_stop |= {"unloading": "unloading", "load_kg": "stop_kg"}
        features += [
            _feature([point], row, about | at_stop) for point, row in zip(points, rows, strict=True)
        ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def _feature(
    points: list[list[Any]], row: dict[str, Any], columns: dict[str, str]
) -> dict[str, Any]:
    shape = {"type": "LineString", "coordinates": points}
    geometry = shape if len(points) > 1 else {"type": "Point", "coordinates": points[0]}
    return {
        "type": "Feature",
        "geometry": None if any(None in point for point in points) else geometry,
        "properties": {name: row[column] for name, column in columns.items()},
    }
