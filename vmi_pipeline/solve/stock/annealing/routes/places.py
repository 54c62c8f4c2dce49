"""Where on one route a stop costs least."""

from typing import Any

import numpy as np

from vmi_pipeline.model.transport.driving import EARLY_ENOUGH
from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.routes.days import STOP_WORK, day_cost, list_calls
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet, leg, node_of
from vmi_pipeline.solve.stock.annealing.routes.links import (
    route_cost,
    toll,
)
from vmi_pipeline.solve.stock.annealing.state import Search

# A better place is overlooked this often, so that stops do not always go back the same way.
_OVERLOOKED = 0.01
# A whole day is planned for at most so many places of a stop on one route.
_PLACES_TRIED = 4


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
def with_stop(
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
def cheapest_place(
    fleet: Fleet, dispatch: Any, route: Any, stop: Any
) -> tuple[int, float, float, float, float]:
    """Where a stop costs least: the stop that it follows, and the route's length and times then."""
    if not dispatch.has_rules:
        previous, km = _shortest_detour(fleet, dispatch, route, stop.node)
        return previous, route.km + km, 0.0, 0.0, np.inf
    best, least, previous, at = (NONE, 0.0, np.inf, 0.0, 0.0), np.inf, NONE, route.first
    while True:
        km, busy, unhurried, latest = with_stop(fleet, dispatch, stop, previous, at)
        if busy < np.inf:
            cost = route_cost(fleet.types[route.type], route.km + km, busy, unhurried, latest)
            cost += toll(fleet, stop, node_of(fleet, previous), at)
            if _is_better(cost, least):
                best, least = (previous, route.km + km, busy, unhurried, latest), cost
        if (
            at < 0
            or fleet.stops[at].unhurried_to + fleet.stops[at].busy_to > stop.closes + EARLY_ENOUGH
        ):
            return best
        previous, at = at, fleet.stops[at].next


@inlined
def toll_after(fleet: Fleet, number: int, stop: Any, previous: int) -> float:
    following = fleet.stops[previous].next if previous >= 0 else fleet.routes[number].first
    return toll(fleet, stop, node_of(fleet, previous), following)


@inlined
def _least_rise(fleet: Fleet, number: int, stop: Any, previous: int, following: int) -> float:
    """What a stop there adds to a day's km and work, with its tolls. Infinite if it cannot fit."""
    route = fleet.routes[number]
    head, vehicle = fleet.routes[route.head], fleet.types[route.type]
    dispatch = fleet.dispatches[route.dispatch]
    km, busy, _, latest = with_stop(fleet, dispatch, stop, previous, following)
    added = busy - route.busy + (0.0 if route.stops else vehicle.reload_minutes)
    longest = min(vehicle.max_minutes, vehicle.latest_end - vehicle.earliest_start)
    late = max(head.day_busy + added - longest, vehicle.earliest_start - latest)
    if max(late, head.day_km + km - vehicle.max_km) > EARLY_ENOUGH:
        return np.inf
    tolls = toll(fleet, stop, node_of(fleet, previous), following)
    return float(km * vehicle.cost_per_km + added * vehicle.cost_per_minute + tolls)


@inlined
def _next_best(fleet: Fleet, number: int, stop: Any, tried: float) -> tuple[int, float]:
    """The place with the lowest `_least_rise` above the one `tried`, in its round's order."""
    chosen, rise, previous, following = NONE, np.inf, NONE, fleet.routes[number].first
    while True:
        own = _least_rise(fleet, number, stop, previous, following)
        if own > tried and _is_better(own, rise):
            chosen, rise = previous, own
        position = fleet.stops[following].position if following >= 0 else NONE
        if following < 0 or (stop.position >= 0 and position > stop.position):
            return chosen, rise
        if position >= 0 and position < stop.position:
            rise = np.inf
        previous, following = following, fleet.stops[following].next


@internal
def place_in_day(search: Search, fleet: Fleet, number: int, at: int) -> tuple[int, float]:
    """The stop that this one best follows on that route, and the cost of the whole day then."""
    route, stop = fleet.routes[number], fleet.stops[at]
    head = fleet.routes[route.head]
    best, cost, least, rise = NONE, np.inf, np.inf, -np.inf
    for _ in range(_PLACES_TRIED):
        chosen, rise = _next_best(fleet, number, stop, rise)
        search.scratch.work[0] += STOP_WORK * (route.stops + 4)
        if head.cost + rise - head.idle_cost >= least:
            break
        day = list_calls(fleet, route.head, number, chosen, at)
        exact = day_cost(search, fleet, route.type, day)
        tolled = exact + toll_after(fleet, number, stop, chosen)
        if tolled < least:
            best, cost, least = chosen, exact, tolled
        if tolled <= head.cost + rise + 1e-9:
            break
    return best, cost
