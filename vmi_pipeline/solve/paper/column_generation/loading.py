"""Loading a store's items onto a few lanes of fixed capacity, for many stores at once.

Each row is a small transportation problem. An item that no lane takes costs its fallback: a
backorder or shortfall. A dual per kilogram on each lane gives a lower bound, whatever the
duals are, and good duals also say how to load. So does a dual per unit on each lane's minimum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.tables.terms import SLACK

_GOLDEN = (5**0.5 - 1) / 2
_SECTIONS = 10


@dataclass(frozen=True)
class Loading:
    """Arrays are by problem and item, or by lane, problem and item. Prices are per kilogram."""

    price: Floats
    fallback: Floats
    kg: Floats
    unit_kg: Floats
    room: Floats  # by lane and problem

    def bound(self, duals: Floats) -> Floats:
        cheapest = np.minimum((self.price + duals[:, :, None]).min(axis=0), self.fallback)
        return np.einsum("ni,ni->n", cheapest, self.kg) - (duals * self.room).sum(axis=0)

    def best_duals(self) -> Floats:
        """Raise the bound by exact line searches: all duals together, then each on its own."""
        lanes = len(self.price)
        duals = np.zeros_like(self.room)
        for _ in range(min(lanes, 3)):
            gain = self.fallback - (self.price + duals[:, :, None]).min(axis=0)
            duals += np.maximum(self._marginal(gain, self.room.sum(axis=0)), -duals.min(axis=0))
            for lane in range(lanes if lanes > 1 else 0):
                others = np.delete(self.price + duals[:, :, None], lane, axis=0).min(axis=0)
                gain = np.minimum(others, self.fallback) - self.price[lane]
                duals[lane] = np.maximum(self._marginal(gain, self.room[lane]), 0)
        return duals

    def minimum_duals(self, duals: Floats, minimum: Floats, counted: Floats) -> Floats:
        """By lane and problem, the rebate a unit at which the lane would take its minimum.

        `counted` is the units in a kilogram of each item. Infinity means that it never would.
        """
        rebates, rows = np.zeros_like(minimum), np.arange(len(self.kg))
        units = self.kg * counted
        for lane in range(len(minimum)):
            price = self.price + duals[:, :, None]
            price -= np.where(np.isfinite(rebates), rebates, 0)[:, :, None] * counted
            others = np.delete(price, lane, axis=0).min(axis=0, initial=np.inf)
            loss = price[lane] - np.minimum(others, self.fallback)
            loss = np.divide(loss, counted, out=np.full_like(loss, np.inf), where=counted > 0)
            order = np.argsort(loss, axis=1)
            enough = (
                np.take_along_axis(units, order, axis=1).cumsum(axis=1)
                > minimum[lane, :, None] - 0.5
            )
            last = np.where(enough[:, -1], loss[rows, order[rows, enough.argmax(axis=1)]], np.inf)
            # Slightly more, so that the lane takes the last item in a tie.
            rebates[lane] = np.where(minimum[lane] > 0, np.maximum(last + 1e-7, 0), 0)
        return rebates

    def _marginal(self, gain: Floats, room: Floats) -> Floats:
        """The gain of the first item that does not fit, when the greatest gains go first."""
        order = np.argsort(-gain, axis=1)
        over = np.take_along_axis(self.kg, order, axis=1).cumsum(axis=1) > room[:, None] + SLACK
        rows = np.arange(len(gain))
        return np.where(over[:, -1], gain[rows, order[rows, over.argmax(axis=1)]], -np.inf)

    def load(self, duals: Floats, priority: Floats) -> Floats:
        """Whole units by lane, problem and item. Lanes choose in order of `priority`."""
        rows = np.arange(len(self.kg))
        left = np.rint(self.kg / self.unit_kg)
        waiting = self.price + duals[:, :, None]
        units = np.zeros_like(self.price)
        for lane in np.argsort(-priority, axis=0):
            waiting[lane, rows] = np.inf
            gain = np.minimum(waiting.min(axis=0), self.fallback) - self.price[lane, rows]
            order = np.argsort(-gain, axis=1)
            kg = np.take_along_axis(left * self.unit_kg * (gain >= 0), order, axis=1)
            fits = np.clip(self.room[lane, rows, None] - kg.cumsum(axis=1) + kg, 0, kg)
            np.put_along_axis(kg, order, fits, axis=1)
            units[lane, rows] = np.floor((kg + SLACK / 100) / self.unit_kg)
            left -= units[lane, rows]
        return units


def greatest(concave: Callable[[Floats], Floats], most: Floats) -> Floats:
    """A value near the top of each function between 0 and `most`, by golden-section search.

    The value is one that the function takes, so it never exceeds the true maximum.
    """
    near, far = np.zeros_like(most), most
    best = near + _GOLDEN * (far - near)
    top = concave(best)
    for _ in range(_SECTIONS):
        # The best point so far is kept nearer to `far`, so the next one mirrors it.
        trial = near + far - best
        value = concave(trial)
        better = value > top
        near, far = np.where(better, near, far), np.where(better, best, trial)
        best, top = np.where(better, trial, best), np.maximum(value, top)
    return np.maximum(top, concave(most))


def top_up(units: Floats, left: Floats, price: Floats, fallback: Floats, minimum: Floats) -> None:
    """Bring each lane up to its minimum, with the units that are cheapest to move to it.

    They come from the lane with most to spare, or from what is `left`. Prices are by the unit here.
    """
    for lane in range(len(units)):
        spare = units.sum(axis=2) - minimum
        rows = np.flatnonzero(spare[lane] < 0)
        donor, lane_price = spare[:, rows].argmax(axis=0), price[lane, rows]
        given = units[donor, rows] * (spare[donor, rows] >= -spare[lane, rows])[:, None]
        offered = np.hstack([given, left[rows]]) * np.tile(np.isfinite(lane_price), 2)
        saved = np.hstack([np.where(given > 0, price[donor, rows], 0), fallback[rows]])
        order = np.argsort(np.tile(lane_price, 2) - saved, axis=1)
        offered = np.take_along_axis(offered, order, axis=1)
        taken = np.clip(-spare[lane, rows, None] - offered.cumsum(axis=1) + offered, 0, offered)
        np.put_along_axis(offered, order, taken, axis=1)
        moved, added = np.split(offered, 2, axis=1)
        units[donor, rows] -= moved
        units[lane, rows] += moved + added
        left[rows] -= added
