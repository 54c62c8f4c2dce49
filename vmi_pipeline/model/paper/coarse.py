"""Coarse networks, which are small enough to try many choices of runs or of inbound lanes."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask, total_by
from vmi_pipeline.model.common.network import NOT_FIRM, Echelon, Network


def with_pooled_stores(network: Network, as_one: bool = False) -> tuple[Network, Floats, float]:
    """Stores that have the same warehouses become one, or all do, with a vehicle for each store.

    Also returns what a pool's unit saves at most if it is not sent, and the cost of sending all.
    With those, and with no limit on vehicles, no plan costs less here: see docs/solving.md.
    """
    lanes, need, sites = network.outbound, network.need, len(network.stock)
    kg = (need @ network.weight)[lanes.customer].clip(1e-9)
    per_kg = lanes.order_cost / kg + lanes.vehicle_cost / np.minimum(kg, lanes.capacity)
    cost = np.where(lanes.exists, lanes.unit_cost + np.outer(per_kg, network.weight), np.inf)
    # What a store pays on any lane, beyond its warehouse's cheapest, stays the store's own.
    cheapest = np.nan_to_num(_least(lanes.supplier, cost, sites), posinf=0)[lanes.supplier]
    least = np.nan_to_num(_least(lanes.customer, cost - cheapest, len(need)), posinf=0)
    served_by = np.zeros((len(need), sites), bool)
    served_by[lanes.customer, lanes.supplier] = not as_one
    kinds, pool = np.unique(served_by, axis=0, return_inverse=True)
    keys, lane = np.unique(pool[lanes.customer] * sites + lanes.supplier, return_inverse=True)
    cost = _least(lane, cost - least[lanes.customer], len(keys))
    vehicles = total_by(lane, lanes.vehicles_for(kg).clip(1), len(keys))
    outbound = replace(
        lanes,
        supplier=keys % sites,
        customer=keys // sites,
        customers=len(kinds),
        order_cost=0.0 * keys,
        vehicle_cost=0.0 * keys,
        min_order=0.0 * keys,
        capacity=(total_by(lane, kg, len(keys)) / vehicles).clip(1e-3),
        capacity_m3=np.inf + 0.0 * keys,
        exists=np.isfinite(cost),
        unit_cost=np.nan_to_num(cost, posinf=0),
        firm=np.full(cost.shape, NOT_FIRM),
    )
    needs, allowances = (total_by(pool, own, len(kinds)) for own in (need, network.allowance))
    saved = np.maximum(-_least(pool, -least * (need > 0), len(kinds)), 0)
    pooled = replace(network, outbound=outbound, need=needs, allowance=allowances)
    return pooled, saved, float((least * need).sum())


def _least(group: Ints, values: Floats, groups: int) -> Floats:
    found = np.full((groups, *values.shape[1:]), np.inf)
    np.minimum.at(found, group, values)
    return found


def with_pooled_products(network: Network) -> Network:
    """Products that can take the same inbound lanes become one, with no minimum run."""
    usable, wanted = network.ceilings.inbound > 0, network.need.sum(axis=0) + 1e-9
    _, group = np.unique(usable.T, axis=0, return_inverse=True)
    total = np.eye(group.max() + 1)[group]
    mean = total * wanted[:, None] / (wanted @ total)

    def pooled(lanes: Echelon, exists: Mask) -> Echelon:
        return replace(
            lanes,
            exists=exists @ total > 0,
            unit_cost=lanes.unit_cost @ mean,
            firm=np.full((len(lanes), len(mean.T)), NOT_FIRM),
            backorder_cost=lanes.backorder_cost @ mean,
        )

    return replace(
        network,
        inbound=pooled(network.inbound, usable),
        outbound=pooled(network.outbound, network.outbound.exists),
        **{
            name: getattr(network, name) @ mean for name in ("weight", "volume", "minutes", "price")
        },
        **{name: getattr(network, name) @ total for name in ("stock", "need", "allowance")},
        min_production=0 * network.price @ total,
        max_production=np.minimum(network.max_production, wanted) @ total,
        max_backorder=np.minimum(network.max_backorder, wanted) @ total,
    )
