"""What stores have come to expect of their deliveries: who comes before them, and when."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.transport.routes import Routes

WAREHOUSE, NOBODY = -1, -2
_WEEK = 7


class Visits(NamedTuple):
    """One period's stops, in order of route and then as they were driven."""

    day: int
    route: Ints
    lane: Ints
    unloading: Floats


@dataclass(frozen=True)
class Habits:
    visits: tuple[Visits, ...]  # the earliest first

    def on(self, day: int, routes: Routes, lanes: int) -> tuple[Ints, Floats]:
        """By lane: the lane that it should follow among those of `routes`, and its usual time.

        That is its neighbour at its last delivery, or else at that of a week ago. If neither has a
        stop now, it is the nearest one before those that has.
        """
        is_visited = np.isin(np.arange(lanes), routes.lane)
        nearest, last, weekly = np.full((3, lanes), NOBODY)
        times = np.full(lanes, np.nan)
        for own in (own for own in self.visits if own.day < day):
            at, starts = np.arange(len(own.lane)), np.searchsorted(own.route, own.route)
            visited = np.maximum.accumulate(np.where(is_visited[own.lane], at, -1))
            before = np.append(-1, visited[:-1])
            ahead = np.where(before >= starts, own.lane[before], WAREHOUSE)
            # A split order's habit is that of its first stop, so the latest is written first.
            turn = np.argsort(-own.unloading, kind="stable")
            lane, exact = (
                own.lane[turn],
                np.where((before == at - 1) | (at == starts), ahead, NOBODY),
            )
            nearest[lane], last[lane], times[lane] = ahead[turn], exact[turn], own.unloading[turn]
            if own.day == day - _WEEK:
                weekly[lane] = exact[turn]
        return np.select([last != NOBODY, weekly != NOBODY], [last, weekly], nearest), times


def strangeness(routes: Routes, usual: Ints) -> int:
    """The stops that follow another store than usual, or that are a store's second."""
    is_kept = (routes.previous_lane == usual[routes.lane]) | (usual[routes.lane] == NOBODY)
    return len(routes.lane) - len(np.unique(routes.lane[is_kept]))
