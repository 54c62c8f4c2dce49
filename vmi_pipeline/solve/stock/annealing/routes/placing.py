"""Giving a lifted trip its stops: one, or several with the order split in whole cases."""

from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.route_loads import main_part
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import (
    cost_with,
    describe_further,
    move,
    retype,
    touched_route,
)
from vmi_pipeline.solve.stock.annealing.routes.offers import excess_change, find_offers
from vmi_pipeline.solve.stock.annealing.state import ROUTES, UNROUTED, ZERO, Search
from vmi_pipeline.tables.terms import SLACK

# A split that only saves a vehicle, and that no overload calls for, is tried this often.
_VOLUNTARY_SPLITS = 0.3


@inlined
def bulk_of(kg: float, m3: float) -> float:
    return m3 / kg if kg > 0 else 0.0


@inlined
def split_cost(market: Any, offer: Any, kg: float, stops_left: float) -> float:
    """About what a load costs that fills this offer, and goes on to further ones like it."""
    if stops_left < 2 or offer.room <= 0:
        return np.inf
    carried = min(kg, market.room, stops_left * offer.room if stops_left > 2 else np.inf)
    if carried <= offer.room + SLACK:
        return np.inf
    return float(offer.cost * np.ceil(carried / offer.room - 1e-9) + market.weight * (kg - carried))


@inlined
def _cheapest(fleet: Fleet, row: int, kg: float) -> tuple[int, float]:
    best, least = NONE, np.inf
    for at in range(fleet.markets[row].count):
        offer = fleet.offers[row, at]
        cost = offer.cost + fleet.markets[row].weight * max(kg - offer.room, 0.0)
        if cost < least:
            best, least = at, cost
    return best, least


@inlined
def _first_of_a_split(search: Search, fleet: Fleet, at: int, row: int, kg: float) -> int:
    """The offer to fill, if a split seems cheaper than one stop."""
    market = fleet.markets[row]
    stops_left = fleet.stops[at].max_deliveries - fleet.stops[at].further
    whole, least = _cheapest(fleet, row, kg)
    if whole < 0 or stops_left < 2:
        return NONE
    fits = kg <= fleet.offers[row, whole].room + SLACK / 4
    if fits and (market.running_room < kg or np.random.random() > _VOLUNTARY_SPLITS):
        return NONE
    best = NONE
    for number in range(market.count):
        offer = fleet.offers[row, number]
        cost = split_cost(market, offer, kg, stops_left)
        if cost < least and fleet.stops[len(search.problem.trips) + offer.route].route < 0:
            best, least = number, cost
    return best


@internal
def pack(search: Search, fleet: Fleet, at: int, number: int, kind: int) -> tuple[float, float]:
    """Fill that route, with that vehicle, from the `unpacked` cases. Returns their kg and m3.

    Each product gets its share first, so that what is left is as bulky as the whole.
    """
    problem = search.problem
    vehicle, hold = fleet.types[kind], search.solution.holds[number]
    period = problem.trips[at].period
    room_kg = vehicle.capacity_kg - hold.kg + SLACK / 8
    room_m3 = vehicle.capacity_m3 - hold.m3 + 1e-12
    kg = m3 = 0.0
    for product in range(len(fleet.unpacked)):
        kg += fleet.unpacked[product] * problem.items[period, product].kg
        m3 += fleet.unpacked[product] * problem.items[period, product].m3
        fleet.parcels[number, product] = 0
    share, kg, m3 = min(room_kg / max(kg, 1e-30), room_m3 / max(m3, 1e-30), 1.0), 0.0, 0.0
    for part in (share, 1.0):
        for product in range(len(fleet.unpacked)):
            item, case = problem.items[period, product], fleet.cases[period, product]
            fitting = min(
                (room_kg - kg) / max(item.kg, 1e-30), (room_m3 - m3) / max(item.m3, 1e-30)
            )
            units = int(max(min(part * fleet.unpacked[product], fitting), 0.0)) // case * case
            fleet.parcels[number, product] += units
            fleet.unpacked[product] -= units
            kg, m3 = kg + units * item.kg, m3 + units * item.m3
    return kg, m3


@inlined
def unpack(search: Search, fleet: Fleet, at: int) -> None:
    for product in range(len(fleet.unpacked)):
        fleet.unpacked[product] = search.solution.units[at, product]


