"""What keeps a case off the routes, in a planner's words."""

from typing import NamedTuple

import numpy as np

from vmi_pipeline.explain.limits import figure
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.transport.routing import Routing
from vmi_pipeline.tables.clock import clock_text
from vmi_pipeline.tables.route_inputs import TIMES_OF_DAY
from vmi_pipeline.tables.terms import SLACK

_OUT_OF_REACH = {
    "vehicles": "{warehouse} has no {vehicle} to send",
    "max_deliveries": "{store} takes no deliveries",
    "max_vehicle_kg": "{store} admits vehicles of up to {limit} kg, and a {vehicle} has {need}",
    "receives_until": "{store} closes at {limit}, and the earliest a {vehicle} can be there is "
    "{need}",
    "latest_end": "a {vehicle} must be back at {warehouse} by {limit}, and the earliest from "
    "{store} is {need}",
    "max_hours": "a {vehicle} may be out for {limit} hours, and {store} alone takes {need}",
    "receiving_hours": "{store} receives nothing on that day",
    "max_km": "a {vehicle} may drive {limit} km a day, and {store} alone takes {need}",
    "break_after_hours": "a {vehicle}'s driver must rest after {limit} hours, and {store} takes "
    "{need} with no stop to rest at",
    "capacity_kg": "a case of {item} weighs {need} kg, and a {vehicle} carries {limit}",
    "capacity_m3": "a case of {item} takes {need} m³, and a {vehicle} holds {limit}",
}


class Call(NamedTuple):
    """A vehicle type's call at a lane's store, with what rules it out."""

    lane: int
    vehicle: int
    breaches: dict[str, tuple[float, float]]  # by input column: the value needed, and the limit

    @property
    def distance(self) -> tuple[int, float]:
        """How far it is from being possible."""
        return len(self.breaches), sum(1 - limit / need for need, limit in self.breaches.values())


def nearest_call(routing: Routing, lane: int, kg: float, m3: float) -> Call:
    """Of the ways to bring a case of this size, the one that is nearest to possible."""
    types, vehicles = routing.types, routing.types_of(routing.warehouse[lane])
    needs = routing.needs(np.full(len(vehicles), lane), vehicles)
    capacity, access = needs["max_vehicle_kg"]
    needs["max_vehicle_kg"] = np.maximum(capacity, kg), access
    needs["capacity_kg"] = 0 * capacity + kg, capacity
    needs["capacity_m3"] = 0 * capacity + m3, types.capacity_m3[vehicles]
    calls = (
        Call(
            lane,
            int(vehicle),
            {
                name: (float(need[at]), float(limit[at]))
                for name, (need, limit) in needs.items()
                if need[at] > limit[at] + SLACK
            },
        )
        for at, vehicle in enumerate(vehicles)
    )
    return min(calls, key=lambda call: (call.distance, types.fixed_cost[call.vehicle]))


def whole_minutes(minutes: float) -> float:
    return float(np.ceil(minutes - SLACK))


class RouteObstacles:
    """Each method returns clauses, and none if nothing is in the way."""

    def __init__(self, index: Index, totals: Totals) -> None:
        self.index, self.network, self.lanes = index, totals.network, totals.outbound
        assert self.network.outbound.routing
        self.routing = self.network.outbound.routing

    def _ends(self, lane: int) -> tuple[str, str]:
        return self.index.lanes("outbound").select("warehouse", "retailer").row(lane)

    def out_of_reach(self, lane: int, product: int, case: int) -> list[str]:
        """Whatever the other stops are."""
        kg, m3 = case * self.network.weight[product], case * self.network.volume[product]
        call, (warehouse, store) = nearest_call(self.routing, lane, kg, m3), self._ends(lane)
        vehicle = self.index.inputs["vehicle_types"]["vehicle_type"][call.vehicle]
        item = self.index.names["product"][product]
        names = {"warehouse": warehouse, "store": store, "vehicle": vehicle, "item": item}
        clauses = []
        for column, figures in call.breaches.items():
            is_time = column in TIMES_OF_DAY
            need, limit = (
                clock_text(whole_minutes(own)) if is_time else figure(own) for own in figures
            )
            clauses.append(
                f"{_OUT_OF_REACH[column].format(need=need, limit=limit, **names)} ({column})"
            )
        return clauses

    def _has_room(self, lane: int, product: int, units: float) -> bool:
        kg, m3 = units * self.network.weight[product], units * self.network.volume[product]
        return bool(self.lanes.transport.cost_of_change(self.lanes.haul, lane, kg, m3) < np.inf)

    def out_of_stops(self, lane: int, product: int, units: float) -> list[str]:
        """If the store's own order fills all the vehicles that may call."""
        lanes, most = self.lanes, self.routing.receiving.max_deliveries[lane]
        kg, m3 = units * self.network.weight[product], units * self.network.volume[product]
        most_kg, most_m3 = lanes.echelon.capacity[lane], lanes.echelon.capacity_m3[lane]
        loads = max((lanes.load[lane] + kg) / most_kg, (lanes.volume[lane] + m3) / most_m3)
        if loads <= most or self._has_room(lane, product, units):
            return []
        warehouse, store = self._ends(lane)
        times = "once" if most == 1 else f"{figure(most)} times"
        size = f"{figure(most_kg)} kg" + f" and {figure(most_m3)} m³" * bool(most_m3 < np.inf)
        return [
            f"{warehouse} may stop at {store} only {times} a period (max_deliveries), and the"
            f" largest vehicle that may call carries {size}"
        ]

    def out_of_room(self, lane: int, product: int, units: float) -> list[str]:
        """On the routes as they are."""
        routing, lanes, types = self.routing, self.lanes, self.routing.types
        if self._has_room(lane, product, units):
            return []
        warehouse, store = self._ends(lane)
        assert lanes.timetable
        may_call = routing.may_call[lane]
        if (lanes.timetable.vehicles_used < types.vehicles)[may_call].any():
            return []
        count, own = types.vehicles[may_call].sum(), routing.types_of(routing.warehouse[lane])
        fleet = "its only vehicle" if count == 1 else f"all {figure(count)} of its vehicles"
        if types.vehicles[own][~may_call[own]].any():
            fleet += f" that may call at {store}"
        clauses = [f"{warehouse} is running {fleet}, with no room or time for more (vehicles)"]
        if (number := routing.receiving.round[lane]) >= 0:
            name = routing.receiving.round_names[number]
            clauses.append(f"only the routes of {name} may call at {store} (rounds)")
        return clauses
