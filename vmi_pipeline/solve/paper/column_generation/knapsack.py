"""Filling a lane's last kilograms with whole units: many knapsacks at once, solved exactly.

Each starts from its linear relaxation's load, rounded down. Any other load falls short of that
relaxation by its **loss**: the reduced cost of each unit added or removed, and the dual on each
kilogram left empty. A dynamic program tries the changes, the cheapest for their weight first.
"""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.tables.terms import SLACK

_MOST_CHANGES = 128
_STATES_PER_PROBLEM = 200
_TIE = 1e-7


@dataclass(frozen=True)
class Knapsacks:
    """Arrays are by problem and item, or by problem. The dual is for a kilogram of room."""

    gain: Floats  # for a unit
    unit_kg: Floats
    units: Floats
    room: Floats
    dual: Floats

    def best_loads(self, rounded: Floats, most_loss: Floats) -> tuple[Floats, Floats]:
        """A bound on each least loss, no greater than `most_loss`, and the best loads found."""
        reduced = self.gain - self.dual[:, None] * self.unit_kg
        loads = np.where(np.abs(reduced) < _TIE, rounded, self.units * (reduced > 0))
        spare = self.room - (loads * self.unit_kg).sum(axis=1)
        item, amount, cost = self._changes(np.abs(reduced), loads, most_loss)
        kg = amount * np.take_along_axis(self.unit_kg, item, axis=1)
        loss, made = _least_losses(cost, kg, spare, self.dual, most_loss)
        np.add.at(loads, (np.arange(len(loads))[:, None], item), amount * made)
        return loss, loads

    def _changes(
        self, unit_cost: Floats, loads: Floats, most_loss: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Items, amounts and costs. Amounts of 1, 2, 4 and the rest can add up to any number."""
        unit_cost = np.tile(np.where(unit_cost < _TIE, 0, unit_cost), 2)
        affordable = np.ceil(most_loss[:, None] / np.maximum(unit_cost, _TIE)) - 1
        most = np.maximum(np.minimum(np.hstack([self.units - loads, loads]), affordable), 0)
        doubling = 2.0 ** np.arange(int(most.max(initial=1)).bit_length())
        amount = np.clip(most[:, :, None] - doubling + 1, 0, doubling).reshape(len(most), -1)
        per_kg = (unit_cost / np.tile(self.unit_kg, 2)).repeat(len(doubling), axis=1)
        order = np.argsort(np.where(amount > 0, per_kg, np.inf), axis=1, kind="stable")
        order = order[:, : (amount > 0).sum(axis=1).max()]
        amount, way = np.take_along_axis(amount, order, axis=1), order // len(doubling)
        cost = np.where(amount > 0, np.take_along_axis(unit_cost, way, axis=1), np.inf)
        removed, item = np.divmod(way, loads.shape[1])
        return item, np.where(removed, -amount, amount), cost * np.maximum(amount, 1)


def _least_losses(
    cost: Floats, kg: Floats, spare: Floats, dual: Floats, most_loss: Floats
) -> tuple[Floats, Ints]:
    """Bounds, and which changes each best load makes. A state is a choice of the changes so far."""
    count, changes = cost.shape
    per_kg = cost / np.maximum(np.abs(kg), _TIE)
    to_add, to_remove, cheapest = (
        _least_from_here(np.where(wanted, figure, np.inf))
        for wanted, figure in ((kg > 0, per_kg), (kg < 0, per_kg), (kg != 0, cost))
    )
    problem, paid = np.arange(count), np.zeros(count)
    made = np.zeros((count, changes // 8 + 1), np.uint8)
    best, bound, best_made = most_loss.copy(), most_loss.copy(), made.copy()
    for step in range(changes + 1):
        fits = spare > -SLACK
        loss = np.where(fits, paid + dual[problem] * spare, np.inf)
        np.minimum.at(best, problem, loss)
        winners = loss == best[problem]
        best_made[problem[winners]] = made[winners]

        # With any further change, the room must still be filled, paid for or cleared.
        rate = np.where(fits, np.minimum(to_add[step], dual)[problem], to_remove[step, problem])
        further = paid + np.maximum(cheapest[step, problem], rate * np.abs(spare))
        live = np.flatnonzero(further < best[problem])
        live = live[_undominated(problem[live], spare[live], (paid + dual[problem] * spare)[live])]
        most = _STATES_PER_PROBLEM * count * (step < _MOST_CHANGES)
        if len(live) > most:
            live, dropped = np.split(live[np.argsort((further - best[problem])[live])], [most])
            np.minimum.at(bound, problem[dropped], further[dropped])
        if not len(live):
            break
        both, changed = np.tile(live, 2), slice(len(live), None)
        problem, paid, spare, made = problem[both], paid[both], spare[both], made[both]
        paid[changed] += cost[problem[changed], step]
        spare[changed] -= kg[problem[changed], step]
        made[changed, step // 8] |= 1 << step % 8
    return np.minimum(bound, best), np.unpackbits(best_made, 1, changes, "little")


def _least_from_here(values: Floats) -> Floats:
    """By step and problem, with one more step at which nothing is left."""
    padded = np.vstack([values.T, np.full(len(values), np.inf)])
    return np.minimum.accumulate(padded[::-1])[::-1]


def _undominated(problem: Ints, spare: Floats, loss: Floats) -> Ints:
    """Keep a state unless another of its problem has as much room at a smaller loss."""
    order = np.lexsort((loss, -spare.round(9), problem))
    # Each problem's losses are set below those before it, so one running minimum serves all.
    ranked = loss[order].argsort(kind="stable").argsort() - problem[order] * len(order)
    return order[ranked == np.minimum.accumulate(ranked)]
