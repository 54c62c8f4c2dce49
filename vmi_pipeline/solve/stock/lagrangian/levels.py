"""The levels at which some best plan of a store's product lies: its dynamic program's states.

Between breakpoints every cost is linear, so an order can move by whole cases until it is next to
one. Levels that differ by whole cases form a chain. Only waste and lost demand lead to another.
"""

from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.solve.jit.compiled import compiled, inlined, internal
from vmi_pipeline.solve.stock.lagrangian.relaxation import UNLIMITED, Relaxation

# A product that would need more is planned in single units, since its cases hardly matter.
MOST_LEVELS = 160


@compiled
def prepare(r: Relaxation, bounds: Ints) -> None:
    """Set each delivery's cap, and cut the demand into segments at `bounds`."""
    periods = r.closes.shape[1]
    for at in range(len(r.site_products)):
        site_product, closes = r.site_products[at], r.closes[at]
        given = latest = 0
        for row in range(site_product.first, site_product.end):
            delivery = r.deliveries[row]
            if delivery.expiry < latest:
                site_product.in_order, delivery.expiry = False, latest
            latest, units = delivery.expiry, delivery.before
            given += units
            delivery.before, delivery.cap = given, UNLIMITED
            if latest < 2 * periods:
                delivery.cap = closes[(latest - 1) // 2].demand - given
            for period in range(delivery.lands, periods):
                closes[period].need -= units
        site_product.least_holding = np.inf
        for close in closes:
            close.need += close.demand
            if not site_product.in_order:
                # Longer lives then serve the store no worse, and the stock costs nothing.
                close.safety, close.most, close.holding = 0, UNLIMITED, 0.0
            site_product.least_holding = min(site_product.least_holding, close.holding)
        _cut(r, at, bounds[at])


@internal
def _cut(r: Relaxation, at: int, bounds: Ints) -> None:
    """A segment is the cases that one more period needs. Any other cut would be valid too."""
    site_product, closes, level = r.site_products[at], r.closes[at], 0
    for row in range(site_product.first, site_product.end):
        if r.deliveries[row].trip >= 0:
            break
        level = min(level, r.deliveries[row].cap)
        bounds[0] = level + r.deliveries[row].before
    most, periods = len(bounds) - 1, len(closes)
    for part in range(1, most + 1):
        close = closes[part * periods // most - 1]
        lack = close.demand + close.safety - bounds[site_product.segments]
        if lack > 0:
            site_product.segments += 1
            bounds[site_product.segments] = (
                bounds[site_product.segments - 1] - (-lack // site_product.pack) * site_product.pack
            )


@inlined
def deficit(r: Relaxation, at: int, row: int, period: int) -> int:
    """The safety stock that is lacking at a close, with all that a delivery can sell in stock."""
    delivery, close = r.deliveries[row], r.closes[at, period]
    return int(close.safety - (delivery.cap + delivery.before - close.demand))


@inlined
def _insert(values: Ints, count: int, value: int) -> int:
    """Keep `values` sorted and distinct. Returns their count, which stops at their length."""
    place = count
    while place and values[place - 1] > value:
        place -= 1
    if count == len(values) or (place and values[place - 1] == value):
        return count
    for moved in range(count, place, -1):
        values[moved] = values[moved - 1]
    values[place] = value
    return count + 1


@internal
def _breakpoints(r: Relaxation, at: int, bounds: Ints, points: Ints) -> int:
    site_product, count, before = r.site_products[at], _insert(points, 0, 0), -1
    for close in r.closes[at]:
        for point in (close.need - close.allowance, close.need, close.need + close.safety):
            count = _insert(points, count, point)
    for row in range(site_product.first, site_product.end):
        delivery = r.deliveries[row]
        if delivery.cap < UNLIMITED:
            count = _insert(points, count, delivery.cap)
            for period in range(delivery.lands, delivery.expiry // 2):
                if delivery.trip < 0 and deficit(r, at, row, period) > 0:
                    count = _insert(points, count, delivery.cap + deficit(r, at, row, period))
    # Nothing above these is of any use to the store.
    top = points[count - 1] + site_product.pack
    for close in r.closes[at]:
        if close.need + close.most < top:
            count = _insert(points, count, close.need + close.most)
    for row in range(site_product.first, site_product.end):
        if r.deliveries[row].trip >= 0 and r.deliveries[row].before != before:
            before = r.deliveries[row].before
            for segment in range(1, site_product.segments + 1):
                count = _insert(points, count, bounds[segment] - before)
    return count


@inlined
def _enter(entries: Ints, chains: int, level: int, step: int) -> int:
    """Note the lowest level of each chain. Returns their count, which stops at their length."""
    for chain in range(chains):
        if (entries[chain] - level) % step == 0:
            entries[chain] = min(entries[chain], level)
            return chains
    if chains < len(entries):
        entries[chains] = level
    return min(chains + 1, len(entries))


@internal
def _levels(r: Relaxation, at: int, losing: bool, points: Ints, entries: Ints, found: Ints) -> int:
    site_product, step, start = r.site_products[at], r.site_products[at].step, 0
    first = site_product.first
    while (
        first < site_product.end and r.deliveries[first].trip < 0 and r.deliveries[first].lands == 0
    ):
        start, first = min(start, r.deliveries[first].cap), first + 1
    chains, count = _enter(entries, 0, start, step), _insert(found, 0, 0)
    for row in range(site_product.first, site_product.end):
        if r.deliveries[row].cap < UNLIMITED:
            count = _insert(found, count, r.deliveries[row].cap)
            if row >= first:
                chains = _enter(entries, chains, r.deliveries[row].cap, step)
    for period in range(r.closes.shape[1]):
        close = r.closes[at, period]
        losable = losing or not r.items[period, site_product.product].unpriced
        for late in range(min(close.allowance + 1, step, MOST_LEVELS) * losable):
            chains = _enter(entries, chains, close.need - close.allowance + late, step)
    for chain in range(chains):
        entry = entries[chain]
        for point in points:
            below = point - (point - entry) % step
            for level in (below, below + step * (below < point)):
                count = _insert(found, count, max(level, entry))
        # A small loss may shift the cases by a few units, wherever a backorder is allowed.
        for period in range(r.closes.shape[1] * (step > 1)):
            close = r.closes[at, period]
            if losing or not r.items[period, site_product.product].unpriced:
                level = max(close.need - close.allowance, entry)
                level += (entry - level) % step
                while level < close.need and count < len(found):
                    count, level = _insert(found, count, level), level + step
    site_product.chains = chains
    return count if chains < len(entries) else len(found)


@compiled
def list_levels(r: Relaxation, bounds: Ints, losing: bool, scratch: Ints, levels: Any) -> int:
    """Fill `levels` as far as they go, and return how many there are.

    Without `losing`, no demand is lost that has no `shortfall_cost`.
    """
    points, entries, found, total = scratch[0], scratch[1, :MOST_LEVELS], scratch[2], 0
    for at in range(len(r.site_products)):
        site_product = r.site_products[at]
        breakpoints = points[: _breakpoints(r, at, bounds[at], points)]
        site_product.step, room = site_product.pack, max(MOST_LEVELS, 2 * len(breakpoints))
        count = _levels(r, at, losing, breakpoints, entries, found[:room])
        if count == room:
            site_product.step = 1
            count = _levels(r, at, losing, breakpoints, entries, found)
        site_product.first_level, site_product.end_level, total = (
            total,
            total + count,
            total + count,
        )
        if total <= len(levels):
            for place in range(count):
                level = levels[site_product.first_level + place]
                level.units, level.chain = found[place], site_product.chains
                for chain in range(site_product.chains):
                    if (found[place] - entries[chain]) % site_product.step == 0:
                        level.chain = chain
            _ranges(r, at, found[:count])
    return total


@internal
def _ranges(r: Relaxation, at: int, found: Ints) -> None:
    """The levels from which each delivery may start, up to those that it may reach."""
    for row in range(r.site_products[at].first, r.site_products[at].end):
        delivery = r.deliveries[row]
        close, least = r.closes[at, delivery.lands], -UNLIMITED
        if delivery.lands:
            before = r.closes[at, delivery.lands - 1]
            least = before.demand - before.allowance - delivery.before
        most = min(delivery.cap, close.demand + close.most - delivery.before)
        delivery.low = delivery.high = 0
        for level in found:
            delivery.low += level < least
            delivery.high += level <= (most if delivery.trip >= 0 else delivery.cap)
