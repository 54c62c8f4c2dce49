"""The penalized cost of a window's orders, kept up to date one change at a time.

Each function returns the rise in that cost.
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import compiled, inlined, internal
from vmi_pipeline.solve.stock.annealing.bookings import book, recost_trip, try_booking
from vmi_pipeline.solve.stock.annealing.state import Orders
from vmi_pipeline.solve.stock.annealing.stocks import replay, try_replay


@inlined
def try_here(o: Orders, at: int, product: int, units: int) -> float:
    """What `change_here` would return, on a trip that runs."""
    rise, line = try_booking(o, at, product, units), o.lines[at, product]
    line.units += units
    rise += try_replay(o, o.trips[at].site, product)
    line.units -= units
    return rise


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
    for site, product in np.ndindex(o.site_products.shape):
        replay(o, site, product)
    for at in range(len(o.trips)):
        recost_trip(o, at)
