"""Putting a stop on a route and taking it off, in a way that can be undone.

Each change returns the rise in the penalized cost.
"""

from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import YES, inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import use_limit
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on, main_part, unrouted_excess
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.state import LIFTED, ROUTES, UNROUTED, Orders

# In minutes. It absorbs rounding, and is far less than the rules allow.
EARLY_ENOUGH = 1e-8
# For the clock: the work of timing one stop, or of trying one place on a route.
STOP_WORK = 8e-9


@inlined
def leg(f: Fleet, dispatch: Any, origin: int, destination: int) -> Any:
    return f.legs[dispatch.first_leg + origin * dispatch.width + destination]


@inlined
def node_of(f: Fleet, stop: int) -> int:
    return int(f.stops[stop].node) if stop >= 0 else 0


@inlined
def route_cost(vehicle: Any, km: float, busy: float, unhurried: float, latest: float) -> float:
    """With the least waiting. Infinite if that vehicle's shift does not allow the route."""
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
def _retime(o: Orders, f: Fleet, number: int) -> None:
    """A stop's times `to` it include its unloading, and so do those `from` it."""
    route = f.routes[number]
    dispatch, at, last, node = f.dispatches[route.dispatch], route.first, NONE, 0
    busy, unhurried, latest = 0.0, 0.0, np.inf
    route.is_in_time, route.max_vehicle_kg = True, np.inf
    while at >= 0:
        stop = f.stops[at]
        busy += leg(f, dispatch, node, stop.node).minutes
        route.is_in_time &= unhurried <= stop.closes - busy + EARLY_ENOUGH
        route.max_vehicle_kg = min(route.max_vehicle_kg, stop.max_vehicle_kg)
        unhurried, latest = max(unhurried, stop.opens - busy), min(latest, stop.closes - busy)
        busy += stop.service_minutes
        stop.busy_to, stop.unhurried_to, stop.latest_to = busy, unhurried, latest
        last, node, at = at, stop.node, stop.next
    route.busy = busy + leg(f, dispatch, node, 0).minutes
    route.unhurried, route.latest = unhurried, latest
    busy, unhurried, latest, node = 0.0, -np.inf, np.inf, 0
    while last >= 0:
        stop = f.stops[last]
        onward = stop.service_minutes + leg(f, dispatch, stop.node, node).minutes
        busy += onward
        unhurried, latest = max(unhurried - onward, stop.opens), min(latest - onward, stop.closes)
        stop.busy_from, stop.unhurried_from, stop.latest_from = busy, unhurried, latest
        node, last = stop.node, stop.previous
    o.work[0] += 2 * STOP_WORK * route.stops


@inlined
def _recost(o: Orders, f: Fleet, number: int, kg: float, m3: float) -> float:
    """With so much more load. A route that cannot be driven can carry nothing."""
    route, hold = f.routes[number], o.holds[number]
    dispatch, vehicle = f.dispatches[route.dispatch], f.types[route.type]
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
        route.cost - before + use_limit(o, ROUTES, dispatch.period, dispatch.warehouse, more, YES)
    )


@internal
def _relink(o: Orders, f: Fleet, at: int, number: int, previous: int, sign: int) -> float:
    """Put the stop after `previous` if `sign` is 1, and take it from there if that is -1."""
    stop, route = f.stops[at], f.routes[number]
    dispatch, trip = f.dispatches[route.dispatch], o.trips[stop.trip]
    if sign > 0:
        stop.previous, stop.next = (
            previous,
            f.stops[previous].next if previous >= 0 else route.first,
        )
    onward, backward = (at, at) if sign > 0 else (stop.next, previous)
    if previous >= 0:
        f.stops[previous].next = onward
    else:
        route.first = onward
    if stop.next >= 0:
        f.stops[stop.next].previous = backward
    origin, destination = node_of(f, previous), node_of(f, stop.next)
    km = leg(f, dispatch, origin, stop.node).km + leg(f, dispatch, stop.node, destination).km
    route.km += sign * (km - leg(f, dispatch, origin, destination).km)
    f.types[route.type].used += int(route.stops + sign > 0) - int(route.stops > 0)
    route.stops, stop.route = route.stops + sign, number if sign > 0 else NONE
    dispatch.end_used = max(dispatch.end_used, number + 1)
    if dispatch.has_rules:
        _retime(o, f, number)
    if at == stop.trip:
        kg, m3 = main_part(trip, trip.load, trip.volume)
    else:
        kg, m3, main = stop.kg, stop.m3, f.stops[stop.trip]
        main.further += sign
        trip.split_kg = trip.split_kg + sign * kg if main.further else 0.0
        trip.split_m3 = trip.split_m3 + sign * m3 if main.further else 0.0
    o.work[0] += 6 * STOP_WORK
    return _recost(o, f, number, sign * kg, sign * m3) + sign * moving_cost(o, f, at, number)


