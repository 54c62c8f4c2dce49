"""Refining one warehouse's tree: which leaves to split, and which are worth valuing."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.solve.paper.lagrangian.smoothing import Smoothing, soft_min
from vmi_pipeline.solve.paper.lagrangian.warehouse_subproblem import (
    Leaves,
    Terms,
    WarehouseSubproblem,
)

_ACTIVE_LEAVES = 24
_MOST_LEAVES = 3000
# This many lanes are split into "closed" and "open" at the start; the others as it pays.
_FIRST_SPLITS = 8
_SPLITS_A_ROUND = 4


class WarehouseTree:
    def __init__(self, subproblem: WarehouseSubproblem, flow: Floats, natural: Smoothing) -> None:
        """`flow` is about how much of each product the warehouse ships."""
        self.subproblem = warehouse = subproblem
        exposure = (warehouse.use**2).sum(axis=0) @ flow / len(warehouse.use)
        exposure[-1] = len(warehouse.outlets) * natural.unit / natural.store
        self.stiffness = np.where(warehouse.limited & (exposure > 0), exposure, np.inf)
        self.shares = np.ones(1)

    def split_first_lanes(self) -> None:
        warehouse = self.subproblem
        for lane in range(min(len(warehouse.lanes), _FIRST_SPLITS)):
            leaves = np.flatnonzero((warehouse.low[:, lane] == 0) & (warehouse.high[:, lane] > 0))
            warehouse.split(leaves, np.full(len(leaves), lane), np.zeros(len(leaves)))

    def active_leaves(self, terms: Terms, smoothing: Smoothing) -> Leaves:
        """Split and tune the leaves that look cheapest, and return those that still do."""
        warehouse = self.subproblem
        values = Leaves(warehouse, np.arange(len(warehouse.low))).value(
            terms, warehouse.multipliers, smoothing
        )
        for _ in range(_SPLITS_A_ROUND if len(warehouse.lanes) else 0):
            if len(values) >= _MOST_LEAVES or not len(
                parents := self._split(values, terms, smoothing)
            ):
                break
            changed = np.append(parents, np.arange(len(values), len(warehouse.low)))
            values = np.append(values, values[parents])
            values[changed] = Leaves(warehouse, changed).value(
                terms, warehouse.multipliers[changed], smoothing
            )
        tuned = np.zeros(len(values), bool)
        for _ in range(4):
            level = (
                values[tuned].min() + 3 * smoothing.leaf
                if tuned.any()
                else values.min() + 10 * smoothing.leaf
            )
            which = np.flatnonzero(~tuned & (values < level))
            if not len(which):
                break
            which = which[np.argsort(values[which])[: 3 * _ACTIVE_LEAVES]]
            values[which], tuned[which] = self._tune(which, terms, smoothing), True
        which = np.argsort(values)[:_ACTIVE_LEAVES]
        which = which[values[which] <= values.min() + 40 * smoothing.leaf]
        self.shares = soft_min(values[which], smoothing.leaf)[1]
        return Leaves(warehouse, which)

    def active_scale(self, smoothing: Smoothing) -> Floats:
        """The step scale of each active leaf's multipliers."""
        return np.sqrt(5 * smoothing.unit / self.stiffness / (self.shares[:, None] + 0.05))

    def _split(self, values: Floats, terms: Terms, smoothing: Smoothing) -> Ints:
        """Split the cheapest leaves at an undecided lane, or at a fraction of a vehicle."""
        warehouse = self.subproblem
        which = np.argsort(values)[:_ACTIVE_LEAVES]
        some = Leaves(warehouse, which[values[which] <= values.min() + 2 * smoothing.leaf])
        some.value(terms, warehouse.multipliers[some.which], smoothing)
        some.amounts(np.zeros(len(some.which)))
        low, high = warehouse.low[some.which], warehouse.high[some.which]
        wanted = np.clip(some.load / warehouse.capacity, low, high)
        undecided = (low == 0) & (high > 0)
        stake = np.where(
            undecided,
            warehouse.fixed + terms.vehicle,
            np.abs(wanted - np.rint(wanted)) * terms.vehicle,
        )
        picked = np.flatnonzero(stake.max(axis=1) > smoothing.leaf)
        lanes = stake.argmax(axis=1)[picked]
        warehouse.split(
            some.which[picked], lanes, np.where(undecided, 0, np.floor(wanted))[picked, lanes]
        )
        return some.which[picked]

    def _tune(self, which: Ints, terms: Terms, smoothing: Smoothing) -> Floats:
        """A few gradient steps on each leaf's own multipliers. Returns the leaves' values."""
        warehouse, unweighted = self.subproblem, np.zeros(len(which))
        some, scale = Leaves(warehouse, which), 5 * smoothing.unit / self.stiffness
        best, stride = warehouse.multipliers[which], np.ones(len(which))
        value, slope = some.value(terms, best, smoothing), some.amounts(unweighted)[1]
        for _ in range(8):
            trial = np.maximum(best + stride[:, None] * scale * slope, 0)
            trial_value, trial_slope = (
                some.value(terms, trial, smoothing),
                some.amounts(unweighted)[1],
            )
            better, turned = trial_value > value, slope - trial_slope
            secant = ((trial - best) * turned).sum(axis=1) / (
                (turned**2 * scale).sum(axis=1) + 1e-30
            )
            longer = np.where(secant > 0, np.minimum(secant, 8 * stride), 4 * stride)
            stride = np.where(better, longer, stride / 4)
            best[better], value[better], slope[better] = (
                trial[better],
                trial_value[better],
                trial_slope[better],
            )
        warehouse.multipliers[which] = best
        return value
