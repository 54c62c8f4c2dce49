"""The ways to move one case of a product about a warehouse and its stores, as a graph.

A node is a period's shipments, and the last is the outside world. An arc adds a case to one order,
takes one off another, or both; or else the warehouse ships it in another period. Each is priced by
trying it alone. A cycle leaves the warehouse in balance.
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import YES, inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.bookings import try_booking
from vmi_pipeline.solve.stock.annealing.state import (
    NO_TRIP,
    ZERO,
    Option,
    Search,
    period_count,
    running_to,
)
from vmi_pipeline.solve.stock.annealing.trials import add_stock_costs

# An arc moves a case at most this many deliveries earlier or later. Cycles can take it further.
_NEAR = 2


@internal
def gather(search: Search, warehouse: int) -> None:
    """List the stores that a warehouse ships to, or a random sample if there are too many."""
    problem, scratch = search.problem, search.scratch
    served, members = problem.served, scratch.members
    place, count, rows = problem.sites[warehouse], 0, 0
    for turn in range(place.first_served, place.end_served):
        other = turn + below(place.end_served - turn)
        served[turn], served[other] = served[other], served[turn]
        running, trips_from_it = running_to(search, served[turn]), 0
        for at in running:
            trips_from_it += problem.trips[at].source == warehouse
        size = 2 * trips_from_it * (1 + min(len(running) - 1, _NEAR + 1))
        if trips_from_it and rows + size <= len(scratch.options):
            count, rows = count + 1, rows + size
            member = members[count]
            member.site, member.first, member.end = served[turn], rows - size, rows
            if count + 1 == len(members):
                break
    members[0].end = count


@inlined
def _note(option: Option, tail: int, head: int, cost: float, more: int, less: int) -> None:
    option.cost, option.tail, option.head, option.more, option.less = cost, tail, head, more, less


@internal
def _quote(search: Search, warehouse: int, product: int) -> None:
    """Price a case more and a case less at another warehouse of the gathered stores.

    The prices are kept, since that warehouse seldom changes while this one is worked on.
    """
    quotes, outside = search.scratch.quotes[warehouse, product, :], period_count(search)
    for period in range(outside):
        _note(quotes[2 * period], outside, period, 0.0, NO_TRIP, NO_TRIP)
        _note(quotes[2 * period + 1], period, outside, 0.0, NO_TRIP, NO_TRIP)
    add_stock_costs(search, warehouse, product, quotes)
    search.solution.shelves[warehouse, product].is_quoted = True


@inlined
def _price_trip(search: Search, at: int, warehouse: int, product: int, units: int) -> float:
    """The cost of `units` more on a trip, less the stock costs at its store and `warehouse`."""
    problem, solution = search.problem, search.solution
    trip, line = problem.trips[at], problem.lines[at, product]
    if not line.step or units % line.step or solution.units[at, product] + units < 0:
        return np.inf
    cost = try_booking(search, at, product, units)
    if not trip.inbound and trip.source != warehouse:
        if not solution.shelves[trip.source, product].is_quoted:
            _quote(search, trip.source, product)
        cost += search.scratch.quotes[trip.source, product, 2 * trip.period + (units < 0)].cost
    return cost


@inlined
def _node(search: Search, at: int, warehouse: int) -> int:
    return (
        int(search.problem.trips[at].period)
        if at >= 0 and search.problem.trips[at].source == warehouse
        else period_count(search)
    )


@internal
def price_member(search: Search, number: int, warehouse: int, product: int) -> None:
    problem, solution, scratch = search.problem, search.solution, search.scratch
    member, pack = scratch.members[number], problem.items[0, product].pack
    place, row = problem.sites[member.site], member.first
    for position in range(place.first_trip, solution.end_running[member.site]):
        at = solution.running[position]
        scratch.margins[at].adding = _price_trip(search, at, warehouse, product, pack)
        scratch.margins[at].taking = _price_trip(search, at, warehouse, product, -pack)
    for first in range(place.first_trip - 1, solution.end_running[member.site]):
        more = solution.running[first] if first >= place.first_trip else NO_TRIP
        for second in range(place.first_trip - 1, solution.end_running[member.site]):
            less = solution.running[second] if second >= place.first_trip else NO_TRIP
            tail, head = _node(search, more, warehouse), _node(search, less, warehouse)
            cost = scratch.margins[more].adding if more >= 0 else 0.0
            cost += scratch.margins[less].taking if less >= 0 else 0.0
            is_near = min(more, less) < 0 or abs(first - second) <= _NEAR
            if tail != head and is_near and cost < np.inf and row < member.end:
                _note(scratch.options[row], tail, head, cost, more, less)
                scratch.options[row].member, row = number, row + 1
    add_stock_costs(search, member.site, product, scratch.options[member.first : row])
    for unused in range(row, member.end):
        scratch.options[unused].cost = np.inf


@inlined
def _offer(search: Search, option: Option) -> None:
    arc = search.scratch.arcs[option.tail, option.head]
    if option.cost < arc.cost:
        arc.cost, arc.member = option.cost, option.member
        arc.more, arc.less = option.more, option.less


@internal
def build(search: Search, warehouse: int, product: int, every_period: bool) -> None:
    """Set each arc to the cheapest of its stores' options and its warehouse's own.

    Without `every_period`, no arc leads into a period from which no store could take a case.
    """
    scratch = search.scratch
    for tail, head in np.ndindex(scratch.arcs.shape):
        scratch.arcs[tail, head].cost = np.inf
    used = scratch.walks[0, :]
    for node in used:
        node.seen = every_period
    for option in scratch.options[: scratch.members[scratch.members[0].end].end]:
        if option.cost < np.inf:
            _offer(search, option)
            used[option.tail].seen = used[option.head].seen = 1
    count = _list_reshipments(search, warehouse, product)
    for at in running_to(search, warehouse):
        count = _list_inbound(search, at, product, count)
    add_stock_costs(search, warehouse, product, scratch.warehouse_options[:count])
    for option in scratch.warehouse_options[:count]:
        _offer(search, option)


@inlined
def _list(
    search: Search, count: int, tail: int, head: int, cost: float, more: int, less: int
) -> int:
    _note(search.scratch.warehouse_options[count], tail, head, cost, more, less)
    return count + 1


@inlined
def _list_reshipments(search: Search, warehouse: int, product: int) -> int:
    """List the ways to ship a case in another period with no new order. Returns their count."""
    outside, pack = period_count(search), search.problem.items[0, product].pack
    days = search.solution.days[warehouse, product, :]
    used, count = search.scratch.walks[0, :], ZERO
    for period in range(outside):
        if used[period].seen:
            count = _list(search, count, outside, period, 0.0, NO_TRIP, NO_TRIP)
        if days[period].demand >= pack:
            count = _list(search, count, period, outside, 0.0, NO_TRIP, NO_TRIP)
            # A longer wait is a path, by way of the next period that ships.
            for step in (1, -1):
                for other in range(period + step, outside if step > 0 else -1, step):
                    if used[other].seen or days[other].demand >= pack:
                        count = _list(search, count, period, other, 0.0, NO_TRIP, NO_TRIP)
                    if days[other].demand >= pack:
                        break
    return count


@inlined
def _list_inbound(search: Search, at: int, product: int, count: int) -> int:
    """List a case more and less on an inbound trip, from row `count` on. Returns the new count."""
    trip, line = search.problem.trips[at], search.problem.lines[at, product]
    outside = period_count(search)
    pack, days = search.problem.items[0, product].pack, search.solution.days[trip.site, product, :]
    for units in (pack, -pack):
        cost = _price_trip(search, at, trip.site, product, units)
        if cost < np.inf:
            more, less = (at, NO_TRIP) if units > 0 else (NO_TRIP, at)
            count = _list(search, count, outside, outside, cost, more, less)
            for period in range(trip.lands, min((line.expiry + 1) // 2, outside)):
                ships = days[period].demand >= pack
                if ships or (units > 0 and search.scratch.walks[0, period].seen):
                    tail, head = (outside, period) if units > 0 else (period, outside)
                    count = _list(search, count, tail, head, cost, more, less)
                if ships and line.expiry >= 2 * outside:
                    break
    return count


@internal
def negative_cycle(search: Search, tolerance: float) -> tuple[int, int]:
    """Find a cycle of negative cost by Bellman and Ford's method.

    Returns a range of `walks[0]` whose `seen` fields hold its nodes in reverse. It is empty if
    there is no such cycle.
    """
    nodes, walks, last = len(search.scratch.arcs), search.scratch.walks, 0
    for node in walks[0, :]:
        node.cost = 0.0
    for length in range(1, nodes + 1):
        last, least = -1, np.inf
        for head in range(nodes):
            best, previous = walks[length - 1, head].cost, -1
            for tail in range(nodes):
                cost = (
                    walks[length - 1, tail].cost + search.scratch.arcs[tail, head].cost + tolerance
                )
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
def update_prices(search: Search, warehouse: int, product: int) -> None:
    """Move each period's price towards the middle of what a case more costs and one less saves."""
    problem, scratch = search.problem, search.scratch
    build(search, warehouse, product, YES)
    outside, getting, giving = period_count(search), scratch.walks[0, :], scratch.walks[1, :]
    for node in range(outside):
        getting[node].cost = scratch.arcs[outside, node].cost
        giving[node].cost = scratch.arcs[node, outside].cost
    for _ in range(outside):
        for tail, head in np.ndindex(outside, outside):
            cost = scratch.arcs[tail, head].cost
            getting[head].cost = min(getting[head].cost, getting[tail].cost + cost)
            giving[tail].cost = min(giving[tail].cost, cost + giving[head].cost)
    for period in range(outside):
        day, dear = search.solution.days[warehouse, product, period], getting[period].cost
        cheap = -giving[period].cost
        middle = (dear + cheap) / 2 if day.demand and -np.inf < cheap < dear else dear
        least = problem.days[warehouse, product, period].least_price
        day.price += (max(middle / problem.items[0, product].pack, least) - day.price) / 2
