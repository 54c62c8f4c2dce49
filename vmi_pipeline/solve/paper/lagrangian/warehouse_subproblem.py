"""One warehouse's subproblem: which inbound lanes it runs, and which stores it serves.

The leaves of a tree over the lanes' vehicles cover every choice. A leaf pays for its lanes, buys
each product from the cheapest of them, and earns the multipliers of the goods and the outbound
lanes that it chooses to supply. Its own limits (loads, minimums, storage, budget, fleet) are
relaxed with multipliers of the leaf. So a leaf's value is a lower bound for any multipliers, and so
is the least value of all leaves.
"""

import copy
from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import NOT_FIRM, Network
from vmi_pipeline.solve.paper.lagrangian.smoothing import CLOSED, Smoothing, soft_min, soft_positive
from vmi_pipeline.tables.terms import SLACK

# A minimum under this share of all that a lane could bring seldom binds, and is dropped for speed.
_LEAST_MINIMUM = 0.015


@dataclass(frozen=True)
class Terms:
    """What a warehouse is charged and paid. The amounts at those prices have the same shape."""

    supply: Floats  # by source (its inbound lanes, then its stock) and product
    vehicle: Floats  # by inbound lane
    sale: Floats  # by product
    kept: Floats  # by product, for goods that cover a backorder
    alone: Floats  # by outbound lane, for being the store's only supplier
    shared: Floats  # by outbound lane, for any other use


class WarehouseSubproblem:
    def __init__(self, network: Network, warehouse: int, on_hand: Floats, scarce: Mask) -> None:
        inbound, outbound, ceilings = network.inbound, network.outbound, network.ceilings
        self.lanes = lanes = np.flatnonzero(
            (inbound.customer == warehouse) & ceilings.inbound.any(1)
        )
        self.outlets = np.flatnonzero((outbound.supplier == warehouse) & ceilings.outbound.any(1))
        self.most = ceilings.outbound[self.outlets]
        due = (network.need - network.allowance)[outbound.customer[self.outlets]]
        self.must = np.minimum(due * ~scarce, self.most)
        self.may = self.most - self.must
        must_kg = np.zeros(len(outbound))
        must_kg[self.outlets] = self.must @ network.weight
        self.trips_alone = np.maximum(outbound.vehicles_for(must_kg)[self.outlets], 1)
        self.fixed, self.capacity = inbound.order_cost[lanes], inbound.capacity[lanes]

        offered = (ceilings.inbound[lanes] > 0) & (inbound.firm[lanes] == NOT_FIRM)
        self.offered = offered = np.vstack([offered, on_hand > 0])
        options = max(int(offered.sum(axis=0).max()), 1)
        source = np.argsort(~offered, axis=0, kind="stable")[:options]
        self.options = source, np.arange(len(on_hand))
        firm = np.maximum(inbound.firm[lanes], 0)
        minimum = inbound.min_order[lanes] - firm.sum(axis=1)
        self.floored = np.flatnonzero(
            minimum > _LEAST_MINIMUM * ceilings.inbound[lanes].sum(axis=1)
        )
        self.minimum = minimum[self.floored]
        every = outbound.supplier == warehouse
        owed = network.allowance[outbound.customer[every]] * outbound.exists[every]
        self.owed = owed.sum(axis=0) * offered.any(axis=0)
        # What a unit from each option uses of each limit: loads, minimums, storage, budget, fleet.
        from_lane = source == np.arange(len(lanes))[:, None, None]
        price = np.vstack([network.price[inbound.supplier[lanes]], np.zeros_like(on_hand)])
        space = (source < len(lanes)) * network.volume
        uses = [
            from_lane * network.weight,
            -1.0 * from_lane[self.floored],
            [space, price[self.options], 0 * space],
        ]
        self.use = np.vstack(uses).swapaxes(0, 1)
        self.preload = firm @ network.weight
        limits = np.array([network.room, network.budget, outbound.fleet])[:, warehouse]
        self.limited = np.append(np.ones(len(lanes) + len(self.floored), bool), np.isfinite(limits))
        used = [firm.sum(axis=0) @ network.volume, (firm * price[:-1]).sum(), 0]
        self.limits = np.where(np.isfinite(limits), limits - used, 0)

        most_load = ceilings.inbound[lanes] @ network.weight
        self.low = np.ceil(np.maximum(self.preload - SLACK, 0) / self.capacity)[None, :]
        high = np.minimum(
            np.ceil(most_load / self.capacity), inbound.fleet[inbound.supplier[lanes]]
        )
        self.high = np.maximum(high, self.low)
        self.multipliers = np.zeros((1, len(self.limited)))
        self.multipliers[:, : len(lanes)] = inbound.vehicle_cost[lanes] / self.capacity / 2

    def copy(self) -> "WarehouseSubproblem":
        other = copy.copy(self)
        other.low, other.high, other.multipliers = (
            self.low.copy(),
            self.high.copy(),
            self.multipliers.copy(),
        )
        return other

    def split(self, leaves: Ints, lanes: Ints, at: Floats) -> None:
        """Divide each leaf into one with at most `at` vehicles on its lane, and one with more."""
        low, high = self.low[leaves], self.high[leaves]
        low[np.arange(len(leaves)), lanes] = at + 1
        self.high[leaves, lanes] = at
        self.low, self.high = np.vstack([self.low, low]), np.vstack([self.high, high])
        self.multipliers = np.vstack([self.multipliers, self.multipliers[leaves]])

    def keep(self, leaves: Mask) -> None:
        self.low, self.high = self.low[leaves], self.high[leaves]
        self.multipliers = self.multipliers[leaves]

    def commit(self, used: Mask, like: int) -> None:
        """Keep only the choices that use exactly these lanes. The leaves then prove nothing."""
        self.low = np.maximum(self.low.min(axis=0), used)[None, :]
        self.high = np.maximum(self.high.max(axis=0) * used, self.low)
        self.multipliers = self.multipliers[[like]]