@inlined
def moving_cost(o: Orders, f: Fleet, at: int, number: int) -> float:
    """In a replan, a stop on another route than it was published on counts as a changed line."""
    published = f.stops[at].published_route
    return float(o.trips[at].change_cost) if published >= 0 and published != number else 0.0


@inlined
def _strand(o: Orders, at: int, sign: int) -> float:
    trip = o.trips[at]
    excess = sign * unrouted_excess(trip, main_part(trip, trip.load, trip.volume)[0])
    return use_limit(o, ROUTES, trip.period, trip.source, excess, YES)


@internal
def _move(o: Orders, f: Fleet, at: int, number: int, previous: int) -> float:
    stop, rise = f.stops[at], 0.0
    if stop.route >= 0:
        rise += _relink(o, f, at, stop.route, stop.previous, NONE)
    elif at == stop.trip and o.trips[at].route == UNROUTED:
        rise += _strand(o, at, NONE)
    if number >= 0:
        rise += _relink(o, f, at, number, previous, -NONE)
    if at == stop.trip:
        o.trips[at].route = number
        rise += _strand(o, at, -NONE) if number == UNROUTED else 0.0
    return rise


@inlined
def _note(f: Fleet, stop: int, route: int, previous: int) -> Any:
    """A move that outgrows the journal keeps writing its last row, and cannot be undone."""
    f.journal[0].stop = min(f.journal[0].stop + 1, len(f.journal) - 1)
    entry = f.journal[f.journal[0].stop]
    entry.stop, entry.route, entry.previous = stop, route, previous
    return entry


@internal
def move(o: Orders, f: Fleet, at: int, number: int, previous: int) -> float:
    """To a route, or to UNROUTED or LIFTED. A further stop moves only while its main is lifted."""
    stop = f.stops[at]
    entry = _note(f, at, o.trips[at].route if at == stop.trip else stop.route, stop.previous)
    entry.trip, entry.kg, entry.m3 = stop.trip, stop.kg, stop.m3
    return _move(o, f, at, number, previous)


@internal
def describe_further(o: Orders, f: Fleet, number: int, at: int, kg: float, m3: float) -> int:
    """Give that route's further stop to this trip, with this load. Returns the stop."""
    further, main = f.stops[len(o.trips) + number], f.stops[at]
    further.trip, further.kg, further.m3, further.node = at, kg, m3, main.node
    further.opens, further.closes = main.opens, main.closes
    further.service_minutes, further.max_vehicle_kg = main.service_minutes, main.max_vehicle_kg
    return len(o.trips) + number


@internal
def _retype(o: Orders, f: Fleet, number: int, vehicle: int) -> float:
    route = f.routes[number]
    f.types[route.type].used -= route.stops > 0
    f.types[vehicle].used += route.stops > 0
    route.type = vehicle
    return _recost(o, f, number, 0.0, 0.0)


@inlined
def retype(o: Orders, f: Fleet, number: int, vehicle: int) -> float:
    if f.routes[number].type == vehicle:
        return 0.0
    _note(f, NONE, number, f.routes[number].type)
    return _retype(o, f, number, vehicle)


@internal
def lift(o: Orders, f: Fleet, at: int) -> float:
    """Take off all of a trip's stops."""
    rise, dispatch = move(o, f, at, LIFTED, NONE), f.dispatches[f.stops[at].dispatch]
    for number in range(dispatch.first_route, dispatch.end_used if f.stops[at].further else 0):
        if has_further(o, f, number, at):
            rise += move(o, f, len(o.trips) + number, NONE, NONE)
    return rise


@inlined
def has_further(o: Orders, f: Fleet, number: int, at: int) -> bool:
    stop = f.stops[len(o.trips) + number]
    return bool(stop.route >= 0 and stop.trip == at)


@internal
def undo_routes(o: Orders, f: Fleet) -> None:
    count = f.journal[0].stop
    for row in range(count if count < len(f.journal) - 1 else 0, 0, -1):
        entry = f.journal[row]
        if entry.stop < 0:
            _retype(o, f, entry.route, entry.previous)
            continue
        if entry.stop != entry.trip and entry.route >= 0:
            describe_further(o, f, entry.route, entry.trip, entry.kg, entry.m3)
        _move(o, f, entry.stop, entry.route, entry.previous)
    f.journal[0].stop = 0


@inlined
def touched_route(f: Fleet, row: int) -> int:
    """The route that a journal row took a stop from, or else the one that has that stop now."""
    entry = f.journal[row]
    return int(entry.route if entry.route >= 0 else f.stops[entry.stop].route)
