"""One period's network as arrays. Sites and products are positions; a missing limit is infinity."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask, total_by
from vmi_pipeline.model.transport.direct import DirectLanes, fewest_vehicles
from vmi_pipeline.model.transport.routing import Routing
from vmi_pipeline.tables.terms import SLACK

NOT_FIRM = -1


@dataclass(frozen=True)
class Echelon:
    """The lanes of one echelon. Arrays are by lane, or by lane and product, unless noted."""

    supplier: Ints
    customer: Ints
    customers: int
    order_cost: Floats
    vehicle_cost: Floats
    capacity: Floats
    capacity_m3: Floats
    min_order: Floats
    exists: Mask
    unit_cost: Floats  # purchasing, holding and freight together
    firm: Ints
    fleet: Floats  # by supplier
    backorder_cost: Floats  # by product
    routing: Routing | None = None

    def __len__(self) -> int:
        return len(self.supplier)

    def by_supplier(self, values: NDArray[Any]) -> Floats:
        return total_by(self.supplier, values, len(self.fleet))

    def by_customer(self, values: NDArray[Any]) -> Floats:
        return total_by(self.customer, values, self.customers)

    def vehicles_for(self, load_kg: Floats, load_m3: Floats | float = 0) -> Floats:
        return fewest_vehicles(load_kg, load_m3, self.capacity, self.capacity_m3)

    @property
    def is_routed(self) -> Mask:
        return self.routing.is_routed if self.routing else np.zeros(len(self), bool)

    @property
    def direct_lanes(self) -> DirectLanes:
        return DirectLanes(
            self.supplier, self.vehicle_cost, self.capacity, self.capacity_m3, self.fleet
        )


@dataclass(frozen=True)
class Ceilings:
    """The most that any valid plan orders of each product on each lane."""

    inbound: Floats
    outbound: Floats


@dataclass(frozen=True)
class Network:
    inbound: Echelon
    outbound: Echelon
    # by product
    weight: Floats
    volume: Floats
    minutes: Floats
    # by manufacturer, or manufacturer and product
    available_minutes: Floats
    price: Floats
    min_production: Floats
    max_production: Floats
    max_backorder: Floats
    # by warehouse, or warehouse and product
    budget: Floats
    storage: Floats
    stock: Floats
    # by retailer and product
    need: Floats  # demand plus opening backlog
    allowance: Floats  # the units that may be backordered
    stock_holding_cost: float

    @property
    def room(self) -> Floats:
        """The storage that the opening stock leaves free."""
        return np.maximum(self.storage - self.stock @ self.volume, 0)

    def without_limits(self) -> "Network":
        """This network without the limits that a remedy may change."""

        def freed(echelon: Echelon) -> Echelon:
            return replace(echelon, fleet=echelon.fleet + np.inf, min_order=0 * echelon.min_order)

        return replace(
            self,
            inbound=freed(self.inbound),
            outbound=freed(self.outbound),
            min_production=0 * self.min_production,
            max_production=self.max_production + np.inf,
            available_minutes=self.available_minutes + np.inf,
            budget=self.budget + np.inf,
            storage=self.storage + np.inf,
        )

    def without_costs(self) -> "Network":
        def free(echelon: Echelon) -> Echelon:
            costs = ("order_cost", "vehicle_cost", "unit_cost", "backorder_cost")
            return replace(echelon, **{name: 0 * getattr(echelon, name) for name in costs})

        return replace(
            self, inbound=free(self.inbound), outbound=free(self.outbound), stock_holding_cost=0
        )

    def servable(self) -> "Network":
        """This network without the need that no plan can meet, for want of a lane or a source."""
        inbound, outbound = self.inbound, self.outbound
        supply = self.stock + inbound.by_customer(self.ceilings.inbound)
        promises = inbound.by_customer(inbound.exists & (self.max_backorder > 0)[inbound.supplier])
        on_time = self.ceilings.outbound * (supply > 0)[outbound.supplier]
        may_be_late = outbound.exists & (supply + promises > 0)[outbound.supplier]
        most = outbound.by_customer(on_time) + self.allowance * (
            outbound.by_customer(may_be_late) > 0
        )
        firm = outbound.by_customer(np.maximum(outbound.firm, 0))
        need = np.minimum(self.need, np.maximum(most, firm))
        return replace(self, need=need, allowance=np.minimum(self.allowance, need))

    @cached_property
    def cells(self) -> int:
        """The number of outbound orders to decide: the measure of a network's size."""
        return int((self.outbound.exists & (self.need > 0)[self.outbound.customer]).sum())

    @property
    def decomposable(self) -> bool:
        """Whether it has both echelons, for a method to take apart."""
        return self.cells > 0 and len(self.inbound) > 0

    @cached_property
    def has_firm_orders(self) -> bool:
        return bool((self.inbound.firm > 0).any() or (self.outbound.firm > 0).any())

    @cached_property
    def loose_ceilings(self) -> Ceilings:
        """Ceilings that follow from demand alone, and so still hold when limits are lifted."""
        outbound = self.need[self.outbound.customer] * self.outbound.exists
        inbound = self.outbound.by_supplier(outbound)[self.inbound.customer] * self.inbound.exists
        return Ceilings(_with_firm(self.inbound, inbound), _with_firm(self.outbound, outbound))

    @cached_property
    def ceilings(self) -> Ceilings:
        inbound, loose = self.inbound, self.loose_ceilings
        most = np.minimum(loose.inbound, self.max_production[inbound.supplier])
        for limit, use in (
            (self.room[inbound.customer], self.volume),
            (self.budget[inbound.customer], self.price[inbound.supplier]),
            (self.available_minutes[inbound.supplier], self.minutes),
        ):
            with np.errstate(divide="ignore"):
                most = np.minimum(most, np.floor((limit[:, None] + SLACK) / use))
        return Ceilings(_usable(inbound, most), _usable(self.outbound, loose.outbound))


def _with_firm(echelon: Echelon, most: Floats) -> Floats:
    return np.where(echelon.firm == NOT_FIRM, most, echelon.firm)


def _usable(echelon: Echelon, most: Floats) -> Floats:
    """Close the lanes that have no vehicle, or cannot reach their minimum order."""
    usable = (most.sum(axis=1) >= echelon.min_order) & (echelon.fleet[echelon.supplier] > 0)
    return _with_firm(echelon, most * usable[:, None])
