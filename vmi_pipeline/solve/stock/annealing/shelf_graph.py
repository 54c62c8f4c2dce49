"""The ways to move one case of a product about a warehouse and its stores, as a graph.

A node is a period's shipments, and the last is the outside world. An arc adds a case to one order,
takes one off another, or both; or else the warehouse ships it in another period. Each is priced by
replaying it alone. A cycle leaves the warehouse in balance.
"""

import numpy as np

from vmi_pipeline.solve.heuristics.compiled import YES, inlined, internal
from vmi_pipeline.solve.heuristics.penalties import below
from vmi_pipeline.solve.stock.annealing.penalized import book, replay, ship
from vmi_pipeline.solve.stock.annealing.state import NO_TRIP, ZERO, Orders

# A case moves only so many deliveries on or back. Cycles can take it further.
_NEAR = 2


@internal
def gather(o: Orders, warehouse: int) -> None:
    """Choose, at random if there are too many, among the stores that it ships to."""
    place, count, rows = o.sites[warehouse], 0, 0
    for turn in range(place.first_served, place.end_served):
        other = turn + below(place.end_served - turn)
        o.served[turn], o.served[other] = o.served[other], o.served[turn]
        store, own = o.sites[o.served[turn]], 0
        for at in o.running[store.first_trip : store.end_running]:
            own += o.trips[at].source == warehouse
        size = 2 * own * (1 + min(store.end_running - store.first_trip - 1, _NEAR + 1))
        if own and rows + size <= len(o.options):
            count, rows = count + 1, rows + size
            member = o.members[count]
            member.site, member.first, member.end = o.served[turn], rows - size, rows
            if count + 1 == len(o.members):
                break
    o.members[0].end = count


@inlined
def _price_trip(o: Orders, at: int, warehouse: int, product: int, units: int) -> float:
    """All but the stocks of its receiver and of this warehouse."""
    trip, line = o.trips[at], o.lines[at, product]
    if not line.step or units % line.step or line.units + units < 0:
        return np.inf
    cost = book(o, at, product, units)
    book(o, at, product, -units)
    if not trip.inbound and trip.source != warehouse:
        cost += ship(o, at, product, units)
        ship(o, at, product, -units)
    return cost


@inlined
def _node(o: Orders, at: int, warehouse: int) -> int:
    return int(o.trips[at].period) if at >= 0 and o.trips[at].source == warehouse else len(o.items)


@internal
def price_member(o: Orders, number: int, warehouse: int, product: int) -> None:
    member, pack = o.members[number], o.items[0, product].pack
    place, row, level = o.sites[member.site], member.first, 0.0
    for own in range(place.first_trip, place.end_running):
        at = o.running[own]
        o.trips[at].adding = _price_trip(o, at, warehouse, product, pack)
        o.trips[at].taking = _price_trip(o, at, warehouse, product, -pack)
    for first in range(place.first_trip - 1, place.end_running):
        more = o.running[first] if first >= place.first_trip else NO_TRIP
        for second in range(place.first_trip - 1, place.end_running):
            less = o.running[second] if second >= place.first_trip else NO_TRIP
            tail, head = _node(o, more, warehouse), _node(o, less, warehouse)
            cost = o.trips[more].adding if more >= 0 else 0.0
            cost += o.trips[less].taking if less >= 0 else 0.0
            is_near = min(more, less) < 0 or abs(first - second) <= _NEAR
            if tail != head and is_near and cost < np.inf and row < member.end:
                o.lines[more, product].units += pack * (more >= 0)
                o.lines[less, product].units -= pack * (less >= 0)
                level += replay(o, member.site, product)
                o.lines[more, product].units -= pack * (more >= 0)
                o.lines[less, product].units += pack * (less >= 0)
                option, row = o.options[row], row + 1
                option.cost, option.tail, option.head = cost + level, tail, head
                option.more, option.less, option.member = more, less, number
    replay(o, member.site, product)
    for unused in range(row, member.end):
        o.options[unused].cost = np.inf


@inlined
def _offer(o: Orders, tail: int, head: int, cost: float, more: int, less: int, member: int) -> None:
    arc = o.arcs[tail, head]
    if cost < arc.cost:
        arc.cost, arc.more, arc.less, arc.member = cost, more, less, member


@internal
def _reship(o: Orders, warehouse: int, product: int, tail: int, head: int) -> float:
    """Replay with a case less shipped at the tail and one more at the head. The orders stay."""
    pack, days = o.items[0, product].pack, o.ledger[warehouse, product]
    last = len(days) - 1
    less, more = days[min(tail, last)], days[min(head, last)]
    less.demand -= pack * (tail <= last)
    more.demand += pack * (head <= last)
    rise = replay(o, warehouse, product)
    less.demand += pack * (tail <= last)
    more.demand -= pack * (head <= last)
    return rise


