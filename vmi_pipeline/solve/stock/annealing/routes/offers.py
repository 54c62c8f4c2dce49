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
from vmi_pipeline.solve.stock.annealing.state import ROUTES, Hold, Search

# A better place is overlooked this often, so that stops do not always go back the same way.
_OVERLOOKED = 0.01


@inlined
def _is_better(cost: float, least: float) -> bool:
    return cost < least and (least == np.inf or np.random.random() > _OVERLOOKED)


@inlined
def _shortest_detour(fleet: Fleet, dispatch: Any, route: Any, node: int) -> tuple[int, float]:
    """Where a node adds least to a route: the stop that it follows, and the km that it adds."""
    best, least, previous, origin, at = NONE, np.inf, NONE, 0, route.first
    while True:
        destination = node_of(fleet, at)
        km = leg(fleet, dispatch, origin, node).km + leg(fleet, dispatch, node, destination).km
        km -= leg(fleet, dispatch, origin, destination).km
        if _is_better(km, least):
            best, least = previous, km
        if at < 0:
            return best, least
        previous, origin, at = at, destination, fleet.stops[at].next


@inlined
def _with_stop(
    fleet: Fleet, dispatch: Any, stop: Any, previous: int, following: int
) -> tuple[float, float, float, float]:
    """The km that a stop adds, and the route's three times. `busy` is infinite if it is late."""
    origin, destination = node_of(fleet, previous), node_of(fleet, following)
    there = leg(fleet, dispatch, origin, stop.node)
    onward = leg(fleet, dispatch, stop.node, destination)
    busy, unhurried, latest = there.minutes, 0.0, np.inf
    if previous >= 0:
        before = fleet.stops[previous]
        busy, unhurried, latest = busy + before.busy_to, before.unhurried_to, before.latest_to
    is_late = unhurried > stop.closes - busy + EARLY_ENOUGH
    unhurried, latest = max(unhurried, stop.opens - busy), min(latest, stop.closes - busy)
    busy += stop.service_minutes + onward.minutes
    if following >= 0:
        after = fleet.stops[following]
        is_late |= unhurried > after.latest_from - busy + EARLY_ENOUGH
        unhurried = max(unhurried, after.unhurried_from - busy)
        latest, busy = min(latest, after.latest_from - busy), busy + after.busy_from
    km = there.km + onward.km - leg(fleet, dispatch, origin, destination).km
    return km, np.inf if is_late else busy, unhurried, latest


@inlined
def _cheapest_place(
    fleet: Fleet, dispatch: Any, route: Any, stop: Any
) -> tuple[int, float, float, float, float]:
    """Where a stop costs least: the stop that it follows, and the route's length and times then."""
    if not dispatch.has_rules:
        previous, km = _shortest_detour(fleet, dispatch, route, stop.node)
        return previous, route.km + km, 0.0, 0.0, np.inf
    best, least, previous, at = (NONE, 0.0, np.inf, 0.0, 0.0), np.inf, NONE, route.first
    while True:
        km, busy, unhurried, latest = _with_stop(fleet, dispatch, stop, previous, at)
        if busy < np.inf:
            cost = route_cost(fleet.types[route.type], route.km + km, busy, unhurried, latest)
            if _is_better(cost, least):
                best, least = (previous, route.km + km, busy, unhurried, latest), cost
        if (
            at < 0
            or fleet.stops[at].unhurried_to + fleet.stops[at].busy_to > stop.closes + EARLY_ENOUGH
        ):
            return best
        previous, at = at, fleet.stops[at].next


@internal
def _note_offer(
    fleet: Fleet, row: int, cost: float, room: float, route: int, previous: int, vehicle: int
) -> None:
    """Keep an offer unless another is better for any load, and drop those that it beats."""
    market, offers, count = fleet.markets[row], fleet.offers[row], 0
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
    offer.cost, offer.room, offer.route, offer.previous = cost, room, route, previous
    offer.type = vehicle


@inlined
def _room(vehicle: Any, kg: float, m3: float, m3_per_kg: float) -> float:
    by_volume = (vehicle.capacity_m3 - m3) / max(m3_per_kg, 1e-30)
    return float(max(min(vehicle.capacity_kg - kg, by_volume), 0.0))


@inlined
def excess_with(vehicle: Any, hold: Hold) -> float:
    heaviest = max(hold.kg, hold.m3 * vehicle.capacity_kg / vehicle.capacity_m3)
    return float(max(heaviest - vehicle.capacity_kg, 0.0))


@internal
def find_offers(search: Search, fleet: Fleet, at: int, row: int, m3_per_kg: float) -> None:
    """List the ways to add a lifted trip's stop, in this `row` of `offers`."""
    stop, market = fleet.stops[at], fleet.markets[row]
    dispatch = fleet.dispatches[stop.dispatch]
    market.count, market.running_room = 0, 0.0
    market.weight = search.penalties.limits[ROUTES, dispatch.period, dispatch.warehouse].weight
    empty, empties = dispatch.end_used, dispatch.end_route - dispatch.end_used
    for number in range(dispatch.first_route, dispatch.end_used):
        route, hold, roomiest = fleet.routes[number], search.solution.holds[number], 0.0
        if not route.stops:
            empty, empties = min(empty, number), empties + 1
        if not (route.stops and hold.capacity) or (
            stop.further and has_further(search, fleet, number, at)
        ):
            continue
        search.scratch.work[0] += STOP_WORK * (route.stops + 4)
        previous, km, busy, unhurried, latest = _cheapest_place(fleet, dispatch, route, stop)
        base = route.cost + market.weight * excess_on(hold, hold.kg, hold.m3)
        base -= moving_cost(search, fleet, at, number)
        for kind in range(dispatch.first_type, dispatch.end_type if busy < np.inf else 0):
            vehicle = fleet.types[kind]
            is_free = kind == route.type or vehicle.used < vehicle.vehicles
            if is_free and vehicle.capacity_kg <= min(route.max_vehicle_kg, stop.max_vehicle_kg):
                cost = route_cost(vehicle, km, busy, unhurried, latest) - base
                if cost < np.inf:
                    room = _room(vehicle, hold.kg, hold.m3, m3_per_kg)
                    cost += market.weight * excess_with(vehicle, hold)
                    _note_offer(fleet, row, cost, room, number, previous, kind)
                    roomiest = room if kind == route.type else roomiest
        market.running_room += roomiest
    market.room = market.running_room
    km, busy, unhurried, latest = _with_stop(fleet, dispatch, stop, NONE, NONE)
    for kind in range(dispatch.first_type, dispatch.end_type if empties and busy < np.inf else 0):
        vehicle = fleet.types[kind]
        cost = route_cost(vehicle, km, busy, unhurried, latest) + moving_cost(
            search, fleet, at, empty
        )
        free = min(vehicle.vehicles - vehicle.used, empties)
        if free > 0 and vehicle.capacity_kg <= stop.max_vehicle_kg and cost < np.inf:
            room = _room(vehicle, 0.0, 0.0, m3_per_kg)
            _note_offer(fleet, row, cost, room, empty, NONE, kind)
            market.room += free * room
