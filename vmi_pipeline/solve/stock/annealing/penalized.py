"""The penalized cost of a window's orders, kept up to date one change at a time.

Each function returns the rise in that cost.
"""

import math

import numpy as np

from vmi_pipeline.solve.heuristics.compiled import compiled, inlined, internal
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
def _softened(excess: float, margin: float, firmness: float) -> float:
    return excess - (1 - firmness) * min(excess, margin) if excess > 0 else 0.0


@inlined
def excess_of(o: Orders, kind: int, period: int, site: int) -> float:
    row = o.limits[kind, period, site]
    return float(row.use - (row.size if row.arrivals else row.tolerated))


@inlined
def use_limit(o: Orders, kind: int, period: int, site: int, amount: float, arrivals: int) -> float:
    row = o.limits[kind, period, site]
    before = _softened(excess_of(o, kind, period, site), MARGIN * row.size, row.firmness)
    row.use += amount
    row.arrivals += arrivals
    after = _softened(excess_of(o, kind, period, site), MARGIN * row.size, row.firmness)
    return float(row.weight * (after - before))


@inlined
def _run_penalty(o: Orders, period: int, plant: int, product: int) -> float:
    run = o.runs[period, plant, product]
    if run.made > run.most:
        return float(
            run.weight * _softened(run.made - run.most, RUN_MARGIN * run.most, run.firmness)
        )
    return float(run.weight * run_excess(run.made, run.least, run.most))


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


@inlined
def _load_penalty(o: Orders, at: int, vehicles: float) -> float:
    trip = o.trips[at]
    return float(
        trip.load_weight
        * _softened(overload(o, at, vehicles), MARGIN * trip.capacity, trip.firmness)
    )


@internal
def _list_running(o: Orders, site: int) -> None:
    place = o.sites[site]
    place.end_running = place.first_trip
    for at in range(place.first_trip, place.end_trip):
        if o.trips[at].vehicles:
            o.running[place.end_running] = at
            place.end_running += 1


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
        penalty = _load_penalty(o, at, vehicles - 1)
        if vehicles > 1 and penalty < last:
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
    switched = (vehicles > 0) != (trip.vehicles > 0)
    trip.cost, trip.vehicles = best, vehicles
    if switched:
        _list_running(o, trip.site)
    return float(rise)


@internal
def replay(o: Orders, site: int, product: int) -> float:
    """Play one product forward at one site, as the simulator does, and note where it lacks."""
    cell, place, days = o.cells[site, product], o.sites[site], o.ledger[site, product]
    lots, lines, trips, running, items = o.lots, o.lines, o.trips, o.running, o.items
    batches, never = o.batches, len(o.batches)
    lot, trip, oldest = cell.first_lot, place.first_trip, never
    stock = perishing = backlog = cost = excess = short = rise = 0.0
    for period in range(len(days)):
        day, item = days[period], items[period, product]
        while True:
            if lot < cell.end_lot and lots[lot].lands <= period:
                units, expiry, lot = lots[lot].units, lots[lot].expiry, lot + 1
            elif trip < place.end_running and trips[running[trip]].lands <= period:
                line, trip = lines[running[trip], product], trip + 1
                units, expiry = line.units, line.expiry
            else:
                break
            stock += units
            if expiry < never:
                batches[expiry] += units
                perishing, oldest = perishing + units, min(oldest, expiry)
        waste = 0.0
        while perishing and oldest <= 2 * period:
            waste, batches[oldest], oldest = waste + batches[oldest], 0.0, oldest + 1
        on_hand, wanted = stock - waste, day.demand + backlog
        stock, unmet = max(on_hand - wanted, 0.0), max(wanted - on_hand, 0.0)
        if perishing:
            left = min(wanted, perishing - waste)
            perishing -= waste + left
            while left > 0:
                used = min(batches[oldest], left)
                batches[oldest], left = batches[oldest] - used, left - used
                oldest += batches[oldest] == 0
            expired, batches[2 * period + 1] = batches[2 * period + 1], 0.0
            stock, perishing, waste = stock - expired, perishing - expired, waste + expired

        cost += (on_hand + stock) * day.holding_cost / 2 + waste * item.waste_cost
        cost += max(day.safety - stock, 0.0) * item.safety_cost
        if place.is_store:
            late = min(unmet, day.allowance)
            lost = unmet - late
            # A backorder that is lost all the same would not have been booked.
            cost += (late - min(lost, backlog)) * item.late_cost + lost * item.short_cost
            if lost:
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
def book(o: Orders, at: int, product: int, units: int) -> float:
    """Change an order on its trip and at its plant, but leave every stock as it was."""
    trip, line = o.trips[at], o.lines[at, product]
    item = o.items[trip.period, product]
    changed = int(line.units + units != line.published) - int(line.units != line.published)
    line.units += units
    trip.units += units
    trip.load += units * item.kg
    trip.volume += units * item.m3
    rise = units * line.cost + changed * trip.change_cost + recost_trip(o, at)
    if trip.inbound:
        rise -= _run_penalty(o, trip.period, trip.source, product)
        o.runs[trip.period, trip.source, product].made += units
        rise += _run_penalty(o, trip.period, trip.source, product)
        rise += use_limit(o, MINUTES, trip.period, trip.source, units * item.minutes, 0)
        rise += use_limit(o, BUDGET, trip.period, trip.site, units * line.price, 0)
    return float(rise)


@inlined
def change_here(o: Orders, at: int, product: int, units: int) -> float:
    """Change an order, but leave the warehouse that ships it as it was."""
    return book(o, at, product, units) + replay(o, o.trips[at].site, product)


@inlined
def ship(o: Orders, at: int, product: int, units: int) -> float:
    trip = o.trips[at]
    day = o.ledger[trip.source, product, trip.period]
    if o.at_prices[0]:
        return float(units * day.price)
    day.demand += units
    return replay(o, trip.source, product)


@internal
def change(o: Orders, at: int, product: int, units: int) -> float:
    rise = change_here(o, at, product, units)
    return rise if o.trips[at].inbound else rise + ship(o, at, product, units)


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
    return change(o, at, product, o.journal[count, 2])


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