@internal
def build(o: Orders, warehouse: int, product: int, every_period: bool) -> None:
    """Set each arc to the cheapest of its stores' options and its warehouse's own.

    Without `every_period`, no arc leads into a period from which no store could take a case.
    """
    outside, pack, days = len(o.items), o.items[0, product].pack, o.ledger[warehouse, product]
    for tail, head in np.ndindex(o.arcs.shape):
        o.arcs[tail, head].cost = np.inf
    used = o.walks[0]
    for node in used:
        node.seen = every_period
    for option in o.options[: o.members[o.members[0].end].end]:
        if option.cost < np.inf:
            _offer(
                o, option.tail, option.head, option.cost, option.more, option.less, option.member
            )
            used[option.tail].seen = used[option.head].seen = 1
    level = 0.0
    for period in range(outside):
        if used[period].seen:
            level += _reship(o, warehouse, product, outside, period)
            _offer(o, outside, period, level, NO_TRIP, NO_TRIP, ZERO)
        if days[period].demand >= pack:
            level += _reship(o, warehouse, product, period, outside)
            _offer(o, period, outside, level, NO_TRIP, NO_TRIP, ZERO)
            # A longer wait is a path, by way of the next period that ships.
            for step in (1, -1):
                for other in range(period + step, outside if step > 0 else -1, step):
                    if used[other].seen or days[other].demand >= pack:
                        level += _reship(o, warehouse, product, period, other)
                        _offer(o, period, other, level, NO_TRIP, NO_TRIP, ZERO)
                    if days[other].demand >= pack:
                        break
    place = o.sites[warehouse]
    for row in range(place.first_trip, place.end_running):
        level = _add_inbound(o, o.running[row], product, level)
    replay(o, warehouse, product)


@internal
def _add_inbound(o: Orders, at: int, product: int, level: float) -> float:
    """`level` is how far the last replay was from the true cost, and so is the result."""
    trip, line, outside = o.trips[at], o.lines[at, product], len(o.items)
    pack, days = o.items[0, product].pack, o.ledger[trip.site, product]
    for units in (pack, -pack):
        cost = _price_trip(o, at, trip.site, product, units)
        if cost < np.inf:
            more, less = (at, NO_TRIP) if units > 0 else (NO_TRIP, at)
            line.units += units
            level += replay(o, trip.site, product)
            _offer(o, outside, outside, cost + level, more, less, ZERO)
            for period in range(trip.lands, min((line.expiry + 1) // 2, outside)):
                ships = days[period].demand >= pack
                if ships or (units > 0 and o.walks[0, period].seen):
                    tail, head = (outside, period) if units > 0 else (period, outside)
                    level += _reship(o, trip.site, product, tail, head)
                    _offer(o, tail, head, cost + level, more, less, ZERO)
                if ships and line.expiry >= 2 * outside:
                    break
            line.units -= units
    return level


@internal
def negative_cycle(o: Orders, tolerance: float) -> tuple[int, int]:
    """By Bellman and Ford. Its nodes are the `seen` of `walks[0]`, backwards, between these two."""
    nodes, walks, last = len(o.arcs), o.walks, 0
    for node in walks[0]:
        node.cost = 0.0
    for length in range(1, nodes + 1):
        last, least = -1, np.inf
        for head in range(nodes):
            best, previous = walks[length - 1, head].cost, -1
            for tail in range(nodes):
                cost = walks[length - 1, tail].cost + o.arcs[tail, head].cost + tolerance
                if cost < best:
                    best, previous = cost, tail
            walks[length, head].cost, walks[length, head].previous = best, previous
            if previous >= 0 and best < least:
                last, least = head, best
        if last < 0:
            return 0, 0
    count = 0
    for length in range(nodes, -1, -1):
        for first in range(count):
            if walks[0, first].seen == last:
                return first, count
        walks[0, count].seen, count = last, count + 1
        last = walks[length, last].previous
        if last < 0:
            break
    return 0, 0


@internal
def appraise(o: Orders, warehouse: int, product: int) -> None:
    """Move each period's price towards the middle of what a case more costs and one less saves."""
    build(o, warehouse, product, YES)
    outside, getting, giving = len(o.items), o.walks[0], o.walks[1]
    for node in range(outside):
        getting[node].cost, giving[node].cost = (
            o.arcs[outside, node].cost,
            o.arcs[node, outside].cost,
        )
    for _ in range(outside):
        for tail, head in np.ndindex(outside, outside):
            cost = o.arcs[tail, head].cost
            getting[head].cost = min(getting[head].cost, getting[tail].cost + cost)
            giving[tail].cost = min(giving[tail].cost, cost + giving[head].cost)
    for period in range(outside):
        day, dear, cheap = (
            o.ledger[warehouse, product, period],
            getting[period].cost,
            -giving[period].cost,
        )
        middle = (dear + cheap) / 2 if day.demand and cheap > -np.inf else dear
        day.price += (max(middle, 0.0) / o.items[0, product].pack - day.price) / 2
