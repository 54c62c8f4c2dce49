"""Gathering small backorders onto fewer stores, at no cost.

A backlog under every minimum order cannot be sent on its own, so it is lost if its store wants
nothing in the next period.
"""

import numpy as np

from vmi_pipeline.model.common.arrays import pairs
from vmi_pipeline.model.common.network import NOT_FIRM
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.tables.terms import SLACK


def gather_small_backorders(totals: Totals) -> Totals:
    """Deliver such units now, and owe them to a store of the same warehouse that is owed more."""
    network, outbound, own = totals.network, totals.network.outbound, totals.outbound
    flows, store = totals.plan.outbound.copy(), outbound.customer
    owed, may_owe = own.is_owed.sum(axis=1), network.allowance - own.is_owed
    room, above_minimum = (
        own.vehicles * outbound.capacity - own.load,
        own.units - outbound.min_order,
    )
    smallest = np.full(len(owed), np.inf)
    np.minimum.at(smallest, store, outbound.min_order)
    free, used = outbound.firm == NOT_FIRM, own.units > 0
    outlets = [
        np.flatnonzero(used & (outbound.supplier == site)) for site in range(len(outbound.fleet))
    ]

    cells = pairs((flows.backorders > 0) & free & (used & (owed < smallest)[store])[:, None])
    for lane, product in sorted(cells, key=lambda cell: owed[store[cell[0]]]):
        units, others = flows.backorders[lane, product], outlets[outbound.supplier[lane]]
        kg = units * network.weight[product]
        if kg > room[lane] + SLACK or owed[store[lane]] >= smallest[store[lane]]:
            continue
        takers = others[
            (others != lane)
            & (owed[store[others]] >= owed[store[lane]])
            & free[others, product]
            & (outbound.unit_cost[others, product] >= outbound.unit_cost[lane, product])
            & (np.minimum(flows.orders[others, product], above_minimum[others]) >= units)
            & (may_owe[store[others], product] >= units)
        ]
        if len(takers):
            both = np.array([lane, takers[owed[store[takers]].argmax()]])
            sent = np.array([units, -units])
            flows.orders[both, product] += sent
            flows.backorders[both, product] -= sent
            owed[store[both]] -= sent
            may_owe[store[both], product] += sent
            above_minimum[both] += sent
            room[both] -= sent * network.weight[product]
    gathered = Totals(network, Plan(totals.plan.inbound, flows))
    return gathered if gathered.valid and gathered.cost <= totals.cost + SLACK else totals
