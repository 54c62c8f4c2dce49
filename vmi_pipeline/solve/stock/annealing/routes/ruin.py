"""Which stops a move takes out, and in what order they go back.

It takes strings of stops near one another, as in the slack induction by string removals of
Christiaens and Vanden Berghe (2020).
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet, leg
from vmi_pipeline.solve.stock.annealing.state import ZERO, Search

_LONGEST_STRING = 10


@inlined
def _take(fleet: Fleet, at: int, count: int) -> int:
    if fleet.stops[at].is_ruined or count == len(fleet.ruined):
        return count
    fleet.stops[at].is_ruined, fleet.ruined[count].at = True, at
    return count + 1


@inlined
def _take_string(fleet: Fleet, at: int, length: int, count: int) -> int:
    """Take out a run of stops that includes this one, or all the stops of a shorter route."""
    first, last = at, at
    for _ in range(length - 1):
        goes_back = fleet.stops[last].next < 0 or np.random.random() < 0.5
        if goes_back and fleet.stops[first].previous >= 0:
            first = fleet.stops[first].previous
        elif fleet.stops[last].next >= 0:
            last = fleet.stops[last].next
    while first != fleet.stops[last].next:
        count, first = _take(fleet, fleet.stops[first].trip, count), fleet.stops[first].next
    return count


@inlined
def _sort(search: Search, fleet: Fleet, count: int) -> None:
    """Order the ruined stops for putting back: at random, by load, or by distance."""
    kind, ruined = below(11), fleet.ruined
    for row in range(count):
        at = ruined[row].at
        stop = fleet.stops[at]
        stop.is_ruined, km = False, leg(fleet, fleet.dispatches[stop.dispatch], ZERO, stop.node).km
        key = (
            np.random.random()
            if kind < 4
            else -search.solution.cargoes[at].load
            if kind < 8
            else -km
            if kind < 10
            else km
        )
        while row and ruined[row - 1].key > key:
            ruined[row] = ruined[row - 1]
            row -= 1
        ruined[row].at, ruined[row].key = at, key


@internal
def ruin(
    search: Search, fleet: Fleet, seed: int, size: int, whole_route: bool, idle_too: bool
) -> int:
    """List about `size` trips of the seed's dispatch in `ruined`, and return their count.

    With `idle_too`, they are the seed's nearest neighbours, whether or not they have a stop.
    """
    stop, count = fleet.stops[seed], ZERO
    dispatch = fleet.dispatches[stop.dispatch]
    if whole_route and stop.route >= 0:
        count = _take_string(
            fleet, seed, min(fleet.routes[stop.route].stops, len(fleet.ruined)), count
        )
    for node in fleet.neighbours[dispatch.first_node + stop.node]:
        at = fleet.trip_at[dispatch.first_trip + node] if count < size else NONE
        if at < 0 or fleet.stops[at].is_ruined:
            continue
        if fleet.stops[at].route >= 0 and not idle_too:
            longest = min(size - count, fleet.routes[fleet.stops[at].route].stops, _LONGEST_STRING)
            count = _take_string(fleet, at, 1 + below(longest), count)
        elif idle_too or at == seed or search.solution.cargoes[at].units:
            count = _take(fleet, at, count)
    _sort(search, fleet, count)
    return count
