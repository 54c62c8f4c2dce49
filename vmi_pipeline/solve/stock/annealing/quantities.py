"""Setting one product's orders at one site, on the trips that are running."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import order, try_here, undo_to
from vmi_pipeline.solve.stock.annealing.state import NO_TRIP, ZERO, Search, period_count, running_to
from vmi_pipeline.solve.stock.annealing.transport import overload

# Of the trips that could cover a lack, only the last few to land are tried.
_TRIPS_TRIED = 5


@internal
def _trial(search: Search, at: int, product: int, units: int) -> float:
    """What a change would cost, with a warehouse's goods at their price.

    Until the warehouse can be supplied, what it has not got costs its penalty.
    """
    problem, solution = search.problem, search.solution
    trip, rise = problem.trips[at], try_here(search, at, product, units)
    if not trip.inbound:
        source, free = problem.shelves[trip.source, product], np.inf
        for period in range(
            trip.period, 0 if search.scratch.at_prices[0] else source.first_arrival
        ):
            day = solution.days[trip.source, product, period]
            free = min(free, day.on_hand - day.demand)
        rise += units * solution.days[trip.source, product, trip.period].price
        rise += (
            max(units - max(free, 0.0), 0.0) * search.penalties.shelves[trip.source, product].weight
        )
    return float(rise)


@internal
def _lack(search: Search, site: int, product: int, start: int, end: int) -> float:
    """The units that would keep the site at its safety stock over these periods."""
    lost = most = 0.0
    for period in range(start, end):
        lost += search.solution.days[site, product, period].lost
        most = max(most, lost - min(search.solution.days[site, product, period].spare, 0.0))
    return most


@internal
def cover(search: Search, site: int, product: int) -> float:
    """Meet each lack in turn, where that pays, with the fewest cases that last to the next trip."""
    problem, solution = search.problem, search.solution
    place, periods, rise = problem.sites[site], period_count(search), 0.0
    period = tries = 0
    while period < periods:
        day = solution.days[site, product, period]
        best, chosen, amount = -1e-9, NO_TRIP, ZERO
        if (day.lost > 0 or day.spare < 0) and tries < 4:
            until, tried = periods, 0
            for row in range(solution.end_running[site] - 1, place.first_trip - 1, -1):
                at = solution.running[row]
                line = problem.lines[at, product]
                if not line.step:
                    continue
                if problem.trips[at].lands > period:
                    until = min(until, problem.trips[at].lands)
                elif line.expiry > 2 * period and tried < _TRIPS_TRIED:
                    tried += 1
                    lack = _lack(search, site, product, period, min(until, (line.expiry + 1) // 2))
                    most = int(np.ceil(lack / line.step))
                    least = int(
                        np.ceil(_lack(search, site, product, period, period + 1) / line.step)
                    )
                    for option in range(4):
                        cases = most - option if option < 2 else least
                        if option == 3:
                            cases = _within_limits(search, at, product, most)
                        if cases > 0 and (option < 2 or cases < most - 1 or cases > most):
                            cost = _trial(search, at, product, cases * line.step)
                            if cost < best:
                                best, chosen, amount = cost, at, cases * line.step
        if amount:
            rise, tries = rise + order(search, chosen, product, amount), tries + 1
        else:
            period, tries = period + 1, 0
    return rise


@inlined
def _within_limits(search: Search, at: int, product: int, cases: int) -> int:
    """The nearest number to `cases` that keeps the plant's run within its limits."""
    trip, step = search.problem.trips[at], search.problem.lines[at, product].step
    if not trip.inbound:
        return 0
    run = search.problem.runs[trip.period, trip.source, product]
    made = search.solution.made[trip.period, trip.source, product]
    fewest, most = np.ceil((run.least - made) / step), np.floor((run.most - made) / step)
    return int(min(max(cases, fewest), most))


@internal
def drop_surplus(search: Search, site: int, product: int) -> float:
    """Take off the cases that the site has no use for, the latest first."""
    problem, solution = search.problem, search.solution
    place, rise = problem.sites[site], 0.0
    for row in range(solution.end_running[site] - 1, place.first_trip - 1, -1):
        at = solution.running[row]
        line = problem.lines[at, product]
        if solution.units[at, product] and line.step:
            surplus = float(solution.units[at, product])
            for period in range(
                problem.trips[at].lands, min(line.expiry // 2, period_count(search))
            ):
                surplus = min(surplus, solution.days[site, product, period].spare)
            units = max(int(surplus / line.step), 1) * line.step
            if _trial(search, at, product, -units) < -1e-9:
                rise += order(search, at, product, -units)
    return rise


@internal
def replenish(search: Search, warehouse: int, product: int) -> float:
    """Follow a change in what a warehouse ships."""
    return cover(search, warehouse, product) + drop_surplus(search, warehouse, product)


@inlined
def _cases(search: Search, at: int, product: int) -> int:
    """Draw how many cases to take off a trip: one, all, any, or enough to meet a limit."""
    problem, solution = search.problem, search.solution
    trip, line, kind = problem.trips[at], problem.lines[at, product], below(6)
    held, units = solution.units[at, product] // line.step, 0.0
    if kind == 0:
        return int(held)
    if kind == 1:
        return int(1 + below(held) * np.random.random())
    if kind == 2:
        units = (
            overload(search, at, max(solution.cargoes[at].vehicles - below(2), 1.0))
            / problem.items[trip.period, product].kg
        )
    elif kind == 3 and trip.inbound:
        run = problem.runs[trip.period, trip.source, product]
        units = solution.made[trip.period, trip.source, product] - run.most
    return int(min(max(np.ceil(units / line.step), 1), held))


@internal
def shift(search: Search, site: int, product: int) -> tuple[float, int, int]:
    """Order a little more or less, or move some of an order to another trip.

    Returns the rise in cost, the trip that lost and the one that gained; either may be none.
    """
    problem, solution = search.problem, search.solution
    rise = 0.0
    source = target = NO_TRIP
    holding = running = 0
    for at in running_to(search, site):
        if problem.lines[at, product].step and solution.units[at, product]:
            holding += 1
            source = at if below(holding) == 0 else source
    for at in running_to(search, site):
        if problem.lines[at, product].step and at != source:
            running += 1
            target = at if below(running) == 0 else target
    kind = np.random.random()
    if kind < 0.2 or source < 0:
        source, target = NO_TRIP, source if source >= 0 and below(running + 1) == 0 else target
    elif kind < 0.4:
        target = NO_TRIP
    units = ZERO
    if source >= 0:
        units = _cases(search, source, product) * problem.lines[source, product].step
        rise += order(search, source, product, -units)
    if target >= 0:
        trip, step = problem.trips[target], problem.lines[target, product].step
        cases = max(int(units / step + np.random.random()), 1)
        if np.random.random() < 0.3:
            cases = max(
                _within_limits(search, target, product, cases),
                int(np.ceil((trip.minimum - solution.cargoes[target].units) / step)),
                1,
            )
        rise += order(search, target, product, cases * step)
    return rise, source, target


@internal
def nudge(search: Search, site: int, product: int, threshold: float) -> float:
    """A shift, which the warehouses follow. It stays if the cost rises by less than `threshold`."""
    place, mark = search.problem.sites[site], search.solution.journal[0, 0]
    rise, source, target = shift(search, site, product)
    for at in (source, target):
        if at >= 0 and place.is_store:
            rise += replenish(search, search.problem.trips[at].source, product)
    if not place.is_store and source >= 0 and rise >= threshold and np.random.random() < 0.3:
        rise += cover(search, site, product)
    if rise < threshold:
        return rise
    undo_to(search, mark)
    return 0.0
