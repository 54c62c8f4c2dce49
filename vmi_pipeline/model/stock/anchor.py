"""A window's published plan, whose routes a replan should keep as well as its orders."""

import numpy as np

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.stock.window import StockPlan

# A stop that follows another store than it did counts as this much of a changed line. One that
# moves does that to as many as three.
_MOVED_STOP = 0.5


class WindowAnchor(Anchor):
    def changes(self, plan: StockPlan) -> float:
        moved = 0.0
        for old, new, weights in zip(self.plan.routes, plan.routes, self.weights[1], strict=False):
            legs_before, legs = (
                own.lane * (len(weights) + 1) + own.previous_lane for own in (old, new)
            )
            moved += weights[new.lane] @ (np.isin(new.lane, old.lane) & ~np.isin(legs, legs_before))
        return super().changes(plan) + _MOVED_STOP * moved
