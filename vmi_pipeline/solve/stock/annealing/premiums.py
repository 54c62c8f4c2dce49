"""The prices at which a cooling plans the products that must run short.

At the full price of shortfall, a warehouse could never drop a trip that brings one, though another
would take up the goods. So their runs carry a premium, like a Lagrangian multiplier, and a unit
that is made gains only a little over one that is lost.
"""

import numpy as np

from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.state import Search
from vmi_pipeline.solve.stock.scarcity import Scarcity
from vmi_pipeline.solve.stock.trips import TripTable


class Premiums:
    def __init__(self, window: Window, table: TripTable, search: Search, loss_price: float) -> None:
        """`loss_price` stands for shortfall that has no price of its own."""
        self.search, self.warehouses = search, window.warehouses
        runs, trips = Scarcity(window, table).runs, search.problem.trips[: table.inbound.sum()]
        self.scarce = runs.any(axis=(0, 1))
        self.lost = np.nan_to_num(window.shortfall_cost, nan=loss_price)
        self.lines = np.nonzero(runs[trips["period"], trips["source"]])
        self.costs = search.problem.lines["cost"][self.lines]
        self.gains = np.maximum(self.lost.min(axis=0)[self.lines[1]] - self.costs, 0)

    def charge(self, progress: float) -> None:
        """`progress` goes from 0 to 1. The caller recosts the orders after the first call."""
        search, scarce = self.search, self.scarce
        if not scarce.any():
            return
        first, last = PENALTY.gains_left
        left, lost = first + progress * (last - first), self.lost[:, scarce]
        search.penalties.lost[:, scarce] = lost
        search.problem.lines["cost"][self.lines] = self.costs + (1 - left) * self.gains
        least = PENALTY.weight_for_gain * lost.max(axis=0)
        shelves = search.penalties.shelves[: self.warehouses]
        for weights, floor in (
            (search.penalties.runs["weight"], left * least),
            (shelves["least"], least),
            (shelves["weight"], least),
        ):
            weights[..., scarce] = np.maximum(weights[..., scarce], floor)

    def lift(self) -> None:
        self.search.problem.lines["cost"][self.lines] = self.costs
