"""Putting a stop on a route and taking it off, in a way that can be undone.

Each change returns the rise in the penalized cost.
"""

from typing import Any

import numpy as np

from vmi_pipeline.model.transport.driving import EARLY_ENOUGH
from vmi_pipeline.solve.jit.compiled import YES, inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import use_limit
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on, main_part, unrouted_excess
from vmi_pipeline.solve.stock.annealing.routes.days import STOP_WORK, day_cost, list_calls
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet, leg, node_of
from vmi_pipeline.solve.stock.annealing.state import LIFTED, ROUTES, UNROUTED, Search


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
def cost_with(search: Search, fleet: Fleet, head: int, kind: int) -> float:
    """Of a vehicle's day as it is, if the vehicle were of this type."""
    route, vehicle = fleet.routes[head], fleet.types[kind]
    if fleet.dispatches[route.dispatch].has_days:
        return day_cost(search, fleet, kind, list_calls(fleet, head, NONE, NONE, NONE))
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


@internal
def _recost(search: Search, fleet: Fleet, number: int, kg: float, m3: float) -> float:
    """Cost a day again with so much more on a route. One that cannot be driven has no capacity."""
    first = fleet.routes[number].head
    head = fleet.routes[first]
    dispatch, vehicle = fleet.dispatches[head.dispatch], fleet.types[head.type]
    cost = cost_with(search, fleet, first, head.type) if head.day_stops else 0.0
    more, km, busy, routes = 0.0, 0.0, 0.0, 0
    for turn in range(first, first + dispatch.turns):
        route, hold = fleet.routes[turn], search.solution.holds[turn]
        more -= excess_on(hold, hold.kg, hold.m3)
        if not route.stops:
            hold.kg = hold.m3 = route.km = route.busy = 0.0
        elif turn == number:
            hold.kg, hold.m3 = hold.kg + kg, hold.m3 + m3
        hold.capacity = vehicle.capacity_kg if cost < np.inf else 0.0
        hold.kg_per_m3 = vehicle.capacity_kg / vehicle.capacity_m3
        more += excess_on(hold, hold.kg, hold.m3)
        km, busy, routes = km + route.km, busy + route.busy, routes + (route.stops > 0)
    if routes > 1 and vehicle.reload_minutes < np.inf:
        busy += (routes - 1) * vehicle.reload_minutes
    plain = vehicle.fixed_cost + km * vehicle.cost_per_km + busy * vehicle.cost_per_minute
    before, head.cost = head.cost, cost if cost < np.inf else plain
    head.day_km, head.day_busy, head.idle_cost = km, busy, head.cost - plain
    penalty = use_limit(search, ROUTES, dispatch.period, dispatch.warehouse, more, YES)
    return float(head.cost - before + penalty)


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
    head = fleet.routes[route.head]
    fleet.types[route.type].used += int(head.day_stops + sign > 0) - int(head.day_stops > 0)
    head.day_stops += sign
    route.stops, stop.route = route.stops + sign, number if sign > 0 else NONE
    dispatch.end_used = max(dispatch.end_used, route.head + dispatch.turns)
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
    strangeness = moving_cost(search, fleet, at, number) + toll(fleet, stop, origin, stop.next)
    return _recost(search, fleet, number, sign * kg, sign * m3) + sign * strangeness


@inlined
def toll(fleet: Fleet, stop: Any, origin: int, following: int) -> float:
    """What it adds in tolls, to put a stop between this node and that stop."""
    added = stop.toll * (stop.usual != origin)
    if following >= 0:
        after = fleet.stops[following]
        added += after.toll * (int(after.usual != stop.node) - int(after.usual != origin))
    return float(added)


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
    further.first_span, further.end_span = main.first_span, main.end_span
    further.round, further.position, further.toll = main.round, main.position, main.toll
    return len(search.problem.trips) + number


@internal
def _retype(search: Search, fleet: Fleet, number: int, vehicle: int) -> float:
    first = fleet.routes[number].head
    head = fleet.routes[first]
    fleet.types[head.type].used -= head.day_stops > 0
    fleet.types[vehicle].used += head.day_stops > 0
    for turn in range(first, first + fleet.dispatches[head.dispatch].turns):
        fleet.routes[turn].type = vehicle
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
