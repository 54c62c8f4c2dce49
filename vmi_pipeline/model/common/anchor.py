"""Published orders that a replan should keep, and how far a plan is from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import Network


@dataclass(frozen=True)
class Anchor:
    """In a window, each array has the period as its first axis."""

    plan: Any
    weights: tuple[Floats, Floats]  # by echelon and lane: what a changed line counts for
    short: Floats  # by store and product
    late: Floats
    tolerance: float
    # What the plan should cost now, if its inputs have barely changed.
    expected_cost: float | None = None

    @property
    def covers_all(self) -> bool:
        """False for last night's window, which ends earlier."""
        return all(own.all() for own in self.weights)

    def changes(self, plan: Any) -> float:
        sides = zip(self.plan.orders, plan.orders, self.weights, strict=True)
        return float(sum(((old != new).sum(axis=-1) * weight).sum() for old, new, weight in sides))


def with_backorders_up_to(network: Network, most: Floats) -> Network:
    """Putting demand off would keep the orders, at the stores' expense."""
    return replace(network, allowance=np.minimum(network.allowance, most))
