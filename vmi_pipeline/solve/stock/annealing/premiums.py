"""The prices at which a cooling plans the products that must run short.

At the full price of shortfall, a warehouse could never drop a trip that brings one, though another
would take up the goods. So their runs carry a premium, like a Lagrangian multiplier, and a unit
that is made gains only a little over one that is lost.
"""

import numpy as np

from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.stock.annealing.state import Orders
from vmi_pipeline.solve.stock.scarcity import Scarcity
from vmi_pipeline.solve.stock.trips import TripTable

# The share of a unit's gain that is left to it, as a cooling begins and as it ends.
_FIRST_GAIN, _LAST_GAIN = 0.05, 0.5
# The penalty for making too much, or shipping what is not there, as a multiple of its gain.
_PENALTY_FOR_GAIN = 1.75


class Premiums:
    def __init__(self, window: Window, table: TripTable, orders: Orders, loss_price: float) -> None:
        """`loss_price` stands for shortfall that has no price of its own."""
        self.orders, self.warehouses = orders, window.warehouses
        runs, trips = Scarcity(window, table).runs, orders.trips[table.inbound]
        self.scarce = runs.any(axis=(0, 1))
        self.lost = np.nan_to_num(window.shortfall_cost, nan=loss_price)
        self.lines = np.nonzero(runs[trips["period"], trips["source"]])
        self.costs = orders.lines["cost"][self.lines]
        self.gains = np.maximum(self.lost.min(axis=0)[self.lines[1]] - self.costs, 0)

    def charge(self, progress: float) -> None:
        """From 0 to 1. The caller recosts the orders after the first call."""
        orders, scarce = self.orders, self.scarce
        if not scarce.any():
            return
        left, lost = _FIRST_GAIN + progress * (_LAST_GAIN - _FIRST_GAIN), self.lost[:, scarce]
        orders.items["short_cost"][:, scarce] = lost
        orders.lines["cost"][self.lines] = self.costs + (1 - left) * self.gains
        least, shelves = (
            _PENALTY_FOR_GAIN * lost.max(axis=0),
            orders.site_products[: self.warehouses],
        )
        for weights, floor in (
            (orders.runs["weight"], left * least),
            (shelves["least_weight"], least),
            (shelves["weight"], least),
        ):
            weights[..., scarce] = np.maximum(weights[..., scarce], floor)

    def lift(self) -> None:
        self.orders.lines["cost"][self.lines] = self.costs
