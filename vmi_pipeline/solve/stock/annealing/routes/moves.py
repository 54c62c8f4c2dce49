"""Ruin and recreate: of one day's stops with their loads, or of several stores' whole schedules."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, YES, compiled, inlined, internal
from vmi_pipeline.solve.jit.penalties import adapted, below
from vmi_pipeline.solve.stock.annealing.proposals import ESTIMATE_NOISE, trip_cost_at
from vmi_pipeline.solve.stock.annealing.repair import lacks
from vmi_pipeline.solve.stock.annealing.route_loads import route_overload
from vmi_pipeline.solve.stock.annealing.routes.balancing import relieve_routes
from vmi_pipeline.solve.stock.annealing.routes.calendars import lift_store, put_back
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import lift, undo_routes
from vmi_pipeline.solve.stock.annealing.routes.placing import choose_vehicles, insert
from vmi_pipeline.solve.stock.annealing.routes.ruin import ruin
from vmi_pipeline.solve.stock.annealing.state import ROUTES, Search, product_count, trips_to
from vmi_pipeline.solve.stock.annealing.visits import note_supplier, settle
from vmi_pipeline.tables.terms import SLACK

_IMPROVING = -1e-9
_MOST_STOPS = 15
# How often a move takes a whole route, and how often the nearest stores whatever their days.
_WHOLE_ROUTE, _NEAREST = 0.15, 0.4
# How often a move favours or shuns one day, and by how many stops' cost at most.
_BIASED, _MOST_BIAS = 0.3, 2.0
# In a repair, the moves that are tried for each stop that breaks a rule, or store that is short.
_REPAIRS = 3


@internal
def _reroute(search: Search, fleet: Fleet, seed: int, threshold: float) -> None:
    fleet.journal[0].stop, rise = 0, 0.0
    is_whole = np.random.random() < _WHOLE_ROUTE
    ruined = fleet.ruined[: ruin(search, fleet, seed, 1 + below(_MOST_STOPS), is_whole, NO)]
    for trip in ruined:
        rise += lift(search, fleet, trip.at)
    for trip in ruined:
        rise += insert(search, fleet, trip.at)
    if rise + choose_vehicles(search, fleet) >= threshold:
        undo_routes(search, fleet)


@internal
def _replan(search: Search, fleet: Fleet, seed: int, size: int, threshold: float) -> None:
    """Lift some stores that are near one another, and put each back on its best days.

    A bias for or against the first stop's day lets them change days together.
    """
    problem, solution, scratch = search.problem, search.solution, search.scratch
    trip_cost = trip_cost_at(search, problem.trips[seed].site)
    fleet.journal[0].stop, solution.journal[0, 0], scratch.at_prices[0], rise = 0, 0, True, 0.0
    is_whole = size > 1 and np.random.random() < _WHOLE_ROUTE
    is_near = not is_whole and np.random.random() < _NEAREST
    ruined = fleet.ruined[: ruin(search, fleet, seed, size, is_whole, is_near)]
    for trip in ruined:
        rise += lift_store(search, fleet, problem.trips[trip.at].site)
    bias = 0.0
    if size > 1 and (is_whole or np.random.random() < _BIASED):
        bias = (
            _MOST_BIAS
            * trip_cost
            * np.random.random()
            * (1 if solution.cargoes[seed].units else -1)
        )
    margin = threshold + ESTIMATE_NOISE * trip_cost if len(ruined) == 1 else 0.0
    for trip in ruined:
        rise += put_back(
            search, fleet, problem.trips[trip.at].site, margin, problem.trips[seed].period, bias
        )
    rise += choose_vehicles(search, fleet)
    rise += relieve_routes(search, fleet, rise - threshold)
    scratch.suppliers[0] = 0
    for entry in range(1, solution.journal[0, 0] + 1):
        note_supplier(search, problem.trips[solution.journal[entry, 0]].source)
    if not settle(search, rise, threshold, trip_cost):
        undo_routes(search, fleet)


@inlined
def _some_trip(search: Search, site: int, running: bool) -> int:
    """Draw one of a store's trips on routes."""
    chosen, count = NONE, 0
    for at in trips_to(search, site):
        if search.problem.trips[at].is_routed and (
            search.solution.cargoes[at].units > 0
            or search.solution.cargoes[at].route >= 0
            or not running
        ):
            count += 1
            chosen = at if below(count) == 0 else chosen
    return chosen


@inlined
def _adapt_weight(search: Search, fleet: Fleet, at: int, rise: float, fall: float) -> None:
    dispatch = fleet.dispatches[fleet.stops[at].dispatch]
    penalty = search.penalties.limits[ROUTES, dispatch.period, dispatch.warehouse]
    penalty.weight = adapted(
        penalty.weight,
        dispatch.least_weight,
        rise
        if search.solution.usage[ROUTES, dispatch.period, dispatch.warehouse].use > SLACK / 4
        else fall,
    )


@compiled
def reroute(search: Search, fleet: Fleet, temperature: float, first: int, count: int) -> None:
    """Ruin and recreate the routes around a stop of each of `count` stores.

    `temperature` is a share of a stop's cost.
    """
    for site in range(first, first + count):
        seed = _some_trip(search, site, YES)
        if seed >= 0:
            heat = temperature * trip_cost_at(search, site)
            _reroute(search, fleet, seed, _IMPROVING + heat * np.random.exponential(1.0))


@compiled
def replan(
    search: Search,
    fleet: Fleet,
    temperature: float,
    stores: float,
    rise: float,
    fall: float,
    first: int,
    count: int,
) -> None:
    """As `reroute`, but each move also changes the schedules of up to `stores` stores.

    After each move, that day's weight of overloads changes by one of the two factors.
    """
    for site in range(first, first + count):
        seed = _some_trip(search, site, NO)
        if seed >= 0:
            heat = temperature * trip_cost_at(search, site)
            size = 1 + int(stores * np.random.random() ** 2)
            _replan(search, fleet, seed, size, _IMPROVING + heat * np.random.exponential(1.0))
            _adapt_weight(search, fleet, seed, rise, fall)


@compiled
def repair_routes(search: Search, fleet: Fleet) -> None:
    """Try moves that lower the penalized cost, only where a route is overloaded or missing."""
    problem = search.problem
    first = below(len(problem.trips))
    for turn in range(len(problem.trips)):
        at = (first + turn) % len(problem.trips)
        for attempt in range(_REPAIRS * problem.trips[at].is_routed):
            if route_overload(search, at) <= SLACK / 4:
                break
            if attempt < _REPAIRS - 1:
                _reroute(search, fleet, at, _IMPROVING)
            else:
                _replan(search, fleet, at, 1 + below(_REPAIRS), _IMPROVING)


@compiled
def serve_by_routes(search: Search, fleet: Fleet) -> None:
    """Try other schedules for each store that is short of what an order could still bring."""
    problem = search.problem
    first = below(len(problem.sites))
    for turn in range(len(problem.sites)):
        site = (first + turn) % len(problem.sites)
        for attempt in range(_REPAIRS * problem.sites[site].is_routed):
            is_short = False
            for product in range(product_count(search)):
                is_short |= lacks(search, site, product)
            if is_short:
                _replan(search, fleet, _some_trip(search, site, NO), 1 + attempt, _IMPROVING)
