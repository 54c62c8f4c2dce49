"""Fair shares: moving cases between stores, with no more shortfall and no rule broken."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.solve.jit.compiled import compiled, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import order, undo_to
from vmi_pipeline.solve.stock.annealing.state import Search, trips_to


@internal
def _any_trip(search: Search, site: int, product: int, by: int, holding: bool) -> int:
    """Draw a trip to the site that lands by period `by`, and that has the product if `holding`."""
    problem, solution = search.problem, search.solution
    chosen, count = -1, 0
    for at in trips_to(search, site):
        line = problem.lines[at, product]
        if (
            problem.trips[at].lands <= by
            and line.step
            and (solution.units[at, product] or not holding)
        ):
            count += 1 + 3 * (solution.cargoes[at].units > 0)
            chosen = at if below(count) <= 3 * (solution.cargoes[at].units > 0) else chosen
    return chosen


@internal
def _redirect(search: Search, giver: int, taker: int, product: int, by: int, units: int) -> float:
    """Send a plant's goods to another warehouse."""
    problem = search.problem
    old = _any_trip(search, giver, product, by, True)
    if old >= 0:
        for new in trips_to(search, taker):
            steps = problem.lines[old, product].step, problem.lines[new, product].step
            same = (
                problem.trips[new].source == problem.trips[old].source
                and problem.trips[new].period == problem.trips[old].period
            )
            if same and steps[1]:
                moved = min(
                    int(np.ceil(units / steps[0])) * steps[0], search.solution.units[old, product]
                )
                return order(search, old, product, -moved) + order(
                    search, new, product, moved // steps[1] * steps[1]
                )
    return 0.0


@compiled
def share(search: Search, lacking: Ints, stores: Ints, tries: int) -> int:
    """`lacking` has rows of store, product and period. Returns how many moves were kept."""
    problem, solution = search.problem, search.solution
    kept = 0
    for _ in range(tries):
        row = below(len(lacking))
        taker, product, period = lacking[row, 0], lacking[row, 1], lacking[row, 2]
        giver = stores[below(len(stores))]
        if np.random.random() < 0.3:
            taker, giver = giver, taker
        new = _any_trip(search, taker, product, period, False)
        old = _any_trip(search, giver, product, period, True)
        if giver == taker or min(new, old) < 0:
            continue
        step = problem.lines[old, product].step
        cases = 1 + int(solution.units[old, product] // step * np.random.random() ** 3)
        units = min(cases * step, solution.units[old, product])
        if units % problem.lines[new, product].step:
            continue
        before = solution.shelves[taker, product].short + solution.shelves[giver, product].short
        solution.journal[0, 0] = 0
        rise = order(search, old, product, -units) + order(search, new, product, units)
        if problem.trips[old].source != problem.trips[new].source:
            rise += _redirect(
                search,
                problem.trips[old].source,
                problem.trips[new].source,
                product,
                problem.trips[old].period,
                units,
            )
        if (
            rise < -1e-6
            and solution.shelves[taker, product].short + solution.shelves[giver, product].short
            <= before + 1e-9
        ):
            kept += 1
        else:
            undo_to(search, 0)
    return kept
