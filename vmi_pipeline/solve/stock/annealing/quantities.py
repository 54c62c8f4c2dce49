"""Setting one product's orders at one site, on the trips that are running."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import order, try_here, undo_to
from vmi_pipeline.solve.stock.annealing.state import NO_TRIP, ZERO, Orders
from vmi_pipeline.solve.stock.annealing.transport import overload

# Of the trips that could cover a lack, only the last few to land are tried.
_TRIPS_TRIED = 5


@internal
def _trial(o: Orders, at: int, product: int, units: int) -> float:
    """What a change would cost, with a warehouse's goods at their price.

    Until the warehouse can be supplied, what it has not got costs its penalty.
    """
    trip, rise = o.trips[at], try_here(o, at, product, units)
    if not trip.inbound:
        source, free = o.site_products[trip.source, product], np.inf
        for period in range(trip.period, 0 if o.at_prices[0] else source.first_arrival):
            day = o.ledger[trip.source, product, period]
            free = min(free, day.on_hand - day.demand)
        rise += units * o.ledger[trip.source, product, trip.period].price
        rise += max(units - max(free, 0.0), 0.0) * source.weight
    return float(rise)


@internal
def _lack(o: Orders, site: int, product: int, start: int, end: int) -> float:
    """The units that would keep the site at its safety stock over these periods."""
    lost = most = 0.0
    for period in range(start, end):
        lost += o.ledger[site, product, period].lost
        most = max(most, lost - min(o.ledger[site, product, period].spare, 0.0))
    return most


@internal
def cover(o: Orders, site: int, product: int) -> float:
    """Meet each lack in turn, where that pays, with the fewest cases that last to the next trip."""
    place, periods, rise = o.sites[site], len(o.items), 0.0
    period = tries = 0
    while period < periods:
        day = o.ledger[site, product, period]
        best, chosen, amount = -1e-9, NO_TRIP, ZERO
        if (day.lost > 0 or day.spare < 0) and tries < 4:
            until, tried = periods, 0
            for row in range(place.end_running - 1, place.first_trip - 1, -1):
                at = o.running[row]
                line = o.lines[at, product]
                if not line.step:
                    continue
                if o.trips[at].lands > period:
                    until = min(until, o.trips[at].lands)
                elif line.expiry > 2 * period and tried < _TRIPS_TRIED:
                    tried += 1
                    lack = _lack(o, site, product, period, min(until, (line.expiry + 1) // 2))
                    most, least = (
                        int(np.ceil(lack / line.step)),
                        int(np.ceil(_lack(o, site, product, period, period + 1) / line.step)),
                    )
                    for option in range(4):
                        cases = most - option if option < 2 else least
                        if option == 3:
                            cases = _within_limits(o, at, product, most)
                        if cases > 0 and (option < 2 or cases < most - 1 or cases > most):
                            cost = _trial(o, at, product, cases * line.step)
                            if cost < best:
                                best, chosen, amount = cost, at, cases * line.step
        if amount:
            rise, tries = rise + order(o, chosen, product, amount), tries + 1
        else:
            period, tries = period + 1, 0
    return rise


@inlined
def _within_limits(o: Orders, at: int, product: int, cases: int) -> int:
    """So many cases, or as near as makes a plant's run neither too small nor too large."""
    trip, step = o.trips[at], o.lines[at, product].step
    if not trip.inbound:
        return 0
    run = o.runs[trip.period, trip.source, product]
    return int(
        min(
            max(cases, np.ceil((run.least - run.made) / step)),
            np.floor((run.most - run.made) / step),
        )
    )


@internal
def drop_surplus(o: Orders, site: int, product: int) -> float:
    """Take off the cases that the site has no use for, the latest first."""
    place, rise = o.sites[site], 0.0
    for row in range(place.end_running - 1, place.first_trip - 1, -1):
        at = o.running[row]
        line = o.lines[at, product]
        if line.units and line.step:
            surplus = float(line.units)
            for period in range(o.trips[at].lands, min(line.expiry // 2, len(o.items))):
                surplus = min(surplus, o.ledger[site, product, period].spare)
            units = max(int(surplus / line.step), 1) * line.step
            if _trial(o, at, product, -units) < -1e-9:
                rise += order(o, at, product, -units)
    return rise


@internal
def replenish(o: Orders, warehouse: int, product: int) -> float:
    """Follow a change in what a warehouse ships."""
    return cover(o, warehouse, product) + drop_surplus(o, warehouse, product)


@inlined
def _cases(o: Orders, at: int, product: int) -> int:
    """How many to take off a trip: one, all, any, or as many as bring it within some limit."""
    trip, line, kind = o.trips[at], o.lines[at, product], below(6)
    held, units = line.units // line.step, 0.0
    if kind == 0:
        return int(held)
    if kind == 1:
        return int(1 + below(held) * np.random.random())
    if kind == 2:
        units = (
            overload(o, at, max(trip.vehicles - below(2), 1.0)) / o.items[trip.period, product].kg
        )
    elif kind == 3 and trip.inbound:
        run = o.runs[trip.period, trip.source, product]
        units = run.made - run.most
    return int(min(max(np.ceil(units / line.step), 1), held))


@internal
def shift(o: Orders, site: int, product: int) -> tuple[float, int, int]:
    """Order a little more or less, or move some of an order to another trip.

    Returns the rise in cost, the trip that lost and the one that gained; either may be none.
    """
    place, rise = o.sites[site], 0.0
    source = target = NO_TRIP
    holding = running = 0
    for at in o.running[place.first_trip : place.end_running]:
        if o.lines[at, product].step and o.lines[at, product].units:
            holding += 1
            source = at if below(holding) == 0 else source
    for at in o.running[place.first_trip : place.end_running]:
        if o.lines[at, product].step and at != source:
            running += 1
            target = at if below(running) == 0 else target
    kind = np.random.random()
    if kind < 0.2 or source < 0:
        source, target = NO_TRIP, source if source >= 0 and below(running + 1) == 0 else target
    elif kind < 0.4:
        target = NO_TRIP
    units = ZERO
    if source >= 0:
        units = _cases(o, source, product) * o.lines[source, product].step
        rise += order(o, source, product, -units)
    if target >= 0:
        trip, step = o.trips[target], o.lines[target, product].step
        cases = max(int(units / step + np.random.random()), 1)
        if np.random.random() < 0.3:
            cases = max(
                _within_limits(o, target, product, cases),
                int(np.ceil((trip.minimum - trip.units) / step)),
                1,
            )
        rise += order(o, target, product, cases * step)
    return rise, source, target


@internal
def nudge(o: Orders, site: int, product: int, threshold: float) -> float:
    """A shift, which the warehouses follow. It stays if the cost rises by less than `threshold`."""
    place, mark = o.sites[site], o.journal[0, 0]
    rise, source, target = shift(o, site, product)
    for at in (source, target):
        if at >= 0 and place.is_store:
            rise += replenish(o, o.trips[at].source, product)
    if not place.is_store and source >= 0 and rise >= threshold and np.random.random() < 0.3:
        rise += cover(o, site, product)
    if rise < threshold:
        return rise
    undo_to(o, mark)
    return 0.0
