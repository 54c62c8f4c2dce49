"""The Lagrangian dual function: the subproblems' least costs, less each limit times its multiplier.

With the rows between them relaxed, each store and each warehouse is a subproblem of its own.
docs/solving.md has the formulas.
"""

import copy

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.paper.lagrangian.relaxed_rows import (
    Cheapest,
    Multipliers,
    RelaxedRows,
    Supply,
)
from vmi_pipeline.solve.paper.lagrangian.smoothing import UNSMOOTHED, Smoothing, soft_min
from vmi_pipeline.solve.paper.lagrangian.store_subproblems import Charges, StoreSubproblems
from vmi_pipeline.solve.paper.lagrangian.warehouse_subproblem import (
    Leaves,
    Terms,
    WarehouseSubproblem,
)
from vmi_pipeline.solve.runtime.messages import CostBound


class DualFunction:
    def __init__(self, network: Network, scarce: Mask) -> None:
        self.network = network
        self.rows, self.stores = RelaxedRows(network), StoreSubproblems(network, scarce)
        self.warehouses = [
            WarehouseSubproblem(network, site, on_hand, scarce)
            for site, on_hand in enumerate(self.rows.on_hand)
        ]
        self.may_keep = np.array([warehouse.owed > 0 for warehouse in self.warehouses])

    def copy(self) -> "DualFunction":
        other = copy.copy(self)
        other.stores = copy.copy(self.stores)
        other.warehouses = [warehouse.copy() for warehouse in self.warehouses]
        return other

    def subproblem_costs(
        self, multipliers: Multipliers, smoothing: Smoothing
    ) -> tuple[list[Terms], Charges, Cheapest]:
        """The terms of each warehouse, the stores' charges, and how backorders are backed."""
        network, supply = self.network, self.rows.supply(multipliers)
        alone, terms = np.zeros(len(network.outbound)), []
        sale, kept = multipliers.sale, multipliers.sale - multipliers.later
        for site, warehouse in enumerate(self.warehouses):
            alone[warehouse.outlets] = (
                multipliers.alone[warehouse.outlets] - warehouse.most @ sale[site]
            )
            sources = np.vstack([supply.orders[warehouse.lanes], multipliers.on_hand[site]])
            fees = alone[warehouse.outlets], multipliers.shared[warehouse.outlets]
            terms.append(
                Terms(sources, supply.vehicles[warehouse.lanes], sale[site], kept[site], *fees)
            )
        ways = [(network.inbound.exists, supply.backorders)]
        backing = Cheapest(self.rows, (self.may_keep, kept), ways, smoothing.unit)
        charges = Charges(
            sale,
            backing.price,
            multipliers.warehouse_fleet,
            multipliers.shared,
            alone - multipliers.shared,
            multipliers.shortfall,
        )
        return terms, charges, backing

    def value(
        self, vector: Floats, leaves: list[Leaves], of_leaves: list[Floats], smoothing: Smoothing
    ) -> tuple[float, Floats, list[Floats]]:
        """The smoothed value over the pool and these leaves, and its slopes."""
        rows = self.rows
        terms, charges, backing = self.subproblem_costs(rows.named(vector), smoothing)
        total, taken = self.stores.choose(charges, smoothing.store)
        total += rows.paid - float(vector @ rows.sizes)

        slopes, slope = rows.zeros()
        slope.sale[:] = taken.orders
        slope.alone[:], slope.shared[:] = taken.alone, taken.in_use - taken.alone
        slope.warehouse_fleet[:], slope.shortfall[:] = taken.vehicles, taken.shortfall
        kept, (late,) = backing.amounts(taken.backorders)
        ordered, running = np.zeros_like(late), np.zeros(len(late))

        excesses, self.leaf_share = [], []
        for site, (warehouse, some) in enumerate(zip(self.warehouses, leaves, strict=True)):
            value, weights = soft_min(
                some.value(terms[site], of_leaves[site], smoothing), smoothing.leaf
            )
            amounts, excess = some.amounts(weights)
            total += float(value)
            excesses.append(excess * weights[:, None])
            self.leaf_share.append(weights)
            ordered[warehouse.lanes] = amounts.supply[:-1]
            running[warehouse.lanes] = amounts.vehicle
            slope.later[site] = amounts.kept - kept[site]
            slope.on_hand[site] = amounts.supply[-1]
            slope.alone[warehouse.outlets] -= amounts.alone
            slope.shared[warehouse.outlets] -= amounts.shared
            slope.sale[site] -= amounts.sale + slope.alone[warehouse.outlets] @ warehouse.most
        slope.sale[:] -= slope.later
        rows.record(slope, Supply(ordered, late, running))
        return total, slopes - rows.sizes, excesses

    def prove(self, vector: Floats, smoothing: Smoothing) -> CostBound:
        """The unsmoothed value over every pattern and leaf."""
        rows, multipliers, exact = self.rows, self.rows.named(vector), smoothing.times(UNSMOOTHED)
        terms, charges, _ = self.subproblem_costs(multipliers, exact)
        total = self.stores.search(charges, smoothing.store)
        for warehouse, its_terms in zip(self.warehouses, terms, strict=True):
            every_leaf = Leaves(warehouse, np.arange(len(warehouse.low)))
            total += every_leaf.value(its_terms, warehouse.multipliers, exact).min()
        return rows.bound(vector, total)
