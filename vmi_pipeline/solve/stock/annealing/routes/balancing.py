"""Moving a store's cases between its deliveries: off a full route, or to a cheaper day."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import order, undo_to
from vmi_pipeline.solve.stock.annealing.route_loads import excess_on
from vmi_pipeline.solve.stock.annealing.routes.fleet import Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import touched_route
from vmi_pipeline.solve.stock.annealing.state import NO_TRIP, ROUTES, Search, period_count
from vmi_pipeline.tables.terms import SLACK

_PASSES = 3


@inlined
def _room(search: Search, at: int, product: int) -> tuple[float, float]:
    """The units that a trip's route has room for (under 0 if overloaded), and a unit's penalty."""
    problem, solution = search.problem, search.solution
    if at < 0 or solution.cargoes[at].route < 0:
        return np.inf, 0.0
    trip = problem.trips[at]
    hold, item = solution.holds[solution.cargoes[at].route], problem.items[trip.period, product]
    room = (hold.capacity - hold.kg + SLACK / 8) / item.kg
    if item.m3 * hold.kg_per_m3:
        room = min(
            room,
            (hold.capacity - hold.m3 * hold.kg_per_m3 + SLACK / 8) / (item.m3 * hold.kg_per_m3),
        )
    return room, item.kg * search.penalties.limits[ROUTES, trip.period, trip.source].weight


@inlined
def _movable(search: Search, site: int, product: int, less: int, more: int) -> float:
    """The units that can move between two deliveries.

    They can come earlier while the shelf has room, and later while it has stock to spare.
    """
    problem, solution = search.problem, search.solution
    periods = period_count(search)
    leaves = min(problem.trips[less].lands, periods) if less >= 0 else periods
    comes = min(problem.trips[more].lands, periods) if more >= 0 else periods
    units = float(solution.units[less, product]) if less >= 0 else np.inf
    for period in range(min(leaves, comes), max(leaves, comes)):
        day, terms = solution.days[site, product, period], problem.days[site, product, period]
        units = min(units, terms.most - day.spare - terms.safety if comes < leaves else day.spare)
    return units


@inlined
def _worth_moving(search: Search, site: int, product: int, less: int, more: int) -> int:
    """How many units can move before the cost seems to rise. Either trip may be NO_TRIP."""
    step = search.problem.lines[max(less, more), product].step
    slope = search.scratch.margins[more].adding if more >= 0 else 0.0
    slope -= search.scratch.margins[less].adding if less >= 0 else 0.0
    (left, relief), (room, penalty) = _room(search, less, product), _room(search, more, product)
    slope += penalty * (room < step)
    if slope - relief * (left < 0) > -1e-9:
        return 0
    cases = np.floor(
        min(_movable(search, site, product, less, more), room if room >= step else np.inf) / step
    )
    if slope > -1e-9:
        cases = min(cases, np.ceil(-left / step))
    return int(cases) * step if 0 < cases < np.inf else 0


@inlined
def _is_open(search: Search, at: int, product: int) -> bool:
    return at < 0 or bool(
        search.solution.cargoes[at].vehicles and search.problem.lines[at, product].step
    )


@internal
def balance(search: Search, site: int, product: int) -> float:
    """Move a store's cases between its deliveries, with goods at the warehouses' prices.

    A move is chosen by its cost for one case, and stays if a replay shows that it gains.
    """
    problem, solution = search.problem, search.solution
    place, rise, holding, period = problem.sites[site], 0.0, 0.0, period_count(search)
    for at in range(place.end_trip - 1, place.first_trip - 1, -1):
        trip = problem.trips[at]
        while period > trip.lands:
            period -= 1
            holding += problem.days[site, product, period].holding_cost
        price = solution.days[trip.source, product, trip.period].price
        search.scratch.margins[at].adding = problem.lines[at, product].cost + price + holding
    for _ in range(_PASSES):
        before = rise
        for first in range(place.first_trip - 1, solution.end_running[site]):
            for second in range(place.first_trip - 1, solution.end_running[site]):
                less = solution.running[first] if first >= place.first_trip else NO_TRIP
                more = solution.running[second] if second >= place.first_trip else NO_TRIP
                if less == more or not (
                    _is_open(search, less, product) and _is_open(search, more, product)
                ):
                    continue
                units = _worth_moving(search, site, product, less, more)
                if units:
                    mark = solution.journal[0, 0]
                    change = order(search, more, product, units) if more >= 0 else 0.0
                    change += order(search, less, product, -units) if less >= 0 else 0.0
                    if change < -1e-9:
                        rise += change
                    else:
                        undo_to(search, mark)
        if rise == before:
            break
    return rise


@inlined
def route_excess(search: Search, number: int) -> float:
    if number < 0:
        return 0.0
    excess = excess_on(
        search.solution.holds[number],
        search.solution.holds[number].kg,
        search.solution.holds[number].m3,
    )
    return excess if excess > SLACK / 4 else 0.0


@internal
def _relieve(search: Search, fleet: Fleet, number: int) -> float:
    """Take load off a route. It starts at a random stop, so that stores take turns to give way."""
    route, products, rise = fleet.routes[number], len(fleet.unpacked), 0.0
    at, first = route.first, below(products)
    for _ in range(below(route.stops)):
        at = fleet.stops[at].next
    for _ in range(route.stops):
        for turn in range(products * (at == fleet.stops[at].trip)):
            product = (first + turn) % products
            if not route_excess(search, number):
                return rise
            if search.solution.units[at, product]:
                rise += balance(search, search.problem.trips[at].site, product)
        at = fleet.stops[at].next if fleet.stops[at].next >= 0 else route.first
    return rise


@internal
def relieve_routes(search: Search, fleet: Fleet, needed: float) -> float:
    """Unload the overloaded routes that this move has changed, if that could save `needed`."""
    rise = 0.0
    for row in range(1, fleet.journal[0].stop + 1):
        number = touched_route(fleet, row)
        if route_excess(search, number) and not fleet.routes[number].is_noted:
            dispatch = fleet.dispatches[fleet.routes[number].dispatch]
            fleet.routes[number].is_noted = True
            weight = search.penalties.limits[ROUTES, dispatch.period, dispatch.warehouse].weight
            needed -= weight * route_excess(search, number)
    for row in range(1, fleet.journal[0].stop + 1):
        number = touched_route(fleet, row)
        if number >= 0 and fleet.routes[number].is_noted:
            fleet.routes[number].is_noted = False
            rise += _relieve(search, fleet, number) if needed < 0 else 0.0
    return rise
