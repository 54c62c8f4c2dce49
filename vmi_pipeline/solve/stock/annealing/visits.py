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
# A smaller regret is a rounding error.
_LEAST_REGRET = 1e-9
# Estimates do not see every rule, so some of the schedules that are tried are random.
_UNGUIDED = 0.15
# For each product, in a visit.
_NUDGES = 0.2


@inlined
def note_supplier(o: Orders, warehouse: int) -> None:
    for known in o.suppliers[1 : o.suppliers[0] + 1]:
        if known == warehouse:
            return
    o.suppliers[0] += 1
    o.suppliers[o.suppliers[0]] = warehouse


@internal
def _ship_and_replenish(o: Orders) -> float:
    """Have the warehouses ship what was ordered at their prices, and replenish them."""
    for product in range(len(o.regrets)):
        o.regrets[product] = 0.0
    for entry in range(1, o.journal[0, 0] + 1):
        at, product, units = o.journal[entry, 0], o.journal[entry, 1], o.journal[entry, 2]
        trip = o.trips[at]
        o.regrets[product] -= units * o.ledger[trip.source, product, trip.period].price
        o.regrets[product] += ship(o, at, product, units)
    for warehouse in o.suppliers[1 : o.suppliers[0] + 1]:
        for product in range(len(o.regrets)):
            o.regrets[product] += replenish(o, warehouse, product)
    return float(o.regrets.sum())


@internal
def _adapt(o: Orders, rise: float, threshold: float, slack: float) -> float:
    """Rebalance the products with the greatest regrets, until acceptance is decided."""
    hope = 0.0
    for regret in o.regrets:
        hope += max(regret, 0.0)
    while threshold <= rise < threshold + _MOST_SAVING * hope + slack:
        product = int(o.regrets.argmax())
        if not o.regrets[product] > _LEAST_REGRET:
            break
        hope, o.regrets[product] = hope - o.regrets[product], 0.0
        for warehouse in o.suppliers[1 : o.suppliers[0] + 1]:
            gather(o, warehouse)
            rise += rebalance(o, warehouse, product)
    return rise


@internal
def settle(o: Orders, rise: float, threshold: float, trip_cost: float) -> bool:
    """End a move that was made at the prices of the noted `suppliers`. Returns whether it stays."""
    slack = _PRICE_SLACK * trip_cost
    if rise < threshold + slack:
        o.at_prices[0] = False
        rise = _adapt(o, rise + _ship_and_replenish(o), threshold, slack)
    if rise >= threshold:
        undo_to(o, 0)
    o.at_prices[0] = False
    return rise < threshold


@internal
def _revisit(o: Orders, site: int, threshold: float) -> None:
    trip_cost = trip_cost_at(o, site)
    if not shortlist(o, site, threshold + _ESTIMATE_SLACK * trip_cost):
        return
    o.journal[0, 0], o.at_prices[0] = 0, True
    rise = fill(o, site, YES, NO) + release(o, site)
    for entry in range(1, o.journal[0, 0] + 1):
        o.trips[o.journal[entry, 0]].planned = True
    o.suppliers[0] = 0
    for at in range(o.sites[site].first_trip, o.sites[site].end_trip):
        if o.trips[at].planned:
            note_supplier(o, o.trips[at].source)
    settle(o, rise, threshold, trip_cost)


@internal
def try_schedule(o: Orders, site: int, threshold: float, guided: bool) -> None:
    """A store on routes changes its schedule only together with them, in `routes/`."""
    if o.sites[site].first_trip == o.sites[site].end_trip or o.sites[site].is_routed:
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
