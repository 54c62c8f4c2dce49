"""Giving a lifted trip its stops: one, or several with the order split in whole cases."""

from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on, main_part
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import (
    cost_with,
    describe_further,
    move,
    retype,
    touched_route,
)
from vmi_pipeline.solve.stock.annealing.routes.offers import excess_with, find_offers
from vmi_pipeline.solve.stock.annealing.state import ROUTES, UNROUTED, ZERO, Orders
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
def _cheapest(f: Fleet, row: int, kg: float) -> tuple[int, float]:
    best, least = NONE, np.inf
    for at in range(f.markets[row].count):
        offer = f.offers[row, at]
        cost = offer.cost + f.markets[row].weight * max(kg - offer.room, 0.0)
        if cost < least:
            best, least = at, cost
    return best, least


@inlined
def _first_of_a_split(o: Orders, f: Fleet, at: int, row: int, kg: float) -> int:
    """The offer to fill, if a split seems cheaper than one stop."""
    market, stops_left = f.markets[row], f.stops[at].max_deliveries - f.stops[at].further
    whole, least = _cheapest(f, row, kg)
    if whole < 0 or stops_left < 2:
        return NONE
    fits = kg <= f.offers[row, whole].room + SLACK / 4
    if fits and (market.running_room < kg or np.random.random() > _VOLUNTARY_SPLITS):
        return NONE
    best = NONE
    for number in range(market.count):
        offer = f.offers[row, number]
        cost = split_cost(market, offer, kg, stops_left)
        if cost < least and f.stops[len(o.trips) + offer.route].route < 0:
            best, least = number, cost
    return best


@internal
def pack(o: Orders, f: Fleet, at: int, number: int, kind: int) -> tuple[float, float]:
    """Fill that route, with that vehicle, from the `unpacked` cases. Returns their kg and m3.

    Each product gets its share first, so that what is left is as bulky as the whole.
    """
    vehicle, hold, period = f.types[kind], o.holds[number], o.trips[at].period
    room_kg, room_m3 = (
        vehicle.capacity_kg - hold.kg + SLACK / 8,
        vehicle.capacity_m3 - hold.m3 + 1e-12,
    )
    kg = m3 = 0.0
    for product in range(len(f.unpacked)):
        kg += f.unpacked[product] * o.items[period, product].kg
        m3 += f.unpacked[product] * o.items[period, product].m3
        f.parcels[number, product] = 0
    share, kg, m3 = min(room_kg / max(kg, 1e-30), room_m3 / max(m3, 1e-30), 1.0), 0.0, 0.0
    for part in (share, 1.0):
        for product in range(len(f.unpacked)):
            item, case = o.items[period, product], f.cases[period, product]
            fitting = min(
                (room_kg - kg) / max(item.kg, 1e-30), (room_m3 - m3) / max(item.m3, 1e-30)
            )
            units = int(max(min(part * f.unpacked[product], fitting), 0.0)) // case * case
            f.parcels[number, product] += units
            f.unpacked[product] -= units
            kg, m3 = kg + units * item.kg, m3 + units * item.m3
    return kg, m3


@inlined
def unpack(o: Orders, f: Fleet, at: int) -> None:
    for product in range(len(f.unpacked)):
        f.unpacked[product] = o.lines[at, product].units


@inlined
def has_unpacked(f: Fleet) -> bool:
    units = 0
    for left in f.unpacked:
        units += left
    return units > 0


@internal
def place(o: Orders, f: Fleet, at: int, row: int, kg: float) -> float:
    """By the offers in that row, as if its load were `kg`: the rest may yet go another day."""
    trip, rise = o.trips[at], 0.0
    while True:
        first = _first_of_a_split(o, f, at, row, kg)
        if first < 0:
            break
        if not f.stops[at].further:
            unpack(o, f, at)
        offer = f.offers[row, first]
        packed_kg, packed_m3 = pack(o, f, at, offer.route, offer.type)
        if not packed_kg or not has_unpacked(f):
            break
        further = describe_further(o, f, offer.route, at, packed_kg, packed_m3)
        rise += retype(o, f, offer.route, offer.type)
        rise += move(o, f, further, offer.route, offer.previous)
        kg, m3 = main_part(trip, trip.load, trip.volume)
        find_offers(o, f, at, row, bulk_of(kg, m3))
    whole = _cheapest(f, row, kg)[0]
    if whole < 0:
        return rise + move(o, f, at, UNROUTED, NONE)
    offer = f.offers[row, whole]
    rise += retype(o, f, offer.route, offer.type)
    return rise + move(o, f, at, offer.route, offer.previous)


@internal
def insert(o: Orders, f: Fleet, at: int) -> float:
    """A lifted trip with the load that it has. One with none gets no stop."""
    trip = o.trips[at]
    if not trip.units:
        return move(o, f, at, UNROUTED, NONE)
    find_offers(o, f, at, ZERO, bulk_of(trip.load, trip.volume))
    return place(o, f, at, ZERO, trip.load)


@inlined
def _rise_with(o: Orders, f: Fleet, number: int, kind: int, weight: float) -> float:
    route, hold, vehicle = f.routes[number], o.holds[number], f.types[kind]
    more = excess_with(vehicle, hold) - excess_on(hold, hold.kg, hold.m3)
    return float(cost_with(route, vehicle) - route.cost + weight * more)


@internal
def _choose_vehicle(o: Orders, f: Fleet, number: int) -> float:
    """The cheapest that is free, or that another route would exchange."""
    route = f.routes[number]
    dispatch = f.dispatches[route.dispatch]
    weight = o.limits[ROUTES, dispatch.period, dispatch.warehouse].weight
    best, partner, theirs, least = NONE, NONE, NONE, -1e-9
    for kind in range(dispatch.first_type, dispatch.end_type):
        rise = _rise_with(o, f, number, kind, weight)
        if f.types[kind].used < f.types[kind].vehicles and rise < least:
            best, partner, least = kind, NONE, rise
        elif rise < least:
            for other in range(dispatch.first_route, dispatch.end_used):
                if not (f.routes[other].stops and f.routes[other].type == kind):
                    continue
                for instead in range(dispatch.first_type, dispatch.end_type):
                    if instead == route.type or f.types[instead].used < f.types[instead].vehicles:
                        both = rise + _rise_with(o, f, other, instead, weight)
                        if both < least:
                            best, partner, theirs, least = kind, other, instead, both
    rise = retype(o, f, partner, theirs) if partner >= 0 else 0.0
    return rise + retype(o, f, number, best) if best >= 0 else 0.0


@internal
def choose_vehicles(o: Orders, f: Fleet) -> float:
    """For the routes that this move has changed."""
    rise, last = 0.0, NONE
    for row in range(1, f.journal[0].stop + 1):
        number = touched_route(f, row)
        if number >= 0 and number != last and f.routes[number].stops:
            dispatch, last = f.dispatches[f.routes[number].dispatch], number
            if dispatch.end_type - dispatch.first_type > 1:
                rise += _choose_vehicle(o, f, number)
    return rise
