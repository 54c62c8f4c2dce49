"""The penalized cost of a window's orders, kept up to date one change at a time.

Each function returns the rise in that cost.
"""

import math

import numpy as np

from vmi_pipeline.solve.heuristics.compiled import compiled, inlined, internal
from vmi_pipeline.solve.heuristics.penalties import adapted, run_excess
from vmi_pipeline.solve.stock.annealing.state import (
    BUDGET,
    FLEET,
    MINUTES,
    PLANT_FLEET,
    STORAGE,
    Orders,
)
from vmi_pipeline.tables.terms import SLACK


@inlined
def use_limit(o: Orders, kind: int, period: int, site: int, amount: float, arrivals: int) -> float:
    row = o.limits[kind, period, site]
    before = max(row.use - (row.size if row.arrivals else row.tolerated), 0.0)
    row.use += amount
    row.arrivals += arrivals
    return float(
        row.weight * (max(row.use - (row.size if row.arrivals else row.tolerated), 0.0) - before)
    )


@inlined
def overload(o: Orders, at: int, vehicles: float) -> float:
    """In kilograms; too much volume counts as the same share of a vehicle."""
    trip = o.trips[at]
    return float(
        max(
            max(trip.load, trip.volume / trip.capacity_m3 * trip.capacity)
            - vehicles * trip.capacity,
            0.0,
        )
    )


@internal
def recost_trip(o: Orders, at: int) -> float:
    """Run the vehicles that cost least with their penalties. A `wanted` trip runs at least one."""
    trip = o.trips[at]
    best, vehicles = 0.0, 0.0
    if trip.units > 0 or trip.wanted:
        needed = max((trip.load - SLACK) / trip.capacity, (trip.volume - SLACK) / trip.capacity_m3)
        vehicles = max(float(math.ceil(needed)), 1.0)
        best = vehicles * trip.vehicle_cost
        fleet = o.limits[PLANT_FLEET if trip.inbound else FLEET, trip.period, trip.source]
        # One that the fleet lacks is dearer, so an overload is what the search then sees.
        last = trip.vehicle_cost + fleet.weight * (
            fleet.use - trip.vehicles + vehicles > fleet.size
        )
        penalty = trip.load_weight * overload(o, at, vehicles - 1)
        if vehicles > trip.most_vehicles:
            vehicles = trip.most_vehicles
            best = vehicles * trip.vehicle_cost + trip.load_weight * overload(o, at, vehicles)
        elif vehicles > 1 and penalty < last:
            vehicles -= 1
            best += penalty - trip.vehicle_cost
        best += trip.order_cost + trip.minimum_weight * max(trip.minimum - trip.units, 0.0)
    rise = best - trip.cost
    if vehicles != trip.vehicles:
        rise += use_limit(
            o,
            PLANT_FLEET if trip.inbound else FLEET,
            trip.period,
            trip.source,
            vehicles - trip.vehicles,
            0,
        )
        if trip.inbound and trip.lands < len(o.items):
            rise += use_limit(
                o, STORAGE, trip.lands, trip.site, 0.0, int(vehicles > 0) - int(trip.vehicles > 0)
            )
    trip.cost, trip.vehicles = best, vehicles
    return float(rise)


@internal
def replay(o: Orders, site: int, product: int) -> float:
    """Play one product forward at one site, as the simulator does, and note where it lacks."""
    cell, place, batches = o.cells[site, product], o.sites[site], o.batches
    batches[:] = 0
    lot, trip, oldest = cell.first_lot, place.first_trip, len(batches)
    stock = backlog = cost = excess = short = rise = 0.0
    for period in range(len(o.items)):
        day, item = o.ledger[site, product, period], o.items[period, product]
        while lot < cell.end_lot and o.lots[lot].lands <= period:
            batches[o.lots[lot].expiry] += o.lots[lot].units
            stock, oldest, lot = stock + o.lots[lot].units, min(oldest, o.lots[lot].expiry), lot + 1
        while trip < place.end_trip and o.trips[trip].lands <= period:
            line, trip = o.lines[trip, product], trip + 1
            if line.units:
                batches[line.expiry] += line.units
                stock, oldest = stock + line.units, min(oldest, line.expiry)
        waste = 0.0
        while oldest <= 2 * period:
            waste, batches[oldest], oldest = waste + batches[oldest], 0.0, oldest + 1
        on_hand, unmet = stock - waste, day.demand + backlog
        while unmet > 0 and oldest < len(batches):
            used = min(batches[oldest], unmet)
            batches[oldest], unmet = batches[oldest] - used, unmet - used
            oldest += batches[oldest] == 0
        stock = on_hand - (day.demand + backlog - unmet) - batches[2 * period + 1]
        waste, batches[2 * period + 1] = waste + batches[2 * period + 1], 0.0

        cost += (on_hand + stock) * day.holding_cost / 2 + waste * item.waste_cost
        cost += max(day.safety - stock, 0.0) * item.safety_cost
        if place.is_store:
            late = min(unmet, day.allowance)
            lost = unmet - late
            # A backorder that is lost all the same would not have been booked.
            cost += (late - min(lost, backlog)) * item.late_cost + lost * item.short_cost
            cost += lost * lost / max(day.demand, 1.0) * item.unfairness_cost
            backlog, short, excess = late, short + lost, excess + max(stock - day.most, 0.0)
        else:
            lost, excess = unmet, excess + unmet
            if on_hand != day.on_hand:
                rise += use_limit(o, STORAGE, period, site, (on_hand - day.on_hand) * item.m3, 0)
        day.on_hand, day.lost, day.spare = on_hand, lost, stock - day.safety - backlog
    cost += excess * cell.weight
    rise += cost - cell.cost
    cell.cost, cell.excess, cell.short = cost, excess, short
    return float(rise)


