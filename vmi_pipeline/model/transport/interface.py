"""What the models may ask about carrying one echelon's deliveries on one day."""

from dataclasses import dataclass
from typing import Protocol

import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.tables.columns import Tables


@dataclass(frozen=True)
class Haul:
    """The vehicles that carry a day's deliveries. A delivery is all that goes on one lane."""

    kg: Floats  # [lane]
    m3: Floats  # [lane]
    vehicles: Floats  # [lane], those that call at its customer
    cost: Floats  # [lane], its part of its supplier's cost for the day
    fleet: Floats  # [supplier], the vehicles that go out
    fits: Mask  # [supplier], whether its deliveries keep every limit


class Transport(Protocol):
    def haul(self, kg: Floats, m3: Floats) -> Haul:
        """What these deliveries cost, and whether they fit."""

    def cost_of_change(self, haul: Haul, lane: int, kg: float, m3: float) -> float:
        """For one delivery to be this much larger, or smaller. Infinite if it would not fit."""

    def tables(self, haul: Haul, lanes: pl.DataFrame) -> Tables:
        """The output tables that state the haul. `lanes` has each lane's keys."""
