"""What orders cost on their trips and at their plants, with the penalties of the limits there.

Each function returns the rise in that cost. Without `keep`, it changes nothing.
"""

from typing import Any

from vmi_pipeline.solve.jit.compiled import NO, YES, inlined, internal
from vmi_pipeline.solve.jit.penalties import run_excess
from vmi_pipeline.solve.stock.annealing.limits import excess_of, softened, use_limit
from vmi_pipeline.solve.stock.annealing.state import (
    BUDGET,
    MARGIN,
    MINUTES,
    RUN_MARGIN,
    STORAGE,
    Orders,
)
from vmi_pipeline.solve.stock.annealing.transport import haul, use_vehicles


@inlined
def _count_arrivals(o: Orders, period: int, site: int, more: int, keep: bool) -> float:
    """A warehouse that is over its storage already may stay so only while nothing arrives."""
    row = o.limits[STORAGE, period, site]
    before = softened(
        excess_of(o, STORAGE, period, site), MARGIN * row.size, row.soft_penalty_share
    )
    row.arrivals += more
    after = softened(excess_of(o, STORAGE, period, site), MARGIN * row.size, row.soft_penalty_share)
    row.arrivals -= 0 if keep else more
    return float(row.weight * (after - before))


@inlined
def _run_penalty(run: Any, made: float) -> float:
    if made > run.most:
        return float(
            run.weight * softened(made - run.most, RUN_MARGIN * run.most, run.soft_penalty_share)
        )
    return float(run.weight * run_excess(made, run.least, run.most))


@internal
def _list_running(o: Orders, site: int) -> None:
    place = o.sites[site]
    place.end_running = place.first_trip
    for at in range(place.first_trip, place.end_trip):
        if o.trips[at].vehicles:
            o.running[place.end_running] = at
            place.end_running += 1


@inlined
def _carry(o: Orders, at: int, units: float, load: float, volume: float, keep: bool) -> float:
    """Give the trip this load. A `wanted` trip runs even when it is empty."""
    trip, cost, vehicles = o.trips[at], 0.0, 0.0
    if units > 0 or trip.wanted:
        vehicles, cost = haul(o, at, load, volume)
        cost += trip.order_cost + trip.minimum_weight * max(trip.minimum - units, 0.0)
    rise = cost - trip.cost + use_vehicles(o, at, vehicles, load, volume, keep)
    switched = int(vehicles > 0) - int(trip.vehicles > 0)
    if switched and trip.inbound and trip.lands < len(o.items):
        rise += _count_arrivals(o, trip.lands, trip.site, switched, keep)
    if keep:
        trip.units, trip.load, trip.volume = units, load, volume
        trip.cost, trip.vehicles = cost, vehicles
        if switched:
            _list_running(o, trip.site)
    return float(rise)


@internal
def recost_trip(o: Orders, at: int) -> float:
    trip = o.trips[at]
    return _carry(o, at, trip.units, trip.load, trip.volume, YES)


@internal
def _book(o: Orders, at: int, product: int, units: int, keep: bool) -> float:
    trip, line = o.trips[at], o.lines[at, product]
    item = o.items[trip.period, product]
    changed = int(line.units + units != line.published) - int(line.units != line.published)
    load, volume = trip.load + units * item.kg, trip.volume + units * item.m3
    rise = units * line.cost + changed * trip.change_cost
    rise += _carry(o, at, trip.units + units, load, volume, keep)
    if trip.inbound:
        run = o.runs[trip.period, trip.source, product]
        rise += _run_penalty(run, run.made + units) - _run_penalty(run, run.made)
        rise += use_limit(o, MINUTES, trip.period, trip.source, units * item.minutes, keep)
        rise += use_limit(o, BUDGET, trip.period, trip.site, units * line.price, keep)
        if keep:
            run.made += units
    if keep:
        line.units += units
    return float(rise)


@inlined
def book(o: Orders, at: int, product: int, units: int) -> float:
    """Change an order on its trip and at its plant, but leave every stock as it was."""
    return _book(o, at, product, units, YES)


@inlined
def try_booking(o: Orders, at: int, product: int, units: int) -> float:
    return _book(o, at, product, units, NO)
