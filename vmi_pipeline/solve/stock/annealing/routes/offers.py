"""The ways to add a stop: the best place on each route, with each vehicle that is free.

An offer's `room` is the kilograms of that trip's goods that would fit.
"""

from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on
from vmi_pipeline.solve.stock.annealing.routes.days import STOP_WORK, day_cost, list_calls
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import (
    has_further,
    moving_cost,
    route_cost,
    toll,
)
from vmi_pipeline.solve.stock.annealing.routes.places import (
    cheapest_place,
    place_in_day,
    toll_after,
    with_stop,
)
from vmi_pipeline.solve.stock.annealing.state import ROUTES, ZERO, Search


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
def excess_change(search: Search, fleet: Fleet, head: int, kind: int) -> float:
    """The kg by which a vehicle's overloads would rise, if it were of this type."""
    vehicle, more = fleet.types[kind], 0.0
    for turn in range(head, head + fleet.dispatches[fleet.routes[head].dispatch].turns):
        hold = search.solution.holds[turn]
        heaviest = max(hold.kg, hold.m3 * vehicle.capacity_kg / vehicle.capacity_m3)
        more += max(heaviest - vehicle.capacity_kg, 0.0) - excess_on(hold, hold.kg, hold.m3)
    return more


@inlined
def _may_join(fleet: Fleet, number: int, stop: Any) -> bool:
    """Of a vehicle that is out. Of several empty routes side by side, only one is offered."""
    route = fleet.routes[number]
    if route.stops:
        return bool(fleet.stops[route.first].round == stop.round)
    if number > route.head and fleet.routes[number - 1].stops:
        return True
    before = 0
    for turn in range(route.head, number):
        before += fleet.routes[turn].stops
    return not before and bool(fleet.routes[number + 1].stops)


@internal
def _offer_route(
    search: Search, fleet: Fleet, at: int, row: int, number: int, m3_per_kg: float
) -> float:
    """Note a route's offers. Returns its room with the vehicle that it has, if that can call."""
    stop, route, hold = fleet.stops[at], fleet.routes[number], search.solution.holds[number]
    dispatch, weight, own_room = fleet.dispatches[stop.dispatch], fleet.markets[row].weight, 0.0
    km = busy = unhurried = latest = exact = 0.0
    if dispatch.has_days:
        previous, exact = place_in_day(search, fleet, number, at)
    else:
        search.scratch.work[0] += STOP_WORK * (route.stops + 4)
        previous, km, busy, unhurried, latest = cheapest_place(fleet, dispatch, route, stop)
    if max(busy, exact) == np.inf:
        return 0.0
    base = fleet.routes[route.head].cost - moving_cost(search, fleet, at, number)
    base -= toll_after(fleet, number, stop, previous)
    for kind in range(dispatch.first_type, dispatch.end_type):
        vehicle, cost = fleet.types[kind], np.inf
        if kind != route.type and vehicle.used >= vehicle.vehicles:
            continue
        if dispatch.has_days and kind == route.type:
            cost = exact
        elif dispatch.has_days:
            day = list_calls(fleet, route.head, number, previous, at)
            cost = day_cost(search, fleet, kind, day)
        elif vehicle.capacity_kg <= min(route.max_vehicle_kg, stop.max_vehicle_kg):
            cost = route_cost(vehicle, km, busy, unhurried, latest)
        if cost < np.inf:
            room = _room(vehicle, hold.kg, hold.m3, m3_per_kg)
            if kind == route.type:
                own_room = room
            else:
                cost += weight * excess_change(search, fleet, route.head, kind)
            _note_offer(fleet, row, cost - base, room, number, previous, kind)
    return own_room


@internal
def find_offers(search: Search, fleet: Fleet, at: int, row: int, m3_per_kg: float) -> None:
    """List the ways to add a lifted trip's stop, in this `row` of `offers`."""
    stop, market = fleet.stops[at], fleet.markets[row]
    dispatch = fleet.dispatches[stop.dispatch]
    market.count, market.running_room, market.room = 0, 0.0, 0.0
    market.weight = search.penalties.limits[ROUTES, dispatch.period, dispatch.warehouse].weight
    turns, idle = dispatch.turns, dispatch.end_used
    idlers = (dispatch.end_route - dispatch.end_used) // turns
    for head in range(dispatch.first_route, dispatch.end_used, turns):
        if not fleet.routes[head].day_stops:
            idle, idlers = min(idle, head), idlers + 1
            continue
        for number in range(head, head + turns if search.solution.holds[head].capacity else 0):
            if _may_join(fleet, number, stop) and not (
                stop.further and has_further(search, fleet, number, at)
            ):
                room = _offer_route(search, fleet, at, row, number, m3_per_kg)
                market.running_room += room * (fleet.routes[number].stops > 0)
                market.room += room * (1 if fleet.routes[number].stops else turns - 1)
    # A vehicle's first route leaves room for one before it.
    number = idle + (turns > 2)
    km, busy, unhurried, latest = with_stop(fleet, dispatch, stop, NONE, NONE)
    for kind in range(dispatch.first_type, dispatch.end_type if idlers and busy < np.inf else 0):
        vehicle = fleet.types[kind]
        free = min(vehicle.vehicles - vehicle.used, idlers)
        if free <= 0 or vehicle.capacity_kg > stop.max_vehicle_kg:
            continue
        if dispatch.has_days:
            cost = day_cost(search, fleet, kind, list_calls(fleet, idle, number, NONE, at))
        else:
            cost = route_cost(vehicle, km, busy, unhurried, latest)
        if cost < np.inf:
            cost += moving_cost(search, fleet, at, number) + toll(fleet, stop, ZERO, NONE)
            room = _room(vehicle, 0.0, 0.0, m3_per_kg)
            _note_offer(fleet, row, cost, room, number, NONE, kind)
            market.room += free * room * (turns if vehicle.reload_minutes < np.inf else 1)
