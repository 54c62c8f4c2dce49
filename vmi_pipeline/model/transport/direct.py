"""Direct lanes: each delivery has whole vehicles of its own, from its supplier's fleet."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints, total_by
from vmi_pipeline.model.transport.interface import Haul
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import SLACK


def fewest_vehicles(
    kg: Floats | float, m3: Floats | float, capacity_kg: Floats, capacity_m3: Floats
) -> Floats:
    return np.maximum(
        np.ceil(np.maximum((kg - SLACK) / capacity_kg, (m3 - SLACK) / capacity_m3)), 0
    )


@dataclass(frozen=True)
class DirectLanes:
    supplier: Ints  # [lane]
    vehicle_cost: Floats  # [lane]
    capacity_kg: Floats  # [lane]
    capacity_m3: Floats  # [lane]
    fleet: Floats  # [supplier]
    least_vehicles: Ints | None = None  # [lane]

    def haul(self, kg: Floats, m3: Floats) -> Haul:
        vehicles = fewest_vehicles(kg, m3, self.capacity_kg, self.capacity_m3)
        if self.least_vehicles is not None:
            vehicles = np.maximum(vehicles, self.least_vehicles)
        fleet = total_by(self.supplier, vehicles, len(self.fleet))
        return Haul(kg, m3, vehicles, self.vehicle_cost * vehicles, fleet, fleet <= self.fleet)

    def cost_of_change(self, haul: Haul, lane: int, kg: float, m3: float) -> float:
        capacities, supplier = (self.capacity_kg[lane], self.capacity_m3[lane]), self.supplier[lane]
        needed = fewest_vehicles(haul.kg[lane] + kg, haul.m3[lane] + m3, *capacities)
        more = needed - haul.vehicles[lane]
        if more > 0 and haul.fleet[supplier] + more > self.fleet[supplier]:
            return np.inf
        return float(more * self.vehicle_cost[lane])

    def tables(self, haul: Haul, lanes: pl.DataFrame) -> Tables:
        used = haul.vehicles > 0
        full_loads = np.maximum(haul.kg / self.capacity_kg, haul.m3 / self.capacity_m3)
        rows = lanes.filter(used).with_columns(
            vehicles=haul.vehicles[used].astype(np.int64),
            load_kg=haul.kg[used].round(6),
            utilization=np.minimum(full_loads[used] / haul.vehicles[used], 1),
        )
        return {"fleet_plan": rows}