@inlined
def has_unpacked(fleet: Fleet) -> bool:
    units = 0
    for left in fleet.unpacked:
        units += left
    return units > 0


@internal
def place(search: Search, fleet: Fleet, at: int, row: int, kg: float) -> float:
    """Give a lifted trip its stops, from the offers in `row`.

    It is placed as if its load were `kg`, since the rest may yet go on another day.
    """
    cargo, rise = search.solution.cargoes[at], 0.0
    while True:
        first = _first_of_a_split(search, fleet, at, row, kg)
        if first < 0:
            break
        if not fleet.stops[at].further:
            unpack(search, fleet, at)
        offer = fleet.offers[row, first]
        packed_kg, packed_m3 = pack(search, fleet, at, offer.route, offer.type)
        if not packed_kg or not has_unpacked(fleet):
            break
        further = describe_further(search, fleet, offer.route, at, packed_kg, packed_m3)
        rise += retype(search, fleet, offer.route, offer.type)
        rise += move(search, fleet, further, offer.route, offer.previous)
        kg, m3 = main_part(cargo, cargo.load, cargo.volume)
        find_offers(search, fleet, at, row, bulk_of(kg, m3))
    whole = _cheapest(fleet, row, kg)[0]
    if whole < 0:
        return rise + move(search, fleet, at, UNROUTED, NONE)
    offer = fleet.offers[row, whole]
    rise += retype(search, fleet, offer.route, offer.type)
    return rise + move(search, fleet, at, offer.route, offer.previous)


@internal
def insert(search: Search, fleet: Fleet, at: int) -> float:
    """Give a lifted trip stops for the load that it has. An empty trip gets none."""
    cargo = search.solution.cargoes[at]
    if not cargo.units:
        return move(search, fleet, at, UNROUTED, NONE)
    find_offers(search, fleet, at, ZERO, bulk_of(cargo.load, cargo.volume))
    return place(search, fleet, at, ZERO, cargo.load)


@inlined
def _rise_with(search: Search, fleet: Fleet, head: int, kind: int, weight: float) -> float:
    rise = cost_with(search, fleet, head, kind) - fleet.routes[head].cost
    return float(rise + weight * excess_change(search, fleet, head, kind))


@internal
def _choose_vehicle(search: Search, fleet: Fleet, number: int) -> float:
    """Give a head's day the cheapest vehicle that is free, or that another would exchange."""
    route = fleet.routes[number]
    dispatch = fleet.dispatches[route.dispatch]
    weight = search.penalties.limits[ROUTES, dispatch.period, dispatch.warehouse].weight
    best, partner, theirs, least = NONE, NONE, NONE, -1e-9
    for kind in range(dispatch.first_type, dispatch.end_type):
        rise = _rise_with(search, fleet, number, kind, weight)
        if fleet.types[kind].used < fleet.types[kind].vehicles and rise < least:
            best, partner, least = kind, NONE, rise
        elif rise < least:
            for other in range(dispatch.first_route, dispatch.end_used, dispatch.turns):
                if not (fleet.routes[other].day_stops and fleet.routes[other].type == kind):
                    continue
                for instead in range(dispatch.first_type, dispatch.end_type):
                    if (
                        instead == route.type
                        or fleet.types[instead].used < fleet.types[instead].vehicles
                    ):
                        both = rise + _rise_with(search, fleet, other, instead, weight)
                        if both < least:
                            best, partner, theirs, least = kind, other, instead, both
    rise = retype(search, fleet, partner, theirs) if partner >= 0 else 0.0
    return rise + retype(search, fleet, number, best) if best >= 0 else 0.0


@internal
def choose_vehicles(search: Search, fleet: Fleet) -> float:
    """Choose vehicles again for the routes that this move has changed."""
    rise, last = 0.0, NONE
    for row in range(1, fleet.journal[0].stop + 1):
        number = touched_route(fleet, row)
        number = fleet.routes[number].head if number >= 0 else NONE
        if number >= 0 and number != last and fleet.routes[number].day_stops:
            dispatch, last = fleet.dispatches[fleet.routes[number].dispatch], number
            if dispatch.end_type - dispatch.first_type > 1:
                rise += _choose_vehicle(search, fleet, number)
    return rise
