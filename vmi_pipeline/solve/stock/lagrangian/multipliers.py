"""The dual's variables, each with a step of its own scale."""

from typing import Any

import numpy as np

from vmi_pipeline.model.network import Floats, Ints, Mask
from vmi_pipeline.solve.stock.trips import TripTable
from vmi_pipeline.tables.terms import SLACK

# At a rate of 1, a multiplier moves by about this share of its size.
_STRIDE = 0.02
# A slope is averaged over a few steps, and its size over many.
_SLOPE_MEMORY, _SIZE_MEMORY = 0.3, 0.03
# While a slope keeps its sign, the steps grow. A scarce product's price has far to go.
_GAIN, _MOST_GAIN = 0.3, 6


class _Direction:
    """A slope as a multiple of its recent size, so that every rule has steps of its own scale."""

    def __init__(self, size: Floats) -> None:
        self.slope, self.square, self.gain = np.zeros(size.shape), size**2 / 10, np.ones(size.shape)

    def after(self, slope: Floats, may_gain: Any = False) -> Floats:
        self.slope += _SLOPE_MEMORY * (slope - self.slope)
        self.square += _SIZE_MEMORY * (slope**2 - self.square)
        steady = (slope * self.slope > 0) & may_gain
        self.gain = np.clip(np.where(steady, self.gain + _GAIN, self.gain / 2), 1, _MOST_GAIN)
        return np.asarray(self.gain * self.slope / np.sqrt(self.square + 1e-12))


class Multipliers:
    """For a family of rules, use ≤ limit.

    All the flow goes to whichever of a `group` is cheapest, so each one's slope is mostly noise.
    Their total is not, and it moves them together.
    """

    def __init__(self, limit: Floats, scale: Any, most: Any = np.inf, group: Any = 0) -> None:
        self.binding = np.isfinite(limit)
        self.limit, self.scale, self.most = np.where(self.binding, limit, 0), scale, most
        self.values, self.group = np.zeros(limit.shape), np.broadcast_to(group, limit.shape)
        self.own, self.common = _Direction(self.limit), _Direction(self._by_group(self.limit) / 10)

    def worth(self) -> float:
        return float((self.values * self.limit).sum())

    def step(self, use: Floats, rate: float) -> None:
        slope = (use - self.limit) * self.binding
        active = (self.values > 0) | (slope > 0)
        common = self.common.after(self._by_group(slope * active), True)
        common *= self._by_group(self.values) / np.maximum(self._by_group(active), 1)
        own = self.own.after(slope) * (self.scale + self.values)
        self.values += _STRIDE * rate * (own + common[self.group] * active)
        np.clip(self.values, 0, self.most, out=self.values)

    def _by_group(self, values: Any) -> Floats:
        return np.bincount(self.group.ravel(), values.ravel()).astype(float)


