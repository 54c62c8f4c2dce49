"""A pattern for each store and the inbound flows that supply them, as arrays for compiled code.

The warehouses' balances always hold. Every limit may be broken, at a penalty whose weight adapts.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import NOT_FIRM, Network
from vmi_pipeline.model.common.plan import Flows, Plan
from vmi_pipeline.solve.common.cost_scales import lane_stake
from vmi_pipeline.solve.jit.compiled import constants
from vmi_pipeline.solve.jit.records import records
from vmi_pipeline.solve.jit.references import by_reference
from vmi_pipeline.solve.paper.column_generation.columns import Parts, Patterns, pattern_costs

# What can change at a warehouse for a product, besides the flow on an inbound lane (0 and up).
OWED, UNMET, WANTED_NOW, WANTED_LATE, VEHICLES, NONE = constants(-1, -2, -3, -4, -5, -6)
# The kinds of limit. Each has a row for every plant, warehouse or product.
MINUTES, PLANT_FLEET, STORAGE, BUDGET, FLEET, PLANT_BACKORDERS = constants(*range(6))


@by_reference
class Solution(NamedTuple):
    lanes: Any  # by inbound lane
    cells: Any  # by inbound lane and product
    runs: Any  # by plant and product
    limits: Any  # by kind and site
    goods: Any  # by warehouse and product
    choice: Any  # by store, its pattern
    products: Any
    feeders: Any  # by warehouse: the count of its inbound lanes, then those lanes
    journal: Any  # the changes of the present move; the first row counts them


@by_reference
class Choices(NamedTuple):
    """The patterns. Each `*_start` is where a pattern's, store's or warehouse's entries begin."""

    cost: Any
    store: Any
    entries: Any  # rows of warehouse, product, what changes, and amount
    entry_start: Any
    store_start: Any  # the patterns are in order of store
    at_site: Any  # the patterns that use each warehouse
    site_start: Any
    fleets: Any  # by warehouse, draw and inbound lane: vehicles that the Lagrangian dual favours


def copied(solution: Solution) -> Solution:
    return Solution(*(array.copy() for array in solution))


