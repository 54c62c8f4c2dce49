"""One pass over every cell: its best orders, what they use, and its new share of each trip."""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.solve.heuristics.compiled import compiled, inlined
from vmi_pipeline.solve.heuristics.references import by_reference
from vmi_pipeline.solve.stock.lagrangian.lot_sizing import NO_WAY, Program, best_orders
from vmi_pipeline.solve.stock.lagrangian.relaxation import Relaxation


@by_reference
class Weights(NamedTuple):
    """Each cell's part in the fixed cost of each trip that it could use."""

    inbound: Any  # by cell, warehouse, offer and segment
    outbound: Any  # by delivery and branch


@inlined
def _first_weight(r: Relaxation, at: int, lane: int) -> int:
    """A cell has a weight for each of its warehouses' offers, and each segment."""
    cell, first = r.cells[at], r.cells[at].first_weight
    for other in range(cell.first_lane, lane):
        shelf = r.shelves[r.lanes[other], cell.product]
        first += (shelf.end - shelf.first) * cell.segments
    return int(first)


@inlined
def _price_lane(r: Relaxation, p: Program, weights: Any, at: int, lane: int) -> None:
    """A unit takes the offer that is cheapest for its segment, of those on hand as it leaves."""
    cell, count, first = r.cells[at], r.cells[at].segments, _first_weight(r, at, lane)
    shelf = r.shelves[r.lanes[lane], cell.product]
    own = p.offered[cell.product, lane - cell.first_lane]
    for period in range(len(own)):
        for segment in range(count + 1):
            own[period, segment] = NO_WAY
    # Offers that are on hand for the same periods are first compared among themselves.
    offers, alike = r.offers[shelf.first : shelf.end], own[len(r.items)]
    for row in range(len(offers)):
        offer, after, parts = offers[row], offers[min(row + 1, len(offers) - 1)], weights[first:]
        price, charge, lands, last = offer.price, offer.charge, offer.lands, offer.last
        for segment in range(count):
            alike[segment] = min(alike[segment], price + charge * parts[segment])
        alike[count], first = min(alike[count], price), first + count
        if row + 1 == len(offers) or after.lands != lands or after.last != last:
            for segment in range(count + 1):
                least, alike[segment] = alike[segment], NO_WAY
                for period in range(max(lands, 0), last + 1):
                    own[period, segment] = min(own[period, segment], least)


@inlined
def _set_prices(r: Relaxation, p: Program, weights: Weights, at: int, branch: int) -> None:
    cell, count = r.cells[at], r.cells[at].segments
    for row in range(cell.first, cell.end):
        delivery, step = r.deliveries[row], row - cell.first
        p.fees[step] = NO_WAY
        if delivery.trip >= 0:
            trip, share = r.trips[delivery.trip], r.shares[branch, delivery.trip]
            item, offered = (
                r.items[trip.period, cell.product],
                p.offered[cell.product, trip.lane - cell.first_lane],
            )
            if offered[trip.period, count] < NO_WAY:
                p.fees[step] = share.charge * weights.outbound[row, branch]
                price = delivery.cost + share.per_kg * item.kg + share.per_m3 * item.m3
                price += r.shipping[trip.source, cell.product, trip.period].price
                for segment in range(count + 1):
                    p.prices[step, segment] = price + offered[trip.period, segment]


@inlined
def _ship(
    r: Relaxation, weights: Any, trip: int, product: int, first: int, stride: int, units: float
) -> int:
    """Take units from the cheapest offer, and return it. A `stride` of 0 pays for no trip."""
    source, period = r.trips[trip].source, r.trips[trip].period
    shelf, best, chosen = r.shelves[source, product], np.inf, -1
    for row in range(shelf.first, shelf.end):
        offer = r.offers[row]
        if offer.lands <= period <= offer.last:
            price = offer.price
            if stride:
                price += offer.charge * weights[first + (row - shelf.first) * stride]
            if price < best:
                best, chosen = price, row
    if chosen >= 0:
        r.offers[chosen].flow += units
        r.shipping[source, product, period].units += units
    return chosen


