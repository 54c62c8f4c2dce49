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
from vmi_pipeline.solve.stock.annealing.state import LIFTED, UNROUTED, Search
from vmi_pipeline.tables.terms import SLACK


@inlined
def _weigh(search: Search, fleet: Fleet, at: int, number: int) -> tuple[float, float]:
    kg = m3 = 0.0
    for product in range(len(fleet.unpacked)):
        item = search.problem.items[search.problem.trips[at].period, product]
        kg, m3 = (
            kg + fleet.parcels[number, product] * item.kg,
            m3 + fleet.parcels[number, product] * item.m3,
        )
    return kg, m3


@internal
def _is_packed(search: Search, fleet: Fleet, at: int) -> bool:
    """Whether its further stops have the cases that they count, and leave some for the main one."""
    dispatch, is_sound = fleet.dispatches[fleet.stops[at].dispatch], True
    unpack(search, fleet, at)
    for number in range(dispatch.first_route, dispatch.end_used):
        if has_further(search, fleet, number, at):
            stop = fleet.stops[len(search.problem.trips) + number]
            (kg, m3), hold = _weigh(search, fleet, at, number), search.solution.holds[number]
            is_sound &= kg > 0 and abs(kg - stop.kg) + abs(m3 - stop.m3) < SLACK / 100
            is_sound &= max(hold.kg, hold.m3 * hold.kg_per_m3) <= hold.capacity + SLACK / 4
            for product in range(len(fleet.unpacked)):
                fleet.unpacked[product] -= fleet.parcels[number, product]
    for units in fleet.unpacked:
        is_sound &= units >= 0
    return is_sound and has_unpacked(fleet)


@internal
def _repack(search: Search, fleet: Fleet, at: int) -> None:
    """Fill each further stop again, and leave all the stops where they are."""
    main = fleet.stops[at]
    dispatch, route = fleet.dispatches[main.dispatch], search.solution.cargoes[at].route
    previous = main.previous
    move(search, fleet, at, LIFTED, NONE)
    unpack(search, fleet, at)
    for number in range(dispatch.first_route, dispatch.end_used):
        if has_further(search, fleet, number, at):
            further = len(search.problem.trips) + number
            before = fleet.stops[further].previous
            move(search, fleet, further, NONE, NONE)
            kg, m3 = pack(search, fleet, at, number, fleet.routes[number].type)
            move(search, fleet, describe_further(search, fleet, number, at, kg, m3), number, before)
    move(search, fleet, at, route, previous)


@internal
def _needs_new_stops(search: Search, fleet: Fleet, at: int) -> bool:
    cargo, stop = search.solution.cargoes[at], fleet.stops[at]
    if not cargo.units:
        return bool(cargo.route != UNROUTED or stop.further)
    if (
        cargo.route < 0
        or not search.solution.holds[cargo.route].capacity
        or stop.further >= stop.max_deliveries
    ):
        return True
    if stop.further and (
        route_overload(search, at) > SLACK / 4 or not _is_packed(search, fleet, at)
    ):
        _repack(search, fleet, at)
        return not _is_packed(search, fleet, at)
    return False


@compiled
def tidy(search: Search, fleet: Fleet) -> None:
    """Drop the empty stops, and place each order that has none or whose stops no longer hold."""
    # Where legs break the triangle inequality, dropping a stop can make its route too late.
    for _ in range(3):
        is_tidy = True
        for at in range(len(search.problem.trips)):
            fleet.journal[0].stop = 0
            if search.problem.trips[at].is_routed and _needs_new_stops(search, fleet, at):
                is_tidy &= search.solution.cargoes[at].route < 0 and not fleet.stops[at].further
                lift(search, fleet, at)
                insert(search, fleet, at)
        if is_tidy:
            return


@compiled
def link(search: Search, fleet: Fleet, stops: Ints) -> None:
    """`stops` has rows of trip, route, vehicle and whether it is a further stop, in order.

    All trips are lifted, and the further stops' `parcels` are filled in.
    """
    # A further stop can be linked only before its main stop is.
    for further in (1, 0):
        previous = NONE
        for row in range(len(stops)):
            at, number, is_further = stops[row, 0], stops[row, 1], stops[row, 3]
            previous = previous if row and stops[row - 1, 1] == number else NONE
            fleet.journal[0].stop = 0
            stop = len(search.problem.trips) + number if is_further else at
            if is_further == further:
                if further:
                    kg, m3 = _weigh(search, fleet, at, number)
                    describe_further(search, fleet, number, at, kg, m3)
                retype(search, fleet, number, stops[row, 2])
                move(search, fleet, stop, number, previous)
            previous = stop if is_further >= further else previous


@compiled
def list_stops(fleet: Fleet, stops: Ints) -> None:
    """Fill `stops` with all that are on routes, by route and then in driving order."""
    count = 0
    for route in fleet.routes:
        at = route.first
        while at >= 0:
            stops[count], count, at = at, count + 1, fleet.stops[at].next
