"""From one period's tables to the arrays of its rules for routes."""

from dataclasses import replace

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.indexing import LISTED, Index
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.transport.roads import Roads
from vmi_pipeline.model.transport.routing import Receiving, Routing, VehicleTypes
from vmi_pipeline.tables.clock import minutes_of

# The tables that `build_routing` reads.
ROUTING_TABLES = ("vehicle_types", "distances", "warehouses", "retailers", "outbound_lanes")


def build_routing(index: Index) -> Routing:
    lanes, types = index.lanes("outbound"), index.inputs["vehicle_types"]
    warehouse, store = (index.positions(kind, lanes[kind]) for kind in ("warehouse", "retailer"))
    stores = lanes.select("retailer").join(
        index.inputs["retailers"], "retailer", "left", maintain_order="left"
    )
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
            earliest_start=_filled(minutes_of(types["earliest_start"]), 0),
            latest_end=_filled(minutes_of(types["latest_end"]), np.inf),
            max_minutes=60 * _filled(types["max_hours"], np.inf),
        ),
        Receiving(
            opens=_filled(minutes_of(stores["receives_from"]), 0),
            closes=_filled(minutes_of(stores["receives_until"]), np.inf),
            service_minutes=_filled(stores["service_minutes"], 0),
            max_vehicle_kg=_filled(stores["max_vehicle_kg"], np.inf),
            max_deliveries=_filled(stores["max_deliveries"], np.inf),
        ),
        warehouse,
        len(index.names["warehouse"]) + store,
        (has_types & lanes[LISTED].is_not_null()).to_numpy(),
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
