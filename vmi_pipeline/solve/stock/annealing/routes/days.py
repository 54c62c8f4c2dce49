"""What a vehicle's whole day costs, with its reloads, its breaks and its stores' rounds."""

import numpy as np

from vmi_pipeline.model.transport.driving import EARLY_ENOUGH, best_departure, drive, next_chance
from vmi_pipeline.solve.jit.compiled import inlined, internal, share_with_python
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet, leg
from vmi_pipeline.solve.stock.annealing.state import ZERO, Search

share_with_python(next_chance, drive, best_departure)
# For the clock: the work of timing one stop, or of trying one place on a route.
STOP_WORK = 8e-9
# Its count of calls and of routes, its km, and the largest vehicle that may drive it.
Day = tuple[int, int, float, float]


@inlined
def _call(fleet: Fleet, count: int, driving: float, stop: int) -> int:
    call = fleet.calls[count]
    call.driving, call.is_return, call.service = driving, stop < 0, 0.0
    if stop >= 0:
        own = fleet.stops[stop]
        call.first_span, call.end_span = own.first_span, own.end_span
        call.service = own.service_minutes
    return count + 1


@internal
def list_calls(fleet: Fleet, head: int, number: int, previous: int, added: int) -> Day:
    """Fill `calls` with a vehicle's day, in which stop `added` follows `previous` on that route."""
    dispatch = fleet.dispatches[fleet.routes[head].dispatch]
    count, routes, km, largest = ZERO, 0, 0.0, np.inf
    for turn in range(head, head + dispatch.turns):
        following = fleet.routes[turn].first
        at, node, position, served = NONE, ZERO, NONE, NONE
        while True:
            if turn == number and at == previous:
                at = added
            elif following >= 0:
                at, following = following, fleet.stops[following].next
            else:
                break
            stop = fleet.stops[at]
            is_early = stop.position >= 0 and stop.position < position
            if is_early or (node > 0 and stop.round != served):
                largest = -1.0
            way = leg(fleet, dispatch, node, stop.node)
            count, km = _call(fleet, count, way.minutes, at), km + way.km
            node, position, served = stop.node, max(position, stop.position), stop.round
            largest = min(largest, stop.max_vehicle_kg)
        if node:
            way = leg(fleet, dispatch, node, ZERO)
            count, km = _call(fleet, count, way.minutes, NONE), km + way.km
            routes += 1
    return count, routes, km, largest


@internal
def day_cost(search: Search, fleet: Fleet, kind: int, day: Day) -> float:
    """Of the day that `list_calls` has listed, with this type. Infinite if it breaks a rule."""
    count, routes, km, largest = day
    vehicle = fleet.types[kind]
    if not count:
        return 0.0
    if vehicle.capacity_kg > largest or km > vehicle.max_km + EARLY_ENOUGH:
        return np.inf
    if routes > 1 and vehicle.reload_minutes == np.inf:
        return np.inf
    search.scratch.work[0] += 3 * STOP_WORK * count
    minutes = best_departure(fleet.calls, count, fleet.spans, vehicle)[1]
    if minutes == np.inf:
        return np.inf
    return float(vehicle.fixed_cost + km * vehicle.cost_per_km + minutes * vehicle.cost_per_minute)
