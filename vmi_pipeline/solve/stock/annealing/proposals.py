"""Which trips to try at a site: a random change, or the best of many by a quick estimate."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, constants, in_any_order, inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.direct_lanes import estimated_transport
from vmi_pipeline.solve.stock.annealing.silos import use_materials
from vmi_pipeline.solve.stock.annealing.state import (
    ESTIMATE_WORK,
    ZERO,
    Search,
    cargoes_to,
    period_count,
    product_count,
    trips_to,
)
from vmi_pipeline.solve.stock.annealing.stocks import replay
from vmi_pipeline.solve.stock.annealing.transport import visit_cost

(_ANY,) = constants(-1)
# So many schedules are estimated for each trip that the site could have.
_ESTIMATES = 5
# Estimates vary by this share of a trip's cost, so that the same bad one is not always chosen.
ESTIMATE_NOISE = 0.05


@inlined
def trip_cost_at(search: Search, site: int) -> float:
    """About what a trip there costs."""
    return visit_cost(search, search.problem.sites[site].first_trip)


@internal
def _some_trip(search: Search, site: int, wanted: bool, source: int, near: int) -> int:
    """At random, among those `wanted` or not; from `source` and landing `near`, if 0 or more."""
    chosen, count = -1, 0
    for at in trips_to(search, site):
        trip = search.problem.trips[at]
        fits = (source < 0 or trip.source == source) and (near < 0 or abs(trip.lands - near) <= 2)
        if search.solution.cargoes[at].wanted == wanted and fits and not (wanted and trip.firm):
            count += 1
            chosen = at if below(count) == 0 else chosen
    return chosen


@internal
def propose(search: Search, site: int) -> None:
    """Vary the `planned` trips: drop, add or move one or two, or change a store's warehouse."""
    problem, solution = search.problem, search.solution
    place, kind = problem.sites[site], np.random.random()
    for at in trips_to(search, site):
        solution.cargoes[at].wanted = solution.cargoes[at].planned
    if place.is_store and kind < 0.2:
        source = problem.trips[place.first_trip + below(place.end_trip - place.first_trip)].source
        odds, afresh = 0.3 + 0.7 * np.random.random(), kind < 0.08
        for at in trips_to(search, site):
            trip, runs = problem.trips[at], False
            for other in trips_to(search, site):
                runs |= solution.cargoes[other].planned and problem.trips[other].lands == trip.lands
            if afresh:
                runs = np.random.random() < odds
            solution.cargoes[at].wanted = trip.firm or (trip.source == source and runs)
        return
    for _ in range(1 + (np.random.random() < 0.35)):
        kind, old = np.random.random(), _some_trip(search, site, True, _ANY, _ANY)
        source = problem.trips[old].source if old >= 0 and np.random.random() < 0.6 else _ANY
        near = problem.trips[old].lands if old >= 0 and kind < 0.75 else _ANY
        new = _some_trip(search, site, False, source, near)
        if old >= 0 and kind < 0.75:
            solution.cargoes[old].wanted = False
        if new >= 0 and (kind > 0.25 or old < 0):
            solution.cargoes[new].wanted = True


@inlined
def _unit_price(search: Search, at: int, product: int) -> float:
    problem, solution = search.problem, search.solution
    trip, line = problem.trips[at], problem.lines[at, product]
    if not trip.inbound:
        return float(line.cost + solution.days[trip.source, product, trip.period].price)
    run = trip.period, trip.source, product
    is_nearly_full = float(solution.made[run]) > 0.9 * problem.runs[run].most
    penalty = search.penalties.runs[run]
    step = max(line.step, 1)
    materials = use_materials(search, trip.period, trip.source, product, step + ZERO, NO) / step
    return float(line.cost + materials + penalty.weight * penalty.soft_share * is_nearly_full)


