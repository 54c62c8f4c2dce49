"""From orders that break rules to a valid plan: move what can be moved, and cut the rest."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, compiled, inlined, internal
from vmi_pipeline.solve.jit.penalties import below, run_excess
from vmi_pipeline.solve.stock.annealing.direct_lanes import lacks_vehicles
from vmi_pipeline.solve.stock.annealing.limits import excess_of
from vmi_pipeline.solve.stock.annealing.penalized import change, order, undo_to
from vmi_pipeline.solve.stock.annealing.quantities import cover, nudge
from vmi_pipeline.solve.stock.annealing.schedules import follow, reschedule, stop_run
from vmi_pipeline.solve.stock.annealing.silos import units_lacking_material
from vmi_pipeline.solve.stock.annealing.state import (
    BUDGET,
    MINUTES,
    STORAGE,
    Search,
    period_count,
    product_count,
    trips_to,
)
from vmi_pipeline.solve.stock.annealing.transport import overload, vehicle_size
from vmi_pipeline.solve.stock.annealing.visits import try_schedule
from vmi_pipeline.tables.terms import SLACK

_IMPROVING = -1e-9
_NUDGES = 4
# Estimates do not see every rule, so the other schedules that are tried are random.
_GUIDED = 0.6


@inlined
def _over(search: Search, kind: int, period: int, site: int) -> float:
    excess = excess_of(search, kind, period, site)
    return excess if excess > SLACK / 4 else 0.0


@inlined
def _must_not_run(search: Search, at: int) -> bool:
    """Whether the trip is under its minimum, or its fleet lacks a vehicle."""
    cargo, trip = search.solution.cargoes[at], search.problem.trips[at]
    return bool(cargo.units > 0 and (cargo.units < trip.minimum or lacks_vehicles(search, at)))


@internal
def _too_many(search: Search, at: int, product: int) -> float:
    """The most units by which this order adds to any broken limit."""
    problem, solution = search.problem, search.solution
    trip, cargo, line = problem.trips[at], solution.cargoes[at], problem.lines[at, product]
    item, units = problem.items[trip.period, product], 0.0
    if overload(search, at, cargo.vehicles) > SLACK:
        units = overload(search, at, cargo.vehicles) / item.kg
    if trip.inbound:
        run = problem.runs[trip.period, trip.source, product]
        made = solution.made[trip.period, trip.source, product]
        units = max(units, made if made < run.least else made - run.most)
        if item.minutes:
            units = max(units, _over(search, MINUTES, trip.period, trip.source) / item.minutes)
        units = max(units, units_lacking_material(search, trip.period, trip.source, product))
        if line.price:
            units = max(units, _over(search, BUDGET, trip.period, trip.site) / line.price)
    for period in range(trip.lands, min((line.expiry + 1) // 2, period_count(search))):
        day = solution.days[trip.site, product, period]
        if not trip.inbound:
            if solution.shelves[trip.site, product].excess:
                most = problem.days[trip.site, product, period].most
                units = max(units, day.on_hand - day.demand - most)
        elif item.m3 and day.on_hand:
            units = max(units, _over(search, STORAGE, period, trip.site) / item.m3)
    if not trip.inbound and solution.shelves[trip.source, product].excess:
        units = max(units, solution.days[trip.source, product, trip.period].lost)
    return float(units)


@internal
def _shed(search: Search, at: int, product: int, units: float) -> None:
    """Take so many off, or fewer, and make them up from other trips, if that is better."""
    problem, solution = search.problem, search.solution
    trip, line = problem.trips[at], problem.lines[at, product]
    cases = int(min(np.ceil(units / line.step), solution.units[at, product] // line.step))
    while cases:
        solution.journal[0, 0] = 0
        rise = order(search, at, product, -cases * line.step)
        step, line.step = line.step, 0
        rise += cover(search, trip.site, product)
        line.step = step
        if rise + follow(search) < _IMPROVING:
            return
        undo_to(search, 0)
        cases //= 3


@compiled
def repair(search: Search, rescheduling: bool, guided: bool) -> None:
    """Try moves that lower the penalized cost, only where some rule is broken."""
    problem, solution = search.problem, search.solution
    products = product_count(search)
    for period, plant, product in np.ndindex(problem.runs.shape):
        run = problem.runs[period, plant, product]
        if run_excess(float(solution.made[period, plant, product]), run.least, np.inf):
            stop_run(search, period, plant, product, _IMPROVING)
    first = below(len(problem.sites))
    for turn in range(len(problem.sites)):
        site = (first + turn) % len(problem.sites)
        place, breaks_a_rule = problem.sites[site], False
        for product in range(products):
            broken = solution.shelves[site, product].excess > 0
            for at in trips_to(search, site):
                if solution.units[at, product] and problem.lines[at, product].step:
                    units = _too_many(search, at, product)
                    if units:
                        _shed(search, at, product, units)
                    broken |= units > 0 or _must_not_run(search, at)
            if broken:
                solution.journal[0, 0], breaks_a_rule = 0, True
                if not place.is_store and cover(search, site, product) >= 0:
                    undo_to(search, 0)
                for _ in range(_NUDGES):
                    solution.journal[0, 0] = 0
                    nudge(search, site, product, _IMPROVING)
        if breaks_a_rule and rescheduling:
            try_schedule(search, site, _IMPROVING, guided and np.random.random() < _GUIDED)


@compiled
def cut(search: Search, fullest: float) -> bool:
    """Only take orders away, which ends with every rule kept, unless firm orders break one.

    No vehicle is dropped that has more than `fullest` of a load. Returns whether it took any.
    """
    problem, solution = search.problem, search.solution
    taken, first = False, below(len(problem.trips))
    for turn in range(len(problem.trips)):
        at = (first + turn) % len(problem.trips)
        cargo, trip = solution.cargoes[at], problem.trips[at]
        # A fleet that is exceeded loses its emptiest vehicles first.
        spared = overload(search, at, max(cargo.vehicles - 1, 0.0)) > fullest * vehicle_size(
            search, at
        )
        for product in range(product_count(search) * (cargo.units > 0)):
            line = problem.lines[at, product]
            if solution.units[at, product] and line.step:
                units = _too_many(search, at, product)
                if cargo.units < trip.minimum:
                    units = solution.units[at, product]
                elif _must_not_run(search, at) and not spared:
                    last = (
                        overload(search, at, cargo.vehicles - 1)
                        / problem.items[trip.period, product].kg
                    )
                    units = max(units, last)
                if units:
                    whole_cases = int(np.ceil(units / line.step)) * line.step
                    change(search, at, product, -min(whole_cases, solution.units[at, product]))
                    taken = True
    return taken


@compiled
def serve(search: Search) -> None:
    """Try once more for each store that is short of what an order could still bring."""
    problem = search.problem
    first, products = below(len(problem.sites)), product_count(search)
    for turn in range(len(problem.sites)):
        site, lacking = (first + turn) % len(problem.sites), False
        for product in range(products * problem.sites[site].is_store):
            for attempt in range(_NUDGES):
                if not lacks(search, site, product):
                    break
                search.solution.journal[0, 0] = 0
                if attempt:
                    nudge(search, site, product, _IMPROVING)
                    continue
                if cover(search, site, product) + follow(search) >= _IMPROVING:
                    undo_to(search, 0)
            lacking |= lacks(search, site, product)
        if lacking and not problem.sites[site].is_routed:
            reschedule(search, site, _IMPROVING, NO)


@inlined
def lacks(search: Search, site: int, product: int) -> bool:
    shelf = search.problem.shelves[site, product]
    for period in range(
        shelf.first_arrival,
        period_count(search) * (search.solution.shelves[site, product].short > 0),
    ):
        if search.solution.days[site, product, period].lost:
            return True
    return False
