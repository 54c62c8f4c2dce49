"""Inequalities that cut off fractional solutions and no plan. docs/solving.md proves each."""

import math

import numpy as np
import pyomo.environ as pyo

from vmi_pipeline.model.common.expressions import Block, Expression, total, weighted
from vmi_pipeline.model.paper.covers import find_covers
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.transport.direct_milp import add_vehicle_cuts, vehicles_and_remainder
from vmi_pipeline.tables.terms import SLACK

# A cut whose last vehicle is nearly empty divides by almost nothing, and gains nothing.
_LEAST_OVERHANG = 1e-4


def add_cuts(model: Block, layout: Layout) -> None:
    add_vehicle_cuts(model.inbound, layout.inbound)
    add_vehicle_cuts(model.outbound, layout.outbound)
    add_store_rounding(model, layout)
    if layout.scope.stores_outside or layout.fixed.inbound.units.sum() == 0:
        add_inbound_rounding(model, layout)
        if not layout.elastic:
            add_run_covers(model, layout)


def add_store_rounding(model: Block, layout: Layout) -> None:
    """A store needs ⌈load / capacity⌉ vehicles, unless the overhang is late or short."""
    side, weight = layout.outbound, layout.network.weight
    lanes = side.lanes_by(side.echelon.customer)

    @model.Constraint(list(lanes))
    def store_vehicles(model: Block, retailer: int) -> Expression:
        products = np.flatnonzero(
            layout.scope.demands[retailer] & (layout.network.need[retailer] > 0)
        )
        keys = [(retailer, product) for product in products.tolist()]
        load = layout.fixed.short[retailer, products] @ weight[products]
        load += side.fixed.load[lanes[retailer]].sum()
        capacity = float(side.echelon.capacity[lanes[retailer]].max())
        vehicles, overhang = vehicles_and_remainder(float(load), capacity)
        if overhang < _LEAST_OVERHANG * min(capacity, load) or overhang <= SLACK:
            return pyo.Constraint.Skip
        late = [cell for key in keys for cell in side.is_owed[key]]
        left = weighted(model.outbound.backorder, late, weight / overhang)
        left += weighted(model.shortfall, keys, weight / overhang)
        return total(model.outbound.vehicles, lanes[retailer]) + left >= vehicles


def add_inbound_rounding(model: Block, layout: Layout) -> None:
    """The plants together need ⌈load / capacity⌉ vehicles, unless the overhang is late or short."""
    network, side = layout.network, layout.inbound
    load = float(
        np.maximum(network.need.sum(axis=0) - network.stock.sum(axis=0), 0) @ network.weight
    )
    if not side.lanes or layout.fixed.inbound.owes.any() or load <= 0:
        return
    capacity = float(side.echelon.capacity[side.lanes].max())
    vehicles, overhang = vehicles_and_remainder(load, capacity)
    if overhang < _LEAST_OVERHANG * min(capacity, load):
        return
    left = weighted(model.inbound.backorder, side.backorders, network.weight / overhang)
    left += float(network.weight.max() / overhang) * model.total_shortfall
    model.plant_vehicles = pyo.Constraint(
        expr=total(model.inbound.vehicles, side.lanes) + left >= vehicles
    )


def add_run_covers(model: Block, layout: Layout) -> None:
    """What some plants cannot make takes a whole run elsewhere, or is late or short."""
    side, covers = layout.inbound, find_covers(layout.network)

    @model.Constraint(range(len(covers)))
    def run_cover(model: Block, cover: int) -> Expression:
        product, remainder = int(covers.product[cover]), float(covers.remainder[cover])
        covered = model.total_shortfall + float(side.fixed.owes[:, product].sum())
        for plant, weight in enumerate(covers.weights[cover].tolist()):
            key = plant, product
            covered += total(model.inbound.backorder, side.owes.get(key, []))
            if weight == 1:
                covered += total(model.inbound.order, side.sent.get(key, []))
            elif weight and key in model.producing:
                covered += remainder * model.producing[key]
        return covered >= remainder


def add_counts(model: Block, layout: Layout) -> None:
    """Totals by warehouse. Branching on one moves the bound where a single lane would not.

    For the whole model or its supply side only: they assume that nothing is fixed.
    """
    network, inbound, outbound = layout.network, layout.inbound, layout.outbound
    feeders = inbound.lanes_by(inbound.echelon.customer)
    outlets = outbound.lanes_by(outbound.echelon.supplier)
    whole, rows = pyo.NonNegativeIntegers, pyo.ConstraintList()
    model.supplied = pyo.Var(list(feeders), domain=pyo.Binary)
    model.vehicles_received = pyo.Var(
        list(feeders),
        domain=whole,
        bounds=lambda _, site: (0, sum(model.inbound.vehicles[lane].ub for lane in feeders[site])),
    )
    model.stores_served = pyo.Var(
        list(outlets), domain=whole, bounds=lambda _, site: (0, len(outlets[site]))
    )
    model.counts = rows
    for site, lanes in outlets.items():
        rows.add(total(model.outbound.in_use, lanes) == model.stores_served[site])
    for site, lanes in feeders.items():
        supplied = model.supplied[site]
        rows.add(total(model.inbound.vehicles, lanes) == model.vehicles_received[site])
        rows.add(total(model.inbound.in_use, lanes) >= supplied)
        for lane in lanes:
            rows.add(model.inbound.in_use[lane] <= supplied)
        if not network.stock[site].any():
            for lane in outlets.get(site, []):
                rows.add(model.outbound.in_use[lane] <= supplied)
        prices = network.price[inbound.echelon.supplier[lanes]]
        for limit, uses in (
            (network.room[site], [network.volume] * len(lanes)),
            (network.budget[site], prices),
        ):
            if limit < math.inf:
                used = [
                    weighted(model.inbound.order, inbound.on_lane[lane], use)
                    for lane, use in zip(lanes, uses, strict=True)
                ]
                rows.add(sum(used) <= float(limit) * supplied)
                for lane, part in zip(lanes, used, strict=True):
                    rows.add(part <= float(limit) * model.inbound.in_use[lane])
