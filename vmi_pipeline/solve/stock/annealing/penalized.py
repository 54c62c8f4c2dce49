"""The penalized cost of a window's orders, kept up to date one change at a time.

Each function returns the rise in that cost.
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import compiled, inlined, internal
from vmi_pipeline.solve.stock.annealing.bookings import book, recost_trip, try_booking
from vmi_pipeline.solve.stock.annealing.state import Search
from vmi_pipeline.solve.stock.annealing.stocks import replay, try_replay


@inlined
def try_here(search: Search, at: int, product: int, units: int) -> float:
    """What `change_here` would return, on a trip that runs."""
    problem, solution = search.problem, search.solution
    rise = try_booking(search, at, product, units)
    solution.units[at, product] += units
    rise += try_replay(search, problem.trips[at].site, product)
    solution.units[at, product] -= units
    return rise


@inlined
def change_here(search: Search, at: int, product: int, units: int) -> float:
    """Change an order, but leave the warehouse that ships it as it was."""
    return book(search, at, product, units) + replay(search, search.problem.trips[at].site, product)


@inlined
def ship(search: Search, at: int, product: int, units: int) -> float:
    trip = search.problem.trips[at]
    day = search.solution.days[trip.source, product, trip.period]
    if search.scratch.at_prices[0]:
        return float(units * day.price)
    day.demand += units
    return replay(search, trip.source, product)


@internal
def change(search: Search, at: int, product: int, units: int) -> float:
    rise = change_here(search, at, product, units)
    return rise if search.problem.trips[at].inbound else rise + ship(search, at, product, units)


@internal
def order(search: Search, at: int, product: int, units: int) -> float:
    """A change that can be undone. A move that outgrows the journal costs too much to keep."""
    solution = search.solution
    count = solution.journal[0, 0] + 1
    if count == len(solution.journal):
        return 1e100
    solution.journal[0, 0], solution.journal[count, 0] = count, at
    solution.journal[count, 1], solution.journal[count, 2] = product, units
    return change(search, at, product, solution.journal[count, 2])


@internal
def undo_to(search: Search, mark: int) -> None:
    solution = search.solution
    for entry in range(solution.journal[0, 0], mark, -1):
        change(
            search,
            solution.journal[entry, 0],
            solution.journal[entry, 1],
            -solution.journal[entry, 2],
        )
    solution.journal[0, 0] = mark


@compiled
def recost(search: Search) -> None:
    """After a change to prices or weights."""
    for site, product in np.ndindex(search.problem.shelves.shape):
        replay(search, site, product)
    for at in range(len(search.problem.trips)):
        recost_trip(search, at)
