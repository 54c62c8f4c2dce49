"""The ways to add a stop: the best place on each route, with each vehicle that is free.

An offer's `room` is the kilograms of that trip's goods that would fit.
"""

from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import (
    EARLY_ENOUGH,
    STOP_WORK,
    has_further,
    leg,
    moving_cost,
    node_of,
    route_cost,
)
from vmi_pipeline.solve.stock.annealing.state import ROUTES, Orders

# A better place is overlooked this often, so that stops do not always go back the same way.
_OVERLOOKED = 0.01


@inlined
def _is_better(cost: float, least: float) -> bool:
    return cost < least and (least == np.inf or np.random.random() > _OVERLOOKED)


@inlined
def _shortest_detour(f: Fleet, dispatch: Any, route: Any, node: int) -> tuple[int, float]:
    """The stop to follow, and the kilometres that it adds."""
    best, least, previous, origin, at = NONE, np.inf, NONE, 0, route.first
    while True:
        destination = node_of(f, at)
        km = leg(f, dispatch, origin, node).km + leg(f, dispatch, node, destination).km
        km -= leg(f, dispatch, origin, destination).km
        if _is_better(km, least):
            best, least = previous, km
        if at < 0:
            return best, least
        previous, origin, at = at, destination, f.stops[at].next


@inlined
def _with_stop(
    f: Fleet, dispatch: Any, stop: Any, previous: int, following: int
) -> tuple[float, float, float, float]:
    """The kilometres added and the route's three times. It is busy for ever if it would be late."""
    origin, destination = node_of(f, previous), node_of(f, following)
    there, onward = leg(f, dispatch, origin, stop.node), leg(f, dispatch, stop.node, destination)
    busy, unhurried, latest = there.minutes, 0.0, np.inf
    if previous >= 0:
        before = f.stops[previous]
        busy, unhurried, latest = busy + before.busy_to, before.unhurried_to, before.latest_to
    is_late = unhurried > stop.closes - busy + EARLY_ENOUGH
    unhurried, latest = max(unhurried, stop.opens - busy), min(latest, stop.closes - busy)
    busy += stop.service_minutes + onward.minutes
    if following >= 0:
        after = f.stops[following]
        is_late |= unhurried > after.latest_from - busy + EARLY_ENOUGH
        unhurried = max(unhurried, after.unhurried_from - busy)
        latest, busy = min(latest, after.latest_from - busy), busy + after.busy_from
    km = there.km + onward.km - leg(f, dispatch, origin, destination).km
    return km, np.inf if is_late else busy, unhurried, latest


@inlined
def _cheapest_place(
    f: Fleet, dispatch: Any, route: Any, stop: Any
) -> tuple[int, float, float, float, float]:
    """The stop to follow, and the route's length and times then."""
    if not dispatch.has_rules:
        previous, km = _shortest_detour(f, dispatch, route, stop.node)
        return previous, route.km + km, 0.0, 0.0, np.inf
    best, least, previous, at = (NONE, 0.0, np.inf, 0.0, 0.0), np.inf, NONE, route.first
    while True:
        km, busy, unhurried, latest = _with_stop(f, dispatch, stop, previous, at)
        if busy < np.inf:
            cost = route_cost(f.types[route.type], route.km + km, busy, unhurried, latest)
            if _is_better(cost, least):
                best, least = (previous, route.km + km, busy, unhurried, latest), cost
        if at < 0 or f.stops[at].unhurried_to + f.stops[at].busy_to > stop.closes + EARLY_ENOUGH:
            return best
        previous, at = at, f.stops[at].next


@internal
def _note_offer(
    f: Fleet, row: int, cost: float, room: float, route: int, previous: int, vehicle: int
) -> None:
    """Unless another is better whatever the load. It replaces those that it is better than."""
    market, offers, count = f.markets[row], f.offers[row], 0
    for other in offers[: market.count]:
        if other.cost + market.weight * max(room - other.room, 0.0) <= cost:
            return
    for at in range(market.count):
        if cost + market.weight * max(offers[at].room - room, 0.0) > offers[at].cost:
            offers[count] = offers[at]
            count += 1
    if count == len(offers):
        count -= 1
        # The smallest offer goes, so that the roomiest stays.
        for at in range(count):
            if offers[at].room < offers[count].room:
                offers[at] = offers[count]
                break
    offer, market.count = offers[count], count + 1
    offer.cost, offer.room, offer.route, offer.previous, offer.type = (
        cost,
        room,
        route,
        previous,
        vehicle,
    )


@inlined
def _room(vehicle: Any, kg: float, m3: float, m3_per_kg: float) -> float:
    by_volume = (vehicle.capacity_m3 - m3) / max(m3_per_kg, 1e-30)
    return float(max(min(vehicle.capacity_kg - kg, by_volume), 0.0))


@inlined
def excess_with(vehicle: Any, hold: Any) -> float:
    heaviest = max(hold.kg, hold.m3 * vehicle.capacity_kg / vehicle.capacity_m3)
    return float(max(heaviest - vehicle.capacity_kg, 0.0))


@internal
def find_offers(o: Orders, f: Fleet, at: int, row: int, m3_per_kg: float) -> None:
    """For a lifted trip whose goods are this bulky, into that row of `offers`."""
    stop, market = f.stops[at], f.markets[row]
    dispatch = f.dispatches[stop.dispatch]
    market.count, market.running_room = 0, 0.0
    market.weight = o.limits[ROUTES, dispatch.period, dispatch.warehouse].weight
    empty, empties = dispatch.end_used, dispatch.end_route - dispatch.end_used
    for number in range(dispatch.first_route, dispatch.end_used):
        route, hold, roomiest = f.routes[number], o.holds[number], 0.0
        if not route.stops:
            empty, empties = min(empty, number), empties + 1
        if not (route.stops and hold.capacity) or (stop.further and has_further(o, f, number, at)):
            continue
        o.work[0] += STOP_WORK * (route.stops + 4)
        previous, km, busy, unhurried, latest = _cheapest_place(f, dispatch, route, stop)
        base = route.cost + market.weight * excess_on(hold, hold.kg, hold.m3)
        base -= moving_cost(o, f, at, number)
        for kind in range(dispatch.first_type, dispatch.end_type if busy < np.inf else 0):
            vehicle = f.types[kind]
            is_free = kind == route.type or vehicle.used < vehicle.vehicles
            if is_free and vehicle.capacity_kg <= min(route.max_vehicle_kg, stop.max_vehicle_kg):
                cost = route_cost(vehicle, km, busy, unhurried, latest) - base
                if cost < np.inf:
                    room = _room(vehicle, hold.kg, hold.m3, m3_per_kg)
                    cost += market.weight * excess_with(vehicle, hold)
                    _note_offer(f, row, cost, room, number, previous, kind)
                    roomiest = room if kind == route.type else roomiest
        market.running_room += roomiest
    market.room = market.running_room
    km, busy, unhurried, latest = _with_stop(f, dispatch, stop, NONE, NONE)
    for kind in range(dispatch.first_type, dispatch.end_type if empties and busy < np.inf else 0):
        vehicle = f.types[kind]
        cost = route_cost(vehicle, km, busy, unhurried, latest) + moving_cost(o, f, at, empty)
        free = min(vehicle.vehicles - vehicle.used, empties)
        if free > 0 and vehicle.capacity_kg <= stop.max_vehicle_kg and cost < np.inf:
            room = _room(vehicle, 0.0, 0.0, m3_per_kg)
            _note_offer(f, row, cost, room, empty, NONE, kind)
            market.room += free * room
