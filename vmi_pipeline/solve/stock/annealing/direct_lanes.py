"""Transport on direct lanes, where each trip has vehicles of its own."""

import math
from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import excess_of, softened, use_limit
from vmi_pipeline.solve.stock.annealing.state import FLEET, MARGIN, PLANT_FLEET, Orders
from vmi_pipeline.tables.terms import SLACK

# In an estimate, a load may be this share over its vehicles, since safety stock can give way.
_TOLERATED_OVERLOAD = 0.03


@inlined
def _fleet_kind(trip: Any) -> int:
    return PLANT_FLEET if trip.inbound else FLEET


@inlined
def _overload(trip: Any, load: float, volume: float, vehicles: float) -> float:
    """In kilograms; too much volume counts as the same share of a vehicle."""
    heaviest = max(load, volume / trip.capacity_m3 * trip.capacity)
    return float(max(heaviest - vehicles * trip.capacity, 0.0))


@inlined
def lane_overload(o: Orders, at: int, vehicles: float) -> float:
    trip = o.trips[at]
    return _overload(trip, trip.load, trip.volume, vehicles)


@inlined
def lacks_vehicles(o: Orders, at: int) -> bool:
    trip = o.trips[at]
    return excess_of(o, _fleet_kind(trip), trip.period, trip.source) > SLACK / 4


@inlined
def cheapest_haul(o: Orders, at: int, load: float, volume: float) -> tuple[float, float]:
    """The vehicles that carry this at least cost, and that cost with any overload's penalty."""
    trip = o.trips[at]
    needed = max((load - SLACK) / trip.capacity, (volume - SLACK) / trip.capacity_m3)
    vehicles = max(np.ceil(needed), 1.0)
    cost = vehicles * trip.vehicle_cost
    if vehicles > 1:
        fleet = o.limits[_fleet_kind(trip), trip.period, trip.source]
        # A vehicle that the fleet lacks has a penalty too, which an overload may undercut.
        is_lacking = fleet.use - trip.vehicles + vehicles > fleet.size
        excess = _overload(trip, load, volume, vehicles - 1)
        softer = softened(excess, MARGIN * trip.capacity, trip.soft_penalty_share)
        if trip.load_weight * softer < trip.vehicle_cost + fleet.weight * is_lacking:
            vehicles -= 1
            cost += trip.load_weight * softer - trip.vehicle_cost
    return vehicles, cost


@inlined
def use_fleet(o: Orders, at: int, vehicles: float, keep: bool) -> float:
    """The rise in the fleet's penalty, if the trip runs so many."""
    trip = o.trips[at]
    if vehicles == trip.vehicles:
        return 0.0
    return use_limit(o, _fleet_kind(trip), trip.period, trip.source, vehicles - trip.vehicles, keep)


@inlined
def next_landing(o: Orders, at: int) -> int:
    """The period in which the site's next wanted trip lands, or the window's length."""
    for later in range(at + 1, o.sites[o.trips[at].site].end_trip):
        if o.trips[later].wanted:
            return int(min(o.trips[later].lands, len(o.items)))
    return len(o.items)


@internal
def estimated_transport(o: Orders, site: int) -> float:
    """Each wanted trip brings what is needed until the next, unless earlier ones have room."""
    place, periods, cost, room, previous = o.sites[site], len(o.items), 0.0, 0.0, 0
    for at in range(place.first_trip, place.end_trip):
        trip = o.trips[at]
        if not trip.wanted:
            continue
        first, last = o.needs[min(trip.lands, periods)], o.needs[next_landing(o, at)]
        loads = max((last.kg - first.kg) / trip.capacity, (last.m3 - first.m3) / trip.capacity_m3)
        vehicles = max(float(math.ceil(loads - room - _TOLERATED_OVERLOAD)), 1.0)
        fleet = o.limits[_fleet_kind(trip), trip.period, trip.source]
        lacking = min(max(fleet.use - trip.vehicles + vehicles - fleet.size, 0.0), vehicles)
        cost += trip.order_cost + vehicles * trip.vehicle_cost + lacking * fleet.weight
        if loads > vehicles:
            early = 1 - vehicles / loads
            cost += early * (last.holding - first.holding) * (trip.lands - previous)
        room, previous = max(room + vehicles - loads, 0.0), trip.lands
    return cost
