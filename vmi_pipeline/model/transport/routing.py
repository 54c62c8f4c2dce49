"""One period's rules for routes: the vehicles, the stores' hours, and who can call where.

Times of day are minutes after midnight. A missing limit is infinity.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.transport.roads import Roads, shortest_paths
from vmi_pipeline.tables.terms import SLACK


@dataclass(frozen=True)
class VehicleTypes:
    """Each array is by row of `vehicle_types`."""

    warehouse: Ints
    vehicles: Floats
    capacity_kg: Floats
    capacity_m3: Floats
    fixed_cost: Floats
    cost_per_km: Floats
    cost_per_minute: Floats
    earliest_start: Floats
    latest_end: Floats
    max_minutes: Floats


@dataclass(frozen=True)
class Receiving:
    """The terms of each lane's store. Each array is by lane."""

    opens: Floats
    closes: Floats
    service_minutes: Floats
    max_vehicle_kg: Floats
    max_deliveries: Floats


@dataclass(frozen=True)
class Routing:
    roads: Roads
    types: VehicleTypes
    receiving: Receiving
    warehouse: Ints  # [lane]
    site: Ints  # [lane]: its store, among the sites of `roads`
    is_routed: Mask  # [lane]

    def lanes_of(self, warehouse: int) -> Ints:
        return np.flatnonzero(self.is_routed & (self.warehouse == warehouse))

    def types_of(self, warehouse: int) -> Ints:
        return np.flatnonzero(self.types.warehouse == warehouse)

    @property
    def warehouses(self) -> list[int]:
        """Those with a lane to drive."""
        return np.unique(self.warehouse[self.is_routed]).tolist()

    def matrices(self, warehouse: int) -> tuple[Floats, Floats]:
        """Kilometres and minutes among the warehouse, which comes first, and its stores."""
        sites = np.append(warehouse, self.site[self.lanes_of(warehouse)])
        return self.roads.legs(warehouse, sites[:, None], sites)

    @cached_property
    def quickest(self) -> tuple[Floats, Floats]:
        """By lane: the fewest minutes of driving to its store, and back."""
        out, back = np.zeros((2, len(self.site)))
        for warehouse in self.warehouses:
            lanes = self.lanes_of(warehouse)
            out[lanes], back[lanes] = (
                way[1:] for way in shortest_paths(self.matrices(warehouse)[1])
            )
        return out, back

    def needs(self, lane: Ints, vehicle: Ints) -> dict[str, tuple[Floats, Floats]]:
        """By input column: the least that any route with this call needs, and the limit."""
        types, terms, (out, back) = self.types, self.receiving, self.quickest
        arrival = types.earliest_start[vehicle] + out[lane]
        rest = terms.service_minutes[lane] + back[lane]
        needs = {
            "vehicles": (np.ones(1), types.vehicles[vehicle]),
            "max_deliveries": (np.ones(1), terms.max_deliveries[lane]),
            "max_vehicle_kg": (types.capacity_kg[vehicle], terms.max_vehicle_kg[lane]),
            "receives_until": (arrival, terms.closes[lane]),
            "latest_end": (
                np.maximum(arrival, terms.opens[lane]) + rest,
                types.latest_end[vehicle],
            ),
            "max_hours": ((out[lane] + rest) / 60, types.max_minutes[vehicle] / 60),
        }
        return {
            name: (np.broadcast_to(need, arrival.shape), np.broadcast_to(limit, arrival.shape))
            for name, (need, limit) in needs.items()
        }

    @cached_property
    def may_call(self) -> Mask:
        """By lane and vehicle type. Where it is False, no route can make that call."""
        may = self.is_routed[:, None] & (self.warehouse[:, None] == self.types.warehouse)
        calls = np.nonzero(may)
        may[calls] = np.all([need <= most + SLACK for need, most in self.needs(*calls).values()], 0)
        return np.asarray(may)

    def largest(self, by_type: Floats) -> Floats:
        """By lane, the greatest of these among the types that may call; 0 if none may."""
        return np.asarray(np.where(self.may_call, by_type, 0).max(axis=1, initial=0))

    def can_carry(self, kg: Floats, m3: Floats) -> Mask:
        """By lane and product: whether some vehicle that may call holds this much."""
        types, can = self.types, np.zeros(kg.shape, bool)
        for vehicle, lanes in enumerate(self.may_call.T):
            fits = kg[lanes] <= types.capacity_kg[vehicle] + SLACK
            can[lanes] |= fits & (m3[lanes] <= types.capacity_m3[vehicle] + SLACK)
        return can

    def cost_alone(self) -> Floats:
        """By lane and vehicle type, a route that goes only there. It steers, and proves nothing."""
        types, cost, lanes = (
            self.types,
            np.zeros(self.may_call.shape),
            np.flatnonzero(self.is_routed),
        )
        warehouse, site = self.warehouse[lanes], self.site[lanes]
        km, minutes = np.add(
            self.roads.legs(warehouse, warehouse, site), self.roads.legs(warehouse, site, warehouse)
        )
        minutes += self.receiving.service_minutes[lanes]
        cost[lanes] = np.outer(km, types.cost_per_km) + np.outer(minutes, types.cost_per_minute)
        return np.asarray(cost + types.fixed_cost)
