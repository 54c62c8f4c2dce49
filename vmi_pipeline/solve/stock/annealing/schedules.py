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
from vmi_pipeline.solve.stock.annealing.state import ZERO, Search, product_count, trips_to

# A schedule that misses acceptance by less than this many trips' cost is improved further.
_STORE_REACH, _WAREHOUSE_REACH = 0.5, 2.5


@internal
def fill(search: Search, site: int, afresh: bool, upstream: bool) -> float:
    """Move a site's orders to the trips that are `wanted`, and cover its needs on those.

    With `afresh`, all its orders are made anew. With `upstream`, its warehouses reorder to match.
    """
    problem, solution = search.problem, search.solution
    products, rise = product_count(search), 0.0
    for at in trips_to(search, site):
        rise += recost_trip(search, at)
    for product in range(products):
        for at in trips_to(search, site):
            line = problem.lines[at, product]
            if (
                solution.units[at, product]
                and line.step
                and (afresh or not solution.cargoes[at].wanted)
            ):
                rise += order(search, at, product, -solution.units[at, product])
    first = below(products)
    for step in range(products):
        rise += cover(search, site, (first + step) % products)
    if upstream:
        rise += follow(search)
    return rise


@internal
def follow(search: Search) -> float:
    """Replenish each warehouse and product whose shipments this move has changed."""
    rise, end, last_source, last_product = 0.0, search.solution.journal[0, 0], -1, -1
    for entry in range(end, 0, -1):
        trip = search.problem.trips[search.solution.journal[entry, 0]]
        product = search.solution.journal[entry, 1]
        if not trip.inbound and (trip.source != last_source or product != last_product):
            rise += replenish(search, trip.source, product)
            last_source, last_product = trip.source, product
    return rise


@internal
def release(search: Search, site: int) -> float:
    rise = 0.0
    for at in trips_to(search, site):
        search.solution.cargoes[at].wanted = False
        rise += recost_trip(search, at)
    return rise


@internal
def _rebalance_all(search: Search, warehouse: int, rise: float, threshold: float) -> float:
    """Let a warehouse's stores adapt, a product at a time, until the move passes or is hopeless."""
    products, before = product_count(search), rise
    first = below(products)
    gather(search, warehouse)
    for done in range(1, products + 1):
        rise += rebalance(search, warehouse, (first + done) % products)
        hope = (before - rise) * (products - done) / done * (1 + 3 / done**0.5)
        if rise < threshold or (done > 4 and rise - hope > threshold):
            break
    return rise


@internal
def reschedule(search: Search, site: int, threshold: float, guided: bool) -> None:
    """Try another schedule: the best by the estimates if `guided`, and otherwise any."""
    place, products = search.problem.sites[site], product_count(search)
    if place.first_trip == place.end_trip:
        return
    search.solution.journal[0, 0], trip_cost = 0, trip_cost_at(search, site)
    if not guided:
        for at in trips_to(search, site):
            search.solution.cargoes[at].planned = search.solution.cargoes[at].units > 0
        propose(search, site)
    elif not shortlist(search, site, threshold + trip_cost):
        return
    rise = fill(search, site, place.is_store or np.random.random() < 0.5, place.is_store)
    # The old orders are well tuned and the new are not, so a near miss is tuned first.
    for _ in range(2 * place.is_store):
        if threshold < rise < threshold + _STORE_REACH * trip_cost:
            for product in range(products):
                rise += nudge(search, site, product, 1e-9)
    if not place.is_store and threshold < rise < threshold + _WAREHOUSE_REACH * trip_cost:
        rise = _rebalance_all(search, site, rise, threshold)
    if rise + release(search, site) >= threshold:
        undo_to(search, 0)


@internal
def stop_run(search: Search, period: int, plant: int, product: int, threshold: float) -> None:
    """Make none of a product at one plant in one period."""
    problem, solution = search.problem, search.solution
    run, rise = problem.runs[period, plant, product], 0.0
    solution.journal[0, 0], too_small = 0, solution.made[period, plant, product] < run.least
    if solution.made[period, plant, product] and run.least > 1:
        for at in range(len(problem.trips)):
            trip, line = problem.trips[at], problem.lines[at, product]
            if not trip.inbound:
                break
            if (
                trip.period == period
                and trip.source == plant
                and solution.units[at, product]
                and line.step
            ):
                rise += order(search, at, product, -solution.units[at, product])
                step, line.step = line.step, 0
                rise += cover(search, trip.site, product)
                if too_small or solution.shelves[trip.site, product].excess:
                    gather(search, trip.site)
                    rise += rebalance(search, trip.site, product)
                line.step = step
        if rise >= threshold:
            undo_to(search, 0)


@compiled
def load(search: Search, units: Ints, wanted: Mask, covering: bool, seed: int) -> None:
    """Start from these orders. With `covering`, order what they leave unmet, on `wanted` trips."""
    np.random.seed(seed)
    recost(search)
    for at, product in np.ndindex(units.shape):
        if units[at, product]:
            # As a 64-bit integer, or all that this calls would be compiled a second time.
            change(search, at, product, int(units[at, product]) + ZERO)
    for site in range(len(search.problem.sites) - 1, -1, -1):
        search.solution.journal[0, 0] = 0
        for at in trips_to(search, site):
            search.solution.cargoes[at].wanted = wanted[at] or search.solution.cargoes[at].units > 0
        if covering:
            fill(search, site, NO, NO)
        release(search, site)
