"""A small network in which the stores that have their lanes are pooled by warehouse.

A pool can be cut or put off as a whole, which is all that the supply side needs to know. So a
scarcity is settled in a model with a few stores for each warehouse, and then spread over the rest.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import NOT_FIRM, Echelon, Network
from vmi_pipeline.model.common.plan import Flows, Plan
from vmi_pipeline.solve.paper.lp_heuristics.trimming import shares_of


class Pooling:
    """Each warehouse has three pools: orders that may change, backorders, and firm orders."""

    def __init__(
        self, network: Network, settled: Flows, stores: Mask, lanes: Mask, keep_minimums: bool
    ) -> None:
        """`stores` stay as they are, with these `lanes`. The others' flows are `settled`.

        With `keep_minimums`, as much of each order is firm as keeps its lane at its minimum.
        """
        outbound = network.outbound
        self.whole, self.settled = network, settled
        self.lanes = np.flatnonzero(lanes & stores[outbound.customer])
        firm = np.where(outbound.firm == NOT_FIRM, 0, settled.orders)
        if keep_minimums:
            by_lane, lack = (settled.orders - firm).T, (outbound.min_order - firm.sum(axis=1))[None]
            firm += shares_of(lack, by_lane, np.zeros(len(by_lane), int)).T
        self.loose = settled.orders - firm
        spare = network.allowance - outbound.by_customer(settled.backorders)
        self.deferrable = shares_of(spare, self.loose, outbound.customer)
        loose, late, agreed, deferrable = (
            outbound.by_supplier(by_lane)
            for by_lane in (self.loose, settled.backorders, firm, self.deferrable)
        )
        need = np.vstack([loose, late, agreed])
        pool_firm = np.vstack([np.full(loose.shape, NOT_FIRM), 0 * late, agreed]).astype(np.int32)
        self.network = replace(
            network,
            outbound=self._outbound(stores, need, pool_firm),
            need=np.vstack([need, network.need[stores]]),
            allowance=np.vstack([deferrable, late, 0 * agreed, network.allowance[stores]]),
        )

    def _outbound(self, stores: Mask, need: Floats, firm: Ints) -> Echelon:
        outbound, lanes, weight = self.whole.outbound, self.lanes, self.whole.weight
        pools, sites = len(need), len(outbound.fleet)
        site, free = np.arange(pools) % sites, np.zeros(pools)
        units = self.settled.orders + self.settled.backorders
        mean_cost = outbound.by_supplier(units * outbound.unit_cost)
        mean_cost /= np.maximum(outbound.by_supplier(units), 1)
        running = outbound.by_supplier(outbound.vehicles_for(self.settled.orders @ weight))
        # A pool rides on one vehicle that costs nothing, and must not be left for a store to take.
        riding = np.bincount(site, ((need > 0) & (firm != 0)).any(axis=1), sites)
        return replace(
            outbound,
            supplier=np.append(site, outbound.supplier[lanes]),
            customer=np.append(
                np.arange(pools), pools + stores.cumsum()[outbound.customer[lanes]] - 1
            ),
            customers=pools + int(stores.sum()),
            order_cost=np.append(free, outbound.order_cost[lanes]),
            vehicle_cost=np.append(free, outbound.vehicle_cost[lanes]),
            capacity=np.append(need @ weight + 1, outbound.capacity[lanes]),
            capacity_m3=np.append(free + np.inf, outbound.capacity_m3[lanes]),
            min_order=np.append(free, outbound.min_order[lanes]),
            exists=np.vstack([need > 0, outbound.exists[lanes]]),
            unit_cost=np.vstack([mean_cost[site], outbound.unit_cost[lanes]]),
            firm=np.vstack([firm, outbound.firm[lanes]]),
            fleet=np.maximum(outbound.fleet - running, 0) + riding,
        )

    def spread(self, plan: Plan) -> Plan:
        """The pooled network's plan for the whole one. A lane may fall under its minimum."""
        supplier, sites = self.whole.outbound.supplier, len(self.whole.stock)
        orders, backorders = plan.outbound.orders, plan.outbound.backorders
        need, flows = self.network.need, self.settled.copy()
        deferred = self._cuts(backorders[:sites].astype(float), self.deferrable)
        lacking = need[:sites] - orders[:sites] - backorders[:sites]
        cut = self._cuts(lacking, self.loose - deferred)
        late = slice(sites, 2 * sites)
        dropped = shares_of(need[late] - backorders[late], flows.backorders, supplier)
        flows.orders[:] -= deferred + cut
        flows.backorders[:] += deferred - dropped
        flows.orders[self.lanes] = orders[3 * sites :]
        flows.backorders[self.lanes] = backorders[3 * sites :]
        return Plan(plan.inbound, flows)

    def _cuts(self, wanted: Floats, available: Ints) -> Ints:
        """Even shares, but first from the lanes that would stay above their minimum."""
        outbound = self.whole.outbound
        spare = self.settled.orders.sum(axis=1) - outbound.min_order
        even = shares_of(wanted, available, outbound.supplier)
        roomy = available * (spare >= 2 * even.sum(axis=1) + 1)[:, None]
        cut = shares_of(wanted, roomy, outbound.supplier)
        return cut + shares_of(
            wanted - outbound.by_supplier(cut), available - cut, outbound.supplier
        )
