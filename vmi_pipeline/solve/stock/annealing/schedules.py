"""Changing which trips serve a site, and which runs are made."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints, Mask
from vmi_pipeline.solve.jit.compiled import NO, compiled, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.bookings import recost_trip
from vmi_pipeline.solve.stock.annealing.exchanges import rebalance
from vmi_pipeline.solve.stock.annealing.penalized import change, order, recost, undo_to
from vmi_pipeline.solve.stock.annealing.proposals import propose, shortlist, trip_cost_at
from vmi_pipeline.solve.stock.annealing.quantities import cover, nudge, replenish
from vmi_pipeline.solve.stock.annealing.shelf_graph import gather
from vmi_pipeline.solve.stock.annealing.state import ZERO, Orders

# A schedule that misses acceptance by less than this many trips' cost is improved further.
_STORE_REACH, _WAREHOUSE_REACH = 0.5, 2.5


@internal
def fill(o: Orders, site: int, afresh: bool, upstream: bool) -> float:
    """Order on the wanted trips alone. With `upstream`, the warehouses follow."""
    place, products, rise = o.sites[site], o.site_products.shape[1], 0.0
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
def release(o: Orders, site: int) -> float:
    rise = 0.0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        o.trips[at].wanted = False
        rise += recost_trip(o, at)
    return rise


@internal
def _rebalance_all(o: Orders, warehouse: int, rise: float, threshold: float) -> float:
    """Let its stores adapt, for as many products as it takes, or until that looks hopeless."""
    products, before = o.site_products.shape[1], rise
    first = below(products)
    gather(o, warehouse)
    for done in range(1, products + 1):
        rise += rebalance(o, warehouse, (first + done) % products)
        hope = (before - rise) * (products - done) / done * (1 + 3 / done**0.5)
        if rise < threshold or (done > 4 and rise - hope > threshold):
            break
    return rise


@internal
def reschedule(o: Orders, site: int, threshold: float, guided: bool) -> None:
    """Try another schedule: the best by the estimates if `guided`, and otherwise any."""
    place, products = o.sites[site], o.site_products.shape[1]
    if place.first_trip == place.end_trip:
        return
    o.journal[0, 0], trip_cost = 0, trip_cost_at(o, site)
    if not guided:
        for at in range(place.first_trip, place.end_trip):
            o.trips[at].planned = o.trips[at].units > 0
        propose(o, site)
    elif not shortlist(o, site, threshold + trip_cost):
        return
    rise = fill(o, site, place.is_store or np.random.random() < 0.5, place.is_store)
    # The old orders are well tuned and the new are not, so a near miss is tuned first.
    for _ in range(2 * place.is_store):
        if threshold < rise < threshold + _STORE_REACH * trip_cost:
            for product in range(products):
                rise += nudge(o, site, product, 1e-9)
    if not place.is_store and threshold < rise < threshold + _WAREHOUSE_REACH * trip_cost:
        rise = _rebalance_all(o, site, rise, threshold)
    if rise + release(o, site) >= threshold:
        undo_to(o, 0)


@internal
def stop_run(o: Orders, period: int, plant: int, product: int, threshold: float) -> None:
    """Make none of a product at one plant in one period."""
    run, rise = o.runs[period, plant, product], 0.0
    o.journal[0, 0], too_small = 0, run.made < run.least
    if run.made and run.least > 1:
        for at in range(len(o.trips)):
            trip, line = o.trips[at], o.lines[at, product]
            if not trip.inbound:
                break
            if trip.period == period and trip.source == plant and line.units and line.step:
                rise += order(o, at, product, -line.units)
                step, line.step = line.step, 0
                rise += cover(o, trip.site, product)
                if too_small or o.site_products[trip.site, product].excess:
                    gather(o, trip.site)
                    rise += rebalance(o, trip.site, product)
                line.step = step
        if rise >= threshold:
            undo_to(o, 0)


@compiled
def load(o: Orders, units: Ints, wanted: Mask, covering: bool, seed: int) -> None:
    """Start from these orders. If `covering`, add what they leave, on `wanted` trips too."""
    np.random.seed(seed)
    recost(o)
    for at, product in np.ndindex(units.shape):
        if units[at, product]:
            # As a 64-bit integer, or all that this calls would be compiled a second time.
            change(o, at, product, int(units[at, product]) + ZERO)
    for site in range(len(o.sites) - 1, -1, -1):
        o.journal[0, 0] = 0
        for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
            o.trips[at].wanted = wanted[at] or o.trips[at].units > 0
        if covering:
            fill(o, site, NO, NO)
        release(o, site)
