"""What the annealing asks about carrying a trip, whether on a direct lane or on a route.

These are the compiled counterparts of `model/transport/interface.py`.
"""

from vmi_pipeline.solve.jit.compiled import inlined
from vmi_pipeline.solve.stock.annealing.direct_lanes import cheapest_haul, lane_overload, use_fleet
from vmi_pipeline.solve.stock.annealing.route_loads import load_route, route_overload
from vmi_pipeline.solve.stock.annealing.state import Search


@inlined
def haul(search: Search, at: int, load: float, volume: float) -> tuple[float, float]:
    """The trip's vehicles, and its own cost for them. A route's cost belongs to no one trip."""
    return (
        (1.0, 0.0)
        if search.problem.trips[at].is_routed
        else cheapest_haul(search, at, load, volume)
    )


@inlined
def use_vehicles(
    search: Search, at: int, vehicles: float, load: float, volume: float, keep: bool
) -> float:
    """The rise in the penalty that the trip shares with others: its fleet's or its route's."""
    if search.problem.trips[at].is_routed:
        return load_route(search, at, load, volume, keep)
    return use_fleet(search, at, vehicles, keep)


@inlined
def overload(search: Search, at: int, vehicles: float) -> float:
    """The kg that a trip has too much: on its route, or on a direct lane with these `vehicles`."""
    return (
        route_overload(search, at)
        if search.problem.trips[at].is_routed
        else lane_overload(search, at, vehicles)
    )


@inlined
def vehicle_size(search: Search, at: int) -> float:
    """The capacity of a trip's vehicle, in kg."""
    return float(search.problem.trips[at].capacity)


@inlined
def visit_cost(search: Search, at: int) -> float:
    """The cost of the smallest delivery on a direct lane, or of a usual stop on a route."""
    return float(search.problem.trips[at].order_cost + search.problem.trips[at].vehicle_cost)
