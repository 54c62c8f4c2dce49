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
from vmi_pipeline.solve.stock.annealing.state import ROUTES, Orders
from vmi_pipeline.solve.stock.annealing.visits import note_supplier, settle
from vmi_pipeline.tables.terms import SLACK

_IMPROVING = -1e-9
_MOST_STOPS = 15
# How often a move takes a whole route, and how often the nearest stores whatever their days.
_WHOLE_ROUTE, _NEAREST = 0.15, 0.4
# How often a move has a bias, and the most that it is, in stops' costs.
_BIASED, _MOST_BIAS = 0.3, 2.0
# In a repair, the moves that are tried for each stop that breaks a rule, or store that is short.
_REPAIRS = 3


@internal
def _reroute(o: Orders, f: Fleet, seed: int, threshold: float) -> None:
    f.journal[0].stop, rise = 0, 0.0
    is_whole = np.random.random() < _WHOLE_ROUTE
    ruined = f.ruined[: ruin(o, f, seed, 1 + below(_MOST_STOPS), is_whole, NO)]
    for trip in ruined:
        rise += lift(o, f, trip.at)
    for trip in ruined:
        rise += insert(o, f, trip.at)
    if rise + choose_vehicles(o, f) >= threshold:
        undo_routes(o, f)


@internal
def _replan(o: Orders, f: Fleet, seed: int, size: int, threshold: float) -> None:
    """With a bias for or against the seed's day, stores that are near can change days together."""
    trip_cost = trip_cost_at(o, o.trips[seed].site)
    f.journal[0].stop, o.journal[0, 0], o.at_prices[0], rise = 0, 0, True, 0.0
    is_whole = size > 1 and np.random.random() < _WHOLE_ROUTE
    is_near = not is_whole and np.random.random() < _NEAREST
    ruined = f.ruined[: ruin(o, f, seed, size, is_whole, is_near)]
    for trip in ruined:
        rise += lift_store(o, f, o.trips[trip.at].site)
    bias = 0.0
    if size > 1 and (is_whole or np.random.random() < _BIASED):
        bias = _MOST_BIAS * trip_cost * np.random.random() * (1 if o.trips[seed].units else -1)
    margin = threshold + ESTIMATE_NOISE * trip_cost if len(ruined) == 1 else 0.0
    for trip in ruined:
        rise += put_back(o, f, o.trips[trip.at].site, margin, o.trips[seed].period, bias)
    rise += choose_vehicles(o, f)
    rise += relieve_routes(o, f, rise - threshold)
    o.suppliers[0] = 0
    for entry in range(1, o.journal[0, 0] + 1):
        note_supplier(o, o.trips[o.journal[entry, 0]].source)
    if not settle(o, rise, threshold, trip_cost):
        undo_routes(o, f)


@inlined
def _some_trip(o: Orders, site: int, running: bool) -> int:
    """At random, among its trips on routes."""
    chosen, count = NONE, 0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        if o.trips[at].is_routed and (
            o.trips[at].units > 0 or o.trips[at].route >= 0 or not running
        ):
            count += 1
            chosen = at if below(count) == 0 else chosen
    return chosen


@inlined
def _adapt_weight(o: Orders, f: Fleet, at: int, rise: float, fall: float) -> None:
    dispatch = f.dispatches[f.stops[at].dispatch]
    row = o.limits[ROUTES, dispatch.period, dispatch.warehouse]
    row.weight = adapted(row.weight, dispatch.least_weight, rise if row.use > SLACK / 4 else fall)


@compiled
def reroute(o: Orders, f: Fleet, temperature: float, first: int, count: int) -> None:
    """Around a stop of each of so many stores. `temperature` is a share of a stop's cost."""
    for site in range(first, first + count):
        seed = _some_trip(o, site, YES)
        if seed >= 0:
            heat = temperature * trip_cost_at(o, site)
            _reroute(o, f, seed, _IMPROVING + heat * np.random.exponential(1.0))


@compiled
def replan(
    o: Orders,
    f: Fleet,
    temperature: float,
    stores: float,
    rise: float,
    fall: float,
    first: int,
    count: int,
) -> None:
    """Likewise, with the schedules of up to so many `stores`.

    After each move, that day's penalty on overloads changes by one of the two factors.
    """
    for site in range(first, first + count):
        seed = _some_trip(o, site, NO)
        if seed >= 0:
            heat = temperature * trip_cost_at(o, site)
            size = 1 + int(stores * np.random.random() ** 2)
            _replan(o, f, seed, size, _IMPROVING + heat * np.random.exponential(1.0))
            _adapt_weight(o, f, seed, rise, fall)


@compiled
def repair_routes(o: Orders, f: Fleet) -> None:
    """Try moves that lower the penalized cost, only where a route is overloaded or missing."""
    first = below(len(o.trips))
    for turn in range(len(o.trips)):
        at = (first + turn) % len(o.trips)
        for attempt in range(_REPAIRS * o.trips[at].is_routed):
            if route_overload(o, at) <= SLACK / 4:
                break
            if attempt < _REPAIRS - 1:
                _reroute(o, f, at, _IMPROVING)
            else:
                _replan(o, f, at, 1 + below(_REPAIRS), _IMPROVING)


@compiled
def serve_by_routes(o: Orders, f: Fleet) -> None:
    """Try other schedules for each store that is short of what an order could still bring."""
    first = below(len(o.sites))
    for turn in range(len(o.sites)):
        site = (first + turn) % len(o.sites)
        for attempt in range(_REPAIRS * o.sites[site].is_routed):
            is_short = False
            for product in range(o.site_products.shape[1]):
                is_short |= lacks(o, site, product)
            if is_short:
                _replan(o, f, _some_trip(o, site, NO), 1 + attempt, _IMPROVING)
