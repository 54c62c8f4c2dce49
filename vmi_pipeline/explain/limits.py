"""The limits that a plan has reached, each said in a planner's words."""

from functools import cache
from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.plan import Totals

# A limit counts as reached this close to it: whole units and vehicles seldom fill one exactly.
_NEARLY = 0.998


def figure(value: float) -> str:
    return (
        f"{value:,.0f}"
        if abs(value) >= 1000
        else f"{value:.6g}"
        if value < 1
        else f"{round(value, 2):g}"
    )


def listing(names: list[str], most: int = 4) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class Obstacles:
    """What keeps one more unit of a product from being made, received or sent."""

    def __init__(self, index: Index, totals: Totals) -> None:
        self.totals, self.network = totals, totals.network
        self.plants, self.warehouses, self.stores, self.products = (
            index.names[kind].to_list()
            for kind in ("manufacturer", "warehouse", "retailer", "product")
        )
        self.wanted = self.network.need.sum(axis=0)
        self.is_made: Any = ~np.isnan(
            index.values("manufacturer_products", "unit_cost", absent=np.nan)
        ).all(axis=0)
        self.capacity, self.supply = cache(self._capacity), cache(self._supply)

    def makers(self, product: int) -> Mask:
        inbound = self.network.inbound
        return inbound.by_supplier(inbound.exists[:, product] * 1.0) > 0

    def _capacity(self, product: int) -> str | None:
        makers, stock = self.makers(product), self.network.stock[:, product].sum()
        most = self.network.max_production[makers, product].sum()
        if not makers.any() or most + stock >= self.wanted[product]:
            return None
        plants = listing([self.plants[plant] for plant in np.flatnonzero(makers)])
        in_stock = f" and {figure(stock)} are in stock" if stock else ""
        return (
            f"{plants} can make {figure(most)} of {self.products[product]} (max_production_qty)"
            f"{in_stock}; {figure(self.wanted[product])} are wanted"
        )

    def _supply(self, warehouse: int, product: int) -> list[str]:
        """Why the warehouse cannot get more. Empty if nothing is in its way."""
        network, inbound = self.network, self.network.inbound
        name, item = self.warehouses[warehouse], self.products[product]
        lanes = np.flatnonzero((inbound.customer == warehouse) & inbound.exists[:, product])
        if not len(lanes):
            stock = network.stock[warehouse, product]
            return [
                f"no plant that makes {item} has a lane to {name}"
                + (f", which has {figure(stock)} in stock" if stock else "")
            ]
        held = self.totals.space[warehouse] + network.stock[warehouse] @ network.volume
        if _reached(held, network.volume[product], network.storage[warehouse]):
            return [
                f"{name} has filled {figure(held)} of its {figure(network.storage[warehouse])} m³"
                " (storage_m3)"
            ]
        spend, price = (
            self.totals.spend[warehouse],
            network.price[inbound.supplier[lanes], product].min(),
        )
        if _reached(spend, price, network.budget[warehouse]):
            return [
                f"{name} has spent {figure(spend)} of its {figure(network.budget[warehouse])}"
                " (budget)"
            ]
        reasons = [self.at_plant(lane, product) for lane in lanes.tolist()]
        return [reason for reason in reasons if reason] if all(reasons) else []

    def at_plant(self, lane: int, product: int, step: int = 1) -> str | None:
        network, inbound, own = self.network, self.network.inbound, self.totals.inbound
        plant, warehouse = inbound.supplier[lane], inbound.customer[lane]
        name, item, made = self.plants[plant], self.products[product], own.sent[plant, product]
        if inbound.firm[lane, product] >= 0:
            return (
                f"a firm order holds {item} from {name} to {self.warehouses[warehouse]} at"
                f" {figure(inbound.firm[lane, product])}"
            )
        if made + step > network.max_production[plant, product]:
            return f"{name} makes its most of {item}, {figure(made)} (max_production_qty)"
        minutes, available = self.totals.minutes[plant], network.available_minutes[plant]
        if _reached(minutes, step * network.minutes[product], available):
            return (
                f"{name} has used {figure(minutes)} of its {figure(available)} minutes"
                " (available_minutes)"
            )
        if self.out_of_vehicles(
            "inbound", lane, step * network.weight[product], step * network.volume[product]
        ):
            return (
                f"{name} is running all {figure(inbound.fleet[plant])} of its vehicles (vehicles)"
            )
        unmet = self.wanted[product] - self.totals.outbound.sent[:, product].sum()
        if not made and network.min_production[plant, product] > unmet:
            least = figure(network.min_production[plant, product])
            return (
                f"the smallest run of {item} at {name} is {least} (min_production_qty);"
                f" {figure(max(unmet, 0))} more are wanted"
            )
        more = np.maximum(network.loose_ceilings.inbound[lane] - own.received[warehouse], 0).sum()
        if not own.units[lane] and inbound.min_order[lane] > more:
            least = figure(inbound.min_order[lane])
            return (
                f"the smallest order from {name} is {least} (min_order_qty);"
                f" {self.warehouses[warehouse]} needs {figure(more)}"
            )
        return None

    def out_of_vehicles(self, echelon: str, lane: int, kg: float, m3: float = 0) -> bool:
        side = getattr(self.totals, echelon)
        return bool(side.transport.cost_of_change(side.haul, lane, kg, m3) == np.inf)

    def on_lane(self, lane: int, product: int) -> list[str]:
        """Why the store cannot get more by this outbound lane. Empty if nothing is in its way."""
        network, outbound, own = self.network, self.network.outbound, self.totals.outbound
        warehouse, store = outbound.supplier[lane], outbound.customer[lane]
        name = self.warehouses[warehouse]
        if outbound.firm[lane, product] >= 0:
            return [
                f"a firm order holds the delivery from {name} at"
                f" {figure(outbound.firm[lane, product])}"
            ]
        if (
            not own.units[lane]
            and (most := network.loose_ceilings.outbound[lane].sum()) < outbound.min_order[lane]
        ):
            least = figure(outbound.min_order[lane])
            return [
                f"{self.stores[store]} wants {figure(most)} units; the smallest order from {name}"
                f" is {least} (min_order_qty)"
            ]
        if self.out_of_vehicles("outbound", lane, network.weight[product]):
            return [
                f"{name} is running all {figure(outbound.fleet[warehouse])} of its vehicles"
                " (vehicles)"
            ]
        return self.supply(warehouse, product)


def _reached(used: float, one_more: float, limit: float) -> bool:
    return (
        one_more > 0
        and used + one_more > limit * _NEARLY
        and limit < np.inf
        and (used + one_more > limit or used > 100 * one_more)
    )
