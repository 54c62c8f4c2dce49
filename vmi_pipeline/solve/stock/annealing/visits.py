"""A store's best schedule at its warehouses' prices, kept only if the whole network then gains.

Each warehouse's orders fit its stores' exactly, so any change looks dear until all have adapted.
The warehouses' marginal prices estimate the cost after that, at a fraction of the work.
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, YES, compiled, inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.exchanges import rebalance
from vmi_pipeline.solve.stock.annealing.penalized import ship, undo_to
from vmi_pipeline.solve.stock.annealing.proposals import shortlist, trip_cost_at
from vmi_pipeline.solve.stock.annealing.quantities import nudge, replenish
from vmi_pipeline.solve.stock.annealing.schedules import fill, release, reschedule, stop_run
from vmi_pipeline.solve.stock.annealing.shelf_graph import gather
from vmi_pipeline.solve.stock.annealing.state import Search, product_count, trips_to

# By how many trips' cost a schedule may miss acceptance and still be tried: first by the estimates,
# and then at the warehouses' prices.
_ESTIMATE_SLACK, _PRICE_SLACK = 0.03, 0.15
# Rebalancing a product is expected to save at most this multiple of its cost beyond the prices.
_MOST_SAVING = 1.5
# A smaller regret is a rounding error.
_LEAST_REGRET = 1e-9
# Estimates do not see every rule, so some of the schedules that are tried are random.
_UNGUIDED = 0.15
# A visit to a site tries this many small changes for each product.
_NUDGES = 0.2


@inlined
def note_supplier(search: Search, warehouse: int) -> None:
    scratch = search.scratch
    for known in scratch.suppliers[1 : scratch.suppliers[0] + 1]:
        if known == warehouse:
            return
    scratch.suppliers[0] += 1
    scratch.suppliers[scratch.suppliers[0]] = warehouse


@internal
def _ship_and_replenish(search: Search) -> float:
    """Have the warehouses ship what was ordered at their prices, and replenish them."""
    solution, scratch = search.solution, search.scratch
    for product in range(len(scratch.regrets)):
        scratch.regrets[product] = 0.0
    for entry in range(1, solution.journal[0, 0] + 1):
        at, product = solution.journal[entry, 0], solution.journal[entry, 1]
        units = solution.journal[entry, 2]
        trip = search.problem.trips[at]
        scratch.regrets[product] -= units * solution.days[trip.source, product, trip.period].price
        scratch.regrets[product] += ship(search, at, product, units)
    for warehouse in scratch.suppliers[1 : scratch.suppliers[0] + 1]:
        for product in range(len(scratch.regrets)):
            scratch.regrets[product] += replenish(search, warehouse, product)
    return float(scratch.regrets.sum())


@internal
def _adapt(search: Search, rise: float, threshold: float, slack: float) -> float:
    """Rebalance the products with the greatest regrets, until acceptance is decided."""
    scratch = search.scratch
    hope = 0.0
    for regret in scratch.regrets:
        hope += max(regret, 0.0)
    while threshold <= rise < threshold + _MOST_SAVING * hope + slack:
        product = int(scratch.regrets.argmax())
        if not scratch.regrets[product] > _LEAST_REGRET:
            break
        hope, scratch.regrets[product] = hope - scratch.regrets[product], 0.0
        for warehouse in scratch.suppliers[1 : scratch.suppliers[0] + 1]:
            gather(search, warehouse)
            rise += rebalance(search, warehouse, product)
    return rise


@internal
def settle(search: Search, rise: float, threshold: float, trip_cost: float) -> bool:
    """End a move that was made at the prices of the noted `suppliers`. Returns whether it stays."""
    slack = _PRICE_SLACK * trip_cost
    if rise < threshold + slack:
        search.scratch.at_prices[0] = False
        rise = _adapt(search, rise + _ship_and_replenish(search), threshold, slack)
    if rise >= threshold:
        undo_to(search, 0)
    search.scratch.at_prices[0] = False
    return rise < threshold


@internal
def _revisit(search: Search, site: int, threshold: float) -> None:
    solution, scratch = search.solution, search.scratch
    trip_cost = trip_cost_at(search, site)
    if not shortlist(search, site, threshold + _ESTIMATE_SLACK * trip_cost):
        return
    solution.journal[0, 0], scratch.at_prices[0] = 0, True
    rise = fill(search, site, YES, NO) + release(search, site)
    for entry in range(1, solution.journal[0, 0] + 1):
        solution.cargoes[solution.journal[entry, 0]].planned = True
    scratch.suppliers[0] = 0
    for at in trips_to(search, site):
        if solution.cargoes[at].planned:
            note_supplier(search, search.problem.trips[at].source)
    settle(search, rise, threshold, trip_cost)


@internal
def try_schedule(search: Search, site: int, threshold: float, guided: bool) -> None:
    """Try another schedule for a site. Stores on routes are left to the moves in `routes/`."""
    problem = search.problem
    if (
        problem.sites[site].first_trip == problem.sites[site].end_trip
        or problem.sites[site].is_routed
    ):
        return
    if guided and problem.sites[site].is_store:
        _revisit(search, site, threshold)
    else:
        reschedule(search, site, threshold, guided)


@compiled
def sweep(search: Search, temperature: float, guided: bool, first: int, count: int) -> None:
    """Visit so many sites. `temperature` is a share of the cost of each site's trips."""
    products = product_count(search)
    for site in range(first, first + count):
        place = search.problem.sites[site]
        if place.first_trip == place.end_trip:
            continue
        trip_cost = temperature * trip_cost_at(search, site)
        for _ in range(max(int(products * _NUDGES), 3)):
            search.solution.journal[0, 0] = 0
            threshold = 1e-9 + 0.1 * trip_cost / products * np.random.exponential(1.0)
            nudge(search, site, below(products), threshold)
        threshold = -1e-9 + trip_cost * np.random.exponential(1.0)
        try_schedule(search, site, threshold, guided and np.random.random() > _UNGUIDED)
        for _ in range(0 if place.is_store else 1 + products // 4):
            period, plant = below(search.problem.runs.shape[0]), below(search.problem.runs.shape[1])
            stop_run(
                search, period, plant, below(products), 0.1 * trip_cost * np.random.exponential(1.0)
            )
