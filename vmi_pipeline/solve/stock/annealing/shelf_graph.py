"""The ways to move one case of a product about a warehouse and its stores, as a graph.

A node is a period's shipments, and the last is the outside world. An arc adds a case to one order,
takes one off another, or both; or else the warehouse ships it in another period. Each is priced by
trying it alone. A cycle leaves the warehouse in balance.
"""

from typing import Any

import numpy as np

from vmi_pipeline.solve.jit.compiled import YES, inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.bookings import try_booking
from vmi_pipeline.solve.stock.annealing.state import NO_TRIP, ZERO, Orders
from vmi_pipeline.solve.stock.annealing.trials import add_stock_costs

# An arc moves a case at most this many deliveries earlier or later. Cycles can take it further.
_NEAR = 2


@internal
def gather(o: Orders, warehouse: int) -> None:
    """Choose, at random if there are too many, among the stores that it ships to."""
    place, count, rows = o.sites[warehouse], 0, 0
    for turn in range(place.first_served, place.end_served):
        other = turn + below(place.end_served - turn)
        o.served[turn], o.served[other] = o.served[other], o.served[turn]
        store, trips_from_it = o.sites[o.served[turn]], 0
        for at in o.running[store.first_trip : store.end_running]:
            trips_from_it += o.trips[at].source == warehouse
        size = 2 * trips_from_it * (1 + min(store.end_running - store.first_trip - 1, _NEAR + 1))
        if trips_from_it and rows + size <= len(o.options):
            count, rows = count + 1, rows + size
            member = o.members[count]
            member.site, member.first, member.end = o.served[turn], rows - size, rows
            if count + 1 == len(o.members):
                break
    o.members[0].end = count


@inlined
def _note(option: Any, tail: int, head: int, cost: float, more: int, less: int) -> None:
    option.cost, option.tail, option.head, option.more, option.less = cost, tail, head, more, less


@internal
def _quote(o: Orders, warehouse: int, product: int) -> None:
    """For the other warehouses of the stores that are gathered, which seldom change meanwhile."""
    quotes, outside = o.quotes[warehouse, product], len(o.items)
    for period in range(outside):
        _note(quotes[2 * period], outside, period, 0.0, NO_TRIP, NO_TRIP)
        _note(quotes[2 * period + 1], period, outside, 0.0, NO_TRIP, NO_TRIP)
    add_stock_costs(o, warehouse, product, quotes)
    o.site_products[warehouse, product].is_quoted = True


@inlined
def _price_trip(o: Orders, at: int, warehouse: int, product: int, units: int) -> float:
    """All but the stocks of its receiver and of this warehouse."""
    trip, line = o.trips[at], o.lines[at, product]
    if not line.step or units % line.step or line.units + units < 0:
        return np.inf
    cost = try_booking(o, at, product, units)
    if not trip.inbound and trip.source != warehouse:
        if not o.site_products[trip.source, product].is_quoted:
            _quote(o, trip.source, product)
        cost += o.quotes[trip.source, product, 2 * trip.period + (units < 0)].cost
    return cost


@inlined
def _node(o: Orders, at: int, warehouse: int) -> int:
    return int(o.trips[at].period) if at >= 0 and o.trips[at].source == warehouse else len(o.items)


@internal
def price_member(o: Orders, number: int, warehouse: int, product: int) -> None:
    member, pack = o.members[number], o.items[0, product].pack
    place, row = o.sites[member.site], member.first
    for position in range(place.first_trip, place.end_running):
        at = o.running[position]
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
                _note(o.options[row], tail, head, cost, more, less)
                o.options[row].member, row = number, row + 1
    add_stock_costs(o, member.site, product, o.options[member.first : row])
    for unused in range(row, member.end):
        o.options[unused].cost = np.inf


@inlined
def _offer(o: Orders, option: Any) -> None:
    arc = o.arcs[option.tail, option.head]
    if option.cost < arc.cost:
        arc.cost, arc.member = option.cost, option.member
        arc.more, arc.less = option.more, option.less


@internal
def build(o: Orders, warehouse: int, product: int, every_period: bool) -> None:
    """Set each arc to the cheapest of its stores' options and its warehouse's own.

    Without `every_period`, no arc leads into a period from which no store could take a case.
    """
    for tail, head in np.ndindex(o.arcs.shape):
        o.arcs[tail, head].cost = np.inf
    used, place = o.walks[0], o.sites[warehouse]
    for node in used:
        node.seen = every_period
    for option in o.options[: o.members[o.members[0].end].end]:
        if option.cost < np.inf:
            _offer(o, option)
            used[option.tail].seen = used[option.head].seen = 1
    count = _list_reshipments(o, warehouse, product)
    for at in o.running[place.first_trip : place.end_running]:
        count = _list_inbound(o, at, product, count)
    add_stock_costs(o, warehouse, product, o.warehouse_options[:count])
    for option in o.warehouse_options[:count]:
        _offer(o, option)


@inlined
def _list(o: Orders, count: int, tail: int, head: int, cost: float, more: int, less: int) -> int:
    _note(o.warehouse_options[count], tail, head, cost, more, less)
    return count + 1


@inlined
def _list_reshipments(o: Orders, warehouse: int, product: int) -> int:
    """The orders stay. Returns how many options there are."""
    outside, pack, days = len(o.items), o.items[0, product].pack, o.ledger[warehouse, product]
    used, count = o.walks[0], ZERO
    for period in range(outside):
        if used[period].seen:
            count = _list(o, count, outside, period, 0.0, NO_TRIP, NO_TRIP)
        if days[period].demand >= pack:
            count = _list(o, count, period, outside, 0.0, NO_TRIP, NO_TRIP)
            # A longer wait is a path, by way of the next period that ships.
            for step in (1, -1):
                for other in range(period + step, outside if step > 0 else -1, step):
                    if used[other].seen or days[other].demand >= pack:
                        count = _list(o, count, period, other, 0.0, NO_TRIP, NO_TRIP)
                    if days[other].demand >= pack:
                        break
    return count


@inlined
def _list_inbound(o: Orders, at: int, product: int, count: int) -> int:
    """After the `count` options that there are. Returns how many there are then."""
    trip, line, outside = o.trips[at], o.lines[at, product], len(o.items)
    pack, days = o.items[0, product].pack, o.ledger[trip.site, product]
    for units in (pack, -pack):
        cost = _price_trip(o, at, trip.site, product, units)
        if cost < np.inf:
            more, less = (at, NO_TRIP) if units > 0 else (NO_TRIP, at)
            count = _list(o, count, outside, outside, cost, more, less)
            for period in range(trip.lands, min((line.expiry + 1) // 2, outside)):
                ships = days[period].demand >= pack
                if ships or (units > 0 and o.walks[0, period].seen):
                    tail, head = (outside, period) if units > 0 else (period, outside)
                    count = _list(o, count, tail, head, cost, more, less)
                if ships and line.expiry >= 2 * outside:
                    break
    return count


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
def update_prices(o: Orders, warehouse: int, product: int) -> None:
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
        middle = (dear + cheap) / 2 if day.demand and -np.inf < cheap < dear else dear
        day.price += (max(middle / o.items[0, product].pack, day.least_price) - day.price) / 2