def choices_of(
    network: Network, patterns: Patterns, fleets: Floats, shortfall_cost: float
) -> Choices:
    """`patterns` are in order of store."""
    supplier, (sites, products) = network.outbound.supplier, network.stock.shape
    at, goods = Parts.positions(network), sites * products
    cell = np.arange(goods).reshape(sites, products)[supplier].ravel()
    rows = np.concatenate([at.orders.ravel(), at.backorders.ravel(), at.vehicles])
    columns = np.concatenate([cell, goods + cell, 2 * goods + supplier * products])
    gather = sp.csr_array((np.ones(len(rows)), (rows, columns)), (Parts.size(network), 3 * goods))
    used = sp.csr_array(patterns.entries @ gather)
    kind, site, product = np.unravel_index(used.indices, (3, sites, products))
    owner = np.arange(len(patterns)).repeat(np.diff(used.indptr))
    uses = np.unique(site * len(patterns) + owner)
    costs = pattern_costs(network)
    costs[at.shortfall] = shortfall_cost
    return Choices(
        patterns.entries @ costs,
        patterns.store.astype(np.int64),
        np.column_stack([site, product, WANTED_NOW - kind, np.rint(used.data)]).astype(np.int64),
        used.indptr.astype(np.int64),
        np.searchsorted(patterns.store, np.arange(len(network.need) + 1)),
        uses % len(patterns),
        np.searchsorted(uses // len(patterns), np.arange(sites + 1)),
        fleets,
    )


def empty_solution(network: Network, unit_weight: float, shortfall_cost: float) -> Solution:
    """No store is served yet. `unit_weight` is the least penalty for a unit over any limit."""
    inbound, outbound = network.inbound, network.outbound
    firm, wanted = np.maximum(inbound.firm, 0), network.need.sum(axis=0)
    price, made = network.price[inbound.supplier], inbound.by_supplier(firm)
    received = inbound.by_customer(firm)

    def per(measure: Floats) -> float:
        return unit_weight / max(float(np.average(measure, weights=wanted)), 1e-9)

    width = max(len(made), *network.stock.shape)
    limits = records((6, width), use=0.0, size=np.inf, weight=0.0, least_weight=0.0)
    trip = lane_stake(network)
    for kind, use, size, weight in (
        (MINUTES, made @ network.minutes, network.available_minutes, per(network.minutes)),
        (PLANT_FLEET, 0, inbound.fleet, 0.1 * trip),
        (STORAGE, received @ network.volume, network.room, per(network.volume)),
        (
            BUDGET,
            inbound.by_customer((firm * price).sum(axis=1)),
            network.budget,
            per(price.max(axis=0)),
        ),
        (FLEET, 0, outbound.fleet, 0.05 * trip),
        (
            PLANT_BACKORDERS,
            0,
            np.where(inbound.by_supplier(inbound.exists) > 0, network.max_backorder, 0).sum(axis=0),
            unit_weight,
        ),
    ):
        rows = limits[kind, : len(size)]
        rows["use"], rows["size"], rows["weight"], rows["least_weight"] = use, size, weight, weight

    count = np.bincount(inbound.customer, minlength=inbound.customers)
    feeders = np.zeros((inbound.customers, count.max() + 1), np.int64)
    for site, lanes_in in enumerate(count):
        feeders[site, : lanes_in + 1] = lanes_in, *np.flatnonzero(inbound.customer == site)
    orderable = (network.ceilings.inbound > 0) & (inbound.firm == NOT_FIRM)
    may_owe = inbound.by_customer(inbound.exists & (network.max_backorder > 0)[inbound.supplier])
    return Solution(
        lanes=records(
            (len(inbound),),
            plant=inbound.supplier,
            site=inbound.customer,
            order_cost=inbound.order_cost,
            vehicle_cost=inbound.vehicle_cost,
            capacity=inbound.capacity,
            minimum=inbound.min_order,
            load=firm @ network.weight,
            units=firm.sum(axis=1, dtype=float),
            fewest=0.0,
            most=np.inf,
            vehicles=0.0,
            cost=0.0,
            load_weight=per(network.weight),
            least_load_weight=per(network.weight),
            minimum_weight=unit_weight,
        ),
        cells=records(
            price.shape, flow=0.0, cost=np.where(orderable, inbound.unit_cost, np.inf), price=price
        ),
        runs=records(
            made.shape,
            made=made,
            least=network.min_production,
            most=network.max_production,
            weight=unit_weight,
        ),
        limits=limits,
        goods=records(
            network.stock.shape,
            now=0.0,
            late=0.0,
            on_hand=network.stock + received,
            firm=received,
            supplied=0.0,
            owed=0.0,
            may_owe=may_owe > 0,
            unmet=0.0,
        ),
        choice=np.full(len(network.need), -1, np.int64),
        products=records(
            wanted.shape,
            kg=network.weight,
            m3=network.volume,
            minutes=network.minutes,
            owed_cost=inbound.backorder_cost,
            unmet_cost=1.2 * shortfall_cost,
            unit_weight=unit_weight,
        ),
        feeders=feeders,
        journal=np.zeros(
            (64 * (len(wanted) + len(inbound)) * max(feeders.shape[1], 4), 4), np.int64
        ),
    )


def plan_of(network: Network, chosen: Patterns, solution: Solution) -> Plan:
    """It is valid if the solution breaks no limit and the plants can share out what they owe."""
    inbound = network.inbound
    orders = np.maximum(inbound.firm, 0) + np.rint(solution.cells["flow"]).astype(np.int32)
    backorders, owed = np.zeros_like(orders), solution.goods["owed"].copy()
    spare = network.max_backorder.copy()
    for lane, (plant, site) in enumerate(zip(inbound.supplier, inbound.customer, strict=True)):
        backorders[lane] = np.minimum(owed[site], spare[plant]) * inbound.exists[lane]
        owed[site] -= backorders[lane]
        spare[plant] -= backorders[lane]
    return Plan(Flows(orders, backorders), chosen.flows(network, np.ones(len(chosen), bool)))
