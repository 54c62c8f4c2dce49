"""Putting a stop on a route and taking it off, in a way that can be undone.

Each change returns the rise in the penalized cost.
"""

from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import YES, inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import use_limit
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on, main_part, unrouted_excess
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.state import LIFTED, ROUTES, UNROUTED, Search

# In minutes. It absorbs rounding, and is far less than the rules allow.
EARLY_ENOUGH = 1e-8
# For the clock: the work of timing one stop, or of trying one place on a route.
STOP_WORK = 8e-9


@inlined
def leg(fleet: Fleet, dispatch: Any, origin: int, destination: int) -> Any:
    return fleet.legs[dispatch.first_leg + origin * dispatch.width + destination]


@inlined
def node_of(fleet: Fleet, stop: int) -> int:
    return int(fleet.stops[stop].node) if stop >= 0 else 0


@inlined
def route_cost(vehicle: Any, km: float, busy: float, unhurried: float, latest: float) -> float:
    """A route's cost, started so as to wait least. Infinite if it does not fit the shift."""
    departure = max(vehicle.earliest_start, min(unhurried, latest))
    minutes = busy + max(unhurried - departure, 0.0)
    late = max(departure - latest, departure + minutes - vehicle.latest_end)
    if max(late, minutes - vehicle.max_minutes) > EARLY_ENOUGH:
        return np.inf
    return float(vehicle.fixed_cost + km * vehicle.cost_per_km + minutes * vehicle.cost_per_minute)


@inlined
def cost_with(route: Any, vehicle: Any) -> float:
    if not route.is_in_time or vehicle.capacity_kg > route.max_vehicle_kg:
        return np.inf
    return route_cost(vehicle, route.km, route.busy, route.unhurried, route.latest)


@internal
def _retime(search: Search, fleet: Fleet, number: int) -> None:
    """Work out each stop's times `to` and `from` it. Both include its own unloading."""
    route = fleet.routes[number]
    dispatch, at, last, node = fleet.dispatches[route.dispatch], route.first, NONE, 0
    busy, unhurried, latest = 0.0, 0.0, np.inf
    route.is_in_time, route.max_vehicle_kg = True, np.inf
    while at >= 0:
        stop = fleet.stops[at]
        busy += leg(fleet, dispatch, node, stop.node).minutes
        route.is_in_time &= unhurried <= stop.closes - busy + EARLY_ENOUGH
        route.max_vehicle_kg = min(route.max_vehicle_kg, stop.max_vehicle_kg)
        unhurried, latest = max(unhurried, stop.opens - busy), min(latest, stop.closes - busy)
        busy += stop.service_minutes
        stop.busy_to, stop.unhurried_to, stop.latest_to = busy, unhurried, latest
        last, node, at = at, stop.node, stop.next
    route.busy = busy + leg(fleet, dispatch, node, 0).minutes
    route.unhurried, route.latest = unhurried, latest
    busy, unhurried, latest, node = 0.0, -np.inf, np.inf, 0
    while last >= 0:
        stop = fleet.stops[last]
        onward = stop.service_minutes + leg(fleet, dispatch, stop.node, node).minutes
        busy += onward
        unhurried, latest = max(unhurried - onward, stop.opens), min(latest - onward, stop.closes)
        stop.busy_from, stop.unhurried_from, stop.latest_from = busy, unhurried, latest
        node, last = stop.node, stop.previous
    search.scratch.work[0] += 2 * STOP_WORK * route.stops


