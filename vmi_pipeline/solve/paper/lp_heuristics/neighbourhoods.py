"""Choosing which part of a plan to solve again. `size` is about how many orders to open."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.scope import Scope

Random = np.random.Generator
Neighbourhood = Callable[[Totals, float, Random], Scope]


def pick(weights: NDArray[Any], cells: NDArray[Any], size: float, random: Random) -> Mask:
    """Draw by weight until the drawn have `size` cells between them; at least one, if any."""
    order = np.argsort(random.exponential(size=len(weights)) / np.maximum(weights, 1e-300))
    order = order[weights[order] > 0]
    chosen = np.zeros(len(weights), bool)
    chosen[order[: np.searchsorted(cells[order].cumsum(), size) + 1]] = True
    return chosen


def _group(totals: Totals, count: int, random: Random, at_shortfall: bool = False) -> Mask:
    """A warehouse, and others that could serve its stores."""
    outbound = totals.network.outbound
    group, ones = np.zeros(len(outbound.fleet), bool), np.ones(len(outbound.fleet))
    weights = (
        outbound.by_supplier(totals.short.sum(axis=1)[outbound.customer]) if at_shortfall else ones
    )
    for _ in range(count):
        group |= pick((weights + 1e-9) * ~group, ones, 0, random)
        near = outbound.by_customer(group[outbound.supplier] * 1.0) > 0
        weights = outbound.by_supplier(near[outbound.customer] * 1.0) ** 2
    return group


def scope_of(totals: Totals, inbound: Mask, outbound: Mask, stores: Mask, products: Mask) -> Scope:
    network = totals.network
    return Scope(
        inbound[:, None] & products,
        outbound[:, None] & products,
        stores[:, None] & products & (network.need > 0),
        totals.plan,
    )


def _some_products(totals: Totals, lanes: int, size: float, random: Random) -> Mask:
    weights = totals.network.need.sum(axis=0) * (1 + 100 * totals.short.any(axis=0))
    return pick(weights, np.full(len(weights), lanes), size, random)


def _stores_of(
    totals: Totals,
    lanes: Mask,
    products: Mask,
    size: float,
    random: Random,
    at_shortfall: bool = False,
) -> Mask:
    """Stores that these lanes serve, above all those with a close second choice among them."""
    network, outbound = totals.network, totals.network.outbound
    choices = outbound.by_customer(lanes * 1.0)
    served = outbound.by_customer(lanes * (totals.outbound.units > 0) * 1.0)
    trips = outbound.vehicle_cost + 1e-9
    cheapest = np.full(len(choices), np.inf)
    np.minimum.at(cheapest, outbound.customer[lanes], trips[lanes])
    close = (
        outbound.by_customer(lanes * (np.minimum(cheapest[outbound.customer], trips) / trips) ** 4)
        - 1
    )
    weights = (served > 0) * (np.maximum(close, 0) + 0.05 + (served > 1))
    weights += (choices > 0) * totals.short.any(axis=1) * (3 if at_shortfall else 0.5)
    return pick(weights, choices * ((network.need > 0) @ (products * 1.0)), size, random)


def supply_of_warehouses(totals: Totals, size: float, random: Random) -> Scope:
    """Every inbound lane of a few warehouses, and the used lanes of some others."""
    network, inbound = totals.network, totals.network.inbound
    group = _group(totals, int(random.integers(1, 4)), random)
    products = _some_products(totals, int(group[inbound.customer].sum()), 3 * size, random)
    used = totals.inbound.units > 0
    cells = inbound.by_customer(used * (inbound.exists @ (products * 1.0)))
    others = pick(1.0 * ~group, cells, 0.6 * size, random)
    lanes = group[network.outbound.supplier]
    stores = _stores_of(totals, lanes, products, 0.3 * size, random)
    return scope_of(
        totals, group[inbound.customer] | (used & others[inbound.customer]), lanes, stores, products
    )


def stores_between_warehouses(
    totals: Totals, size: float, random: Random, at_shortfall: bool = False
) -> Scope:
    network, inbound = totals.network, totals.network.inbound
    group = _group(totals, int(random.integers(2, 5)), random, at_shortfall)
    supply = group[inbound.customer] & ((totals.inbound.units > 0) | at_shortfall)
    products = _some_products(totals, int(supply.sum()), 3 * size, random)
    lanes = group[network.outbound.supplier]
    return scope_of(
        totals,
        supply,
        lanes,
        _stores_of(totals, lanes, products, size, random, at_shortfall),
        products,
    )


def production_of_products(totals: Totals, size: float, random: Random) -> Scope:
    """A few products on every inbound lane in use, with the stores that are short or late."""
    network, used = totals.network, totals.inbound.units > 0
    weights = network.need.sum(axis=0) ** 0.5 * (1 + 10 * totals.short.any(axis=0))
    products = pick(weights, used @ (network.inbound.exists * 1.0), size, random)
    waiting = (totals.short + totals.outbound.is_owed) @ products
    stores = pick(waiting + 1e-3, np.full(len(waiting), products.sum()), size / 2, random)
    return scope_of(totals, used, totals.outbound.units > 0, stores, products)


def around_shortfall(totals: Totals, size: float, random: Random) -> Scope:
    return stores_between_warehouses(totals, size, random, at_shortfall=True)


def lanes_around(totals: Totals, its_lanes: Mask, stores: Mask) -> tuple[Mask, Mask]:
    """The lanes by which these stores could join or leave a warehouse's `own`, and their supply.

    A lane that can deliver nothing may still owe. Left out, its backorders could not give way.
    """
    network, outbound = totals.network, totals.network.outbound
    elsewhere = outbound.by_customer(totals.outbound.units * ~its_lanes) > 0
    lanes = its_lanes | totals.outbound.carries_or_owes | ~elsewhere[outbound.customer]
    lanes &= stores[outbound.customer]
    feeding = (outbound.by_supplier(lanes * 1.0) > 0)[network.inbound.customer]
    return lanes, feeding & (totals.inbound.units > 0)


def range_of_warehouse(totals: Totals, size: float, random: Random) -> Scope:
    """One more plant for a warehouse that short stores depend on, and stores to take its minimum.

    A small warehouse's own stores cannot fill another minimum order, so large ones must join in.
    """
    network, inbound, outbound = totals.network, totals.network.inbound, totals.network.outbound
    usable, used = network.ceilings.outbound.sum(axis=1) > 0, totals.outbound.units > 0
    short, ones = totals.short.sum(axis=1), np.ones(len(outbound.fleet))
    blame = (short / np.maximum(outbound.by_customer(usable * 1.0), 1))[outbound.customer] * usable
    site = pick(outbound.by_supplier(blame) ** 2 + 1e-9, ones, 0, random)
    its_lanes, cells = site[outbound.supplier] & usable, (network.need > 0).sum(axis=1)
    reach, served = (
        outbound.by_customer(lanes * 1.0) > 0 for lanes in (its_lanes, its_lanes & used)
    )
    stores = pick(reach * (short + served * 1.0), cells, size, random)
    stores |= pick((reach & ~stores) * network.need.sum(axis=1) ** 4, cells, size / 3, random)
    lanes, supply = lanes_around(totals, its_lanes, stores)
    spare = site[inbound.customer] & ~supply
    in_range = inbound.exists[supply & site[inbound.customer]].any(axis=0)
    helps = (network.ceilings.inbound > 0) @ (totals.short[stores].sum(axis=0) * ~in_range + 1e-3)
    supply |= pick(spare * helps**4, np.ones(len(inbound)), 0, random)
    return scope_of(totals, supply, lanes, stores, np.ones(len(network.weight), bool))


def scarce_products(totals: Totals, size: float, random: Random) -> Scope:
    """The stores that want a few scarce products, on the lanes that they already use."""
    network, outbound = totals.network, totals.network.outbound
    wanted = network.need > 0
    lack = totals.short.sum(axis=0)
    excess = (totals.short**2 / np.maximum(network.need, 1)).sum(axis=0) - lack**2 / np.maximum(
        network.need.sum(axis=0), 1
    )
    products = pick(
        (lack > 0) * (np.maximum(excess, 0) + 1e-3) ** 2,
        wanted.sum(axis=0) * 1.0,
        0.5 * size,
        random,
    )
    cells = wanted @ (products * 1.0)
    short = totals.short @ products > 0
    stores = pick(short * 1.0, cells, size / 2, random)
    stores |= pick((cells > 0) * ~stores * 1.0, cells, size - cells[stores].sum(), random)
    used = totals.outbound.units > 0
    lanes = used | (outbound.by_customer(used * 1.0) == 0)[outbound.customer]
    return scope_of(totals, totals.inbound.units > 0, lanes, stores, products)