@inlined
def _note_needs(search: Search, site: int, product: int) -> None:
    """What each period needs beyond the opening stock, and what it costs if no trip brings it."""
    problem, solution, scratch = search.problem, search.solution, search.scratch
    place, periods, lost, lacking = problem.sites[site], period_count(search), 0.0, 0.0
    end, solution.end_running[site] = solution.end_running[site], place.first_trip
    replay(search, site, product)
    for period in range(periods):
        day, terms = solution.days[site, product, period], problem.days[site, product, period]
        item = problem.items[period, product]
        lost, below_safety = lost + day.lost, max(-day.spare, 0.0)
        units = max(lost + below_safety - lacking, 0.0)
        lacking += units
        cost = day.lost * (
            search.penalties.lost[period, product] * terms.priority
            if place.is_store
            else search.penalties.shelves[site, product].weight
        )
        cost += below_safety * terms.safety_cost + units * item.value
        column, need = product * periods + period, scratch.needs[period + 1]
        scratch.estimates[-2, column], scratch.estimates[-1, column] = units, cost
        scratch.estimates[-3, column] = lost + terms.most - day.spare - terms.safety
        need.kg, need.m3 = need.kg + units * item.kg, need.m3 + units * item.m3
        need.holding += units * terms.holding_cost
    solution.end_running[site] = end
    replay(search, site, product)


@inlined
def _note_costs(search: Search, at: int, product: int) -> None:
    """On its last day, a delivery leaves no safety stock, and about half a case to waste."""
    problem, scratch = search.problem, search.scratch
    trip, line, periods = problem.trips[at], problem.lines[at, product], period_count(search)
    trip_costs = scratch.estimates[at - problem.sites[trip.site].first_trip]
    price = _unit_price(search, at, product)
    for period in range(periods):
        terms = problem.days[trip.site, product, period]
        day, item = search.solution.days[trip.site, product, period], problem.items[period, product]
        column, cost = product * periods + period, np.inf
        if line.step and 2 * trip.lands <= 2 * period < line.expiry:
            cost = scratch.estimates[-2, column] * price
            if line.expiry == 2 * period + 1:
                cost += terms.safety * terms.safety_cost
                cost += min(line.step / 2, day.demand) * (price + item.waste_cost)
            price += terms.holding_cost
        trip_costs[column] = cost


@internal
def tabulate(search: Search, site: int) -> None:
    """Fill `estimates` for a site: a row of costs for each trip, and three rows more.

    Those hold what the shelf has room for, the units that it needs, and the cost of going without
    them.
    """
    for need in search.scratch.needs:
        need.kg = need.m3 = need.holding = 0.0
    for product in range(product_count(search)):
        _note_needs(search, site, product)
        for at in trips_to(search, site):
            _note_costs(search, at, product)
    for period in range(period_count(search)):
        need, before = search.scratch.needs[period + 1], search.scratch.needs[period]
        need.kg, need.m3 = need.kg + before.kg, need.m3 + before.m3
        need.holding += before.holding


@in_any_order
def goods_estimate(search: Search, site: int) -> float:
    """Each need comes from the wanted trip that is cheapest for it, in any fraction of a case."""
    place, table, cost = search.problem.sites[site], search.scratch.estimates, 0.0
    least, unserved = table[-2], table[-1]
    for column in range(len(least)):
        least[column] = unserved[column]
    for at in trips_to(search, site):
        if search.solution.cargoes[at].wanted:
            trip_costs = table[at - place.first_trip]
            for column in range(len(least)):
                least[column] = (
                    trip_costs[column] if trip_costs[column] < least[column] else least[column]
                )
    for column in range(len(least)):
        cost += least[column]
    search.scratch.work[0] += ESTIMATE_WORK * len(least) * (place.end_trip - place.first_trip)
    return cost


@inlined
def _estimate(search: Search, site: int) -> float:
    return goods_estimate(search, site) + estimated_transport(search, site)


@internal
def shortlist(search: Search, site: int, threshold: float) -> bool:
    """Mark the best other schedule as `wanted`, if it seems to cost under `threshold` more."""
    cargoes, found = cargoes_to(search, site), False
    noise = ESTIMATE_NOISE * trip_cost_at(search, site)
    tabulate(search, site)
    for cargo in cargoes:
        cargo.wanted = cargo.planned = cargo.units > 0
    best = _estimate(search, site) + threshold
    for _ in range(_ESTIMATES * len(cargoes)):
        propose(search, site)
        is_new = False
        for cargo in cargoes:
            is_new |= cargo.wanted != (cargo.units > 0)
        cost = _estimate(search, site) - noise * np.random.exponential(1.0) if is_new else np.inf
        if cost < best:
            best, found = cost, True
            for cargo in cargoes:
                cargo.planned = cargo.wanted
    for cargo in cargoes:
        cargo.wanted = cargo.planned and found
    return found
