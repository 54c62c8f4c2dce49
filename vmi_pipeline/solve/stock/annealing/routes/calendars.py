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
from vmi_pipeline.solve.stock.annealing.state import (
    FLEET,
    LIFTED,
    UNROUTED,
    Search,
    cargoes_to,
    period_count,
    product_count,
    trips_to,
)

# So many schedules are estimated for each trip that the store could have.
_ESTIMATES = 2
# In this share of the moves, stops are placed for the least that they must bring. The rest of the
# load then goes wherever there is room.
_HOPEFUL = 0.5


@internal
def _limit_by_shelves(search: Search, site: int) -> None:
    """A delivery cannot bring more than `max_stock` has room for. Notes that room by weight."""
    problem, scratch = search.problem, search.scratch
    place, periods, table = problem.sites[site], period_count(search), scratch.estimates
    for need in scratch.needs:
        need.most_kg = 0.0
    for product in range(product_count(search)):
        first, total = product * periods, 0.0
        for period in range(periods):
            total += table[-2, first + period]
        for period in range(periods):
            scratch.needs[period].most_kg += (
                min(table[-3, first + period], total) * problem.items[period, product].kg
            )
        for at in trips_to(search, site):
            left = table[-3, first + min(problem.trips[at].lands, periods - 1)]
            for column in range(first, first + periods * (left < total)):
                units, costs = table[-2, column], table[at - place.first_trip]
                if units > left and costs[column] < np.inf:
                    share = max(left, 0.0) / units if units else 0.0
                    costs[column] = share * costs[column] + (1 - share) * table[-1, column]
                left -= units


@inlined
def _offer_own_vehicles(search: Search, fleet: Fleet, at: int, row: int, bulk: float) -> None:
    """Make the offer of a direct lane, for a store that other warehouses serve by routes."""
    problem, solution = search.problem, search.solution
    trip, market, offer = problem.trips[at], fleet.markets[row], fleet.offers[row, 0]
    fleet = problem.limits[FLEET, trip.period, trip.source]
    offer.cost = trip.vehicle_cost + search.penalties.limits[
        FLEET, trip.period, trip.source
    ].weight * (
        solution.usage[FLEET, trip.period, trip.source].use - solution.cargoes[at].vehicles
        >= fleet.size
    )
    offer.room = min(trip.capacity, trip.capacity_m3 / max(bulk, 1e-30))
    market.count, market.room, market.weight = 1, np.inf, search.penalties.overloads[at].weight


@internal
def _transport_estimate(search: Search, fleet: Fleet, site: int, hope: float) -> float:
    """Each wanted trip brings what is needed until the next, unless earlier ones have room.

    Only the share 1 - `hope` of an overload's penalty counts, since other stops may give way.
    """
    problem, scratch = search.problem, search.scratch
    place, periods, cost, spare, previous = problem.sites[site], period_count(search), 0.0, 0.0, 0
    for at in trips_to(search, site):
        trip, market = problem.trips[at], fleet.markets[at - place.first_trip]
        if not search.solution.cargoes[at].wanted:
            continue
        first = scratch.needs[min(trip.lands, periods)]
        last = scratch.needs[next_landing(search, at)]
        kg, least, room = last.kg - first.kg, np.inf, 0.0
        earlier = (last.holding - first.holding) / max(kg, 1e-30) * (trip.lands - previous) / 2
        stops = fleet.stops[at].max_deliveries if trip.is_routed else np.inf
        for offer in fleet.offers[at - place.first_trip, : market.count]:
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
def _choose_schedule(search: Search, fleet: Fleet, site: int, hope: float, margin: float) -> bool:
    """Mark the best schedule as `wanted`, if it seems to cost under `margin` more.

    Returns whether it differs from the present one.
    """
    cargoes, found = cargoes_to(search, site), False
    noise = ESTIMATE_NOISE * trip_cost_at(search, site)
    for cargo in cargoes:
        cargo.wanted = cargo.planned = cargo.units > 0
    best = goods_estimate(search, site) + _transport_estimate(search, fleet, site, hope) + margin
    for _ in range(_ESTIMATES * len(cargoes)):
        propose(search, site)
        is_new = False
        for cargo in cargoes:
            is_new |= cargo.wanted != (cargo.units > 0)
        cost = goods_estimate(search, site) if is_new else np.inf
        if cost < np.inf:
            cost += _transport_estimate(search, fleet, site, hope) - noise * np.random.exponential(
                1.0
            )
        if cost < best:
            best, found = cost, True
            for cargo in cargoes:
                cargo.planned = cargo.wanted
    for cargo in cargoes:
        cargo.wanted = cargo.planned
    _transport_estimate(search, fleet, site, hope)
    return found


@internal
def lift_store(search: Search, fleet: Fleet, site: int) -> float:
    rise = 0.0
    for at in trips_to(search, site):
        if search.problem.trips[at].is_routed and (
            search.solution.cargoes[at].route >= 0
            or search.solution.cargoes[at].units
            or fleet.stops[at].further
        ):
            rise += lift(search, fleet, at)
    return rise


@internal
def put_back(
    search: Search, fleet: Fleet, site: int, margin: float, period: int, bias: float
) -> float:
    """Give a lifted store its days, stops and orders, at its warehouses' prices.

    A trip in `period` counts as dearer by `bias`.
    """
    problem, solution, scratch = search.problem, search.solution, search.scratch
    store, products, rise = problem.sites[site], product_count(search), 0.0
    tabulate(search, site)
    _limit_by_shelves(search, site)
    bulk, hope = bulk_of(scratch.needs[-1].kg, scratch.needs[-1].m3), np.random.random()
    for at in trips_to(search, site):
        row = at - store.first_trip
        if problem.trips[at].is_routed:
            find_offers(search, fleet, at, row, bulk)
        else:
            _offer_own_vehicles(search, fleet, at, row, bulk)
        fleet.markets[row].bias = bias * (problem.trips[at].period == period)
    is_new = _choose_schedule(search, fleet, site, hope, margin)
    if is_new:
        for at in trips_to(search, site):
            if (
                problem.trips[at].is_routed
                and solution.cargoes[at].wanted
                and solution.cargoes[at].route != LIFTED
            ):
                rise += move(search, fleet, at, LIFTED, NONE)
        rise += fill(search, site, YES, NO)
    rise += release(search, site)
    is_hopeful, is_over = np.random.random() < _HOPEFUL, False
    for at in trips_to(search, site):
        cargo, trip, row = solution.cargoes[at], problem.trips[at], at - store.first_trip
        if trip.is_routed and cargo.units:
            rise += place(
                search,
                fleet,
                at,
                row,
                min(cargo.load, fleet.markets[row].needed) if is_hopeful else cargo.load,
            )
            is_over |= route_excess(search, cargo.route) > 0
    for product in range(products):
        if is_new or is_over or np.random.random() * products < 1:
            rise += balance(search, site, product)
    for at in trips_to(search, site):
        cargo, trip = solution.cargoes[at], problem.trips[at]
        if trip.is_routed and not cargo.units and cargo.route != UNROUTED:
            rise += lift(search, fleet, at) + move(search, fleet, at, UNROUTED, NONE)
    return rise
