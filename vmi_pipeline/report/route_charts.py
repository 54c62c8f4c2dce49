"""Laying out a day's routes: a map with no tiles, and a timeline of each vehicle."""

import math
from dataclasses import dataclass
from typing import Any

import polars as pl

from vmi_pipeline.store.paper_names import site_folder
from vmi_pipeline.tables.clock import clock_text
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.labels import named

Row = dict[str, Any]
_COLOURS = 8
_KM_A_DEGREE, _MARGIN = 111.2, 34
_WHOLE_MAP, _ONE_MAP = (1000, 460), (440, 330)
# With more stops than this, their names would cover one another.
_MOST_NAMED = 24
_RADIUS, _LETTER, _LONGEST_NAME = 7, 6.2, 20
_TIMELINE_WIDTH, _MOST_HOURS_MARKED = 400, 12


@dataclass(frozen=True)
class Map:
    width: int
    height: int
    lines: list[Row]  # for each route
    stops: list[Row]
    warehouses: list[Row]
    scale: tuple[float, float]  # a round number of kilometres, and its length


def route_charts(plan: Tables, sites: Tables, labels: pl.DataFrame) -> Row | None:
    """`sites` has the plan's `warehouses` and `retailers`."""
    if plan["routes"].is_empty():
        return None
    routes = _placed(plan["routes"], "warehouse", sites, labels).with_columns(
        colour=pl.int_range(pl.len()) % _COLOURS
    )
    stops = _placed(plan["route_stops"], "retailer", sites, labels).join(
        routes.select("route", "warehouse", "colour"), "route", maintain_order="left"
    )
    by_warehouse = stops.partition_by("warehouse", as_dict=True)
    hours = _hours(routes)
    panels = [
        {
            "name": own["label"][0],
            "folder": site_folder("warehouse", own["warehouse"][0]),
            "cost": own["cost"].sum(),
            "km": own["km"].sum(),
            "stops": by_warehouse[key].height,
            "map": _map(own, by_warehouse[key], _ONE_MAP),
            "routes": _timeline(own, by_warehouse[key], hours),
        }
        for key, own in routes.partition_by("warehouse", as_dict=True).items()
    ]
    step = math.ceil((hours[1] - hours[0]) / _MOST_HOURS_MARKED)
    return {
        "map": _map(routes, stops, _WHOLE_MAP) if len(panels) > 1 else None,
        "panels": panels,
        "marks": [
            (_across(60 * hour, hours), clock_text(60 * (hour % 24))[:2])
            for hour in range(hours[0], hours[1] + 1, step)
        ],
        "days": routes["departure"].dt.date().unique().sort().to_list(),
        "totals": routes.select(
            pl.col("stops", "km", "cost", "load_kg").sum(), routes=pl.len()
        ).row(0, named=True),
    }


def _placed(rows: pl.DataFrame, kind: str, sites: Tables, labels: pl.DataFrame) -> pl.DataFrame:
    places = sites[f"{kind}s"].select(kind, "latitude", "longitude")
    rows = rows.join(places, kind, "left", maintain_order="left")
    return rows.with_columns(label=named(rows.select(kind), labels)[kind])


