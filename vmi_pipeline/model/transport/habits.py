"""What stores have come to expect of their deliveries: who comes before them, and when."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.transport.routes import Routes

# In place of a usual lane: a stop comes first, has no habit, or follows a store out of reach.
WAREHOUSE, NOBODY, ELSEWHERE = -1, -2, -3
_WEEK = 7


class Visits(NamedTuple):
    """One period's stops, in order of route and then as they were driven."""

    day: int
    route: Ints
    lane: Ints
    unloading: Floats


@dataclass(frozen=True)
class Habits:
    warehouse: Ints  # by lane
    store: Ints  # by lane
    visits: tuple[Visits, ...]  # the earliest first

    def after(self, visits: Visits) -> "Habits":
        return replace(self, visits=(*self.visits, visits))

    def on(self, day: int, lanes: Ints) -> tuple[Ints, Floats]:
        """By lane: the lane that it should follow when these have stops, and its usual time.

        A store follows its neighbour at its last delivery, or else at that of a week ago. If
        neither has a stop now, it follows the nearest one before those that has.
        """
        stores = int(self.store.max(initial=0)) + 1
        is_visited = np.isin(np.arange(stores), self.store[lanes])
        nearest, last, weekly = np.full((3, stores), NOBODY)
        times = np.full(stores, np.nan)
        for own in (own for own in self.visits if own.day < day):
            store = self.store[own.lane]
            at, starts = np.arange(len(store)), np.searchsorted(own.route, own.route)
            before = np.append(-1, np.maximum.accumulate(np.where(is_visited[store], at, -1))[:-1])
            ahead = np.where(before >= starts, store[before], WAREHOUSE)
            exact = np.where((before == at - 1) | (at == starts), ahead, NOBODY)
            # A store's habit is that of its first stop in a day, so the latest is written first.
            turn = np.argsort(-own.unloading, kind="stable")
            store = store[turn]
            nearest[store], last[store] = ahead[turn], exact[turn]
            times[store] = own.unloading[turn]
            if own.day == day - _WEEK:
                weekly[store] = exact[turn]
        follows = np.select([last != NOBODY, weekly != NOBODY], [last, weekly], nearest)[self.store]
        return self._lanes_to(follows, stores), times[self.store]

    def _lanes_to(self, follows: Ints, stores: int) -> Ints:
        """For each lane's store to follow, the lane to it from the same warehouse."""
        lane_at = np.full((int(self.warehouse.max(initial=0)) + 1, stores), ELSEWHERE)
        lane_at[self.warehouse, self.store] = np.arange(len(self.store))
        return np.where(follows < 0, follows, lane_at[self.warehouse, np.maximum(follows, 0)])

    def strangeness(self, routes: Routes, follows: Ints) -> int:
        """The stops that follow another store than usual, or that are a store's second."""
        usual = follows[routes.lane]
        is_kept = (routes.previous_lane == usual) | (usual == NOBODY)
        return len(usual) - len(np.unique(self.store[routes.lane[is_kept]]))
