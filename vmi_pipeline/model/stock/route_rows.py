"""Between a window's routes and their tables."""

import datetime as dt
import itertools
from collections import Counter, defaultdict

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.rows import filled
from vmi_pipeline.model.transport.routes import Routes, Timetable
from vmi_pipeline.tables.clock import minute_of_day
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import has_routes
from vmi_pipeline.tables.outputs import OUTPUTS

_MICROSECONDS = {"day": 86_400 * 10**6, "minute": 60 * 10**6}
_STOP = ["route", "stop"]


def route_rows(index: Index, timetable: Timetable, arrival: Ints, before: pl.DataFrame) -> Tables:
    """`arrival` is by lane. `before` has the period's stops as they were last published."""
    routes, types = timetable.routes, index.inputs["vehicle_types"][timetable.routes.type]
    stores = index.lanes("outbound")["retailer"].gather(routes.lane)
    names = _names(timetable, types["warehouse"].to_list(), stores.to_list(), before)
    day = arrival[routes.lane]
    leaves_on, terms = day[routes.position == 0], timetable.routing.receiving
    rounds = terms.round[routes.lane[routes.position == 0]]
    keys = pl.DataFrame({"route": names.gather(routes.route), "stop": routes.position + 1})
    return {
        "routes": types.select("warehouse", "vehicle_type").with_columns(
            route=names,
            departure=_moments(leaves_on, timetable.departure),
            km=timetable.km.round(6),
            cost=timetable.cost,
            return_time=_moments(leaves_on, timetable.back),
            vehicle=names.gather(np.flatnonzero(routes.is_first)[routes.is_first.cumsum() - 1]),
            round=pl.Series([*terms.round_names, None], dtype=pl.String).gather(rounds),
            stops=timetable.stops,
            load_kg=timetable.kg.round(6),
            load_m3=timetable.m3.round(9),
            utilization=np.minimum(timetable.utilization, 1),
        ),
        "route_stops": keys.with_columns(
            retailer=stores,
            unloading=_moments(day, timetable.unloading),
            km=timetable.leg_km.round(6),
            waiting_minutes=timetable.waiting.round(6),
            service_minutes=timetable.service,
            load_kg=timetable.stop_kg.round(6),
            load_m3=timetable.stop_m3.round(9),
            cost=timetable.stop_cost,
            takes_break=timetable.takes_break,
        ),
        "route_loads": filled(index, keys, routes.loads),
    }


def _moments(day: Ints, minutes: Floats) -> pl.Series:
    since_midnight = np.rint(minutes * _MICROSECONDS["minute"]).astype(np.int64)
    return pl.Series(day * _MICROSECONDS["day"] + since_midnight).cast(pl.Datetime("us"))


def _names(
    timetable: Timetable, warehouses: list[str], stores: list[str], before: pl.DataFrame
) -> pl.Series:
    """A route takes the name of the earlier one that it shares most stops with.

    The others take their warehouse's lowest free numbers, in order of departure.
    """
    called: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for warehouse, store, name in before.select("warehouse", "retailer", "route").rows():
        called[warehouse, store].append(name)
    shared = Counter(
        (route, name)
        for route, store in zip(timetable.routes.route.tolist(), stores, strict=True)
        for name in called[warehouses[route], store]
    )
    names: dict[int, str] = {}
    taken: set[str] = set()
    for (route, name), _ in shared.most_common():
        if route not in names and name not in taken:
            taken.add(names.setdefault(route, name))
    numbers: defaultdict[str, itertools.count[int]] = defaultdict(lambda: itertools.count(1))
    for route in np.argsort(timetable.departure, kind="stable").tolist():
        while route not in names:
            if (name := f"{warehouses[route]}-{next(numbers[warehouses[route]]):02}") not in taken:
                names[route] = name
    return pl.Series([names[route] for route in range(len(warehouses))], dtype=pl.String)


def as_planned_stops(tables: Tables, sent: dt.date) -> pl.DataFrame:
    """A period's routes, in the columns of `planned_stops` without its `period`."""
    routes = tables["routes"].select("route", "warehouse", "vehicle_type", "vehicle")
    stops = tables["route_stops"].join(routes, "route").with_columns(sent=pl.lit(sent))
    return stops.select(OUTPUTS["planned_stops"].schema.names()[1:])


def stops_of(plan: Tables | None) -> pl.DataFrame:
    """All that a published period has sent or foreseen."""
    if plan is None:
        return OUTPUTS["planned_stops"].empty().drop("period")
    sent = [as_planned_stops(plan, period) for period in plan["routes"]["period"].unique()]
    return pl.concat([*sent, plan["planned_stops"].drop("period")])


def routes_from_rows(index: Index, plan: Tables, orders: Ints) -> Routes:
    """Those of this index's period, as far as it has their lanes and vehicles. They may be invalid.

    A foreseen route has no loads by product, so a split order is all at its heaviest stop.
    """
    period, routes = index.inputs.period, Routes.none(orders.shape[1])
    if not has_routes(index.inputs.tables):
        return routes
    lanes = index.lanes("outbound").select("warehouse", "retailer").with_row_index("lane")
    types = index.inputs["vehicle_types"].select("warehouse", "vehicle_type").with_row_index("type")
    stops = stops_of(plan).filter(sent=period).join(lanes, ["warehouse", "retailer"])
    stops = stops.join(types, ["warehouse", "vehicle_type"])
    stops = stops.with_columns(pl.coalesce("vehicle", "route"), time=minute_of_day("unloading"))
    stops = stops.sort("vehicle", pl.col("time").min().over("route"), *_STOP).with_row_index("at")
    lane, route, kind, vehicle = (
        stops.select(own).to_series().cast(int).to_numpy()
        for own in ("lane", pl.col("route").rle_id(), "type", pl.col("vehicle").rle_id())
    )
    loads = np.zeros((len(lane), orders.shape[1]), np.int32)
    given = plan["route_loads"].filter(
        pl.col("product").is_in(index.names["product"].implode()), period=period
    )
    if given.height:
        given = given.join(stops, _STOP)
        at = given["at"].to_numpy(), index.positions("product", given["product"])
        loads[at] = given["quantity"].to_numpy()
    else:
        heaviest = stops.sort("load_kg", "at").unique("lane", keep="last")["at"].to_numpy()
        loads[heaviest] = orders[lane[heaviest]]
    first = np.flatnonzero(np.diff(route, prepend=-1))
    return Routes(kind[first], vehicle[first], route, lane, loads, stops["time"].to_numpy())
