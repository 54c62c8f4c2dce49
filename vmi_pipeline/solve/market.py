"""The Lagrangian of the whole model, as a market between plants, warehouses and stores.

Stores buy patterns at the warehouses' prices and fees. Warehouses (see `sourcing`) buy from plants
whose limits carry prices. Whatever the prices, the parties' best answers add up to a lower bound.
"""

import copy

import numpy as np

from vmi_pipeline.model.network import Floats, Mask, Network
from vmi_pipeline.solve.limits import Cheapest, Limits, Prices, Supply
from vmi_pipeline.solve.messages import CostBound
from vmi_pipeline.solve.soft import soft_min
from vmi_pipeline.solve.sourcing import COLD, Heat, Leaves, Sourcing, Terms
from vmi_pipeline.solve.stores import Charges, Stores


class Market:
    def __init__(self, network: Network, scarce: Mask) -> None:
        self.network = network
        self.limits, self.stores = Limits(network), Stores(network, scarce)
        self.warehouses = [
            Sourcing(network, site, on_hand, scarce)
            for site, on_hand in enumerate(self.limits.on_hand)
        ]

    def copy(self) -> "Market":
        other = copy.copy(self)
        other.stores = copy.copy(self.stores)
        other.warehouses = [own.copy() for own in self.warehouses]
        return other

    def quote(self, prices: Prices, heat: Heat) -> tuple[list[Terms], Charges, Cheapest]:
        """The terms of each warehouse, the stores' charges, and how backorders are backed."""
        network, supply = self.network, self.limits.supply(prices)
        alone, terms = np.zeros(len(network.outbound)), []
        for site, own in enumerate(self.warehouses):
            alone[own.outlets] = prices.alone[own.outlets] - own.most @ prices.sale[site]
            sources = np.vstack([supply.orders[own.lanes], prices.on_hand[site]])
            fees = alone[own.outlets], prices.shared[own.outlets]
            terms.append(Terms(sources, supply.vehicles[own.lanes], prices.sale[site], *fees))
        ways = [(self.limits.orderable, supply.orders), (network.inbound.exists, supply.backorders)]
        backing = Cheapest(self.limits, prices, ways, heat.unit)
        charges = Charges(
            prices.sale,
            backing.price,
            prices.warehouse_fleet,
            prices.shared,
            alone - prices.shared,
            prices.shortfall,
        )
        return terms, charges, backing

    def value(
        self, vector: Floats, leaves: list[Leaves], multipliers: list[Floats], heat: Heat
    ) -> tuple[float, Floats, list[Floats]]:
        """The smoothed value over the pool and these leaves, and its slopes."""
        limits = self.limits
        terms, charges, backing = self.quote(limits.named(vector), heat)
        total, taken = self.stores.choose(charges, heat.store)
        total += limits.paid - float(vector @ limits.sizes)

        slopes, slope = limits.zeros()
        slope.sale[:] = taken.orders
        slope.alone[:], slope.shared[:] = taken.alone, taken.in_use - taken.alone
        slope.warehouse_fleet[:], slope.shortfall[:] = taken.vehicles, taken.shortfall
        slope.on_hand[:], (ordered, late) = backing.amounts(taken.backorders)
        running = np.zeros(len(self.network.inbound))

        excesses, self.leaf_share = [], []
        for site, (own, some) in enumerate(zip(self.warehouses, leaves, strict=True)):
            value, weights = soft_min(some.value(terms[site], multipliers[site], heat), heat.leaf)
            amounts, excess = some.amounts(weights)
            total += float(value)
            excesses.append(excess * weights[:, None])
            self.leaf_share.append(weights)
            ordered[own.lanes] += amounts.supply[:-1]
            running[own.lanes] = amounts.vehicle
            slope.on_hand[site] += amounts.supply[-1]
            slope.alone[own.outlets] -= amounts.alone
            slope.shared[own.outlets] -= amounts.shared
            slope.sale[site] -= amounts.sale + slope.alone[own.outlets] @ own.most
        limits.record(slope, Supply(ordered, late, running))
        return total, slopes - limits.sizes, excesses

    def prove(self, vector: Floats, heat: Heat) -> CostBound:
        """The unsmoothed value over every pattern and leaf."""
        limits, prices, cold = self.limits, self.limits.named(vector), heat.times(COLD)
        terms, charges, _ = self.quote(prices, cold)
        total = self.stores.search(charges, heat.store)
        for own, its_terms in zip(self.warehouses, terms, strict=True):
            every_leaf = Leaves(own, np.arange(len(own.low)))
            total += every_leaf.value(its_terms, own.multipliers, cold).min()
        return limits.bound(vector, total)