@inlined
def _recost(search: Search, fleet: Fleet, number: int, kg: float, m3: float) -> float:
    """Cost a route again with so much more load. One that cannot be driven has no capacity."""
    route, hold = fleet.routes[number], search.solution.holds[number]
    dispatch, vehicle = fleet.dispatches[route.dispatch], fleet.types[route.type]
    excess, before = excess_on(hold, hold.kg, hold.m3), route.cost
    hold.kg, hold.m3, route.cost = hold.kg + kg, hold.m3 + m3, cost_with(route, vehicle)
    hold.capacity, hold.kg_per_m3 = vehicle.capacity_kg, vehicle.capacity_kg / vehicle.capacity_m3
    if not route.stops:
        hold.kg = hold.m3 = route.km = route.cost = 0.0
    elif route.cost == np.inf:
        hold.capacity, route.cost = 0.0, vehicle.fixed_cost + route.km * vehicle.cost_per_km
        route.cost += route.busy * vehicle.cost_per_minute
    more = excess_on(hold, hold.kg, hold.m3) - excess
    return float(
        route.cost
        - before
        + use_limit(search, ROUTES, dispatch.period, dispatch.warehouse, more, YES)
    )


@internal
def _relink(search: Search, fleet: Fleet, at: int, number: int, previous: int, sign: int) -> float:
    """Put the stop after `previous` if `sign` is 1, and take it from there if that is -1."""
    stop, route = fleet.stops[at], fleet.routes[number]
    dispatch = fleet.dispatches[route.dispatch]
    cargo = search.solution.cargoes[stop.trip]
    if sign > 0:
        stop.previous = previous
        stop.next = fleet.stops[previous].next if previous >= 0 else route.first
    onward, backward = (at, at) if sign > 0 else (stop.next, previous)
    if previous >= 0:
        fleet.stops[previous].next = onward
    else:
        route.first = onward
    if stop.next >= 0:
        fleet.stops[stop.next].previous = backward
    origin, destination = node_of(fleet, previous), node_of(fleet, stop.next)
    km = (
        leg(fleet, dispatch, origin, stop.node).km + leg(fleet, dispatch, stop.node, destination).km
    )
    route.km += sign * (km - leg(fleet, dispatch, origin, destination).km)
    fleet.types[route.type].used += int(route.stops + sign > 0) - int(route.stops > 0)
    route.stops, stop.route = route.stops + sign, number if sign > 0 else NONE
    dispatch.end_used = max(dispatch.end_used, number + 1)
    if dispatch.has_rules:
        _retime(search, fleet, number)
    if at == stop.trip:
        kg, m3 = main_part(cargo, cargo.load, cargo.volume)
    else:
        kg, m3, main = stop.kg, stop.m3, fleet.stops[stop.trip]
        main.further += sign
        cargo.split_kg = cargo.split_kg + sign * kg if main.further else 0.0
        cargo.split_m3 = cargo.split_m3 + sign * m3 if main.further else 0.0
    search.scratch.work[0] += 6 * STOP_WORK
    return _recost(search, fleet, number, sign * kg, sign * m3) + sign * moving_cost(
        search, fleet, at, number
    )


@inlined
def moving_cost(search: Search, fleet: Fleet, at: int, number: int) -> float:
    """In a replan, a stop on another route than it was published on counts as a changed line."""
    published = fleet.stops[at].published_route
    return (
        float(search.problem.trips[at].change_cost)
        if published >= 0 and published != number
        else 0.0
    )


@inlined
def _strand(search: Search, at: int, sign: int) -> float:
    trip, cargo = search.problem.trips[at], search.solution.cargoes[at]
    excess = sign * unrouted_excess(trip, main_part(cargo, cargo.load, cargo.volume)[0])
    return use_limit(search, ROUTES, trip.period, trip.source, excess, YES)


@internal
def _move(search: Search, fleet: Fleet, at: int, number: int, previous: int) -> float:
    stop, rise = fleet.stops[at], 0.0
    if stop.route >= 0:
        rise += _relink(search, fleet, at, stop.route, stop.previous, NONE)
    elif at == stop.trip and search.solution.cargoes[at].route == UNROUTED:
        rise += _strand(search, at, NONE)
    if number >= 0:
        rise += _relink(search, fleet, at, number, previous, -NONE)
    if at == stop.trip:
        search.solution.cargoes[at].route = number
        rise += _strand(search, at, -NONE) if number == UNROUTED else 0.0
    return rise


