"""A reason for each unit of shortfall and each backorder, read from the plan itself."""

from collections import defaultdict

import numpy as np

from vmi_pipeline.explain.limits import Obstacles, figure, listing
from vmi_pipeline.model.common.arrays import pairs
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.plan import Totals

UNEXPLAINED = "No one limit accounts for this"
_MOST_CLAUSES = 3


def sentence(clauses: list[str]) -> str:
    clauses = list(dict.fromkeys(clauses))
    more = len(clauses) - _MOST_CLAUSES
    return "; ".join(clauses[:_MOST_CLAUSES]) + (f"; and {more} more" if more > 0 else "") + "."


class Reasons:
    def __init__(self, index: Index, totals: Totals) -> None:
        self.totals, self.network = totals, totals.network
        self.obstacles = Obstacles(index, totals)
        self.lanes_to = defaultdict(list)
        for lane, store in enumerate(self.network.outbound.customer.tolist()):
            self.lanes_to[store].append(lane)

    def for_shortfall(self, proved: bool) -> list[str]:
        """In the order of `np.nonzero`. `proved` says that no plan is short by less."""
        doubt = "" if proved else ", and a longer search may find a fuller plan"
        return [
            self.missing(store, product)
            or self._limited(store, product, partly=True)
            or f"{UNEXPLAINED}: {figure(self.network.need[store, product])} are wanted, and "
            f"minimums and whole vehicles leave no way to send them all{doubt}."
            for store, product in pairs(self.totals.short > 0)
        ]

    def for_backorders(self) -> list[str]:
        plan = self.totals.plan
        inbound = [self._plant_owes(*cell) for cell in pairs(plan.inbound.backorders > 0)]
        return inbound + [
            self._warehouse_owes(*cell) for cell in pairs(plan.outbound.backorders > 0)
        ]

    def missing(self, store: int, product: int) -> str | None:
        """What the network lacks, where no limit can help."""
        names, outbound, lanes = self.obstacles, self.network.outbound, self.lanes_to[store]
        item = names.products[product]
        if not lanes:
            return (
                f"No lane leads to {names.stores[store]}; "
                f"it wants {figure(self.network.need[store, product])} of {item}."
            )
        if not any(outbound.exists[lane, product] for lane in lanes):
            warehouses = listing([names.warehouses[outbound.supplier[lane]] for lane in lanes])
            return (
                f"No warehouse with a lane to {names.stores[store]} ({warehouses}) stocks {item}."
            )
        if not names.is_made[product]:
            stock = figure(self.network.stock[:, product].sum())
            return (
                f"No plant makes {item}; "
                f"{figure(names.wanted[product])} are wanted and {stock} are in stock."
            )
        return None

    def _limited(self, store: int, product: int, partly: bool) -> str | None:
        """The limits on the store's lanes: on all of them, or with `partly`, on any."""
        lanes = [
            lane for lane in self.lanes_to[store] if self.network.outbound.exists[lane, product]
        ]
        found = [self.obstacles.on_lane(lane, product) for lane in lanes]
        too_small = not self.network.ceilings.outbound[lanes, product].any()
        if (scarce := self.obstacles.capacity(product)) and not too_small:
            return scarce + "."
        return (
            sentence([clause for own in found for clause in own])
            if (any if partly else all)(found)
            else None
        )

    def _warehouse_owes(self, lane: int, product: int) -> str:
        network, outbound, own = self.network, self.network.outbound, self.totals.outbound
        store = outbound.customer[lane]
        kg = own.is_owed[store] @ network.weight
        used = [other for other in self.lanes_to[store] if own.units[other]]
        room = (own.vehicles * outbound.capacity - own.load)[used].max(initial=0)
        could_add_vehicle = kg > room and any(
            not self.obstacles.out_of_vehicles("outbound", other, min(kg, outbound.capacity[other]))
            for other in used
        )
        # A full vehicle explains it better than a limit further up that happens to be reached.
        limit = self._limited(store, product, partly=False)
        if limit and (self.obstacles.capacity(product) or not could_add_vehicle):
            return f"Forced: {limit}"
        if outbound.backorder_cost[product] < outbound.unit_cost[lane, product]:
            late, price = (
                figure(outbound.backorder_cost[product]),
                figure(outbound.unit_cost[lane, product]),
            )
            return f"Chosen: a backorder costs {late} a unit, and delivering costs {price}."
        if not used:
            return (
                "Chosen: it saves an order and a vehicle,"
                f" {figure(outbound.order_cost[lane] + outbound.vehicle_cost[lane])}."
            )
        if kg > room:
            cost = figure(outbound.vehicle_cost[used].min())
            return (
                f"Chosen: it saves a vehicle ({cost}); "
                f"the store's backorders weigh {figure(kg)} kg, and {figure(room)} kg is free."
            )
        if limit := self._limited(store, product, partly=True):
            return f"Chosen: it is cheaper than another route, since {limit}"
        warehouse = self.obstacles.warehouses[outbound.supplier[lane]]
        return (
            f"Chosen: it spares {warehouse} a vehicle, an order or a dearer supply from the plants."
        )

    def _plant_owes(self, lane: int, product: int) -> str:
        inbound, own = self.network.inbound, self.totals.inbound
        warehouse = inbound.customer[lane]
        if limit := self.obstacles.capacity(product):
            return f"Forced: {limit}."
        if limits := self.obstacles.supply(warehouse, product):
            return f"Forced: {sentence(limits)}"
        owed = figure(self.totals.outbound.owes[warehouse, product])
        covers = (
            f"Chosen: it covers the {owed} that {self.obstacles.warehouses[warehouse]} owes stores"
        )
        if inbound.backorder_cost[product] <= inbound.unit_cost[lane, product]:
            return f"{covers}, for no more than buying them."
        room = own.vehicles[lane] * inbound.capacity[lane] - own.load[lane]
        kg = np.dot(own.flows.backorders[lane], self.network.weight)
        saved = (
            "an order" if not own.units[lane] else "a vehicle" if kg > room else "a dearer supply"
        )
        return f"{covers}, and saves {saved}."