@inlined
def _book(r: Relaxation, p: Program, weights: Any, at: int, row: int, rate: float) -> None:
    """Whoever uses a trip pays more of it next time: an exponentiated gradient step."""
    cell, delivery, bounds = r.cells[at], r.deliveries[row], p.bounds[at]
    chosen, trip = p.chosen[row - cell.first], r.trips[delivery.trip]
    units = chosen.end - chosen.start + chosen.surplus
    first = _first_weight(r, at, trip.lane)
    for segment in range(cell.segments):
        low, high = bounds[segment], bounds[segment + 1]
        own = min(chosen.end + delivery.before, high) - max(chosen.start + delivery.before, low)
        if own > 0:
            units -= own
            taken = _ship(
                r, weights, delivery.trip, cell.product, first + segment, cell.segments, float(own)
            )
            place = taken - r.shelves[trip.source, cell.product].first
            place = first + place * cell.segments + segment
            offer, old = r.offers[taken], float(weights[place])
            if offer.trip >= 0:
                weights[place] *= 1 + rate * own / (high - low)
                offer.used += old * own
                offer.gained += (weights[place] - old) * (high - low)
    if units:
        _ship(r, weights, delivery.trip, cell.product, first, 0 * first, float(units))


@inlined
def _plan_cell(
    r: Relaxation, p: Program, weights: Weights, at: int, branch: int, taken: bool, rate: float
) -> float:
    """Only the branch that is `taken` draws on the warehouses."""
    cell = r.cells[at]
    _set_prices(r, p, weights, at, branch)
    value = best_orders(r, p, at)
    for row in range(cell.first, cell.end if value < np.inf else cell.first):
        delivery, chosen = r.deliveries[row], p.chosen[row - cell.first]
        if delivery.trip >= 0:
            units = chosen.end - chosen.start + chosen.surplus
            if units:
                share, old = r.shares[branch, delivery.trip], float(weights.outbound[row, branch])
                item = r.items[r.trips[delivery.trip].period, cell.product]
                weights.outbound[row, branch] *= 1 + rate
                share.load += units * item.kg
                share.volume += units * item.m3
                share.used += old
                share.gained += weights.outbound[row, branch] - old
                if taken:
                    _book(r, p, weights.inbound, at, row, rate)
    return value


@compiled
def plan_stores(
    r: Relaxation, p: Program, weights: Weights, first: int, end: int, both: bool, rate: float
) -> float:
    """Add each store's least cost to `values`: in its own branch, and in the other if `both`.

    Returns the demand that is lost and has no `shortfall_cost`.
    """
    lost = 0.0
    for number in range(first, end):
        store = r.stores[number]
        for at in range(store.first, store.end):
            cell = r.cells[at]
            for lane in range(cell.first_lane, cell.end_lane):
                _price_lane(r, p, weights.inbound, at, lane)
            for branch in range(2):
                taken = branch == store.branch
                if taken or both:
                    r.values[branch, number] += _plan_cell(r, p, weights, at, branch, taken, rate)
                for period in range(len(r.items) * taken):
                    chosen = p.chosen[cell.end - cell.first + period]
                    lost += (chosen.end - chosen.start) * r.items[period, cell.product].unpriced
    return lost


@compiled
def keep_promises(r: Relaxation, weights: Any) -> float:
    """What the firm outbound orders cost at their warehouses."""
    value = 0.0
    for promise in r.promises:
        trip, none = r.trips[promise.trip], 0 * promise.trip
        taken = _ship(r, weights, promise.trip, promise.product, none, none, promise.units)
        if taken >= 0:
            price = r.shipping[trip.source, promise.product, trip.period].price
            value += promise.units * (price + r.offers[taken].price)
    return value


@compiled
def rescale(r: Relaxation, p: Program, weights: Weights, floor: float) -> None:
    """Multiply each weight by its `charge`, keep it over `floor`, and total it in `gained`."""
    for at in range(len(r.cells)):
        cell, bounds, place = r.cells[at], p.bounds[at], r.cells[at].first_weight
        for lane in range(cell.first_lane, cell.end_lane):
            shelf = r.shelves[r.lanes[lane], cell.product]
            for row in range(shelf.first, shelf.end):
                offer = r.offers[row]
                for segment in range(cell.segments):
                    size = bounds[segment + 1] - bounds[segment]
                    weights.inbound[place] = max(weights.inbound[place] * offer.charge, floor)
                    offer.gained += float(weights.inbound[place]) * size
                    place += 1
        least = floor * (bounds[cell.segments] - bounds[0] + 1) * r.items[0, cell.product].value
        for row in range(cell.first, cell.end):
            for branch in range(2 * (r.deliveries[row].trip >= 0)):
                share = r.shares[branch, r.deliveries[row].trip]
                weights.outbound[row, branch] = max(
                    weights.outbound[row, branch] * share.charge, least
                )
                share.gained += weights.outbound[row, branch]
