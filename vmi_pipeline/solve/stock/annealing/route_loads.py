"""What a trip's load does to the route that it is on. `routes/` decides which route that is."""

from typing import Any

from vmi_pipeline.solve.jit.compiled import inlined
from vmi_pipeline.solve.stock.annealing.limits import use_limit
from vmi_pipeline.solve.stock.annealing.state import LIFTED, ROUTES, UNROUTED, Orders
from vmi_pipeline.tables.terms import SLACK


@inlined
def excess_on(hold: Any, kg: float, m3: float) -> float:
    """In kilograms; too much volume counts as the same share of the vehicle."""
    return float(max(max(kg, m3 * hold.kg_per_m3) - hold.capacity, 0.0))


@inlined
def main_part(trip: Any, load: float, volume: float) -> tuple[float, float]:
    """The further stops of a split trip keep their loads, so any change falls on its main stop."""
    return max(load - trip.split_kg, 0.0), max(volume - trip.split_m3, 0.0)


@inlined
def unrouted_excess(trip: Any, kg: float) -> float:
    """A whole vehicle more than its load, so that not even a small order is left behind."""
    return float(kg + trip.capacity) if kg > SLACK else 0.0


@inlined
def route_overload(o: Orders, at: int) -> float:
    """As much of its route's excess as this trip could take off."""
    trip = o.trips[at]
    kg, m3 = main_part(trip, trip.load, trip.volume)
    if trip.route < 0:
        return kg
    hold = o.holds[trip.route]
    return min(excess_on(hold, hold.kg, hold.m3), max(kg, m3 * hold.kg_per_m3))


@inlined
def load_route(o: Orders, at: int, load: float, volume: float, keep: bool) -> float:
    """The rise in the routes' penalty, if the trip has this load."""
    trip = o.trips[at]
    if trip.route == LIFTED:
        return 0.0
    old_kg, old_m3 = main_part(trip, trip.load, trip.volume)
    kg, m3 = main_part(trip, load, volume)
    if trip.route == UNROUTED:
        more = unrouted_excess(trip, kg) - unrouted_excess(trip, old_kg)
    else:
        hold = o.holds[trip.route]
        kg, m3 = hold.kg + kg - old_kg, hold.m3 + m3 - old_m3
        more = excess_on(hold, kg, m3) - excess_on(hold, hold.kg, hold.m3)
        if keep:
            hold.kg, hold.m3 = kg, m3
    return use_limit(o, ROUTES, trip.period, trip.source, more, keep) if more else 0.0
