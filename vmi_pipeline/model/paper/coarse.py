"""Coarse networks, which are small enough to try many choices of runs or of inbound lanes."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask, total_by
from vmi_pipeline.model.common.expressions import Block, Expression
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
    pool, lane, keys = _pools(network, as_one)
    pools = int(pool.max()) + 1
    cost = _least(lane, cost - least[lanes.customer], len(keys))
    vehicles = total_by(lane, lanes.vehicles_for(kg).clip(1), len(keys))
    outbound = replace(
        lanes,
        supplier=keys % sites,
        customer=keys // sites,
        customers=pools,
        order_cost=np.zeros(len(keys)),
        vehicle_cost=np.zeros(len(keys)),
        min_order=np.zeros(len(keys)),
        capacity=(total_by(lane, kg, len(keys)) / vehicles).clip(1e-3),
        capacity_m3=np.full(len(keys), np.inf),
        exists=np.isfinite(cost),
        unit_cost=np.nan_to_num(cost, posinf=0),
        firm=np.full(cost.shape, NOT_FIRM),
    )
    needs, allowances = (total_by(pool, own, pools) for own in (need, network.allowance))
    saved = np.maximum(-_least(pool, -least * (need > 0), pools), 0)
    pooled = replace(network, outbound=outbound, need=needs, allowance=allowances)
    return pooled, saved, float((least * need).sum())


def _pools(network: Network, as_one: bool) -> tuple[Ints, Ints, Ints]:
    """Each store's pool, each lane's pooled lane, and for those, pool * warehouses + warehouse."""
    lanes, sites = network.outbound, len(network.stock)
    served_by = np.zeros((len(network.need), sites), bool)
    served_by[lanes.customer, lanes.supplier] = not as_one
    pool = np.unique(served_by, axis=0, return_inverse=True)[1]
    keys, lane = np.unique(pool[lanes.customer] * sites + lanes.supplier, return_inverse=True)
    return pool, lane, keys


def add_pooled_fleets(model: Block, network: Network) -> None:
    """Estimates the vehicles in the model of this network's pooled stores. It proves nothing.

    A lane that brings a pool a share of any product calls at that share of its stores. A store's
    last vehicle is saved only if its load goes another way, so a large store may split for free.
    """
    lanes, block = network.outbound, model.outbound
    lane, kg = _pools(network, False)[1], (network.need @ network.weight)[lanes.customer]
    vehicles = lanes.vehicles_for(kg).clip(1)
    last_load = (kg - (vehicles - 1) * lanes.capacity) * (vehicles > 1)
    stores, all_vehicles, all_kg, large, last_loads = (
        np.bincount(lane, own).tolist() for own in (None, vehicles, kg, vehicles > 1, last_load)
    )

    @block.Constraint(list(block.in_use))
    def calls(block: Block, at: int) -> Expression:
        return block.vehicles[at] >= stores[at] * block.in_use[at]

    @block.Constraint([at for at in block.in_use if large[at]])
    def last_loads_left(block: Block, at: int) -> Expression:
        left = all_kg[at] * block.in_use[at] - block.load_kg[at]
        saved = all_vehicles[at] * block.in_use[at] - block.vehicles[at]
        return left >= last_loads[at] / large[at] * saved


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
