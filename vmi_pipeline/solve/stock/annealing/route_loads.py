"""What a trip's load does to the route that it is on. `routes/` decides which route that is."""

from vmi_pipeline.solve.jit.compiled import inlined
from vmi_pipeline.solve.stock.annealing.limits import use_limit
from vmi_pipeline.solve.stock.annealing.state import (
    LIFTED,
    ROUTES,
    UNROUTED,
    Cargo,
    Hold,
    Search,
    Trip,
)
from vmi_pipeline.tables.terms import SLACK


@inlined
def excess_on(hold: Hold, kg: float, m3: float) -> float:
    """A route's overload in kg. Too much volume counts as the same share of the vehicle."""
    return float(max(max(kg, m3 * hold.kg_per_m3) - hold.capacity, 0.0))


@inlined
def main_part(cargo: Cargo, load: float, volume: float) -> tuple[float, float]:
    """The further stops of a split trip keep their loads, so any change falls on its main stop."""
    return max(load - cargo.split_kg, 0.0), max(volume - cargo.split_m3, 0.0)


@inlined
def unrouted_excess(trip: Trip, kg: float) -> float:
    """The overload charged for a trip with no route.

    It is a whole vehicle more than the load, so that not even a small order is left behind.
    """
    return float(kg + trip.capacity) if kg > SLACK else 0.0


@inlined
def route_overload(search: Search, at: int) -> float:
    """The part of its route's overload that this trip could take off, in kg."""
    cargo = search.solution.cargoes[at]
    kg, m3 = main_part(cargo, cargo.load, cargo.volume)
    if cargo.route < 0:
        return kg
    hold = search.solution.holds[cargo.route]
    return min(excess_on(hold, hold.kg, hold.m3), max(kg, m3 * hold.kg_per_m3))


@inlined
def load_route(search: Search, at: int, load: float, volume: float, keep: bool) -> float:
    """The rise in the routes' penalty, if the trip has this load."""
    trip, cargo = search.problem.trips[at], search.solution.cargoes[at]
    if cargo.route == LIFTED:
        return 0.0
    old_kg, old_m3 = main_part(cargo, cargo.load, cargo.volume)
    kg, m3 = main_part(cargo, load, volume)
    if cargo.route == UNROUTED:
        more = unrouted_excess(trip, kg) - unrouted_excess(trip, old_kg)
    else:
        hold = search.solution.holds[cargo.route]
        kg, m3 = hold.kg + kg - old_kg, hold.m3 + m3 - old_m3
        more = excess_on(hold, kg, m3) - excess_on(hold, hold.kg, hold.m3)
        if keep:
            hold.kg, hold.m3 = kg, m3
    return use_limit(search, ROUTES, trip.period, trip.source, more, keep) if more else 0.0
