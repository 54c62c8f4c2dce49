"""What orders cost on their trips and at their plants, with the penalties of the limits there.

Each function returns the rise in that cost. Without `keep`, it changes nothing.
"""

from typing import Any

import numpy as np

from vmi_pipeline.solve.heuristics.compiled import NO, YES, inlined, internal
from vmi_pipeline.solve.heuristics.penalties import run_excess
from vmi_pipeline.solve.stock.annealing.state import (
    BUDGET,
    FLEET,
    MARGIN,
    MINUTES,
    PLANT_FLEET,
    RUN_MARGIN,
    STORAGE,
    Orders,
)
from vmi_pipeline.tables.terms import SLACK


@inlined
def softened(excess: float, margin: float, firmness: float) -> float:
    excess = max(excess, 0.0)
    return excess - (1 - firmness) * min(excess, margin)


@inlined
def excess_of(o: Orders, kind: int, period: int, site: int) -> float:
    row = o.limits[kind, period, site]
    return float(row.use - (row.size if row.arrivals else row.tolerated))


@inlined
def use_limit(o: Orders, kind: int, period: int, site: int, amount: float, keep: bool) -> float:
    row, excess = o.limits[kind, period, site], excess_of(o, kind, period, site)
    if keep:
        row.use += amount
    if excess <= 0 and excess + amount <= 0:
        return 0.0
    margin = MARGIN * row.size
    before = softened(excess, margin, row.firmness)
    return float(row.weight * (softened(excess + amount, margin, row.firmness) - before))


@inlined
def _count_arrivals(o: Orders, period: int, site: int, more: int, keep: bool) -> float:
    """A warehouse that is over its storage already may stay so only while nothing arrives."""
    row = o.limits[STORAGE, period, site]
    before = softened(excess_of(o, STORAGE, period, site), MARGIN * row.size, row.firmness)
    row.arrivals += more
    after = softened(excess_of(o, STORAGE, period, site), MARGIN * row.size, row.firmness)
    row.arrivals -= 0 if keep else more
    return float(row.weight * (after - before))


@inlined
def _run_penalty(run: Any, made: float) -> float:
    if made > run.most:
        return float(run.weight * softened(made - run.most, RUN_MARGIN * run.most, run.firmness))
    return float(run.weight * run_excess(made, run.least, run.most))


@inlined
def _overload(trip: Any, load: float, volume: float, vehicles: float) -> float:
    """In kilograms; too much volume counts as the same share of a vehicle."""
    heaviest = max(load, volume / trip.capacity_m3 * trip.capacity)
    return float(max(heaviest - vehicles * trip.capacity, 0.0))


@inlined
def overload(o: Orders, at: int, vehicles: float) -> float:
    trip = o.trips[at]
    return _overload(trip, trip.load, trip.volume, vehicles)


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
    """Run the vehicles that cost least with their penalties. A `wanted` trip runs at least one."""
    trip, best, vehicles = o.trips[at], 0.0, 0.0
    kind = PLANT_FLEET if trip.inbound else FLEET
    if units > 0 or trip.wanted:
        needed = max((load - SLACK) / trip.capacity, (volume - SLACK) / trip.capacity_m3)
        vehicles = max(np.ceil(needed), 1.0)
        best = vehicles * trip.vehicle_cost
        if vehicles > 1:
            fleet = o.limits[kind, trip.period, trip.source]
            # One that the fleet lacks is dearer, so an overload is what the search then sees.
            is_lacking = fleet.use - trip.vehicles + vehicles > fleet.size
            excess = _overload(trip, load, volume, vehicles - 1)
            penalty = trip.load_weight * softened(excess, MARGIN * trip.capacity, trip.firmness)
            if penalty < trip.vehicle_cost + fleet.weight * is_lacking:
                vehicles -= 1
                best += penalty - trip.vehicle_cost
        best += trip.order_cost + trip.minimum_weight * max(trip.minimum - units, 0.0)
    rise, switched = best - trip.cost, int(vehicles > 0) - int(trip.vehicles > 0)
    if vehicles != trip.vehicles:
        rise += use_limit(o, kind, trip.period, trip.source, vehicles - trip.vehicles, keep)
    if switched and trip.inbound and trip.lands < len(o.items):
        rise += _count_arrivals(o, trip.lands, trip.site, switched, keep)
    if keep:
        trip.units, trip.load, trip.volume = units, load, volume
        trip.cost, trip.vehicles = best, vehicles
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
