"""The penalties of an annealing: each rule's weight, and the price of shortfall."""

from typing import Any

import numpy as np

from vmi_pipeline.model.network import Floats
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.stock.annealing.penalized import recost
from vmi_pipeline.solve.stock.annealing.state import Orders, shortfall_weight


class Weights:
    def __init__(self, window: Window, orders: Orders) -> None:
        self.orders, self.unpriced = orders, np.isnan(window.shortfall_cost)
        self.unit = unit = float(orders.items["unit_weight"][0, 0])
        self.loss_price = self.full_price = shortfall_weight(window)
        # Each kind of rule's weights, with the least that they fall to.
        self._kinds: list[tuple[Floats, Any]] = [
            (orders.limits["weight"], orders.limits["least_weight"]),
            (orders.runs["weight"], unit),
            (orders.trips["minimum_weight"], unit),
            (orders.trips["load_weight"], orders.trips["least_load_weight"]),
            (orders.cells["weight"], orders.cells["least_weight"]),
        ]

    def saved(self) -> tuple[list[Floats], float]:
        return [own.copy() for own, _ in self._kinds], self.loss_price

    def restore(self, saved: tuple[list[Floats], float]) -> None:
        for (own, _), weights in zip(self._kinds, saved[0], strict=True):
            own[:] = weights
        self.set_loss_price(saved[1])

    def set_all(self, factor: float) -> None:
        """Put every rule at this many times its least weight."""
        for own, least in self._kinds:
            own[:] = factor * least
        recost(self.orders)

    def outweigh_shortfall(self, times: float) -> None:
        """Make a unit over any limit about this many times as dear as one that is lost."""
        self.set_all(max(times * self.orders.items["short_cost"].max() / self.unit, 1))

    def set_loss_price(self, price: float) -> None:
        self.orders.items["short_cost"][self.unpriced] = self.loss_price = price
        recost(self.orders)