@inlined
def _note(fleet: Fleet, stop: int, route: int, previous: int) -> Any:
    """A move that outgrows the journal keeps writing its last row, and cannot be undone."""
    fleet.journal[0].stop = min(fleet.journal[0].stop + 1, len(fleet.journal) - 1)
    entry = fleet.journal[fleet.journal[0].stop]
    entry.stop, entry.route, entry.previous = stop, route, previous
    return entry


@internal
def move(search: Search, fleet: Fleet, at: int, number: int, previous: int) -> float:
    """Move a stop to a route, or to UNROUTED or LIFTED.

    A further stop of a split order can move only while its main stop is lifted.
    """
    stop = fleet.stops[at]
    entry = _note(
        fleet,
        at,
        search.solution.cargoes[at].route if at == stop.trip else stop.route,
        stop.previous,
    )
    entry.trip, entry.kg, entry.m3 = stop.trip, stop.kg, stop.m3
    return _move(search, fleet, at, number, previous)


@internal
def describe_further(
    search: Search, fleet: Fleet, number: int, at: int, kg: float, m3: float
) -> int:
    """Give that route's further stop to this trip, with this load. Returns the stop."""
    further, main = fleet.stops[len(search.problem.trips) + number], fleet.stops[at]
    further.trip, further.kg, further.m3, further.node = at, kg, m3, main.node
    further.opens, further.closes = main.opens, main.closes
    further.service_minutes, further.max_vehicle_kg = main.service_minutes, main.max_vehicle_kg
    return len(search.problem.trips) + number


@internal
def _retype(search: Search, fleet: Fleet, number: int, vehicle: int) -> float:
    route = fleet.routes[number]
    fleet.types[route.type].used -= route.stops > 0
    fleet.types[vehicle].used += route.stops > 0
    route.type = vehicle
    return _recost(search, fleet, number, 0.0, 0.0)


@inlined
def retype(search: Search, fleet: Fleet, number: int, vehicle: int) -> float:
    if fleet.routes[number].type == vehicle:
        return 0.0
    _note(fleet, NONE, number, fleet.routes[number].type)
    return _retype(search, fleet, number, vehicle)


@internal
def lift(search: Search, fleet: Fleet, at: int) -> float:
    """Take off all of a trip's stops."""
    rise = move(search, fleet, at, LIFTED, NONE)
    dispatch = fleet.dispatches[fleet.stops[at].dispatch]
    for number in range(dispatch.first_route, dispatch.end_used if fleet.stops[at].further else 0):
        if has_further(search, fleet, number, at):
            rise += move(search, fleet, len(search.problem.trips) + number, NONE, NONE)
    return rise


@inlined
def has_further(search: Search, fleet: Fleet, number: int, at: int) -> bool:
    stop = fleet.stops[len(search.problem.trips) + number]
    return bool(stop.route >= 0 and stop.trip == at)


@internal
def undo_routes(search: Search, fleet: Fleet) -> None:
    count = fleet.journal[0].stop
    for row in range(count if count < len(fleet.journal) - 1 else 0, 0, -1):
        entry = fleet.journal[row]
        if entry.stop < 0:
            _retype(search, fleet, entry.route, entry.previous)
            continue
        if entry.stop != entry.trip and entry.route >= 0:
            describe_further(search, fleet, entry.route, entry.trip, entry.kg, entry.m3)
        _move(search, fleet, entry.stop, entry.route, entry.previous)
    fleet.journal[0].stop = 0


@inlined
def touched_route(fleet: Fleet, row: int) -> int:
    """The route that a journal row took a stop from, or else the one that has that stop now."""
    entry = fleet.journal[row]
    return int(entry.route if entry.route >= 0 else fleet.stops[entry.stop].route)