class Leaves:
    """Some of a warehouse's leaves, ready to be valued many times."""

    def __init__(self, subproblem: WarehouseSubproblem, which: Ints) -> None:
        self.subproblem, self.which = subproblem, which
        low, high = subproblem.low[which], subproblem.high[which]
        is_open = np.hstack([high > 0, np.ones((len(which), 1), bool)])
        usable = is_open[:, subproblem.options[0]] & subproblem.offered[subproblem.options]
        self.barred = np.where(usable, 0, CLOSED).swapaxes(0, 1)
        # A lane's cost is linear in its vehicles from 1 up, so one of three counts is cheapest.
        self.counts = np.stack([low, np.minimum(np.maximum(low, 1), high), high])
        repeated = np.diff(self.counts, axis=0, prepend=-1) == 0
        self.fixed = np.where(repeated, CLOSED, (self.counts > 0) * subproblem.fixed)

    def value(self, terms: Terms, multipliers: Floats, smoothing: Smoothing) -> Floats:
        warehouse = self.subproblem
        duals, rebates = (
            multipliers[:, : len(warehouse.lanes)],
            multipliers[:, len(warehouse.lanes) : -3],
        )
        options = self.fixed + self.counts * (terms.vehicle - duals * warehouse.capacity)
        if len(warehouse.floored):
            running = self.counts[:, :, warehouse.floored] > 0
            options[:, :, warehouse.floored] += running * rebates * warehouse.minimum
        lanes, count_shares = soft_min(options, smoothing.leaf)
        self.owing = 0 * rebates
        if len(warehouse.floored):
            self.owing = (count_shares[:, :, warehouse.floored] * running).sum(
                axis=0
            ) * warehouse.minimum
        self.vehicles = (count_shares * self.counts).sum(axis=0)

        offers = (
            multipliers @ warehouse.use + terms.supply[warehouse.options][:, None, :] + self.barred
        )
        cost, self.sources = soft_min(offers, smoothing.unit)
        margin = terms.sale - cost
        gain, self.taken = soft_positive(margin, smoothing.unit)
        choices = np.zeros((3, len(multipliers), len(warehouse.outlets)))
        trip = multipliers[:, -1:]
        choices[1] = trip * warehouse.trips_alone - (
            terms.alone + margin @ warehouse.must.T + gain @ warehouse.may.T
        )
        choices[2] = trip - (terms.shared + gain @ warehouse.most.T)
        stores, self.served = soft_min(choices, smoothing.store)
        limits = duals @ warehouse.preload - multipliers[:, -3:] @ warehouse.limits
        for_later, self.keeping = soft_positive(terms.kept - cost, smoothing.unit)
        return lanes.sum(axis=1) + stores.sum(axis=1) + limits - for_later @ warehouse.owed

    def amounts(self, weights: Floats) -> tuple[Terms, Floats]:
        """After `value`: the weighted mean amounts, and each leaf's excess over its limits."""
        warehouse = self.subproblem
        _, alone, shared = self.served
        sold = (
            alone @ warehouse.must + (alone @ warehouse.may + shared @ warehouse.most) * self.taken
        )
        kept = self.keeping * warehouse.owed
        bought = self.sources * (sold + kept)
        excess = (bought @ warehouse.use.swapaxes(1, 2)).sum(axis=0)
        lanes = len(warehouse.lanes)
        self.load = excess[:, :lanes] + warehouse.preload
        excess[:, :lanes] = self.load - self.vehicles * warehouse.capacity
        excess[:, lanes:-3] += self.owing
        excess[:, -1] = alone @ warehouse.trips_alone + shared.sum(axis=1)
        excess[:, -3:] -= warehouse.limits
        supply = np.zeros(warehouse.offered.shape)
        supply[warehouse.options] = weights @ bought
        means = (weights @ part for part in (self.vehicles, sold, kept, alone, shared))
        return Terms(supply, *means), excess
