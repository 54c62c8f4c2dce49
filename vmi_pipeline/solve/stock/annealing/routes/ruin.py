"""Which stops a move takes out, and in what order they go back.

It takes strings of stops near one another, as in the slack induction by string removals of
Christiaens and Vanden Berghe (2020).
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import leg
from vmi_pipeline.solve.stock.annealing.state import ZERO, Orders

_LONGEST_STRING = 10


@inlined
def _take(f: Fleet, at: int, count: int) -> int:
    if f.stops[at].is_ruined or count == len(f.ruined):
        return count
    f.stops[at].is_ruined, f.ruined[count].at = True, at
    return count + 1


@inlined
def _take_string(f: Fleet, at: int, length: int, count: int) -> int:
    """So many stops in a row, or all of a shorter route's, with this one among them."""
    first, last = at, at
    for _ in range(length - 1):
        goes_back = f.stops[last].next < 0 or np.random.random() < 0.5
        if goes_back and f.stops[first].previous >= 0:
            first = f.stops[first].previous
        elif f.stops[last].next >= 0:
            last = f.stops[last].next
    while first != f.stops[last].next:
        count, first = _take(f, f.stops[first].trip, count), f.stops[first].next
    return count


@inlined
def _sort(o: Orders, f: Fleet, count: int) -> None:
    """At random, or by load, or by distance from the warehouse."""
    kind, ruined = below(11), f.ruined
    for row in range(count):
        at = ruined[row].at
        stop = f.stops[at]
        stop.is_ruined, km = False, leg(f, f.dispatches[stop.dispatch], ZERO, stop.node).km
        key = (
            np.random.random()
            if kind < 4
            else -o.trips[at].load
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
def ruin(o: Orders, f: Fleet, seed: int, size: int, whole_route: bool, idle_too: bool) -> int:
    """List about `size` trips of the seed's dispatch in `ruined`, and return their count.

    With `idle_too`, they are the seed's nearest neighbours, whether or not they have a stop.
    """
    stop, count = f.stops[seed], ZERO
    dispatch = f.dispatches[stop.dispatch]
    if whole_route and stop.route >= 0:
        count = _take_string(f, seed, min(f.routes[stop.route].stops, len(f.ruined)), count)
    for node in f.neighbours[dispatch.first_node + stop.node]:
        at = f.trip_at[dispatch.first_trip + node] if count < size else NONE
        if at < 0 or f.stops[at].is_ruined:
            continue
        if f.stops[at].route >= 0 and not idle_too:
            longest = min(size - count, f.routes[f.stops[at].route].stops, _LONGEST_STRING)
            count = _take_string(f, at, 1 + below(longest), count)
        elif idle_too or at == seed or o.trips[at].units:
            count = _take(f, at, count)
    _sort(o, f, count)
    return count
