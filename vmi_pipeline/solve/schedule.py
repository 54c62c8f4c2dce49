"""Every share of time and every size at which the method changes. `strategy.py` has the order.

A share is of the time that is left when its step begins. Sizes are in `Network.cells`: the number
of outbound orders to decide.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    trivial_cells: int = 100
    head_start_seconds: float = 0.25

    def step_seconds(self, left: float) -> float:
        return min(max(left / 40, 0.5), 3)


SCHEDULE = Schedule()
