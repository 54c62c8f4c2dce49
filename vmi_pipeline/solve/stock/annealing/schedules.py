"""Changing which trips serve a site, and the search that does so for every site in turn."""

import numpy as np

from vmi_pipeline.model.network import Ints, Mask
from vmi_pipeline.solve.heuristics.compiled import compiled, constants, internal
from vmi_pipeline.solve.heuristics.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import (
    change,
    order,
    recost,
    recost_trip,
    undo_to,
)
from vmi_pipeline.solve.stock.annealing.quantities import cover, nudge, replenish
from vmi_pipeline.solve.stock.annealing.state import Orders

(NONE,) = constants(-1)


@internal
def _some_trip(o: Orders, site: int, wanted: bool, source: int, near: int) -> int:
    """At random, among those `wanted` or not; from `source` and landing `near`, if 0 or more."""
    chosen, count = -1, 0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        trip = o.trips[at]
        fits = (source < 0 or trip.source == source) and (near < 0 or abs(trip.lands - near) <= 2)
        if trip.wanted == wanted and fits and not (wanted and trip.firm):
            count += 1
            chosen = at if below(count) == 0 else chosen
    return chosen


@internal
def _propose(o: Orders, site: int) -> None:
    """Drop, add or move a trip or two; or take a store's trips from another warehouse."""
    place, kind = o.sites[site], np.random.random()
    for at in range(place.first_trip, place.end_trip):
        o.trips[at].wanted = o.trips[at].units > 0
    if place.is_store and kind < 0.2:
        source = o.trips[place.first_trip + below(place.end_trip - place.first_trip)].source
        odds, afresh = 0.3 + 0.7 * np.random.random(), kind < 0.08
        for at in range(place.first_trip, place.end_trip):
            trip, runs = o.trips[at], False
            for other in range(place.first_trip, place.end_trip):
                runs |= o.trips[other].units > 0 and o.trips[other].lands == trip.lands
            if afresh:
                runs = np.random.random() < odds
            trip.wanted = trip.firm or (trip.source == source and runs)
        return
    for _ in range(1 + (np.random.random() < 0.35)):
        kind, old = np.random.random(), _some_trip(o, site, True, NONE, NONE)
        source = o.trips[old].source if old >= 0 and np.random.random() < 0.6 else NONE
        near = o.trips[old].lands if old >= 0 and kind < 0.75 else NONE
        new = _some_trip(o, site, False, source, near)
        if old >= 0 and kind < 0.75:
            o.trips[old].wanted = False
        if new >= 0 and (kind > 0.25 or old < 0):
            o.trips[new].wanted = True


@internal
def _fill(o: Orders, site: int, afresh: bool, upstream: bool) -> float:
    """Order on the wanted trips alone. With `upstream`, the warehouses follow."""
    place, products, rise = o.sites[site], o.cells.shape[1], 0.0
    for at in range(place.first_trip, place.end_trip):
        rise += recost_trip(o, at)
    for product in range(products):
        for at in range(place.first_trip, place.end_trip):
            line = o.lines[at, product]
            if line.units and line.step and (afresh or not o.trips[at].wanted):
                rise += order(o, at, product, -line.units)
    first = below(products)
    for step in range(products):
        rise += cover(o, site, (first + step) % products)
    if upstream:
        rise += follow(o)
    return rise


@internal
def follow(o: Orders) -> float:
    """Replenish each warehouse and product whose shipments this move has changed."""
    rise, end, last_source, last_product = 0.0, o.journal[0, 0], -1, -1
    for entry in range(end, 0, -1):
        trip, product = o.trips[o.journal[entry, 0]], o.journal[entry, 1]
        if not trip.inbound and (trip.source != last_source or product != last_product):
            rise += replenish(o, trip.source, product)
            last_source, last_product = trip.source, product
    return rise


@internal
def _release(o: Orders, site: int) -> float:
    rise = 0.0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        o.trips[at].wanted = False
        rise += recost_trip(o, at)
    return rise


@internal
def reschedule(o: Orders, site: int, threshold: float) -> None:
    place, products = o.sites[site], o.cells.shape[1]
    if place.first_trip == place.end_trip:
        return
    o.journal[0, 0] = 0
    _propose(o, site)
    rise = _fill(o, site, place.is_store or np.random.random() < 0.5, place.is_store)
    # The new orders are rough beside the old, so a near miss gets some polish before its verdict.
    reach = 0.5 * (o.trips[place.first_trip].order_cost + o.trips[place.first_trip].vehicle_cost)
    for _ in range(2 if place.is_store else 12):
        if threshold < rise < threshold + reach * (1 if place.is_store else 4):
            for product in range(products):
                rise += nudge(o, site, product, 1e-9)
    rise += _release(o, site)
    if rise >= threshold:
        undo_to(o, 0)


@internal
def stop_run(o: Orders, period: int, plant: int, product: int, threshold: float) -> None:
    """Make none of a product at one plant in one period."""
    run, rise = o.runs[period, plant, product], 0.0
    o.journal[0, 0] = 0
    if run.made and run.least > 1:
        for at in range(len(o.trips)):
            trip, line = o.trips[at], o.lines[at, product]
            if not trip.inbound:
                break
            if trip.period == period and trip.source == plant and line.units and line.step:
                rise += order(o, at, product, -line.units)
                step, line.step = line.step, 0
                rise += cover(o, trip.site, product)
                line.step = step
        if rise >= threshold:
            undo_to(o, 0)


@compiled
def load(o: Orders, units: Ints, wanted: Mask, covering: bool, stores: bool, seed: int) -> None:
    """Start from these orders. If `covering`, add what they leave, on `wanted` trips too."""
    np.random.seed(seed)
    recost(o)
    for at, product in np.ndindex(units.shape):
        if units[at, product]:
            change(o, at, product, int(units[at, product]))
    for site in range(len(o.sites) - 1, -1, -1):
        o.journal[0, 0] = 0
        for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
            o.trips[at].wanted = wanted[at] or o.trips[at].units > 0
        if covering and (stores or not o.sites[site].is_store):
            _fill(o, site, False, False)
        _release(o, site)


@compiled
def sweep(o: Orders, first: int, count: int, temperature: float) -> None:
    """Visit so many sites. `temperature` is a share of the cost of each site's trips."""
    products, warehouses = o.cells.shape[1], 0
    while warehouses < len(o.sites) and not o.sites[warehouses].is_store:
        warehouses += 1
    # A warehouse's turn is longer the more stores there are, so both echelons get a like share.
    turns = max(1, min((len(o.sites) - warehouses) // max(4 * warehouses, 1), 8))
    for step in range(first, first + count):
        site = step % len(o.sites)
        place = o.sites[site]
        if place.first_trip == place.end_trip:
            continue
        stake = temperature * (
            o.trips[place.first_trip].order_cost + o.trips[place.first_trip].vehicle_cost
        )
        for _ in range(1 if place.is_store else turns):
            for product in range(products):
                for _ in range(1 if place.is_store else 3):
                    o.journal[0, 0] = 0
                    nudge(
                        o, site, product, 1e-9 + 0.1 * stake / products * np.random.exponential(1.0)
                    )
            reschedule(o, site, -1e-9 + stake * np.random.exponential(1.0))
            for _ in range(0 if place.is_store else 1 + products // 4):
                period, plant = below(o.runs.shape[0]), below(o.runs.shape[1])
                stop_run(
                    o, period, plant, below(products), 0.1 * stake * np.random.exponential(1.0)
                )
