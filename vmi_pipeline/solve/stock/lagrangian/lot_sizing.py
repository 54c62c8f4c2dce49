"""A cell's best orders at given prices: lot sizing in whole cases, by dynamic programming."""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.network import Floats, Ints
from vmi_pipeline.solve.heuristics.compiled import inlined, internal
from vmi_pipeline.solve.heuristics.references import by_reference
from vmi_pipeline.solve.stock.lagrangian.levels import deficit
from vmi_pipeline.solve.stock.lagrangian.relaxation import UNLIMITED, Relaxation

NO_WAY = 1e30


@by_reference
class Program(NamedTuple):
    bounds: Ints  # by cell: where its segments begin and end
    levels: Any
    # The rest is scratch for one cell. Its steps are its deliveries, and then its closes.
    cost: Floats  # by level
    previous: Ints  # by step and level
    chains: Any
    offered: Floats  # by product, warehouse, period and segment: the cheapest offer; a spare period
    prices: Floats  # by delivery and segment; the last is for units in no segment
    fees: Floats  # by delivery, for using it at all
    chosen: Any  # by step


@internal
def _surplus_cost(r: Relaxation, at: int, row: int, units: int, price: float) -> float:
    """For the units of a delivery that will expire. Until then they may serve as safety stock."""
    cell, delivery = r.cells[at], r.deliveries[row]
    waste = r.items[delivery.expiry // 2, cell.product].waste_cost * cell.in_order
    cost = units * (
        price + waste + cell.least_holding * ((delivery.expiry - 1) // 2 - delivery.lands + 0.5)
    )
    for period in range(delivery.lands, delivery.expiry // 2):
        lacking = max(deficit(r, at, row, period), 0)
        cost -= min(units, lacking) * r.items[period, cell.product].safety_cost
    return float(cost)


@internal
def _best_surplus(r: Relaxation, at: int, row: int, least: int, price: float) -> tuple[float, int]:
    """Of at least so many units, and whole cases more."""
    step, delivery = r.cells[at].step, r.deliveries[row]
    best, chosen = _surplus_cost(r, at, row, least, price), least
    for period in range(delivery.lands, delivery.expiry // 2):
        more = deficit(r, at, row, period) - least
        if more > 0:
            for units in (least + more // step * step, least - (-more // step) * step):
                cost = _surplus_cost(r, at, row, units, price)
                if cost < best:
                    best, chosen = cost, units
    return best, chosen


@inlined
def _receive(r: Relaxation, p: Program, at: int, row: int) -> None:
    """A lot that is on its way already. What is then over its cap will expire."""
    cell, delivery = r.cells[at], r.deliveries[row]
    count, previous = cell.end_level - cell.first_level, p.previous[row - cell.first]
    for place in range(count):
        previous[place] = place
    capped = delivery.high - 1
    for place in range(delivery.high, count):
        if p.cost[place] < NO_WAY:
            units = p.levels[cell.first_level + place].units - delivery.cap
            cost = p.cost[place] + _surplus_cost(r, at, row, units, 0.0)
            if cost < p.cost[capped]:
                p.cost[capped], previous[capped] = cost, place
            p.cost[place] = NO_WAY


@inlined
def _order(r: Relaxation, p: Program, at: int, row: int) -> None:
    """Any whole cases more. `paid` is the price of all levels up to one."""
    cell, delivery, bounds = r.cells[at], r.deliveries[row], p.bounds[at]
    step = row - cell.first
    prices, fee, previous = p.prices[step], p.fees[step], p.previous[step]
    for chain in range(cell.chains + 1):
        p.chains[chain].cost = NO_WAY
    # In locals, since the compiler must take any store to have changed a record.
    # An index that it knows is not negative also needs no check.
    levels, costs, chains = p.levels[cell.first_level :], p.cost, p.chains
    segments, before = cell.segments, delivery.before
    segment, base, paid, price, low = 0, 0.0, 0.0, prices[0], bounds[0] - before
    high = bounds[1] - before if segments else UNLIMITED
    for place in range(max(delivery.low, 0), delivery.high):
        units, start = levels[place].units, chains[max(levels[place].chain, 0)]
        while units > high:
            base, low, segment = base + price * (high - low), high, segment + 1
            price = prices[segment]
            high = bounds[segment + 1] - before if segment < segments else UNLIMITED
        paid = base + price * (units - low)
        cost, least, source = costs[place], start.cost, start.place
        own = cost - paid
        is_ordered = least + fee < own
        costs[place] = least + fee + paid if is_ordered else cost
        previous[place] = source if is_ordered else place
        start.cost, start.place = min(least, own), place if own < least else source
    capped, p.chosen[step].surplus = delivery.high - 1, 0
    if capped >= delivery.low and p.levels[cell.first_level + capped].units == delivery.cap:
        for chain in range(cell.chains):
            start = p.chains[chain]
            if start.cost < NO_WAY / 2:
                over = (p.levels[cell.first_level + start.place].units - delivery.cap) % cell.step
                cost, units = _best_surplus(r, at, row, over, prices[cell.segments])
                cost += start.cost + fee + paid
                if cost < p.cost[capped]:
                    p.cost[capped], previous[capped] = cost, start.place
                    p.chosen[step].surplus = units


@inlined
def _close(r: Relaxation, p: Program, at: int, period: int) -> None:
    """Half a period's holding on all demand is counted elsewhere, so unmet demand gets it back."""
    cell, close = r.cells[at], r.closes[at, period]
    item, previous = r.items[period, cell.product], p.previous[cell.end - cell.first + period]
    lost = item.short_cost - cell.least_holding / 2
    late = item.late_cost - (period == len(r.items) - 1) * cell.least_holding / 2
    best, source = NO_WAY, 0
    levels, costs = p.levels[cell.first_level : cell.end_level], p.cost
    for place in range(len(levels)):
        stock, cost = levels[place].units - close.need, costs[place]
        previous[place] = place
        if stock <= 0 and lost < NO_WAY:
            if best < cost - lost * stock:
                cost, previous[place] = best + lost * stock, source
            else:
                best, source = cost - lost * stock, place
        if stock < -close.allowance or stock > close.most:
            cost = NO_WAY
        elif stock < 0:
            cost += close.safety * item.safety_cost - stock * late
        else:
            cost += max(close.safety - stock, 0) * item.safety_cost + stock * close.holding
        costs[place] = cost


@internal
def best_orders(r: Relaxation, p: Program, at: int) -> float:
    """The least cost. `chosen` then has the level before and after each step."""
    cell, periods = r.cells[at], len(r.items)
    count, row = cell.end_level - cell.first_level, cell.first
    for place in range(count):
        p.cost[place] = NO_WAY if p.levels[cell.first_level + place].units else 0.0
    for period in range(periods):
        while row < cell.end and r.deliveries[row].lands == period:
            if r.deliveries[row].trip < 0:
                if r.deliveries[row].cap < UNLIMITED:
                    _receive(r, p, at, row)
            elif p.fees[row - cell.first] < NO_WAY:
                _order(r, p, at, row)
            row += 1
        _close(r, p, at, period)
    place = 0
    for other in range(count):
        place = other if p.cost[other] < p.cost[place] else place
    least = p.cost[place] + r.closes[at, periods - 1].demand * cell.least_holding / 2
    if least > NO_WAY / 2:
        return np.inf

    for period in range(periods - 1, -1, -1):
        place = _step_back(p, cell.first_level, cell.end - cell.first + period, place, True)
        while row > cell.first and r.deliveries[row - 1].lands == period:
            row -= 1
            delivery, step = r.deliveries[row], row - cell.first
            taken = delivery.cap < UNLIMITED
            if delivery.trip >= 0:
                taken = p.fees[step] < NO_WAY and delivery.low <= place < delivery.high
                p.chosen[step].surplus *= taken and place == delivery.high - 1
            place = _step_back(p, cell.first_level, step, place, taken)
    return float(least)


@inlined
def _step_back(p: Program, first: int, step: int, place: int, taken: bool) -> int:
    before = int(p.previous[step, place]) if taken else place
    p.chosen[step].start = p.levels[first + before].units
    p.chosen[step].end = p.levels[first + place].units
    return before
