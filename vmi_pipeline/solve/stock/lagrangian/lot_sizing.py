"""A store's best orders of a product at given prices: lot sizing by dynamic programming."""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.references import by_reference
from vmi_pipeline.solve.stock.lagrangian.levels import deficit
from vmi_pipeline.solve.stock.lagrangian.relaxation import UNLIMITED, Relaxation

NO_WAY = 1e30


@by_reference
class Program(NamedTuple):
    bounds: Ints  # [store and product]: where its segments begin and end
    levels: Any
    # The rest is scratch for one of them. Its steps are its deliveries, and then its closes.
    cost: Floats  # by level
    previous: Ints  # by step and level
    chains: Any
    offered: Floats  # by product, warehouse, period and segment: the cheapest offer; a spare period
    prices: Floats  # by delivery and segment; the last is for units in no segment
    fees: Floats  # by delivery, for using it at all
    chosen: Any  # by step


@internal
def _surplus_cost(r: Relaxation, at: int, row: int, units: int, price: float) -> float:
    """The cost of a delivery's units that will expire. Until then they count as safety stock."""
    site_product, delivery = r.site_products[at], r.deliveries[row]
    waste = r.items[delivery.expiry // 2, site_product.product].waste_cost * site_product.in_order
    cost = units * (
        price
        + waste
        + site_product.least_holding * ((delivery.expiry - 1) // 2 - delivery.lands + 0.5)
    )
    for period in range(delivery.lands, delivery.expiry // 2):
        lacking = max(deficit(r, at, row, period), 0)
        cost -= min(units, lacking) * r.closes[at, period].safety_cost
    return float(cost)


@internal
def _best_surplus(r: Relaxation, at: int, row: int, least: int, price: float) -> tuple[float, int]:
    """The cheapest surplus of at least so many units, in steps of whole cases."""
    step, delivery = r.site_products[at].step, r.deliveries[row]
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
    site_product, delivery = r.site_products[at], r.deliveries[row]
    count, previous = (
        site_product.end_level - site_product.first_level,
        p.previous[row - site_product.first],
    )
    for place in range(count):
        previous[place] = place
    capped = delivery.high - 1
    for place in range(delivery.high, count):
        if p.cost[place] < NO_WAY:
            units = p.levels[site_product.first_level + place].units - delivery.cap
            cost = p.cost[place] + _surplus_cost(r, at, row, units, 0.0)
            if cost < p.cost[capped]:
                p.cost[capped], previous[capped] = cost, place
            p.cost[place] = NO_WAY


@inlined
def _order(r: Relaxation, p: Program, at: int, row: int) -> None:
    """The step for an order of any number of cases. `paid` is the price of all units to a level."""
    site_product, delivery, bounds = r.site_products[at], r.deliveries[row], p.bounds[at]
    step = row - site_product.first
    prices, fee, previous = p.prices[step], p.fees[step], p.previous[step]
    for chain in range(site_product.chains + 1):
        p.chains[chain].cost = NO_WAY
    # Fields are copied to locals, or the compiler would read them again after each write.
    # An index that it knows is not negative also needs no check.
    levels, costs, chains = p.levels[site_product.first_level :], p.cost, p.chains
    segments, before = site_product.segments, delivery.before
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
        without_order = cost - paid
        is_ordered = least + fee < without_order
        costs[place] = least + fee + paid if is_ordered else cost
        previous[place] = source if is_ordered else place
        start.cost, start.place = (
            min(least, without_order),
            place if without_order < least else source,
        )
    capped, p.chosen[step].surplus = delivery.high - 1, 0
    if capped >= delivery.low and p.levels[site_product.first_level + capped].units == delivery.cap:
        for chain in range(site_product.chains):
            start = p.chains[chain]
            if start.cost < NO_WAY / 2:
                over = (
                    p.levels[site_product.first_level + start.place].units - delivery.cap
                ) % site_product.step
                cost, units = _best_surplus(r, at, row, over, prices[site_product.segments])
                cost += start.cost + fee + paid
                if cost < p.cost[capped]:
                    p.cost[capped], previous[capped] = cost, start.place
                    p.chosen[step].surplus = units


@inlined
def _close(r: Relaxation, p: Program, at: int, period: int) -> None:
    """The step for a period's close.

    Half a period's holding on all demand is charged elsewhere, so unmet demand is refunded it.
    """
    site_product, close = r.site_products[at], r.closes[at, period]
    item, previous = (
        r.items[period, site_product.product],
        p.previous[site_product.end - site_product.first + period],
    )
    lost = item.short_cost * close.weight - site_product.least_holding / 2
    late = item.late_cost - (period == len(r.items) - 1) * site_product.least_holding / 2
    best, source = NO_WAY, 0
    levels, costs = p.levels[site_product.first_level : site_product.end_level], p.cost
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
            cost += close.safety * close.safety_cost - stock * late
        else:
            cost += max(close.safety - stock, 0) * close.safety_cost + stock * close.holding
        costs[place] = cost


@internal
def best_orders(r: Relaxation, p: Program, at: int) -> float:
    """The least cost. `chosen` then has the level before and after each step."""
    site_product, periods = r.site_products[at], len(r.items)
    count, row = site_product.end_level - site_product.first_level, site_product.first
    for place in range(count):
        p.cost[place] = NO_WAY if p.levels[site_product.first_level + place].units else 0.0
    for period in range(periods):
        while row < site_product.end and r.deliveries[row].lands == period:
            if r.deliveries[row].trip < 0:
                if r.deliveries[row].cap < UNLIMITED:
                    _receive(r, p, at, row)
            elif p.fees[row - site_product.first] < NO_WAY:
                _order(r, p, at, row)
            row += 1
        _close(r, p, at, period)
    place = 0
    for other in range(count):
        place = other if p.cost[other] < p.cost[place] else place
    least = p.cost[place] + r.closes[at, periods - 1].demand * site_product.least_holding / 2
    if least > NO_WAY / 2:
        return np.inf

    for period in range(periods - 1, -1, -1):
        place = _step_back(
            p, site_product.first_level, site_product.end - site_product.first + period, place, True
        )
        while row > site_product.first and r.deliveries[row - 1].lands == period:
            row -= 1
            delivery, step = r.deliveries[row], row - site_product.first
            taken = delivery.cap < UNLIMITED
            if delivery.trip >= 0:
                taken = p.fees[step] < NO_WAY and delivery.low <= place < delivery.high
                p.chosen[step].surplus *= taken and place == delivery.high - 1
            place = _step_back(p, site_product.first_level, step, place, taken)
    return float(least)


@inlined
def _step_back(p: Program, first: int, step: int, place: int, taken: bool) -> int:
    before = int(p.previous[step, place]) if taken else place
    p.chosen[step].start = p.levels[first + before].units
    p.chosen[step].end = p.levels[first + place].units
    return before
