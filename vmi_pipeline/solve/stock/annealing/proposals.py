"""Which trips to try at a site: a random change, or the best of many by a quick estimate."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import constants, in_any_order, inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.direct_lanes import estimated_transport
from vmi_pipeline.solve.stock.annealing.state import ESTIMATE_WORK, Orders
from vmi_pipeline.solve.stock.annealing.stocks import replay
from vmi_pipeline.solve.stock.annealing.transport import visit_cost

(_ANY,) = constants(-1)
# So many schedules are estimated for each trip that the site could have.
_ESTIMATES = 5
# Estimates vary by this share of a trip's cost, so that the same bad one is not always chosen.
ESTIMATE_NOISE = 0.05


@inlined
def trip_cost_at(o: Orders, site: int) -> float:
    """About what a trip there costs."""
    return visit_cost(o, o.sites[site].first_trip)


@internal
def _some_trip(o: Orders, site: int, wanted: bool, source: int, near: int) -> int:
    """At random, among those `wanted` or not; from `source` and landing `near`, if 0 or more."""
    chosen, count = -1, 0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        trip = o.trips[at]
        fits = (source < 0 or trip.source == source) and (near < 0 or abs(trip.lands - near) <= 2)
        if trip.wanted == wanted and fits and not (wanted and trip.firm):
            count += 1
            chosen = at if below(count) == 0 else chosen
    return chosen


@internal
def propose(o: Orders, site: int) -> None:
    """Vary the `planned` trips: drop, add or move one or two, or change a store's warehouse."""
    place, kind = o.sites[site], np.random.random()
    for at in range(place.first_trip, place.end_trip):
        o.trips[at].wanted = o.trips[at].planned
    if place.is_store and kind < 0.2:
        source = o.trips[place.first_trip + below(place.end_trip - place.first_trip)].source
        odds, afresh = 0.3 + 0.7 * np.random.random(), kind < 0.08
        for at in range(place.first_trip, place.end_trip):
            trip, runs = o.trips[at], False
            for other in range(place.first_trip, place.end_trip):
                runs |= o.trips[other].planned and o.trips[other].lands == trip.lands
            if afresh:
                runs = np.random.random() < odds
            trip.wanted = trip.firm or (trip.source == source and runs)
        return
    for _ in range(1 + (np.random.random() < 0.35)):
        kind, old = np.random.random(), _some_trip(o, site, True, _ANY, _ANY)
        source = o.trips[old].source if old >= 0 and np.random.random() < 0.6 else _ANY
        near = o.trips[old].lands if old >= 0 and kind < 0.75 else _ANY
        new = _some_trip(o, site, False, source, near)
        if old >= 0 and kind < 0.75:
            o.trips[old].wanted = False
        if new >= 0 and (kind > 0.25 or old < 0):
            o.trips[new].wanted = True


@inlined
def _unit_price(o: Orders, at: int, product: int) -> float:
    trip, line = o.trips[at], o.lines[at, product]
    if not trip.inbound:
        return float(line.cost + o.ledger[trip.source, product, trip.period].price)
    run = o.runs[trip.period, trip.source, product]
    return float(line.cost + run.weight * run.soft_penalty_share * (run.made > 0.9 * run.most))


@inlined
def _note_needs(o: Orders, site: int, product: int) -> None:
    """What each period needs beyond the opening stock, and what it costs if no trip brings it."""
    place, periods, lost, lacking = o.sites[site], len(o.items), 0.0, 0.0
    end, place.end_running = place.end_running, place.first_trip
    replay(o, site, product)
    for period in range(periods):
        day, item = o.ledger[site, product, period], o.items[period, product]
        lost, below_safety = lost + day.lost, max(-day.spare, 0.0)
        units = max(lost + below_safety - lacking, 0.0)
        lacking += units
        cost = day.lost * (
            item.short_cost if place.is_store else o.site_products[site, product].weight
        )
        cost += below_safety * item.safety_cost + units * item.value
        column, need = product * periods + period, o.needs[period + 1]
        o.estimates[-2, column], o.estimates[-1, column] = units, cost
        o.estimates[-3, column] = lost + day.most - day.spare - day.safety
        need.kg, need.m3 = need.kg + units * item.kg, need.m3 + units * item.m3
        need.holding += units * day.holding_cost
    place.end_running = end
    replay(o, site, product)


@inlined
def _note_costs(o: Orders, at: int, product: int) -> None:
    """On its last day, a delivery leaves no safety stock, and about half a case to waste."""
    trip, line, periods = o.trips[at], o.lines[at, product], len(o.items)
    trip_costs, price = o.estimates[at - o.sites[trip.site].first_trip], _unit_price(o, at, product)
    for period in range(periods):
        day, item = o.ledger[trip.site, product, period], o.items[period, product]
        column, cost = product * periods + period, np.inf
        if line.step and 2 * trip.lands <= 2 * period < line.expiry:
            cost = o.estimates[-2, column] * price
            if line.expiry == 2 * period + 1:
                cost += day.safety * item.safety_cost
                cost += min(line.step / 2, day.demand) * (price + item.waste_cost)
            price += day.holding_cost
        trip_costs[column] = cost


@internal
def tabulate(o: Orders, site: int) -> None:
    """The last three rows of `estimates` get what may have come, what is needed, and its loss."""
    for need in o.needs:
        need.kg = need.m3 = need.holding = 0.0
    for product in range(o.site_products.shape[1]):
        _note_needs(o, site, product)
        for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
            _note_costs(o, at, product)
    for period in range(len(o.items)):
        need, before = o.needs[period + 1], o.needs[period]
        need.kg, need.m3 = need.kg + before.kg, need.m3 + before.m3
        need.holding += before.holding


@in_any_order
def goods_estimate(o: Orders, site: int) -> float:
    """Each need comes from the wanted trip that is cheapest for it, in any fraction of a case."""
    place, table, cost = o.sites[site], o.estimates, 0.0
    least, unserved = table[-2], table[-1]
    for column in range(len(least)):
        least[column] = unserved[column]
    for at in range(place.first_trip, place.end_trip):
        if o.trips[at].wanted:
            trip_costs = table[at - place.first_trip]
            for column in range(len(least)):
                least[column] = (
                    trip_costs[column] if trip_costs[column] < least[column] else least[column]
                )
    for column in range(len(least)):
        cost += least[column]
    o.work[0] += ESTIMATE_WORK * len(least) * (place.end_trip - place.first_trip)
    return cost


@inlined
def _estimate(o: Orders, site: int) -> float:
    return goods_estimate(o, site) + estimated_transport(o, site)


@internal
def shortlist(o: Orders, site: int, threshold: float) -> bool:
    """Want the best other schedule, if it seems to cost less than `threshold` more."""
    trips, found = o.trips[o.sites[site].first_trip : o.sites[site].end_trip], False
    noise = ESTIMATE_NOISE * trip_cost_at(o, site)
    tabulate(o, site)
    for trip in trips:
        trip.wanted = trip.planned = trip.units > 0
    best = _estimate(o, site) + threshold
    for _ in range(_ESTIMATES * len(trips)):
        propose(o, site)
        is_new = False
        for trip in trips:
            is_new |= trip.wanted != (trip.units > 0)
        cost = _estimate(o, site) - noise * np.random.exponential(1.0) if is_new else np.inf
        if cost < best:
            best, found = cost, True
            for trip in trips:
                trip.planned = trip.wanted
    for trip in trips:
        trip.wanted = trip.planned and found
    return found
