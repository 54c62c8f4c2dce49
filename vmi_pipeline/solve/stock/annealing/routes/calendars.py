"""Putting a store back: on which days and routes, and with what.

Its schedules are estimated against each day's offers, as in Zhao, Archetti, Pham and Vidal (2025).
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, YES, inlined, internal
from vmi_pipeline.solve.stock.annealing.direct_lanes import next_landing
from vmi_pipeline.solve.stock.annealing.proposals import (
    ESTIMATE_NOISE,
    goods_estimate,
    propose,
    tabulate,
    trip_cost_at,
)
from vmi_pipeline.solve.stock.annealing.routes.balancing import balance, route_excess
from vmi_pipeline.solve.stock.annealing.routes.fleet import NONE, Fleet
from vmi_pipeline.solve.stock.annealing.routes.links import lift, move
from vmi_pipeline.solve.stock.annealing.routes.offers import find_offers
from vmi_pipeline.solve.stock.annealing.routes.placing import bulk_of, place, split_cost
from vmi_pipeline.solve.stock.annealing.schedules import fill, release
from vmi_pipeline.solve.stock.annealing.state import FLEET, LIFTED, UNROUTED, Orders

# So many schedules are estimated for each trip that the store could have.
_ESTIMATES = 2
# This often, stops are placed for the least that they must bring, and the rest makes way.
_HOPEFUL = 0.5


@internal
def _limit_by_shelves(o: Orders, site: int) -> None:
    """A delivery cannot bring more than `max_stock` has room for. Notes that room by weight."""
    place, periods, table = o.sites[site], len(o.items), o.estimates
    for need in o.needs:
        need.most_kg = 0.0
    for product in range(o.site_products.shape[1]):
        first, total = product * periods, 0.0
        for period in range(periods):
            total += table[-2, first + period]
        for period in range(periods):
            o.needs[period].most_kg += (
                min(table[-3, first + period], total) * o.items[period, product].kg
            )
        for at in range(place.first_trip, place.end_trip):
            left = table[-3, first + min(o.trips[at].lands, periods - 1)]
            for column in range(first, first + periods * (left < total)):
                units, costs = table[-2, column], table[at - place.first_trip]
                if units > left and costs[column] < np.inf:
                    share = max(left, 0.0) / units if units else 0.0
                    costs[column] = share * costs[column] + (1 - share) * table[-1, column]
                left -= units


@inlined
def _offer_own_vehicles(o: Orders, f: Fleet, at: int, row: int, bulk: float) -> None:
    """A direct lane to a store that other warehouses serve by routes."""
    trip, market, offer = o.trips[at], f.markets[row], f.offers[row, 0]
    fleet = o.limits[FLEET, trip.period, trip.source]
    offer.cost = trip.vehicle_cost + fleet.weight * (fleet.use - trip.vehicles >= fleet.size)
    offer.room = min(trip.capacity, trip.capacity_m3 / max(bulk, 1e-30))
    market.count, market.room, market.weight = 1, np.inf, trip.load_weight


@internal
def _transport_estimate(o: Orders, f: Fleet, site: int, hope: float) -> float:
    """Each wanted trip brings what is needed until the next, unless earlier ones have room.

    Only the share 1 - `hope` of an overload's penalty counts, since other stops may give way.
    """
    place, periods, cost, spare, previous = o.sites[site], len(o.items), 0.0, 0.0, 0
    for at in range(place.first_trip, place.end_trip):
        trip, market = o.trips[at], f.markets[at - place.first_trip]
        if not trip.wanted:
            continue
        first, last = o.needs[min(trip.lands, periods)], o.needs[next_landing(o, at)]
        kg, least, room = last.kg - first.kg, np.inf, 0.0
        earlier = (last.holding - first.holding) / max(kg, 1e-30) * (trip.lands - previous) / 2
        stops = f.stops[at].max_deliveries if trip.is_routed else np.inf
        for offer in f.offers[at - place.first_trip, : market.count]:
            early = min(max(kg - offer.room, 0.0), spare)
            over = max(kg - early - offer.room, 0.0)
            rise = offer.cost + (1 - hope) * market.weight * over
            if over:
                rise = min(rise, split_cost(market, offer, kg - early, stops))
            if rise + early * earlier < least:
                least, room, market.needed = rise + early * earlier, offer.room, kg - early
        cost += trip.order_cost + least + market.bias
        spare, previous = max(min(spare + room - kg, first.most_kg - last.kg), 0.0), trip.lands
    return cost


@internal
def _choose_schedule(o: Orders, f: Fleet, site: int, hope: float, margin: float) -> bool:
    """Want the best, if it seems to cost less than `margin` more. Returns whether it is new."""
    trips, found = o.trips[o.sites[site].first_trip : o.sites[site].end_trip], False
    noise = ESTIMATE_NOISE * trip_cost_at(o, site)
    for trip in trips:
        trip.wanted = trip.planned = trip.units > 0
    best = goods_estimate(o, site) + _transport_estimate(o, f, site, hope) + margin
    for _ in range(_ESTIMATES * len(trips)):
        propose(o, site)
        is_new = False
        for trip in trips:
            is_new |= trip.wanted != (trip.units > 0)
        cost = goods_estimate(o, site) if is_new else np.inf
        if cost < np.inf:
            cost += _transport_estimate(o, f, site, hope) - noise * np.random.exponential(1.0)
        if cost < best:
            best, found = cost, True
            for trip in trips:
                trip.planned = trip.wanted
    for trip in trips:
        trip.wanted = trip.planned
    _transport_estimate(o, f, site, hope)
    return found


@internal
def lift_store(o: Orders, f: Fleet, site: int) -> float:
    rise = 0.0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        if o.trips[at].is_routed and (
            o.trips[at].route >= 0 or o.trips[at].units or f.stops[at].further
        ):
            rise += lift(o, f, at)
    return rise


@internal
def put_back(o: Orders, f: Fleet, site: int, margin: float, period: int, bias: float) -> float:
    """A lifted store, at its warehouses' prices. A trip in `period` seems dearer by `bias`."""
    store, products, rise = o.sites[site], o.site_products.shape[1], 0.0
    tabulate(o, site)
    _limit_by_shelves(o, site)
    bulk, hope = bulk_of(o.needs[-1].kg, o.needs[-1].m3), np.random.random()
    for at in range(store.first_trip, store.end_trip):
        row = at - store.first_trip
        if o.trips[at].is_routed:
            find_offers(o, f, at, row, bulk)
        else:
            _offer_own_vehicles(o, f, at, row, bulk)
        f.markets[row].bias = bias * (o.trips[at].period == period)
    is_new = _choose_schedule(o, f, site, hope, margin)
    if is_new:
        for at in range(store.first_trip, store.end_trip):
            if o.trips[at].is_routed and o.trips[at].wanted and o.trips[at].route != LIFTED:
                rise += move(o, f, at, LIFTED, NONE)
        rise += fill(o, site, YES, NO)
    rise += release(o, site)
    is_hopeful, is_over = np.random.random() < _HOPEFUL, False
    for at in range(store.first_trip, store.end_trip):
        trip, row = o.trips[at], at - store.first_trip
        if trip.is_routed and trip.units:
            rise += place(
                o, f, at, row, min(trip.load, f.markets[row].needed) if is_hopeful else trip.load
            )
            is_over |= route_excess(o, trip.route) > 0
    for product in range(products):
        if is_new or is_over or np.random.random() * products < 1:
            rise += balance(o, site, product)
    for at in range(store.first_trip, store.end_trip):
        trip = o.trips[at]
        if trip.is_routed and not trip.units and trip.route != UNROUTED:
            rise += lift(o, f, at) + move(o, f, at, UNROUTED, NONE)
    return rise
