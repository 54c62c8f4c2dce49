"""Making the stops agree with the orders, case by case, so that the routes can be read off."""

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.solve.jit.compiled import compiled, inlined, internal
from vmi_pipeline.solve.stock.annealing.route_loads import route_overload
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import (
    describe_further,
    has_further,
    lift,
    move,
    retype,
)
from vmi_pipeline.solve.stock.annealing.routes.placing import has_unpacked, insert, pack, unpack
from vmi_pipeline.solve.stock.annealing.state import LIFTED, UNROUTED, Orders
from vmi_pipeline.tables.terms import SLACK


@inlined
def _weigh(o: Orders, f: Fleet, at: int, number: int) -> tuple[float, float]:
    kg = m3 = 0.0
    for product in range(len(f.unpacked)):
        item = o.items[o.trips[at].period, product]
        kg, m3 = (
            kg + f.parcels[number, product] * item.kg,
            m3 + f.parcels[number, product] * item.m3,
        )
    return kg, m3


@internal
def _is_packed(o: Orders, f: Fleet, at: int) -> bool:
    """Whether its further stops have the cases that they count, and leave some for the main one."""
    dispatch, is_sound = f.dispatches[f.stops[at].dispatch], True
    unpack(o, f, at)
    for number in range(dispatch.first_route, dispatch.end_used):
        if has_further(o, f, number, at):
            stop, (kg, m3), hold = (
                f.stops[len(o.trips) + number],
                _weigh(o, f, at, number),
                o.holds[number],
            )
            is_sound &= kg > 0 and abs(kg - stop.kg) + abs(m3 - stop.m3) < SLACK / 100
            is_sound &= max(hold.kg, hold.m3 * hold.kg_per_m3) <= hold.capacity + SLACK / 4
            for product in range(len(f.unpacked)):
                f.unpacked[product] -= f.parcels[number, product]
    for units in f.unpacked:
        is_sound &= units >= 0
    return is_sound and has_unpacked(f)


@internal
def _repack(o: Orders, f: Fleet, at: int) -> None:
    """Fill each further stop again, and leave all the stops where they are."""
    main = f.stops[at]
    dispatch, route, previous = f.dispatches[main.dispatch], o.trips[at].route, main.previous
    move(o, f, at, LIFTED, NONE)
    unpack(o, f, at)
    for number in range(dispatch.first_route, dispatch.end_used):
        if has_further(o, f, number, at):
            further = len(o.trips) + number
            before = f.stops[further].previous
            move(o, f, further, NONE, NONE)
            kg, m3 = pack(o, f, at, number, f.routes[number].type)
            move(o, f, describe_further(o, f, number, at, kg, m3), number, before)
    move(o, f, at, route, previous)


@internal
def _needs_new_stops(o: Orders, f: Fleet, at: int) -> bool:
    trip, stop = o.trips[at], f.stops[at]
    if not trip.units:
        return bool(trip.route != UNROUTED or stop.further)
    if trip.route < 0 or not o.holds[trip.route].capacity or stop.further >= stop.max_deliveries:
        return True
    if stop.further and (route_overload(o, at) > SLACK / 4 or not _is_packed(o, f, at)):
        _repack(o, f, at)
        return not _is_packed(o, f, at)
    return False


@compiled
def tidy(o: Orders, f: Fleet) -> None:
    """Drop the empty stops, and place each order that has none or whose stops no longer hold."""
    # Where legs break the triangle inequality, dropping a stop can make its route too late.
    for _ in range(3):
        is_tidy = True
        for at in range(len(o.trips)):
            f.journal[0].stop = 0
            if o.trips[at].is_routed and _needs_new_stops(o, f, at):
                is_tidy &= o.trips[at].route < 0 and not f.stops[at].further
                lift(o, f, at)
                insert(o, f, at)
        if is_tidy:
            return


@compiled
def link(o: Orders, f: Fleet, stops: Ints) -> None:
    """`stops` has rows of trip, route, vehicle and whether it is a further stop, in order.

    All trips are lifted, and the further stops' `parcels` are filled in.
    """
    # A further stop can be linked only before its main stop is.
    for further in (1, 0):
        previous = NONE
        for row in range(len(stops)):
            at, number, is_further = stops[row, 0], stops[row, 1], stops[row, 3]
            previous = previous if row and stops[row - 1, 1] == number else NONE
            f.journal[0].stop, stop = 0, len(o.trips) + number if is_further else at
            if is_further == further:
                if further:
                    kg, m3 = _weigh(o, f, at, number)
                    describe_further(o, f, number, at, kg, m3)
                retype(o, f, number, stops[row, 2])
                move(o, f, stop, number, previous)
            previous = stop if is_further >= further else previous


@compiled
def list_stops(f: Fleet, stops: Ints) -> None:
    """All that are on routes, in order of route and then as they are driven."""
    count = 0
    for route in f.routes:
        at = route.first
        while at >= 0:
            stops[count], count, at = at, count + 1, f.stops[at].next