def _map(routes: pl.DataFrame, stops: pl.DataFrame, size: tuple[int, int]) -> Map | None:
    """None if a site has no coordinates."""
    places = pl.concat(own.select("latitude", "longitude") for own in (routes, stops))
    if places.null_count().sum_horizontal().item():
        return None
    north, east = places.select(pl.col("latitude").mean(), pl.col("longitude").first()).row(0)
    # Longitudes count from one of the sites, so that a network may span the date line.
    x = (
        ((pl.col("longitude") - east + 180) % 360 - 180)
        * _KM_A_DEGREE
        * math.cos(math.radians(north))
    )
    y = (north - pl.col("latitude")) * _KM_A_DEGREE
    left, right, top, bottom = places.select(a=x.min(), b=x.max(), c=y.min(), d=y.max()).row(0)
    spans = (max(right - left, 0.1), max(bottom - top, 0.1))
    zoom = min((side - 2 * _MARGIN) / span for side, span in zip(size, spans, strict=True))
    drawn = {
        "x": ((x - (left + right) / 2) * zoom + size[0] / 2).round(1),
        "y": ((y - (top + bottom) / 2) * zoom + size[1] / 2).round(1),
    }
    routes, stops = routes.with_columns(**drawn), stops.with_columns(**drawn)
    point = pl.format("{},{}", "x", "y")
    paths = stops.group_by("route").agg(path=point.str.join(" "))
    km = 10 ** math.floor(math.log10(size[0] / 4 / zoom))
    km *= max(own for own in (1, 2, 5) if own * km * zoom <= size[0] / 4 + 1e-9)
    warehouses = routes.unique("warehouse", maintain_order=True).to_dicts()
    return Map(
        *size,
        routes.join(paths, "route", maintain_order="left").with_columns(home=point).to_dicts(),
        _with_names_apart(stops.to_dicts(), warehouses, size[0]),
        warehouses,
        (km, round(km * zoom, 1)),
    )


def _with_names_apart(stops: list[Row], warehouses: list[Row], width: int) -> list[Row]:
    """A store's name goes right or left of it, or is left out where both would cover something."""
    taken = [
        (site["x"] - _RADIUS, site["x"] + _RADIUS, site["y"]) for site in (*stops, *warehouses)
    ]
    for site in warehouses:
        half = _LETTER * min(len(site["label"]), _LONGEST_NAME) / 1.7
        taken.append((site["x"] - half, site["x"] + half, site["y"] + 15))
    first_calls = {stop["retailer"]: stop for stop in reversed(stops)}
    for stop in stops:
        is_named = len(stops) <= _MOST_NAMED and first_calls[stop["retailer"]] is stop
        stop["side"], length = 0, _LETTER * min(len(stop["label"]), _LONGEST_NAME)
        for side in (1, -1) if is_named else ():
            left, right = sorted(stop["x"] + side * own for own in (10, 10 + length))
            is_clear = all(b < left or right < a or abs(y - stop["y"]) > 12 for a, b, y in taken)
            if is_clear and left > 0 and right < width:
                stop["side"] = side
                taken.append((left, right, stop["y"]))
                break
    return stops


def _minutes(column: str) -> pl.Expr:
    """After midnight on the day of departure."""
    return (pl.col(column) - pl.col("departure").dt.truncate("1d")).dt.total_seconds() / 60


def _hours(routes: pl.DataFrame) -> tuple[int, int]:
    first, last = routes.select(a=_minutes("departure").min(), b=_minutes("return_time").max()).row(
        0
    )
    return int(first // 60), max(math.ceil(last / 60), int(first // 60) + 1)


def _across(minutes: Any, hours: tuple[int, int]) -> Any:
    return (minutes / 60 - hours[0]) * _TIMELINE_WIDTH / (hours[1] - hours[0])


def _timeline(routes: pl.DataFrame, stops: pl.DataFrame, hours: tuple[int, int]) -> list[Row]:
    starts = _minutes("unloading")
    stops = stops.join(
        routes.select("route", "departure"), "route", maintain_order="left"
    ).with_columns(
        arrives=_across(starts - pl.col("waiting_minutes"), hours).round(1),
        starts=_across(starts, hours).round(1),
        ends=_across(starts + pl.col("service_minutes"), hours).round(1),
    )
    by_route = stops.partition_by("route", as_dict=True)
    routes = routes.with_columns(
        starts=_across(_minutes("departure"), hours).round(1),
        ends=_across(_minutes("return_time"), hours).round(1),
    )
    routes = routes.sort(pl.coalesce("vehicle", "route"), "departure")
    return [row | {"calls": by_route[row["route"],].to_dicts()} for row in routes.to_dicts()]
