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
from vmi_pipeline.solve.stock.annealing.state import NO_TRIP, Orders

# Arcs are priced alone, so a cycle may not gain. A search ends after this many that do not.
_FAILURES = 4
_MOST_CYCLES = 300
# A gain under this share of a case's value is none.
_TOLERANCE = 1e-6


@inlined
def _arc_ends(o: Orders, first: int, end: int, row: int) -> tuple[int, int]:
    return o.walks[0, row + 1 if row + 1 < end else first].seen, o.walks[0, row].seen


@internal
def _push(o: Orders, product: int, first: int, end: int, units: int, most: float) -> float:
    """Send units around the cycle, if the cost then rises by less than `most`. Else returns 0."""
    mark, rise = o.journal[0, 0], 0.0
    for row in range(first, end):
        arc = o.arcs[_arc_ends(o, first, end, row)]
        if arc.less >= 0 and o.lines[arc.less, product].units < units:
            rise = np.inf
            break
        if arc.more >= 0:
            rise += order(o, arc.more, product, units)
        if arc.less >= 0:
            rise += order(o, arc.less, product, -units)
    if rise < most:
        return rise
    undo_to(o, mark)
    return 0.0


@internal
def _settle(o: Orders, warehouse: int, product: int, aim: float, units: float) -> float:
    """Cancel cycles. Gives up once moving so many more `units` could not bring it under `aim`."""
    item, rise, failures, stale = o.items[0, product], 0.0, 0, True
    tolerance = _TOLERANCE * item.pack * (item.value + item.unit_weight)
    for _ in range(_MOST_CYCLES):
        if stale:
            build(o, warehouse, product, NO)
        first, end = negative_cycle(o, tolerance)
        promised = 0.0
        for row in range(first, end):
            promised += o.arcs[_arc_ends(o, first, end, row)].cost
        if first == end or rise + promised * max(units / item.pack, 1.0) >= aim:
            break
        gain, moved = _push(o, product, first, end, item.pack, -tolerance), item.pack
        stale = gain < 0
        if not stale:
            failures += 1
            o.arcs[_arc_ends(o, first, end, first + failures % (end - first))].cost = np.inf
            if failures == _FAILURES:
                break
            continue
        # Go on, twice as far each time, while it gains nearly as much a case.
        for _ in range(30):
            more = _push(o, product, first, end, moved, 0.9 * gain)
            if not more:
                break
            gain, moved = gain + more, 2 * moved
        rise, units = rise + gain, units - moved
        for row in range(first, end):
            member = o.arcs[_arc_ends(o, first, end, row)].member
            if member:
                o.members[member].changed = True
                price_member(o, member, warehouse, product)
    return rise


@internal
def _price(o: Orders, warehouse: int, product: int, everyone: bool) -> None:
    """Or only the stores that have changed since."""
    for number in range(1, o.members[0].end + 1):
        if everyone or o.members[number].changed:
            price_member(o, number, warehouse, product)
        o.members[number].changed = False


@internal
def rebalance(o: Orders, warehouse: int, product: int) -> float:
    """Among the stores that were last gathered."""
    _price(o, warehouse, product, YES)
    return _settle(o, warehouse, product, np.inf, np.inf)


@internal
def _kick(o: Orders, warehouse: int, product: int, threshold: float) -> None:
    """Shift its inbound orders, and let the stores take up the difference."""
    site_product = o.site_products[warehouse, product]
    rise, source, target = shift(o, warehouse, product)
    step = 0
    for at in (source, target):
        step = max(step, o.lines[at, product].step if at >= 0 else 0)
    # The stores would take too long to make up a larger lack, and it would seldom pay.
    if step and site_product.excess <= 2 * step + 4 * o.items[0, product].pack:
        aim = threshold - rise if rise >= threshold else np.inf
        rise += _settle(o, warehouse, product, aim, site_product.excess + step)
    if rise >= threshold:
        undo_to(o, 0)


@internal
def _breaks_a_rule(o: Orders, warehouse: int, product: int) -> bool:
    place, breaks_a_rule = o.sites[warehouse], o.site_products[warehouse, product].excess > 0
    for at in o.running[place.first_trip : place.end_running]:
        run = o.runs[o.trips[at].period, o.trips[at].source, product]
        breaks_a_rule |= o.lines[at, product].units > 0 and run.made < run.least
    return bool(breaks_a_rule)


@compiled
def exchange(
    o: Orders, temperature: float, kicks: int, updating_prices: bool, first: int, count: int
) -> None:
    """Visit so many warehouses. `temperature` is a share of a case's value, for the `kicks`."""
    for warehouse in range(first, first + count):
        gather(o, warehouse)
        for product in range(o.site_products.shape[1]):
            item = o.items[0, product]
            o.journal[0, 0] = 0
            rebalance(o, warehouse, product)
            if updating_prices:
                update_prices(o, warehouse, product)
            for _ in range(kicks * (1 + 4 * _breaks_a_rule(o, warehouse, product))):
                o.journal[0, 0] = 0
                _price(o, warehouse, product, NO)
                threshold = temperature * item.pack * item.value * np.random.exponential(1.0)
                _kick(o, warehouse, product, threshold + 1e-9)


@internal
def _round(o: Orders, at: int, product: int) -> None:
    """Down or up, whichever costs less once the stores and the other orders have followed."""
    warehouse, line, costs = o.trips[at].site, o.lines[at, product], 0.0
    down = -(line.units % line.step)
    for attempt, units in enumerate((down, down + line.step, down)):
        o.journal[0, 0] = 0
        _price(o, warehouse, product, NO)
        rise = order(o, at, product, units) + _settle(o, warehouse, product, np.inf, np.inf)
        if attempt == 2 or (attempt == 1 and rise < costs):
            return
        costs = rise
        undo_to(o, 0)


@compiled
def coarsen(o: Orders, warehouse: int, steps: Ints) -> None:
    """Give its inbound orders these steps: the largest first, so that finer ones can make up."""
    place = o.sites[warehouse]
    gather(o, warehouse)
    for product in range(o.site_products.shape[1]):
        _price(o, warehouse, product, YES)
        for _ in range(place.first_trip, place.end_trip):
            largest = NO_TRIP
            for at in range(place.first_trip, place.end_trip):
                finer = o.lines[at, product].step != steps[at, product]
                if finer and (largest < 0 or steps[at, product] > steps[largest, product]):
                    largest = at
            if largest >= 0:
                o.lines[largest, product].step = steps[largest, product]
                if o.lines[largest, product].units % steps[largest, product]:
                    _round(o, largest, product)
