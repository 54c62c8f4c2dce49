"""What the annealing asks about carrying a trip, whether on a direct lane or on a route.

These are the compiled counterparts of `model/transport/interface.py`.
"""

from vmi_pipeline.solve.jit.compiled import inlined
from vmi_pipeline.solve.stock.annealing.direct_lanes import cheapest_haul, lane_overload, use_fleet
from vmi_pipeline.solve.stock.annealing.route_loads import load_route, route_overload
from vmi_pipeline.solve.stock.annealing.state import Orders


@inlined
def haul(o: Orders, at: int, load: float, volume: float) -> tuple[float, float]:
    """The trip's vehicles, and its own cost for them. A route's cost belongs to no one trip."""
    return (1.0, 0.0) if o.trips[at].is_routed else cheapest_haul(o, at, load, volume)


@inlined
def use_vehicles(
    o: Orders, at: int, vehicles: float, load: float, volume: float, keep: bool
) -> float:
    """The rise in the penalty that the trip shares with others: its fleet's or its route's."""
    if o.trips[at].is_routed:
        return load_route(o, at, load, volume, keep)
    return use_fleet(o, at, vehicles, keep)


@inlined
def overload(o: Orders, at: int, vehicles: float) -> float:
    """In kilograms. On a direct lane, if it had so many vehicles."""
    return route_overload(o, at) if o.trips[at].is_routed else lane_overload(o, at, vehicles)


@inlined
def vehicle_size(o: Orders, at: int) -> float:
    """In kilograms."""
    return float(o.trips[at].capacity)


@inlined
def visit_cost(o: Orders, at: int) -> float:
    """Of the smallest delivery on a direct lane, and of a usual stop on a route."""
    return float(o.trips[at].order_cost + o.trips[at].vehicle_cost)
