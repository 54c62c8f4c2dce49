"""From orders that break rules to a valid plan: move what can be moved, and cut the rest."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, compiled, inlined, internal
from vmi_pipeline.solve.jit.penalties import below, run_excess
from vmi_pipeline.solve.stock.annealing.direct_lanes import lacks_vehicles
from vmi_pipeline.solve.stock.annealing.limits import excess_of
from vmi_pipeline.solve.stock.annealing.penalized import change, order, undo_to
from vmi_pipeline.solve.stock.annealing.quantities import cover, nudge
from vmi_pipeline.solve.stock.annealing.schedules import follow, reschedule, stop_run
from vmi_pipeline.solve.stock.annealing.state import (
    BUDGET,
    MINUTES,
    STORAGE,
    Orders,
)
from vmi_pipeline.solve.stock.annealing.transport import overload, vehicle_size
from vmi_pipeline.solve.stock.annealing.visits import try_schedule
from vmi_pipeline.tables.terms import SLACK

_IMPROVING = -1e-9
_NUDGES = 4
# Estimates do not see every rule, so the other schedules that are tried are random.
_GUIDED = 0.6


@inlined
def _over(o: Orders, kind: int, period: int, site: int) -> float:
    excess = excess_of(o, kind, period, site)
    return excess if excess > SLACK / 4 else 0.0


@inlined
def _must_not_run(o: Orders, at: int) -> bool:
    """Whether the trip is under its minimum, or its fleet lacks a vehicle."""
    trip = o.trips[at]
    return bool(trip.units > 0 and (trip.units < trip.minimum or lacks_vehicles(o, at)))


@internal
def _too_many(o: Orders, at: int, product: int) -> float:
    """The most units by which this order adds to any broken limit."""
    trip, line = o.trips[at], o.lines[at, product]
    item, units = o.items[trip.period, product], 0.0
    if overload(o, at, trip.vehicles) > SLACK:
        units = overload(o, at, trip.vehicles) / item.kg
    if trip.inbound:
        run = o.runs[trip.period, trip.source, product]
        units = max(units, run.made if run.made < run.least else run.made - run.most)
        if item.minutes:
            units = max(units, _over(o, MINUTES, trip.period, trip.source) / item.minutes)
        if line.price:
            units = max(units, _over(o, BUDGET, trip.period, trip.site) / line.price)
    for period in range(trip.lands, min((line.expiry + 1) // 2, len(o.items))):
        day = o.ledger[trip.site, product, period]
        if not trip.inbound:
            units = max(
                units,
                day.on_hand - day.demand - day.most
                if o.site_products[trip.site, product].excess
                else 0.0,
            )
        elif item.m3 and day.on_hand:
            units = max(units, _over(o, STORAGE, period, trip.site) / item.m3)
    if not trip.inbound and o.site_products[trip.source, product].excess:
        units = max(units, o.ledger[trip.source, product, trip.period].lost)
    return float(units)


@internal
def _shed(o: Orders, at: int, product: int, units: float) -> None:
    """Take so many off, or fewer, and make them up from other trips, if that is better."""
    trip, line = o.trips[at], o.lines[at, product]
    cases = int(min(np.ceil(units / line.step), line.units // line.step))
    while cases:
        o.journal[0, 0] = 0
        rise = order(o, at, product, -cases * line.step)
        step, line.step = line.step, 0
        rise += cover(o, trip.site, product)
        line.step = step
        if rise + follow(o) < _IMPROVING:
            return
        undo_to(o, 0)
        cases //= 3


@compiled
def repair(o: Orders, rescheduling: bool, guided: bool) -> None:
    """Try moves that lower the penalized cost, only where some rule is broken."""
    products = o.site_products.shape[1]
    for period, plant, product in np.ndindex(o.runs.shape):
        run = o.runs[period, plant, product]
        if run_excess(run.made, run.least, np.inf):
            stop_run(o, period, plant, product, _IMPROVING)
    first = below(len(o.sites))
    for turn in range(len(o.sites)):
        site = (first + turn) % len(o.sites)
        place, breaks_a_rule = o.sites[site], False
        for product in range(products):
            broken = o.site_products[site, product].excess > 0
            for at in range(place.first_trip, place.end_trip):
                if o.lines[at, product].units and o.lines[at, product].step:
                    units = _too_many(o, at, product)
                    if units:
                        _shed(o, at, product, units)
                    broken |= units > 0 or _must_not_run(o, at)
            if broken:
                o.journal[0, 0], breaks_a_rule = 0, True
                if not place.is_store and cover(o, site, product) >= 0:
                    undo_to(o, 0)
                for _ in range(_NUDGES):
                    o.journal[0, 0] = 0
                    nudge(o, site, product, _IMPROVING)
        if breaks_a_rule and rescheduling:
            try_schedule(o, site, _IMPROVING, guided and np.random.random() < _GUIDED)


@compiled
def cut(o: Orders, fullest: float) -> bool:
    """Only take orders away, which ends with every rule kept, unless firm orders break one.

    No vehicle is dropped that has more than `fullest` of a load. Returns whether it took any.
    """
    taken, first = False, below(len(o.trips))
    for turn in range(len(o.trips)):
        at = (first + turn) % len(o.trips)
        trip = o.trips[at]
        # A fleet that is exceeded loses its emptiest vehicles first.
        spared = overload(o, at, max(trip.vehicles - 1, 0.0)) > fullest * vehicle_size(o, at)
        for product in range(o.site_products.shape[1] * (trip.units > 0)):
            line = o.lines[at, product]
            if line.units and line.step:
                units = _too_many(o, at, product)
                if trip.units < trip.minimum:
                    units = line.units
                elif _must_not_run(o, at) and not spared:
                    last = overload(o, at, trip.vehicles - 1) / o.items[trip.period, product].kg
                    units = max(units, last)
                if units:
                    change(
                        o,
                        at,
                        product,
                        -min(int(np.ceil(units / line.step)) * line.step, line.units),
                    )
                    taken = True
    return taken


@compiled
def serve(o: Orders) -> None:
    """Try once more for each store that is short of what an order could still bring."""
    first, products = below(len(o.sites)), o.site_products.shape[1]
    for turn in range(len(o.sites)):
        site, lacking = (first + turn) % len(o.sites), False
        for product in range(products * o.sites[site].is_store):
            for attempt in range(_NUDGES):
                if not lacks(o, site, product):
                    break
                o.journal[0, 0] = 0
                if attempt:
                    nudge(o, site, product, _IMPROVING)
                    continue
                if cover(o, site, product) + follow(o) >= _IMPROVING:
                    undo_to(o, 0)
            lacking |= lacks(o, site, product)
        if lacking and not o.sites[site].is_routed:
            reschedule(o, site, _IMPROVING, NO)


@inlined
def lacks(o: Orders, site: int, product: int) -> bool:
    site_product = o.site_products[site, product]
    for period in range(site_product.first_arrival, len(o.items) * (site_product.short > 0)):
        if o.ledger[site, product, period].lost:
            return True
    return False
