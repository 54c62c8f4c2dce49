"""A store's best schedule at its warehouses' prices, kept only if the whole network then gains.

Each warehouse's orders fit its stores' exactly, so any change looks dear until all have adapted.
The warehouses' marginal prices estimate the cost after that, at a fraction of the work.
"""

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, YES, compiled, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.stock.annealing.exchanges import rebalance
from vmi_pipeline.solve.stock.annealing.penalized import ship, undo_to
from vmi_pipeline.solve.stock.annealing.proposals import shortlist, trip_cost_at
from vmi_pipeline.solve.stock.annealing.quantities import nudge, replenish
from vmi_pipeline.solve.stock.annealing.schedules import (
    fill,
    release,
    reschedule,
    stop_run,
)
from vmi_pipeline.solve.stock.annealing.shelf_graph import gather
from vmi_pipeline.solve.stock.annealing.state import Orders

# In trips' costs: by how much a schedule may miss, by the estimates and then at the prices.
_ESTIMATE_SLACK, _PRICE_SLACK = 0.03, 0.15
# Rebalancing a product is expected to save at most this multiple of its cost beyond the prices.
_MOST_SAVING = 1.5
# Estimates do not see every rule, so some of the schedules that are tried are random.
_UNGUIDED = 0.15
# For each product, in a visit.
_NUDGES = 0.2


@internal
def _is_supplier(o: Orders, site: int, at: int) -> bool:
    """Whether it is the first from its warehouse of the site's `planned` trips."""
    for other in range(o.sites[site].first_trip, at):
        if o.trips[other].planned and o.trips[other].source == o.trips[at].source:
            return False
    return bool(o.trips[at].planned)


@internal
def _ship_and_replenish(o: Orders, site: int) -> float:
    """Have the warehouses ship what was ordered at their prices, and replenish them."""
    for product in range(len(o.regrets)):
        o.regrets[product] = 0.0
    for entry in range(1, o.journal[0, 0] + 1):
        at, product, units = o.journal[entry, 0], o.journal[entry, 1], o.journal[entry, 2]
        trip = o.trips[at]
        trip.planned = True
        o.regrets[product] -= units * o.ledger[trip.source, product, trip.period].price
        o.regrets[product] += ship(o, at, product, units)
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        for product in range(len(o.regrets) * _is_supplier(o, site, at)):
            o.regrets[product] += replenish(o, o.trips[at].source, product)
    return float(o.regrets.sum())


@internal
def _adapt(o: Orders, site: int, rise: float, threshold: float) -> float:
    """Rebalance the products with the greatest regrets, until acceptance is decided."""
    hope, slack = 0.0, _PRICE_SLACK * trip_cost_at(o, site)
    for regret in o.regrets:
        hope += max(regret, 0.0)
    while threshold <= rise < threshold + _MOST_SAVING * hope + slack:
        product = int(o.regrets.argmax())
        if not o.regrets[product] > 0:
            break
        hope, o.regrets[product] = hope - o.regrets[product], 0.0
        for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
            if _is_supplier(o, site, at):
                gather(o, o.trips[at].source)
                rise += rebalance(o, o.trips[at].source, product)
    return rise


@internal
def _revisit(o: Orders, site: int, threshold: float) -> None:
    trip_cost = trip_cost_at(o, site)
    if not shortlist(o, site, threshold + _ESTIMATE_SLACK * trip_cost):
        return
    o.journal[0, 0], o.at_prices[0] = 0, True
    rise = fill(o, site, YES, NO) + release(o, site)
    if rise < threshold + _PRICE_SLACK * trip_cost:
        o.at_prices[0] = False
        rise = _adapt(o, site, rise + _ship_and_replenish(o, site), threshold)
    if rise >= threshold:
        undo_to(o, 0)
    o.at_prices[0] = False


@internal
def try_schedule(o: Orders, site: int, threshold: float, guided: bool) -> None:
    if o.sites[site].first_trip == o.sites[site].end_trip:
        return
    if guided and o.sites[site].is_store:
        _revisit(o, site, threshold)
    else:
        reschedule(o, site, threshold, guided)


@compiled
def sweep(o: Orders, temperature: float, guided: bool, first: int, count: int) -> None:
    """Visit so many sites. `temperature` is a share of the cost of each site's trips."""
    products = o.site_products.shape[1]
    for site in range(first, first + count):
        place = o.sites[site]
        if place.first_trip == place.end_trip:
            continue
        trip_cost = temperature * trip_cost_at(o, site)
        for _ in range(max(int(products * _NUDGES), 3)):
            o.journal[0, 0] = 0
            threshold = 1e-9 + 0.1 * trip_cost / products * np.random.exponential(1.0)
            nudge(o, site, below(products), threshold)
        threshold = -1e-9 + trip_cost * np.random.exponential(1.0)
        try_schedule(o, site, threshold, guided and np.random.random() > _UNGUIDED)
        for _ in range(0 if place.is_store else 1 + products // 4):
            period, plant = below(o.runs.shape[0]), below(o.runs.shape[1])
            stop_run(
                o, period, plant, below(products), 0.1 * trip_cost * np.random.exponential(1.0)
            )
