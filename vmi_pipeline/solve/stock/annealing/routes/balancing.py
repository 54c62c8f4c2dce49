"""Moving a store's cases between its deliveries: off a full route, or to a cheaper day."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import order, undo_to
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on
from vmi_pipeline.solve.stock.annealing.routes.fleet import Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import touched_route
from vmi_pipeline.solve.stock.annealing.state import NO_TRIP, ROUTES, Orders
from vmi_pipeline.tables.terms import SLACK

_PASSES = 3


@inlined
def _room(o: Orders, at: int, product: int) -> tuple[float, float]:
    """The units that its route could still take, negative if overloaded, and a unit's penalty."""
    if at < 0 or o.trips[at].route < 0:
        return np.inf, 0.0
    trip = o.trips[at]
    hold, item = o.holds[trip.route], o.items[trip.period, product]
    room = (hold.capacity - hold.kg + SLACK / 8) / item.kg
    if item.m3 * hold.kg_per_m3:
        room = min(
            room,
            (hold.capacity - hold.m3 * hold.kg_per_m3 + SLACK / 8) / (item.m3 * hold.kg_per_m3),
        )
    return room, item.kg * o.limits[ROUTES, trip.period, trip.source].weight


@inlined
def _movable(o: Orders, site: int, product: int, less: int, more: int) -> float:
    """Earlier as far as the shelf has room, or later as far as the store has stock to spare."""
    periods = len(o.items)
    leaves = min(o.trips[less].lands, periods) if less >= 0 else periods
    comes = min(o.trips[more].lands, periods) if more >= 0 else periods
    units = float(o.lines[less, product].units) if less >= 0 else np.inf
    for period in range(min(leaves, comes), max(leaves, comes)):
        day = o.ledger[site, product, period]
        units = min(units, day.most - day.spare - day.safety if comes < leaves else day.spare)
    return units


@inlined
def _worth_moving(o: Orders, site: int, product: int, less: int, more: int) -> int:
    """The units up to which the cost seems to fall. Either trip may be none."""
    step = o.lines[max(less, more), product].step
    slope = o.trips[more].adding if more >= 0 else 0.0
    slope -= o.trips[less].adding if less >= 0 else 0.0
    (left, relief), (room, penalty) = _room(o, less, product), _room(o, more, product)
    slope += penalty * (room < step)
    if slope - relief * (left < 0) > -1e-9:
        return 0
    cases = np.floor(
        min(_movable(o, site, product, less, more), room if room >= step else np.inf) / step
    )
    if slope > -1e-9:
        cases = min(cases, np.ceil(-left / step))
    return int(cases) * step if 0 < cases < np.inf else 0


@inlined
def _is_open(o: Orders, at: int, product: int) -> bool:
    return at < 0 or bool(o.trips[at].vehicles and o.lines[at, product].step)


@internal
def balance(o: Orders, site: int, product: int) -> float:
    """At the warehouses' prices. A move is chosen by its slope, and stays if its replay gains."""
    place, rise, holding, period = o.sites[site], 0.0, 0.0, len(o.items)
    for at in range(place.end_trip - 1, place.first_trip - 1, -1):
        trip = o.trips[at]
        while period > trip.lands:
            period -= 1
            holding += o.ledger[site, product, period].holding_cost
        price = o.ledger[trip.source, product, trip.period].price
        trip.adding = o.lines[at, product].cost + price + holding
    for _ in range(_PASSES):
        before = rise
        for first in range(place.first_trip - 1, place.end_running):
            for second in range(place.first_trip - 1, place.end_running):
                less = o.running[first] if first >= place.first_trip else NO_TRIP
                more = o.running[second] if second >= place.first_trip else NO_TRIP
                if less == more or not (_is_open(o, less, product) and _is_open(o, more, product)):
                    continue
                units = _worth_moving(o, site, product, less, more)
                if units:
                    mark = o.journal[0, 0]
                    change = order(o, more, product, units) if more >= 0 else 0.0
                    change += order(o, less, product, -units) if less >= 0 else 0.0
                    if change < -1e-9:
                        rise += change
                    else:
                        undo_to(o, mark)
        if rise == before:
            break
    return rise


@inlined
def route_excess(o: Orders, number: int) -> float:
    if number < 0:
        return 0.0
    excess = excess_on(o.holds[number], o.holds[number].kg, o.holds[number].m3)
    return excess if excess > SLACK / 4 else 0.0


@internal
def _relieve(o: Orders, f: Fleet, number: int) -> float:
    """From a random stop on, so that the same store does not always give way."""
    route, products, rise = f.routes[number], len(f.unpacked), 0.0
    at, first = route.first, below(products)
    for _ in range(below(route.stops)):
        at = f.stops[at].next
    for _ in range(route.stops):
        for turn in range(products * (at == f.stops[at].trip)):
            product = (first + turn) % products
            if not route_excess(o, number):
                return rise
            if o.lines[at, product].units:
                rise += balance(o, o.trips[at].site, product)
        at = f.stops[at].next if f.stops[at].next >= 0 else route.first
    return rise


@internal
def relieve_routes(o: Orders, f: Fleet, needed: float) -> float:
    """The overloaded routes that this move has changed, if that could save what is `needed`."""
    rise = 0.0
    for row in range(1, f.journal[0].stop + 1):
        number = touched_route(f, row)
        if route_excess(o, number) and not f.routes[number].is_noted:
            dispatch, f.routes[number].is_noted = f.dispatches[f.routes[number].dispatch], True
            weight = o.limits[ROUTES, dispatch.period, dispatch.warehouse].weight
            needed -= weight * route_excess(o, number)
    for row in range(1, f.journal[0].stop + 1):
        number = touched_route(f, row)
        if number >= 0 and f.routes[number].is_noted:
            f.routes[number].is_noted = False
            rise += _relieve(o, f, number) if needed < 0 else 0.0
    return rise
