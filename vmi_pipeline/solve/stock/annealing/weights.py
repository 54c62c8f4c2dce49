"""The penalties of an annealing: each rule's weight, and the price of shortfall."""

from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.stock.annealing.penalized import recost
from vmi_pipeline.solve.stock.annealing.premiums import Premiums
from vmi_pipeline.solve.stock.annealing.state import Orders, shortfall_weight
from vmi_pipeline.solve.stock.scales import mean_by_demand
from vmi_pipeline.solve.stock.trips import TripTable

# A cooling first counts lost demand at so many times a unit's value. Its full price would have
# every limit overdrawn, since the weights start far lower.
_FIRST_LOSS_PRICE = 8


class Weights:
    def __init__(self, window: Window, table: TripTable, orders: Orders, extra: float = 0) -> None:
        """`extra` adds to the first price of a lost unit."""
        self.orders, self.unpriced = orders, np.isnan(window.shortfall_cost)
        self.unit = unit = float(orders.items["unit_weight"][0, 0])
        self.loss_price = self.full_price = shortfall_weight(window)
        value = mean_by_demand(window, orders.items["value"][0])
        self._first_price = min(_FIRST_LOSS_PRICE * value + 4 * unit + extra, self.full_price)
        self._premiums = Premiums(window, table, orders, self._first_price)
        # How far a cooling has raised the price of shortfall. Only a cooling charges premiums.
        self._progress: float | None = None
        # Each kind of rule's weights, the least that they fall to, and which follow that price.
        plentiful = ~self._premiums.scarce
        self._kinds: list[tuple[Floats, Any, Any]] = [
            (orders.limits["weight"], orders.limits["least_weight"], True),
            (orders.runs["weight"], unit, plentiful),
            (orders.trips["minimum_weight"], unit, True),
            (orders.trips["load_weight"], orders.trips["least_load_weight"], True),
            (orders.site_products["weight"], orders.site_products["least_weight"], plentiful),
        ]
        self._soft_shares = [
            rules["soft_penalty_share"] for rules in (orders.trips, orders.runs, orders.limits)
        ]
        self._adapting = [array for array, *_ in self._kinds] + self._soft_shares

    def saved(self) -> tuple[list[Floats], float]:
        return [array.copy() for array in self._adapting], self.loss_price

    def restore(self, saved: tuple[list[Floats], float]) -> None:
        for array, weights in zip(self._adapting, saved[0], strict=True):
            array[:] = weights
        self.set_loss_price(saved[1])

    def set_all(self, factor: float) -> None:
        """Put every rule at this many times its least weight."""
        for array, least, _ in self._kinds:
            array[:] = factor * least
        recost(self.orders)

    def outweigh_shortfall(self, times: float) -> None:
        """Make a unit over any limit about this many times as dear as one that is lost."""
        self.set_all(max(times * self.orders.items["short_cost"].max() / self.unit, 1))

    def set_loss_price(self, price: float) -> None:
        self.orders.items["short_cost"][self.unpriced] = self.loss_price = price
        if self._progress is not None:
            self._premiums.charge(self._progress)
        recost(self.orders)

    def price_losses(self, progress: float) -> None:
        """From the first price at 0 to the full one at 1. The binding rules' weights keep pace."""
        price = self._first_price * (self.full_price / self._first_price) ** progress
        factor = price / self.loss_price
        is_first, self._progress = self._progress is None, progress
        if is_first or factor > 1.5 or factor < 1 - 1e-9:
            for array, least, follows in self._kinds:
                array[:] = np.maximum(
                    array * np.where(follows & (array > 2 * least), factor, 1), least
                )
            self.set_loss_price(price)
        else:
            self._premiums.charge(progress)

    def use_full_penalties(self) -> None:
        for array in self._soft_shares:
            array[:] = 1
        recost(self.orders)

    def forbid_breaches(self) -> None:
        self.orders.items["short_cost"][self.unpriced] = self.loss_price = self.full_price
        self._premiums.lift()
        for array in self._soft_shares:
            array[:] = 1
        self.outweigh_shortfall(1e3)
