"""Valuing the nodes of the stores' branch and bound, and keeping each store's best pattern."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.solve.paper.column_generation.batches import StoreBatch
from vmi_pipeline.solve.paper.column_generation.columns import Parts, Patterns
from vmi_pipeline.solve.paper.column_generation.knapsack import Knapsacks
from vmi_pipeline.solve.paper.column_generation.loading import Loading, greatest, top_up
from vmi_pipeline.tables.terms import SLACK


@dataclass(frozen=True)
class Priced:
    patterns: Patterns
    value: Floats  # of each pattern
    bound: float  # on the sum, over all stores, of the cheapest pattern


class StoreNodes:
    """Nodes are arrays: `store` by node, and `lanes`, `low` and `high` by lane and node."""

    def __init__(self, batch: StoreBatch, prices: Parts) -> None:
        self.batch = batch
        late = np.where(batch.exists, prices.backorders[batch.cells], np.inf)
        self.late_lane = late.argmin(axis=1)
        late_price = np.where(batch.may_be_late, late.min(axis=1), np.inf)
        self.late_price = late_price
        self.is_late = late_price < prices.shortfall
        self.fallback = np.minimum(late_price, prices.shortfall) / batch.unit_kg
        self.price = np.where(batch.orderable, prices.orders[batch.cells], np.inf)
        self.price /= batch.unit_kg[:, None, :]
        self.fixed = prices.in_use[batch.lanes]
        self.alone, self.shortfall_price = prices.alone[batch.lanes], prices.shortfall
        self.vehicle = prices.vehicles[batch.lanes]
        self.firm_cost = (batch.firm * prices.orders[batch.lanes]).sum(axis=(1, 2))
        self.best = np.where(
            batch.forced.any(axis=1), np.inf, (self.fallback * batch.kg).sum(axis=1)
        )
        self.bound = self.best.copy()
        self.best_units = np.zeros_like(self.price)

    def evaluate(
        self, store: Ints, lanes: Ints, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """Bound each node and round it to a pattern. Returns bounds and fractional vehicles."""
        minimum = self.batch.minimum[store, lanes]
        bound, vehicles, units, duals = self._load(store, lanes, low, high, 0 * minimum)
        under = np.flatnonzero((units < minimum).any(axis=0))
        if len(under):
            node = store[under], lanes[:, under], low[:, under], high[:, under]
            counted = np.hstack([1 / self.batch.unit_kg[node[0]], 0 * node[2].T])
            rebates = self._loading(*node).minimum_duals(
                duals[:, under], minimum[:, under], counted
            )
            possible = np.isfinite(rebates).all(axis=0)
            again, vehicles[:, under], _, _ = self._load(*node, np.where(possible, rebates, 0))
            bound[under] = np.where(possible, np.maximum(bound[under], again), np.inf)
        nodes = np.flatnonzero(bound < self.best[store])
        whole = self._whole_shortfall(store[nodes], lanes[:, nodes], low[:, nodes], high[:, nodes])
        bound[nodes] = np.maximum(bound[nodes], whole)
        return bound, vehicles

    def pack(self, store: Ints, lanes: Ints, low: Floats, high: Floats) -> Floats:
        """Bound nodes of one lane in whole units, and record their best patterns."""
        loading, batch = self._loading(store, lanes, low, high), self.batch
        duals = loading.best_duals()
        bound = self._fixed_cost(store, lanes, low) + loading.bound(duals)
        bound += np.minimum(self._fee(store, lanes, high), 0)
        unit_kg = np.hstack([batch.unit_kg[store], batch.capacity[store, lanes].T])
        gain = (loading.fallback - loading.price[0]) * unit_kg
        knapsacks = Knapsacks(
            gain, unit_kg, np.rint(loading.kg / unit_kg), loading.room[0], duals[0]
        )
        rounded = np.floor(loading.load(duals, duals)[0] * loading.unit_kg / unit_kg + SLACK)
        loss, units = knapsacks.best_loads(rounded, np.maximum(self.best[store] - bound, 0))
        self._record(store, lanes, units[None, :, :-1], batch.units[store] - units[:, :-1])
        return bound + loss

    def _fixed_cost(self, store: Ints, lanes: Ints, low: Floats) -> Floats:
        return (self.fixed[store, lanes] + self.vehicle[store, lanes] * low).sum(axis=0)

    def _fee(self, store: Ints, lanes: Ints, high: Floats) -> Floats:
        """The fee for being a store's only supplier, where the node's vehicles could be that."""
        batch, lane = self.batch, lanes[0]
        due = batch.kg[store] * (batch.plentiful[store] & np.isinf(self.late_price[store]))
        room = high[0] * batch.capacity[store, lane] - batch.preload[store, lane]
        return self.alone[store, lane] * ((len(lanes) == 1) & (due.sum(axis=1) <= room + SLACK))

    def _whole_shortfall(self, store: Ints, lanes: Ints, low: Floats, high: Floats) -> Floats:
        """Another bound, where the vehicles cannot carry all that is due: shortfall is whole.

        At least so many units are short, so any part of their price can be charged up front.
        """
        batch, bound = self.batch, np.full(len(store), -np.inf)
        due = batch.kg[store] * np.isinf(self.late_price[store])
        room = high * batch.capacity[store, lanes] - batch.preload[store, lanes]
        over = due.sum(axis=1) - room.sum(axis=0) - SLACK * len(lanes)
        nodes = np.flatnonzero(over > 0)
        if not len(nodes):
            return bound
        store, lanes, low, high = store[nodes], lanes[:, nodes], low[:, nodes], high[:, nodes]
        unit_kg, loading = batch.unit_kg[store], self._loading(store, lanes, low, high)
        heaviest = np.argsort(-unit_kg, axis=1)
        kg = np.take_along_axis(due[nodes], heaviest, axis=1)
        left = np.clip(over[nodes, None] - kg.cumsum(axis=1) + kg, 0, kg)
        short = np.ceil((left / np.take_along_axis(unit_kg, heaviest, axis=1)).sum(axis=1) - SLACK)
        late_price = self.late_price[store]

        def charging(up_front: Floats) -> Floats:
            rest = self.shortfall_price - up_front
            loading.fallback[:, : -len(lanes)] = np.minimum(late_price, rest[:, None]) / unit_kg
            return loading.bound(loading.best_duals()) + up_front * short

        fixed = self._fixed_cost(store, lanes, low) + np.minimum(self._fee(store, lanes, high), 0)
        most = np.full(len(nodes), max(self.shortfall_price[0], 0))
        bound[nodes] = fixed + greatest(charging, most)
        return bound

    def _loading(self, store: Ints, lanes: Ints, low: Floats, high: Floats) -> Loading:
        """The vehicles that a lane need not run are one more item: loading it saves their cost."""
        batch = self.batch
        capacity = batch.capacity[store, lanes]
        own_lane = np.where(np.eye(len(lanes)), 0, np.inf)[:, None, :].repeat(len(store), axis=1)
        return Loading(
            price=np.concatenate([self.price[store, lanes], own_lane], axis=2),
            fallback=np.hstack([self.fallback[store], (self.vehicle[store, lanes] / capacity).T]),
            kg=np.hstack([batch.kg[store], ((high - low) * capacity).T]),
            unit_kg=np.hstack([batch.unit_kg[store], capacity.T * 1e-9]),
            room=high * capacity - batch.preload[store, lanes],
        )

    def _load(
        self, store: Ints, lanes: Ints, low: Floats, high: Floats, rebates: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """With these duals on the minimums: bounds, and by lane the vehicles, units and duals."""
        batch, size = self.batch, len(lanes)
        capacity, minimum = batch.capacity[store, lanes], batch.minimum[store, lanes]
        loading = self._loading(store, lanes, low, high)
        if rebates.any():
            loading.price[:, :, :-size] -= rebates[:, :, None] / batch.unit_kg[store]
        duals = loading.best_duals()
        bound = self._fixed_cost(store, lanes, low) + (rebates * minimum).sum(axis=0)
        bound += loading.bound(duals)
        # A lane whose dual is the price of its spare vehicles has room, so it chooses last.
        has_room = np.isclose(duals, self.vehicle[store, lanes] / capacity) & (high > low)
        units = loading.load(duals, np.where(has_room, SLACK, duals))[:, :, :-size]

        ordered, preload = units.sum(axis=2), batch.preload[store, lanes]
        vehicles = ((units * batch.unit_kg[store]).sum(axis=2) + preload) / capacity
        left = batch.units[store] - units.sum(axis=0)
        if (ordered < minimum).any():
            unit_kg = batch.unit_kg[store]
            top_up(
                units,
                left,
                self.price[store, lanes] * unit_kg,
                self.fallback[store] * unit_kg,
                minimum,
            )
        self._record(store, lanes, units, left)
        if size == 1:
            # Avoiding the fee takes a unit of shortfall, which costs at least its reduced cost.
            paid = np.minimum(loading.price[0, :, :-1] + duals.T, self.fallback[store])
            paid = np.where(batch.plentiful[store], paid * batch.unit_kg[store], -np.inf)
            fee, dodge = self._fee(store, lanes, high), self.shortfall_price - paid.max(axis=1)
            dodge[batch.units[store].sum(axis=1) <= minimum[0]] = np.inf
            bound += np.minimum(fee, dodge)
            self._record_dodges(np.flatnonzero(dodge < fee), store, lanes, units, paid)
        return bound, vehicles, ordered, duals

    def _record_dodges(
        self, nodes: Ints, store: Ints, lanes: Ints, units: Floats, paid: Floats
    ) -> None:
        """Record each node's pattern with one unit short, which avoids the sole supplier's fee.

        That unit is the dearest of those that cannot be backordered.
        """
        if len(nodes):
            store, units = store[nodes], units[:, nodes]
            may_drop = (units[0] > 0) & ~self.is_late[store]
            item, rows = (
                np.where(may_drop, paid[nodes], -np.inf).argmax(axis=1),
                np.arange(len(nodes)),
            )
            units[0, rows, item] -= may_drop[rows, item]
            self._record(store, lanes[:, nodes], units, self.batch.units[store] - units[0])

    def _record(self, store: Ints, lanes: Ints, units: Floats, left: Floats) -> None:
        """Value these patterns, and keep each that is its store's best."""
        batch = self.batch
        kg = units * batch.unit_kg[store]
        load = kg.sum(axis=2) + batch.preload[store, lanes]
        vehicles = np.ceil((load - SLACK) / batch.capacity[store, lanes])
        by_lane = self.fixed[store, lanes] * (load > 0) + self.vehicle[store, lanes] * vehicles
        by_lane += (np.where(kg > 0, self.price[store, lanes], 0) * kg).sum(axis=2)
        by_lane[(load > 0) & (units.sum(axis=2) < batch.minimum[store, lanes])] = np.inf
        value = by_lane.sum(axis=0)
        value += np.einsum("ni,ni->n", left * batch.unit_kg[store], self.fallback[store])
        full = ~((left > 0) & batch.plentiful[store] & ~self.is_late[store]).any(axis=1)
        alone = full & ((load > 0).sum(axis=0) == 1)
        value += alone * (self.alone[store, lanes] * (load > 0)).sum(axis=0)
        before = self.best[store]
        np.minimum.at(self.best, store, value)
        winners = np.flatnonzero((value < before) & (value == self.best[store]))
        winners = winners[np.unique(store[winners], return_index=True)[1]]
        self.best_units[store[winners]] = 0
        self.best_units[store[winners], lanes[:, winners]] = units[:, winners]

    def priced(self) -> Priced:
        batch, network = self.batch, self.batch.network
        lanes, products = network.outbound.exists.shape
        left = batch.units - self.best_units.sum(axis=1)
        late_lane = np.take_along_axis(batch.lanes, self.late_lane, axis=1)
        load = np.einsum("nki,ni->nk", self.best_units, batch.unit_kg) + batch.preload
        cells = lanes * products
        alone = ~((left > 0) & batch.plentiful & ~self.is_late).any(axis=1)
        alone &= (load > 0).sum(axis=1) == 1
        blocks = (
            (self.best_units, batch.cells[0] * products + batch.cells[1]),
            (batch.firm, batch.cells[0] * products + np.arange(products)),
            (left * self.is_late, cells + late_lane * products + batch.product),
            (np.ceil((load - SLACK) / batch.capacity), 2 * cells + batch.lanes),
            (load > 0, 2 * cells + lanes + batch.lanes),
            ((load > 0) & alone[:, None], 2 * cells + 2 * lanes + batch.lanes),
            (left * ~self.is_late, np.full(left.shape, 2 * cells + 3 * lanes)),
        )
        rows = np.concatenate([np.nonzero(amount)[0] for amount, _ in blocks])
        columns = np.concatenate([at[amount != 0] for amount, at in blocks])
        amounts = np.concatenate([amount[amount != 0] for amount, _ in blocks]).astype(float)
        entries = sp.csr_array((amounts, (rows, columns)), (len(batch.stores), Parts.size(network)))
        found = np.isfinite(self.best)
        bound = float((np.minimum(self.bound, self.best) + self.firm_cost).sum())
        return Priced(
            Patterns(batch.stores, entries)[found], (self.best + self.firm_cost)[found], bound
        )
