"""Transport on direct lanes, where each trip has vehicles of its own."""

import math

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import excess_of, softened, use_limit
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.state import (
    FLEET,
    PLANT_FLEET,
    Search,
    Trip,
    period_count,
    trips_to,
)
from vmi_pipeline.tables.terms import SLACK

# In an estimate, a load may be this share over its vehicles, since safety stock can give way.
_TOLERATED_OVERLOAD = 0.03


@inlined
def _fleet_kind(trip: Trip) -> int:
    return PLANT_FLEET if trip.inbound else FLEET


@inlined
def _overload(trip: Trip, load: float, volume: float, vehicles: float) -> float:
    """In kilograms; too much volume counts as the same share of a vehicle."""
    heaviest = max(load, volume / trip.capacity_m3 * trip.capacity)
    return float(max(heaviest - vehicles * trip.capacity, 0.0))


@inlined
def lane_overload(search: Search, at: int, vehicles: float) -> float:
    trip, cargo = search.problem.trips[at], search.solution.cargoes[at]
    return _overload(trip, cargo.load, cargo.volume, vehicles)


@inlined
def lacks_vehicles(search: Search, at: int) -> bool:
    trip = search.problem.trips[at]
    return excess_of(search, _fleet_kind(trip), trip.period, trip.source) > SLACK / 4


@inlined
def _beyond_fleet(search: Search, at: int, vehicles: float) -> tuple[float, float]:
    """How many vehicles the fleet would lack if this trip ran so many, and the weight of each."""
    trip, solution = search.problem.trips[at], search.solution
    fleet = _fleet_kind(trip), trip.period, trip.source
    used = solution.usage[fleet].use - solution.cargoes[at].vehicles + vehicles
    return max(used - search.problem.limits[fleet].size, 0.0), search.penalties.limits[fleet].weight


@inlined
def cheapest_haul(search: Search, at: int, load: float, volume: float) -> tuple[float, float]:
    """The vehicles that carry this at least cost, and that cost with any overload's penalty."""
    trip, penalty = search.problem.trips[at], search.penalties.overloads[at]
    needed = max((load - SLACK) / trip.capacity, (volume - SLACK) / trip.capacity_m3)
    vehicles = max(np.ceil(needed), 1.0)
    cost = vehicles * trip.vehicle_cost
    if vehicles > 1:
        # A vehicle that the fleet lacks has a penalty too, which an overload may undercut.
        lacking, weight = _beyond_fleet(search, at, vehicles)
        excess = _overload(trip, load, volume, vehicles - 1)
        softer = softened(excess, PENALTY.margin * trip.capacity, penalty.soft_share)
        if penalty.weight * softer < trip.vehicle_cost + weight * (lacking > 0):
            vehicles -= 1
            cost += penalty.weight * softer - trip.vehicle_cost
    return vehicles, cost


@inlined
def use_fleet(search: Search, at: int, vehicles: float, keep: bool) -> float:
    """The rise in the fleet's penalty, if the trip runs so many."""
    trip, cargo = search.problem.trips[at], search.solution.cargoes[at]
    if vehicles == cargo.vehicles:
        return 0.0
    return use_limit(
        search, _fleet_kind(trip), trip.period, trip.source, vehicles - cargo.vehicles, keep
    )


@inlined
def next_landing(search: Search, at: int) -> int:
    """The period in which the site's next wanted trip lands, or the window's length."""
    for later in range(at + 1, search.problem.sites[search.problem.trips[at].site].end_trip):
        if search.solution.cargoes[later].wanted:
            return int(min(search.problem.trips[later].lands, period_count(search)))
    return period_count(search)


@internal
def estimated_transport(search: Search, site: int) -> float:
    """Each wanted trip brings what is needed until the next, unless earlier ones have room."""
    problem, scratch = search.problem, search.scratch
    periods, cost, room, previous = period_count(search), 0.0, 0.0, 0
    for at in trips_to(search, site):
        trip, cargo = problem.trips[at], search.solution.cargoes[at]
        if not cargo.wanted:
            continue
        first = scratch.needs[min(trip.lands, periods)]
        last = scratch.needs[next_landing(search, at)]
        loads = max((last.kg - first.kg) / trip.capacity, (last.m3 - first.m3) / trip.capacity_m3)
        vehicles = max(float(math.ceil(loads - room - _TOLERATED_OVERLOAD)), 1.0)
        lacking, weight = _beyond_fleet(search, at, vehicles)
        cost += trip.order_cost + vehicles * trip.vehicle_cost + min(lacking, vehicles) * weight
        if loads > vehicles:
            early = 1 - vehicles / loads
            cost += early * (last.holding - first.holding) * (trip.lands - previous)
        room, previous = max(room + vehicles - loads, 0.0), trip.lands
    return cost