@internal
def change_here(o: Orders, at: int, product: int, units: int) -> float:
    """Change an order, but leave the warehouse that ships it as it was."""
    trip, line = o.trips[at], o.lines[at, product]
    item = o.items[trip.period, product]
    changed = int(line.units + units != line.published) - int(line.units != line.published)
    line.units += units
    trip.units += units
    trip.load += units * item.kg
    trip.volume += units * item.m3
    rise = units * line.cost + changed * trip.change_cost
    rise += recost_trip(o, at) + replay(o, trip.site, product)
    if trip.inbound:
        run = o.runs[trip.period, trip.source, product]
        rise -= run.weight * run_excess(run.made, run.least, run.most)
        run.made += units
        rise += run.weight * run_excess(run.made, run.least, run.most)
        rise += use_limit(o, MINUTES, trip.period, trip.source, units * item.minutes, 0)
        rise += use_limit(o, BUDGET, trip.period, trip.site, units * line.price, 0)
    return float(rise)


@internal
def change(o: Orders, at: int, product: int, units: int) -> float:
    trip, rise = o.trips[at], change_here(o, at, product, units)
    if not trip.inbound:
        o.ledger[trip.source, product, trip.period].demand += units
        rise += replay(o, trip.source, product)
    return rise


@internal
def order(o: Orders, at: int, product: int, units: int) -> float:
    """A change that can be undone. A move that outgrows the journal costs too much to keep."""
    count = o.journal[0, 0] + 1
    if count == len(o.journal):
        return 1e100
    o.journal[0, 0], o.journal[count, 0], o.journal[count, 1], o.journal[count, 2] = (
        count,
        at,
        product,
        units,
    )
    return change(o, at, product, units)


@internal
def undo_to(o: Orders, mark: int) -> None:
    for entry in range(o.journal[0, 0], mark, -1):
        change(o, o.journal[entry, 0], o.journal[entry, 1], -o.journal[entry, 2])
    o.journal[0, 0] = mark


@compiled
def recost(o: Orders) -> None:
    """After a change to prices or weights."""
    for site, product in np.ndindex(o.cells.shape):
        replay(o, site, product)
    for at in range(len(o.trips)):
        recost_trip(o, at)


@compiled
def reweigh(o: Orders, rise: float, fall: float, elastic: bool) -> int:
    """Raise the weight of each broken rule, and lower the others'. Returns how many are broken.

    With `elastic`, the limits that a remedy may change keep their weights, and do not count.
    """
    broken, unit = 0, o.items[0, 0].unit_weight
    for site in range(len(o.sites)):
        for product in range(o.cells.shape[1]):
            cell = o.cells[site, product]
            if not (elastic and o.sites[site].is_store):
                weight = adapted(cell.weight, cell.least_weight, rise if cell.excess else fall)
                cell.cost, cell.weight = cell.cost + (weight - cell.weight) * cell.excess, weight
                broken += cell.excess > 0
    if not elastic:
        for kind, period, site in np.ndindex(o.limits.shape):
            row = o.limits[kind, period, site]
            over = row.use > (row.size if row.arrivals else row.tolerated) + SLACK / 4
            row.weight = adapted(row.weight, row.least_weight, rise if over else fall)
            broken += over
        for period, plant, product in np.ndindex(o.runs.shape):
            run = o.runs[period, plant, product]
            over = run_excess(run.made, run.least, run.most) > 0
            run.weight = adapted(run.weight, unit, rise if over else fall)
            broken += over
    for at in range(len(o.trips)):
        trip = o.trips[at]
        over = overload(o, at, trip.vehicles) > SLACK
        trip.load_weight = adapted(trip.load_weight, trip.least_load_weight, rise if over else fall)
        broken += over
        if not elastic:
            under = 0 < trip.units < trip.minimum
            trip.minimum_weight = adapted(trip.minimum_weight, unit, rise if under else fall)
            broken += under
        recost_trip(o, at)
    return broken
