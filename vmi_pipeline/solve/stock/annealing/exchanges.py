"""The best cases on the trips that run, a warehouse and product at a time, by cancelling cycles."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.solve.jit.compiled import NO, YES, compiled, inlined, internal
from vmi_pipeline.solve.stock.annealing.penalized import order, undo_to
from vmi_pipeline.solve.stock.annealing.quantities import shift
from vmi_pipeline.solve.stock.annealing.shelf_graph import (
    build,
    gather,
    negative_cycle,
    price_member,
    update_prices,
)
from vmi_pipeline.solve.stock.annealing.state import (
    NO_TRIP,
    Search,
    product_count,
    running_to,
    trips_to,
)

# Arcs are priced alone, so a cycle may not gain. A search ends after this many that do not.
_FAILURES = 4
_MOST_CYCLES = 300
# A gain under this share of a case's value is none.
_TOLERANCE = 1e-6


@inlined
def _arc_ends(search: Search, first: int, end: int, row: int) -> tuple[int, int]:
    cycle = search.scratch.walks[0, :]
    return cycle[row + 1 if row + 1 < end else first].seen, cycle[row].seen


@internal
def _push(search: Search, product: int, first: int, end: int, units: int, most: float) -> float:
    """Send units around the cycle, if the cost then rises by less than `most`. Else returns 0."""
    mark, rise = search.solution.journal[0, 0], 0.0
    for row in range(first, end):
        arc = search.scratch.arcs[_arc_ends(search, first, end, row)]
        if arc.less >= 0 and search.solution.units[arc.less, product] < units:
            rise = np.inf
            break
        if arc.more >= 0:
            rise += order(search, arc.more, product, units)
        if arc.less >= 0:
            rise += order(search, arc.less, product, -units)
    if rise < most:
        return rise
    undo_to(search, mark)
    return 0.0


@internal
def _settle(search: Search, warehouse: int, product: int, aim: float, units: float) -> float:
    """Cancel negative cycles, and return the rise in cost.

    It gives up when moving `units` more at the present gain could not bring the rise under `aim`.
    """
    scratch = search.scratch
    item, rise, failures, stale = search.problem.items[0, product], 0.0, 0, True
    tolerance = _TOLERANCE * item.pack * (item.value + search.penalties.unit)
    for _ in range(_MOST_CYCLES):
        if stale:
            build(search, warehouse, product, NO)
        first, end = negative_cycle(search, tolerance)
        promised = 0.0
        for row in range(first, end):
            promised += scratch.arcs[_arc_ends(search, first, end, row)].cost
        if first == end or rise + promised * max(units / item.pack, 1.0) >= aim:
            break
        gain, moved = _push(search, product, first, end, item.pack, -tolerance), item.pack
        stale = gain < 0
        if not stale:
            failures += 1
            scratch.arcs[
                _arc_ends(search, first, end, first + failures % (end - first))
            ].cost = np.inf
            if failures == _FAILURES:
                break
            continue
        # Go on, twice as far each time, while it gains nearly as much a case.
        for _ in range(30):
            more = _push(search, product, first, end, moved, 0.9 * gain)
            if not more:
                break
            gain, moved = gain + more, 2 * moved
        rise, units = rise + gain, units - moved
        for row in range(first, end):
            member = scratch.arcs[_arc_ends(search, first, end, row)].member
            if member:
                scratch.members[member].changed = True
                price_member(search, member, warehouse, product)
    return rise


@internal
def _price(search: Search, warehouse: int, product: int, everyone: bool) -> None:
    """Price the options of every gathered store, or only of those that have changed."""
    for number in range(1, search.scratch.members[0].end + 1):
        if everyone or search.scratch.members[number].changed:
            price_member(search, number, warehouse, product)
        search.scratch.members[number].changed = False


@internal
def rebalance(search: Search, warehouse: int, product: int) -> float:
    """Move cases among the warehouse and its gathered stores for as long as that gains."""
    _price(search, warehouse, product, YES)
    return _settle(search, warehouse, product, np.inf, np.inf)


@internal
def _kick(search: Search, warehouse: int, product: int, threshold: float) -> None:
    """Shift its inbound orders, and let the stores take up the difference."""
    outcome = search.solution.shelves[warehouse, product]
    rise, source, target = shift(search, warehouse, product)
    step = 0
    for at in (source, target):
        step = max(step, search.problem.lines[at, product].step if at >= 0 else 0)
    # The stores would take too long to make up a larger lack, and it would seldom pay.
    if step and outcome.excess <= 2 * step + 4 * search.problem.items[0, product].pack:
        aim = threshold - rise if rise >= threshold else np.inf
        rise += _settle(search, warehouse, product, aim, outcome.excess + step)
    if rise >= threshold:
        undo_to(search, 0)


@internal
def _breaks_a_rule(search: Search, warehouse: int, product: int) -> bool:
    """Whether it ships what it has not got, or orders from a run that is under its minimum."""
    problem, solution = search.problem, search.solution
    breaks_a_rule = solution.shelves[warehouse, product].excess > 0
    for at in running_to(search, warehouse):
        run = problem.trips[at].period, problem.trips[at].source, product
        is_small = float(solution.made[run]) < problem.runs[run].least
        breaks_a_rule |= solution.units[at, product] > 0 and is_small
    return bool(breaks_a_rule)


@compiled
def exchange(
    search: Search, temperature: float, kicks: int, updating_prices: bool, first: int, count: int
) -> None:
    """Visit so many warehouses. `temperature` is a share of a case's value, for the `kicks`."""
    for warehouse in range(first, first + count):
        gather(search, warehouse)
        for product in range(product_count(search)):
            item = search.problem.items[0, product]
            search.solution.journal[0, 0] = 0
            rebalance(search, warehouse, product)
            if updating_prices:
                update_prices(search, warehouse, product)
            for _ in range(kicks * (1 + 4 * _breaks_a_rule(search, warehouse, product))):
                search.solution.journal[0, 0] = 0
                _price(search, warehouse, product, NO)
                threshold = temperature * item.pack * item.value * np.random.exponential(1.0)
                _kick(search, warehouse, product, threshold + 1e-9)


@internal
def _round(search: Search, at: int, product: int) -> None:
    """Round an inbound order down or up to its step, whichever ends up cheaper."""
    problem, solution = search.problem, search.solution
    warehouse, line, costs = problem.trips[at].site, problem.lines[at, product], 0.0
    down = -(solution.units[at, product] % line.step)
    for attempt, units in enumerate((down, down + line.step, down)):
        solution.journal[0, 0] = 0
        _price(search, warehouse, product, NO)
        rise = order(search, at, product, units) + _settle(
            search, warehouse, product, np.inf, np.inf
        )
        if attempt == 2 or (attempt == 1 and rise < costs):
            return
        costs = rise
        undo_to(search, 0)


@compiled
def coarsen(search: Search, warehouse: int, steps: Ints) -> None:
    """Put a warehouse's inbound orders back on their multiples.

    The largest multiples go first, so that the finer ones can make up the difference.
    """
    search.problem.sites[warehouse]
    gather(search, warehouse)
    for product in range(product_count(search)):
        _price(search, warehouse, product, YES)
        for _ in trips_to(search, warehouse):
            largest = NO_TRIP
            for at in trips_to(search, warehouse):
                finer = search.problem.lines[at, product].step != steps[at, product]
                if finer and (largest < 0 or steps[at, product] > steps[largest, product]):
                    largest = at
            if largest >= 0:
                search.problem.lines[largest, product].step = steps[largest, product]
                if search.solution.units[largest, product] % steps[largest, product]:
                    _round(search, largest, product)
