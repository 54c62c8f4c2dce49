"""One period's rules for routes: the vehicles, the stores' hours, and who can call where.

Times of day are minutes after midnight. A missing limit is infinity.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.transport.driving import Shift, Span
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
    reload_minutes: Floats
    break_after_minutes: Floats
    break_minutes: Floats
    max_km: Floats

    @cached_property
    def shifts(self) -> list[Shift]:
        return list(map(Shift, *(getattr(self, name).tolist() for name in Shift._fields)))


@dataclass(frozen=True)
class Receiving:
    """The terms of each lane's store. Each array is by lane."""

    spans: list[Span]  # by lane and time of day; those of one lane do not overlap
    first_span: Ints  # it has one more, for the last lane's end
    service_minutes: Floats
    max_vehicle_kg: Floats
    max_deliveries: Floats
    round: Ints  # its place in `round_names`, or -1
    position: Ints  # in its round, or -1
    round_names: list[str]

    @cached_property
    def hours(self) -> Floats:
        """The spans as an array, and after them one that stands for a day with none."""
        return np.array([*self.spans, (0, 0)], float)

    @property
    def span_counts(self) -> Ints:
        return np.diff(self.first_span)

    @cached_property
    def opens(self) -> Floats:
        """For the first time that day."""
        return self.hours[np.where(self.span_counts > 0, self.first_span[:-1], -1), 0]

    @cached_property
    def closes(self) -> Floats:
        """For the last time that day."""
        return self.hours[np.where(self.span_counts > 0, self.first_span[1:] - 1, -1), 1]

    def first_chance(self, lane: Ints, arrival: Floats) -> Floats:
        """When unloading can start. One that comes too late starts at once."""
        starts = arrival
        for back in range(1, self.span_counts.max(initial=0) + 1):
            opens, closes = self.hours[self.first_span[lane + 1] - back].T
            is_open = (back <= self.span_counts[lane]) & (arrival <= closes + SLACK)
            starts = np.where(is_open, np.maximum(arrival, opens), starts)
        return starts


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

    def _least(self, measure: int) -> tuple[Floats, Floats]:
        out, back = np.zeros((2, len(self.site)))
        for warehouse in self.warehouses:
            lanes, legs = self.lanes_of(warehouse), self.matrices(warehouse)[measure]
            out[lanes], back[lanes] = (way[1:] for way in shortest_paths(legs))
        return out, back

    @cached_property
    def quickest(self) -> tuple[Floats, Floats]:
        """By lane: the fewest minutes of driving to its store, and back."""
        return self._least(1)

    @cached_property
    def shortest(self) -> Floats:
        """By lane, the fewest kilometres of a route that calls there."""
        return np.asarray(np.add(*self._least(0)))

    @cached_property
    def _shortest_stretches(self) -> tuple[Floats, Floats]:
        """By lane, the least work with no chance of a break: up to its stop's end, and after it."""
        before, after = np.zeros((2, len(self.site)))
        for warehouse in self.warehouses:
            lanes, minutes = self.lanes_of(warehouse), self.matrices(warehouse)[1]
            np.fill_diagonal(minutes, np.inf)
            before[lanes], after[lanes] = minutes.min(axis=0)[1:], minutes.min(axis=1)[1:]
        return before + self.receiving.service_minutes, after

    def needs(self, lane: Ints, vehicle: Ints) -> dict[str, tuple[Floats, Floats]]:
        """By input column: the least that any route with this call needs, and the limit."""
        types, terms, (out, back) = self.types, self.receiving, self.quickest
        starts, is_open = types.earliest_start[vehicle], terms.span_counts[lane] > 0
        arrival, rest = starts + out[lane], terms.service_minutes[lane] + back[lane]
        is_long = out[lane] + rest > types.break_after_minutes[vehicle] + SLACK
        busy = out[lane] + rest + is_long * types.break_minutes[vehicle]
        needs = {
            "vehicles": (np.ones(1), types.vehicles[vehicle]),
            "max_deliveries": (np.ones(1), terms.max_deliveries[lane]),
            "max_vehicle_kg": (types.capacity_kg[vehicle], terms.max_vehicle_kg[lane]),
            "receiving_hours": (np.ones(1), 1.0 * is_open),
            "receives_until": (arrival * is_open, terms.closes[lane]),
            "latest_end": (
                np.maximum(terms.first_chance(lane, arrival) + rest, starts + busy),
                types.latest_end[vehicle],
            ),
            "max_hours": (busy / 60, types.max_minutes[vehicle] / 60),
        }
        if np.isfinite(types.max_km).any():
            needs["max_km"] = self.shortest[lane], types.max_km[vehicle]
        if np.isfinite(types.break_after_minutes).any():
            longest = np.maximum(*(own[lane] for own in self._shortest_stretches))
            needs["break_after_hours"] = longest / 60, types.break_after_minutes[vehicle] / 60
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
