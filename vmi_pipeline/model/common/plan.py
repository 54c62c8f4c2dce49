"""A plan as arrays, and the totals that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import NOT_FIRM, Echelon, Network
from vmi_pipeline.model.transport.interface import Transport
from vmi_pipeline.model.transport.routed import RoutedLanes
from vmi_pipeline.model.transport.routes import Routes, Timetable
from vmi_pipeline.tables.terms import SLACK


@dataclass(frozen=True)
class Flows:
    """Whole units by lane and product."""

    orders: Ints
    backorders: Ints
    routes: Routes | None = None
    least_vehicles: Ints | None = None  # by lane, where whole cases need more than their load

    @classmethod
    def none(cls, echelon: Echelon) -> "Flows":
        orders, backorders = (np.zeros(echelon.exists.shape, np.int32) for _ in range(2))
        return cls(orders, backorders)

    def copy(self) -> "Flows":
        return Flows(self.orders.copy(), self.backorders.copy())


@dataclass(frozen=True)
class Plan:
    inbound: Flows
    outbound: Flows

    @classmethod
    def empty(cls, network: Network) -> "Plan":
        return cls(Flows.none(network.inbound), Flows.none(network.outbound))

    @property
    def orders(self) -> tuple[Ints, Ints]:
        return self.inbound.orders, self.outbound.orders

    def with_changes(self, before: "Plan", after: "Plan") -> "Plan":
        """This plan, changed as `before` was to give `after`. The result may break rules."""

        def changed(own: Flows, old: Flows, new: Flows) -> Flows:
            return Flows(
                own.orders + new.orders - old.orders,
                own.backorders + new.backorders - old.backorders,
            )

        return Plan(
            changed(self.inbound, before.inbound, after.inbound),
            changed(self.outbound, before.outbound, after.outbound),
        )


def _transport(echelon: Echelon, flows: Flows, network: Network) -> Transport:
    direct = replace(echelon.direct_lanes, least_vehicles=flows.least_vehicles)
    if echelon.routing is None:
        return direct
    routes = flows.routes or Routes.none(len(network.weight))
    loads = (routes.loads @ measure for measure in (network.weight, network.volume))
    timetable = Timetable(echelon.routing, routes, *loads)
    return RoutedLanes(direct, timetable, flows.orders)


class LaneTotals:
    """What one echelon's flows add up to, by lane and by site."""

    def __init__(self, echelon: Echelon, flows: Flows, network: Network) -> None:
        self.echelon, self.flows = echelon, flows
        self.units = flows.orders.sum(axis=1)
        self.load = flows.orders @ network.weight
        # Only the stock model limits a vehicle's volume.
        has_volume = np.isfinite(echelon.capacity_m3).any()
        self.volume = flows.orders @ network.volume if has_volume else np.zeros(len(echelon))
        self.transport = _transport(echelon, flows, network)
        self.haul = self.transport.haul(self.load, self.volume)
        self.vehicles, self.fleet = self.haul.vehicles, self.haul.fleet
        self.sent = echelon.by_supplier(flows.orders)
        self.received = echelon.by_customer(flows.orders)
        self.owes = echelon.by_supplier(flows.backorders)
        self.is_owed = echelon.by_customer(flows.backorders)
        self.lane_cost = echelon.order_cost * (self.units > 0) + self.haul.cost
        self.cost = float(
            self.lane_cost.sum()
            + np.einsum("lp,lp->", flows.orders, echelon.unit_cost)
            + self.owes.sum(axis=0) @ echelon.backorder_cost
        )

    @property
    def timetable(self) -> Timetable | None:
        return self.transport.timetable if isinstance(self.transport, RoutedLanes) else None

    @property
    def carries_or_owes(self) -> Mask:
        return np.asarray((self.units > 0) | self.flows.backorders.any(axis=1))

    def within_rules(self) -> bool:
        echelon, orders, backorders = self.echelon, self.flows.orders, self.flows.backorders
        return bool(
            (orders >= 0).all()
            and (backorders >= 0).all()
            and (echelon.exists | (orders + backorders == 0)).all()
            and ((echelon.firm == NOT_FIRM) | (echelon.firm == orders)).all()
            and ((self.units == 0) | (self.units >= echelon.min_order)).all()
            and self.haul.fits.all()
        )


class Totals:
    """A plan's cost, shortfall and use of each limit."""

    def __init__(self, network: Network, plan: Plan) -> None:
        self.network, self.plan = network, plan
        self.inbound = inbound = LaneTotals(network.inbound, plan.inbound, network)
        self.outbound = outbound = LaneTotals(network.outbound, plan.outbound, network)
        self.short = network.need - outbound.received - outbound.is_owed
        self.closing = network.stock + inbound.received - outbound.sent
        self.uncommitted = self.closing + inbound.is_owed - outbound.owes
        self.minutes = inbound.sent @ network.minutes
        self.space = inbound.received @ network.volume
        lane_spend = (plan.inbound.orders * network.price[network.inbound.supplier]).sum(axis=1)
        self.spend = network.inbound.by_customer(lane_spend)
        self.cost = inbound.cost + outbound.cost + network.stock_holding_cost
        self.shortfall = int(self.short.sum())

    @cached_property
    def orders_within_limits(self) -> bool:
        """The rules of lanes, plants and budgets, which both models have."""
        network, made = self.network, self.inbound.sent
        return bool(
            self.inbound.within_rules()
            and self.outbound.within_rules()
            and ((made == 0) | (made >= network.min_production)).all()
            and (made <= network.max_production).all()
            and (self.minutes <= network.available_minutes + SLACK / 2).all()
            and (self.spend <= network.budget + SLACK / 2).all()
        )

    @cached_property
    def valid(self) -> bool:
        """The search's own quick test. Publishing relies on `verify`, which shares none of it."""
        network = self.network
        return bool(
            self.orders_within_limits
            and (self.short >= 0).all()
            and (self.closing >= 0).all()
            and ((self.uncommitted >= 0) & (self.uncommitted <= network.stock)).all()
            and (self.outbound.is_owed <= network.allowance).all()
            and (self.inbound.owes <= network.max_backorder).all()
            and (self.space <= network.room + SLACK / 2).all()
        )

    @cached_property
    def unfairness(self) -> float:
        return unfairness_of(self.short, self.network.need)


def unfairness_of(short: Floats | Ints, need: Floats, priority: Floats | float = 1) -> float:
    """Σ priority * shortfall² / need, which is least when like stores lack the same share."""
    lacking = short > 0
    weight = np.broadcast_to(priority, short.shape)[lacking]
    return float((weight * short[lacking].astype(float) ** 2 / np.maximum(need[lacking], 1)).sum())
