"""How each trip's cost is split among the rows that make it run."""

from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.solve.stock.trips import TripTable
from vmi_pipeline.tables.terms import SLACK


class TripShares:
    """A vehicle's cost is split three ways: for running at all, for its weight, for its volume.

    Arrays are by branch and trip. A store runs at most `count` vehicles in its first branch, and
    more in its second.
    """

    def __init__(self, table: TripTable, firm: Mask) -> None:
        self.order_cost, self.vehicle_cost = map(table.of_lanes, ("order_cost", "vehicle_cost"))
        # The rules let a load exceed its vehicles' capacity by SLACK.
        sizes = [table.of_lanes(name) + SLACK for name in ("capacity", "capacity_m3")]
        self.capacity = np.stack(sizes)[:, None]
        self.paid, self.weight = firm, np.zeros((2, len(firm)))
        self.split = np.zeros((3, *self.weight.shape)) + np.reshape([0.8, 0.1, 0.1], (3, 1, 1))
        self.vehicles = np.zeros(len(firm))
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
        counts = np.nan_to_num(self.count, posinf=0) + np.arange(2)[:, None]
        stores = (
            np.stack([self.by_store(of_branch * self.paid) for of_branch in fixed]) - price * counts
        )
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
        runs = np.stack([self.by_store(of_branch) for of_branch in vehicles])
        over = np.clip([runs[0] - self.count, self.count + 1 - runs[1]], -1, 1)
        stride = 0.2 * rate * (self.visit + self.count_price) * seen * np.isfinite(self.count)
        self.count_price = np.clip(self.count_price + stride * over, 0, 100 * self.visit)
        self.vehicles += rate / 4 * (vehicles[branch, trips] - self.vehicles)
        return np.asarray(vehicles[branch, trips])
