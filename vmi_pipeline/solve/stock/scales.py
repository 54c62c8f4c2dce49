"""The natural sizes of a window's penalties and multipliers. No proof depends on them."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.routing import Routing
from vmi_pipeline.solve.stock.trips import TripTable

_NEIGHBOURS = 3


def mean_by_demand(window: Window, by_product: Floats) -> float:
    return float(np.average(by_product, weights=window.need.sum(axis=(0, 1)) + 1e-9))


def per_measure(window: Window, per_unit: float, measure: Floats) -> float:
    """From a price for a unit to one for a kilogram, say, if `measure` has the units' weights."""
    return per_unit / max(mean_by_demand(window, measure), 1e-9)


def usual_vehicle_costs(window: Window, table: TripTable) -> Floats:
    """By trip: a direct lane's vehicle, or about what a stop adds to a route."""
    daily_kg = (window.need * window.of_days("weight")[:, None]).sum(axis=2).mean(axis=0)
    stop_costs: dict[int, Floats] = {}
    outbound = []
    for lanes in (day.outbound for day in window.days):
        if lanes.routing and id(lanes.routing) not in stop_costs:
            stop_costs[id(lanes.routing)] = _stop_costs(lanes.routing, daily_kg[lanes.customer])
        outbound.append(
            np.where(lanes.is_routed, stop_costs.get(id(lanes.routing), 0), lanes.vehicle_cost)
        )
    return np.asarray(table.by_trip([day.inbound.vehicle_cost for day in window.days], outbound))


def _stop_costs(routing: Routing, daily_kg: Floats) -> Floats:
    """By lane: the unloading, a leg from a neighbour, and a day's share of a vehicle."""
    types, near = routing.types, np.zeros((2, len(daily_kg)))
    for warehouse in routing.warehouses:
        for row, legs in zip(near, routing.matrices(warehouse), strict=True):
            row[routing.lanes_of(warehouse)] = np.sort(legs[1:])[:, 1 : 1 + _NEIGHBOURS].mean(
                axis=1
            )
    costs = np.outer(near[0], types.cost_per_km)
    costs += np.outer(near[1] + routing.receiving.service_minutes, types.cost_per_minute)
    costs += routing.cost_alone() * np.minimum(daily_kg[:, None] / types.capacity_kg, 1)
    return np.nan_to_num(np.where(routing.may_call, costs, np.inf).min(axis=1), posinf=0)
