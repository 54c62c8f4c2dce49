"""From one period's tables to the arrays of its rules for routes."""

from dataclasses import replace

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.indexing import LISTED, Index
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.transport.driving import Span
from vmi_pipeline.model.transport.roads import Roads
from vmi_pipeline.model.transport.routing import Receiving, Routing, VehicleTypes
from vmi_pipeline.tables.clock import DAY_MINUTES, minutes_of
from vmi_pipeline.tables.hours import applies_on, spans_of

_BY_WEEKDAY = ("receiving_hours", "rounds")
_TABLES = ("vehicle_types", "distances", "warehouses", "retailers", "outbound_lanes", *_BY_WEEKDAY)


def routing_version(index: Index) -> tuple[int, ...]:
    """Periods of one window that agree in this have the same rules for routes."""
    tables = index.inputs.tables
    has_weekdays = any(tables[name]["days"].count() for name in _BY_WEEKDAY if name in tables)
    weekday = index.inputs.period.weekday() * has_weekdays
    return (*(id(tables.get(name)) for name in _TABLES), weekday)


def build_routing(index: Index, days: int) -> Routing:
    """The next period begins after so many `days`, and the vehicles are back by then."""
    lanes, types = index.lanes("outbound"), index.inputs["vehicle_types"]
    warehouse, store = (index.positions(kind, lanes[kind]) for kind in ("warehouse", "retailer"))
    starts = _filled(minutes_of(types["earliest_start"]), 0)
    ends = _filled(minutes_of(types["latest_end"]), np.inf)
    has_types = lanes["warehouse"].is_in(types["warehouse"].implode())
    return Routing(
        _roads(index),
        VehicleTypes(
            warehouse=index.positions("warehouse", types["warehouse"]),
            vehicles=_filled(types["vehicles"], np.inf),
            capacity_kg=_filled(types["capacity_kg"], 0),
            capacity_m3=_filled(types["capacity_m3"], np.inf),
            fixed_cost=_filled(types["fixed_cost"], 0),
            cost_per_km=_filled(types["cost_per_km"], 0),
            cost_per_minute=_filled(types["cost_per_hour"], 0) / 60,
            earliest_start=starts,
            latest_end=np.minimum(ends, starts + days * DAY_MINUTES),
            max_minutes=60 * _filled(types["max_hours"], np.inf),
            reload_minutes=_filled(types["reload_minutes"], np.inf),
            break_after_minutes=60 * _filled(types["break_after_hours"], np.inf),
            break_minutes=_filled(types["break_minutes"], 0),
            max_km=_filled(types["max_km"], np.inf),
        ),
        _receiving(index),
        warehouse,
        len(index.names["warehouse"]) + store,
        (has_types & lanes[LISTED].is_not_null()).to_numpy(),
    )


def _receiving(index: Index) -> Receiving:
    """On the day that the period's orders arrive."""
    inputs, lead = index.inputs, pl.duration(days=pl.col("lead_time_days").fill_null(0))
    lanes = index.lanes("outbound").select("warehouse", "retailer", day=inputs.period + lead)
    lanes = lanes.with_row_index("lane")
    stores = lanes.join(inputs["retailers"], "retailer", "left", maintain_order="left")
    spans = spans_of(stores, inputs["receiving_hours"])
    rounds = lanes.join(inputs["rounds"], ["warehouse", "retailer"]).filter(applies_on("day"))
    rounds = lanes.join(rounds.unique("lane"), "lane", "left", maintain_order="left")
    return Receiving(
        list(map(Span, spans["opens"], spans["closes"])),
        np.searchsorted(spans["lane"].to_numpy(), np.arange(lanes.height + 1)),
        service_minutes=_filled(stores["service_minutes"], 0),
        max_vehicle_kg=_filled(stores["max_vehicle_kg"], np.inf),
        max_deliveries=_filled(stores["max_deliveries"], np.inf),
        round=_filled(rounds["round"].rank("dense"), 0).astype(np.int64) - 1,
        position=_filled(rounds["position"], -1).astype(np.int64),
        round_names=rounds["round"].drop_nulls().unique().sort().to_list(),
    )


def _filled(column: pl.Series, blank: float) -> Floats:
    return column.cast(pl.Float64).fill_null(blank).to_numpy()


def _roads(index: Index) -> Roads:
    kinds = ("warehouse", "retailer")
    sites = pl.concat(
        index.names[kind]
        .to_frame(kind)
        .join(index.inputs[f"{kind}s"], kind, "left", maintain_order="left")
        .select("latitude", "longitude", code=kind)
        for kind in kinds
    ).with_row_index("site")
    legs = index.inputs["distances"]
    for end in ("origin", "destination"):
        number = sites.select(pl.col("site").cast(pl.Int64).alias(f"{end}_site"), **{end: "code"})
        legs = legs.join(number, end)
    there, back = (
        legs.select(
            "km", "minutes", key=pl.col(f"{start}_site") * sites.height + pl.col(f"{end}_site")
        )
        for start, end in (("origin", "destination"), ("destination", "origin"))
    )
    legs = pl.concat([there, back]).unique("key", keep="first").sort("key")
    return Roads(
        _filled(sites["latitude"], np.nan),
        _filled(sites["longitude"], np.nan),
        index.values("warehouses", "detour"),
        index.values("warehouses", "speed_kmh"),
        legs["key"].to_numpy(),
        _filled(legs["km"], 0),
        _filled(legs["minutes"], np.nan),
    )


def with_routing(network: Network, routing: Routing) -> Network:
    """A routed lane's `vehicle_cost` and capacities become those of a route that goes only there.

    They give searches their scales. What a plan pays is its routes' cost.
    """
    lanes, types, is_routed = network.outbound, routing.types, routing.is_routed
    fleet = lanes.fleet.copy()
    fleet[types.warehouse] = np.inf
    largest = (routing.largest(own) for own in (types.capacity_kg, types.capacity_m3))
    capacity, capacity_m3 = (np.where(own > 0, own, 1) for own in largest)
    outbound = replace(
        lanes,
        vehicle_cost=np.where(is_routed, routing.largest(routing.cost_alone()), lanes.vehicle_cost),
        capacity=np.where(is_routed, capacity, lanes.capacity),
        capacity_m3=np.where(is_routed, capacity_m3, lanes.capacity_m3),
        fleet=fleet,
        routing=routing,
    )
    return replace(network, outbound=outbound)
