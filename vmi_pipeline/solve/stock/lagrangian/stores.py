"""One pass over the stores' products: best orders, what they use, and new shares of each trip."""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.solve.jit.compiled import compiled, inlined
from vmi_pipeline.solve.jit.references import by_reference
from vmi_pipeline.solve.stock.lagrangian.lot_sizing import NO_WAY, Program, best_orders
from vmi_pipeline.solve.stock.lagrangian.relaxation import Relaxation


@by_reference
class Weights(NamedTuple):
    """The part of each store's product in the fixed cost of each trip that it could use."""

    inbound: Floats  # [store, product, warehouse, offer and segment], flat
    outbound: Floats  # [delivery, branch]


@inlined
def _first_weight(r: Relaxation, at: int, lane: int) -> int:
    """There is a weight for each offer of the store's warehouses, and each segment."""
    site_product, first = r.site_products[at], r.site_products[at].first_weight
    for other in range(site_product.first_lane, lane):
        shelf = r.shelves[r.lanes[other], site_product.product]
        first += (shelf.end - shelf.first) * site_product.segments
    return int(first)


@inlined
def _price_lane(r: Relaxation, p: Program, weights: Any, at: int, lane: int) -> None:
    """A unit takes the offer that is cheapest for its segment, of those on hand as it leaves."""
    site_product, count, first = (
        r.site_products[at],
        r.site_products[at].segments,
        _first_weight(r, at, lane),
    )
    shelf = r.shelves[r.lanes[lane], site_product.product]
    lane_prices = p.offered[site_product.product, lane - site_product.first_lane]
    for period in range(len(lane_prices)):
        for segment in range(count + 1):
            lane_prices[period, segment] = NO_WAY
    # Offers that are on hand for the same periods are first compared among themselves.
    offers, alike = r.offers[shelf.first : shelf.end], lane_prices[len(r.items)]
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
                    lane_prices[period, segment] = min(lane_prices[period, segment], least)


@inlined
def _set_prices(r: Relaxation, p: Program, weights: Weights, at: int, branch: int) -> None:
    site_product, count = r.site_products[at], r.site_products[at].segments
    for row in range(site_product.first, site_product.end):
        delivery, step = r.deliveries[row], row - site_product.first
        p.fees[step] = NO_WAY
        if delivery.trip >= 0:
            trip, share = r.trips[delivery.trip], r.shares[branch, delivery.trip]
            item, offered = (
                r.items[trip.period, site_product.product],
                p.offered[site_product.product, trip.lane - site_product.first_lane],
            )
            if offered[trip.period, count] < NO_WAY:
                p.fees[step] = share.charge * weights.outbound[row, branch]
                price = delivery.cost + share.per_kg * item.kg + share.per_m3 * item.m3
                price += r.shipping[trip.source, site_product.product, trip.period].price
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
    site_product, delivery, bounds = r.site_products[at], r.deliveries[row], p.bounds[at]
    chosen, trip = p.chosen[row - site_product.first], r.trips[delivery.trip]
    units = chosen.end - chosen.start + chosen.surplus
    first = _first_weight(r, at, trip.lane)
    for segment in range(site_product.segments):
        low, high = bounds[segment], bounds[segment + 1]
        in_segment = min(chosen.end + delivery.before, high) - max(
            chosen.start + delivery.before, low
        )
        if in_segment > 0:
            units -= in_segment
            taken = _ship(
                r,
                weights,
                delivery.trip,
                site_product.product,
                first + segment,
                site_product.segments,
                float(in_segment),
            )
            place = taken - r.shelves[trip.source, site_product.product].first
            place = first + place * site_product.segments + segment
            offer, old = r.offers[taken], float(weights[place])
            if offer.trip >= 0:
                weights[place] *= 1 + rate * in_segment / (high - low)
                offer.used += old * in_segment
                offer.gained += (weights[place] - old) * (high - low)
    if units:
        _ship(r, weights, delivery.trip, site_product.product, first, 0 * first, float(units))


@inlined
def _plan_product(
    r: Relaxation, p: Program, weights: Weights, at: int, branch: int, taken: bool, rate: float
) -> float:
    """Only the branch that is `taken` draws on the warehouses."""
    site_product = r.site_products[at]
    _set_prices(r, p, weights, at, branch)
    value = best_orders(r, p, at)
    for row in range(
        site_product.first, site_product.end if value < np.inf else site_product.first
    ):
        delivery, chosen = r.deliveries[row], p.chosen[row - site_product.first]
        if delivery.trip >= 0:
            units = chosen.end - chosen.start + chosen.surplus
            if units:
                share, old = r.shares[branch, delivery.trip], float(weights.outbound[row, branch])
                item = r.items[r.trips[delivery.trip].period, site_product.product]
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
            site_product = r.site_products[at]
            for lane in range(site_product.first_lane, site_product.end_lane):
                _price_lane(r, p, weights.inbound, at, lane)
            for branch in range(2):
                taken = branch == store.branch
                if taken or both:
                    r.values[branch, number] += _plan_product(
                        r, p, weights, at, branch, taken, rate
                    )
                for period in range(len(r.items) * taken):
                    chosen = p.chosen[site_product.end - site_product.first + period]
                    weight = (
                        r.closes[at, period].weight * r.items[period, site_product.product].unpriced
                    )
                    lost += (chosen.end - chosen.start) * weight
    return lost


@compiled
def firm_order_cost(r: Relaxation, weights: Any) -> float:
    """What the firm outbound orders cost at their warehouses."""
    value = 0.0
    for firm_order in r.firm_orders:
        trip, none = r.trips[firm_order.trip], 0 * firm_order.trip
        taken = _ship(r, weights, firm_order.trip, firm_order.product, none, none, firm_order.units)
        if taken >= 0:
            price = r.shipping[trip.source, firm_order.product, trip.period].price
            value += firm_order.units * (price + r.offers[taken].price)
    return value


@compiled
def rescale(r: Relaxation, p: Program, weights: Weights, floor: float) -> None:
    """Multiply each weight by its `charge`, keep it over `floor`, and total it in `gained`."""
    for at in range(len(r.site_products)):
        site_product, bounds, place = (
            r.site_products[at],
            p.bounds[at],
            r.site_products[at].first_weight,
        )
        for lane in range(site_product.first_lane, site_product.end_lane):
            shelf = r.shelves[r.lanes[lane], site_product.product]
            for row in range(shelf.first, shelf.end):
                offer = r.offers[row]
                for segment in range(site_product.segments):
                    size = bounds[segment + 1] - bounds[segment]
                    weights.inbound[place] = max(weights.inbound[place] * offer.charge, floor)
                    offer.gained += float(weights.inbound[place]) * size
                    place += 1
        least = (
            floor
            * (bounds[site_product.segments] - bounds[0] + 1)
            * r.items[0, site_product.product].value
        )
        for row in range(site_product.first, site_product.end):
            for branch in range(2 * (r.deliveries[row].trip >= 0)):
                share = r.shares[branch, r.deliveries[row].trip]
                weights.outbound[row, branch] = max(
                    weights.outbound[row, branch] * share.charge, least
                )
                share.gained += weights.outbound[row, branch]