class TripShares:
    """A vehicle's cost is split three ways: for running at all, for its weight, for its volume.

    Arrays are by branch and trip. A store runs at most `count` vehicles in its first branch, and
    more in its second.
    """

    def __init__(self, table: TripTable, firm: Mask) -> None:
        self.order_cost, self.vehicle_cost = map(table.of_lanes, ("order_cost", "vehicle_cost"))
        # The rules let a load pass its vehicles by a hair.
        sizes = [table.of_lanes(name) + SLACK for name in ("capacity", "capacity_m3")]
        self.capacity = np.stack(sizes)[:, None]
        self.paid, self.weight = firm.copy(), np.zeros((2, len(firm)))
        self.split = np.zeros((3, *self.weight.shape)) + np.reshape([0.8, 0.1, 0.1], (3, 1, 1))
        self.running, self.vehicles = np.zeros((2, len(firm)))
        # The vehicles of outbound trips that are settled, and the price of a full one's load.
        self.settled, self.load_price = np.zeros(len(firm)), np.zeros((2, len(firm)))
        self.dearest_load = np.inf
        self.outbound = ~table.inbound
        self.store = (table.site - table.window.warehouses)[self.outbound]
        stores = table.window.need.shape[1]
        self.count = np.full(stores, np.inf)
        self.count_price = np.zeros((2, stores))
        self.visit = self.by_store(self.order_cost + self.vehicle_cost) / np.maximum(
            self.by_store(self.outbound), 1
        )

    def by_store(self, values: Any) -> Floats:
        return np.bincount(self.store, values[self.outbound], len(self.count)).astype(float)

    def branch(self) -> None:
        """At the count that each store runs now, unless it is between its two branches already."""
        runs = self.by_store(self.vehicles)
        moved = (runs < self.count - 0.1) | (runs > self.count + 1.1)
        self.count[moved], self.count_price[:, moved] = np.floor(runs[moved]), 0

    def set_charges(self, shares: Any, fleet_price: Floats) -> tuple[float, Floats]:
        """Returns what is paid in any case: for inbound trips, and by branch and store."""
        cost, least = (
            np.tile(self.vehicle_cost + fleet_price, (2, 1)),
            np.full(len(self.count), np.inf),
        )
        np.minimum.at(least, self.store, cost[0, self.outbound])
        self.count_price[1] = np.minimum(self.count_price[1], least)
        price = self.count_price * [[1], [-1]]
        cost[:, self.outbound] += price[:, self.store]
        vehicle = self.split * cost
        fixed = self.order_cost + vehicle[0]
        shares["charge"] = fixed * ~self.paid / np.maximum(self.weight, 1e-30)
        shares["per_kg"], shares["per_m3"] = vehicle[1:] / self.capacity
        settled = self.settled > 0
        loads = self.load_price[:, settled]
        fixed[0, settled] = (
            self.order_cost[settled]
            + (cost[0, settled] - loads.sum(axis=0)) * self.settled[settled]
        )
        shares["per_kg"][0, settled], shares["per_m3"][0, settled] = (
            loads / self.capacity[:, 0, settled]
        )
        counts = np.nan_to_num(self.count, posinf=0) + np.arange(2)[:, None]
        stores = np.stack([self.by_store(own * self.paid) for own in fixed]) - price * counts
        return float(fixed[0] @ (self.paid & ~self.outbound)), stores

    def step(self, shares: Any, taken: Ints, seen: Mask, rate: float) -> Floats:
        """`taken` is each store's branch, and `seen` marks those that were planned.

        Returns the vehicles that were paid for on each trip.
        """
        branch, trips = np.zeros(len(self.paid), int), np.arange(len(self.paid))
        branch[self.outbound] = taken[self.store]
        moving = np.ones(self.weight.shape, bool)
        moving[:, self.outbound] = seen[:, self.store]
        running = np.maximum(shares["used"] / np.maximum(self.weight, 1e-30), self.paid)
        self.weight += shares["gained"]
        needed = np.vstack(
            [running[None], np.stack([shares["load"], shares["volume"]]) / self.capacity]
        )
        vehicles = (needed * self.split).sum(axis=0)
        self.split *= np.exp(rate / 2 * np.clip(needed - vehicles, -1, 1) * moving)
        np.maximum(self.split, 1e-3, out=self.split)
        self.split /= self.split.sum(axis=0)
        settled = self.settled > 0
        vehicles[0, settled] = self.settled[settled]
        over = np.clip(5 * (needed[1:, 0, settled] - self.settled[settled]), -1, 1)
        price = self.load_price[:, settled]
        scale = 0.2 * (self.order_cost + self.vehicle_cost)[settled] + 1e-6
        self.load_price[:, settled] = np.clip(
            price + rate / 3 * (price + scale) * over, 0, self.dearest_load * scale
        )
        runs = np.stack([self.by_store(own) for own in vehicles])
        over = np.clip([runs[0] - self.count, self.count + 1 - runs[1]], -1, 1)
        stride = 0.2 * rate * (self.visit + self.count_price) * seen * np.isfinite(self.count)
        self.count_price = np.clip(self.count_price + stride * over, 0, 100 * self.visit)
        self.running += rate / 4 * (running[branch, trips] - self.running)
        self.vehicles += rate / 4 * (vehicles[branch, trips] - self.vehicles)
        return np.asarray(vehicles[branch, trips])
