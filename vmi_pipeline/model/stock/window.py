"""A window of periods as arrays. Sites are the warehouses and then the stores; dates are days."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import Echelon, Network
from vmi_pipeline.model.stock.holds import Holds
from vmi_pipeline.model.stock.lots import NEVER, NO_BATCH, Lots
from vmi_pipeline.model.stock.materials import Materials
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.tables.terms import ECHELONS


@dataclass(frozen=True)
class Trips:
    """One echelon's lanes in each period. Arrays are by period and lane, then by product."""

    arrival: Ints
    lands: Ints  # the first period that has the goods; past the last if none does
    receiver: Ints  # by lane alone
    multiple: Ints
    use_by: Ints  # outbound, with a printed date, the latest that it could be
    may_order: Mask


@dataclass(frozen=True)
class Window:
    dates: Ints
    # Each period's lanes, plants, limits and demand. Only holding at the plants is in their costs.
    days: tuple[Network, ...]
    inbound: Trips
    outbound: Trips
    # What is in stock or on its way as the window opens, and the period that has each lot.
    lots: Lots
    lots_land: Ints
    # by period, site and product
    holding_cost: Floats
    safety_stock: Floats
    safety_stock_cost: Floats
    max_stock: Floats  # no less than what the site would close with anyway
    # by period and product
    waste_cost: Floats
    shortfall_cost: Floats  # NaN where shortfall comes before any cost
    min_life: Ints  # in days, for a product with a printed date; else 0
    # by period and warehouse: the volume that it may hold while none of the plan's orders arrives
    tolerated_volume: Floats
    # By period, site and product. Elsewhere, `max_stock` is the most that a store can have use for.
    has_max_stock: Mask | bool = True
    case_pack: Ints | None = None  # by period and product; 0 where none is given
    batches: tuple[str, ...] = ()  # the codes, by the numbers that lots have
    holds: Holds = field(default_factory=Holds)
    priority: Floats | float = 1.0  # by period and store
    materials: Materials | None = None

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def warehouses(self) -> int:
        return len(self.days[0].storage)

    @property
    def products(self) -> int:
        return len(self.days[0].weight)

    def of_days(self, name: str) -> Floats:
        """A field of `Network`, by period."""
        return np.stack([getattr(day, name) for day in self.days])

    @cached_property
    def need(self) -> Floats:
        """By period, store and product. The first period's has the opening backlog in it."""
        return self.of_days("need")

    @cached_property
    def priorities(self) -> Floats:
        """By period and store."""
        return np.broadcast_to(self.priority, self.need.shape[:2])

    @cached_property
    def loss_weights(self) -> Ints:
        """The priorities as the smallest whole numbers, in which the least shortfall is counted."""
        hundredths = np.rint(100 * self.priorities).astype(np.int64)
        return np.asarray(hundredths // np.gcd.reduce(hundredths, axis=None, initial=100))

    @cached_property
    def silos(self) -> Materials:
        """Its materials, with no silo at all if it has none."""
        return self.materials or Materials.none(len(self), self.products)

    def made(self, inbound: Ints) -> Floats:
        """By period, plant and product, for these orders."""
        return np.stack([self.days[0].inbound.by_supplier(orders) for orders in inbound])

    @cached_property
    def allowance(self) -> Floats:
        """A backorder needs a lane that could serve it."""
        return np.stack(
            [
                day.allowance * (day.outbound.by_customer(day.outbound.exists) > 0)
                for day in self.days
            ]
        )

    @cached_property
    def cells(self) -> int:
        """The number of orders to decide: the measure of a window's size."""
        return int(self.inbound.may_order.sum() + self.outbound.may_order.sum())

    @cached_property
    def unit_values(self) -> Floats:
        """By product, about what a unit costs at a warehouse."""
        offered = sum(day.inbound.exists.sum(axis=0) for day in self.days)
        costs = sum((day.inbound.unit_cost * day.inbound.exists).sum(axis=0) for day in self.days)
        return np.asarray(costs / np.maximum(offered, 1))

    @cached_property
    def is_printed(self) -> Mask:
        """By product."""
        return np.asarray(self.min_life.any(axis=0))

    @cached_property
    def has_changing_holds(self) -> Mask:
        """By product, whether some of its goods are held or released after the first period."""
        found, (first, last) = np.zeros(self.products, bool), self.dates[[0, -1]]
        for row in self.holds.rows:
            begins = first < row.start <= last
            if row.names(self.lots, self.products).any():
                found[row.product] |= begins or row.released <= last
            found[row.product] |= begins and row.batch is None and not row.destroys
        return found

    @cached_property
    def is_picked(self) -> Mask:
        """By period and product, whether the plan says which lots fill an order to a store."""
        lots = self.lots[self.lots.site_product < self.warehouses * self.products]
        is_marked = (lots.batch != NO_BATCH) | (lots.printed < NEVER)
        has_marks = np.isin(np.arange(self.products), lots.site_product[is_marked] % self.products)
        return np.asarray((self.min_life > 0) | has_marks | self.has_changing_holds)

    @cached_property
    def lots_matter(self) -> Mask:
        """By product, whether the lot that a store gets decides how long it can sell it.

        The solver's methods cannot see that, so they get the windows of `two_lives.py` instead.
        """
        site, product = np.divmod(self.lots.site_product, self.products)
        trips = self.outbound
        latest = np.maximum(np.minimum(trips.use_by, self.dates[-1] + 1), trips.arrival[..., None])
        latest = (latest * trips.may_order).max(axis=(0, 1), initial=0)
        ends_sooner = (site < self.warehouses) & (self.lots.printed < latest[product])
        ends_sooner &= self.lots.use_by >= self.dates[0]
        is_dated = np.isin(np.arange(self.products), product[ends_sooner])
        return np.asarray(self.is_printed | is_dated | self.has_changing_holds)

    def days_too_old(self, period: int) -> Ints:
        """By warehouse and product: for so many last days, a lot cannot go to all its stores."""
        lead, trips = np.zeros(self.warehouses, np.int64), self.outbound
        np.maximum.at(
            lead, self.days[0].outbound.supplier, trips.arrival[period] - self.dates[period]
        )
        return (lead[:, None] + self.min_life[period] - 1) * (self.min_life[period] > 0)

    @property
    def has_firm_orders(self) -> bool:
        return any(day.has_firm_orders for day in self.days)

    @property
    def has_routes(self) -> bool:
        return any(day.outbound.is_routed.any() for day in self.days)

    @property
    def has_limits(self) -> bool:
        """Any that a remedy could change."""
        uppers = [np.where(self.has_max_stock, self.max_stock, np.inf)]
        if self.materials and np.isinf(self.materials.extra_cost).any():
            return True
        for day in self.days:
            uppers += [
                day.inbound.fleet,
                day.outbound.fleet,
                day.max_production,
                day.available_minutes,
                day.budget,
                day.storage,
            ]
            if (
                day.min_production.any()
                or day.inbound.min_order.any()
                or day.outbound.min_order.any()
            ):
                return True
        return self.has_routes or any(np.isfinite(own).any() for own in uppers)

    def sides(self) -> Iterator[tuple[str, Trips, list[Echelon]]]:
        for name in ECHELONS:
            yield name, getattr(self, name), [getattr(day, name) for day in self.days]

    def expiry_class(self, use_by: Ints) -> Ints:
        """2t + 1 for a lot that ends with period t, and 2t for one that ends just before it."""
        return np.searchsorted(self.dates, use_by) + np.searchsorted(self.dates, use_by, "right")

    def without_costs(self) -> "Window":
        return replace(
            self,
            days=tuple(day.without_costs() for day in self.days),
            materials=self.materials and self.materials.without_costs(),
            **{
                name: 0 * getattr(self, name)
                for name in ("holding_cost", "waste_cost", "safety_stock_cost", "shortfall_cost")
            },
        )

    def without_limits(self) -> "Window":
        """This window without the limits that a remedy may change."""
        return replace(
            self,
            days=tuple(day.without_limits() for day in self.days),
            materials=self.materials and self.materials.without_limits(),
            max_stock=self.max_stock + np.inf,
            tolerated_volume=self.tolerated_volume + np.inf,
        )


class Shipped(NamedTuple):
    """A row for each of a warehouse's lots that goes on an outbound lane."""

    lane: Ints
    lots: Lots


@dataclass(frozen=True)
class StockPlan:
    """Whole units by period. These decide everything else."""

    inbound: Ints  # by lane and product
    outbound: Ints
    backorders: Ints  # by store and product: the most to put off, of what cannot be met
    routes: tuple[Routes, ...] = ()  # for each period, or none at all
    # By period, warehouse and product: lots that a store could not sell until then are not sent.
    least_use_by: Ints | None = None
    # The lots that the first period's pick lists have named already.
    listed: Shipped | None = None
    # For each echelon, by period and lane: the vehicles that whole cases need, where that is more
    # than their total load does.
    vehicles: tuple[Ints, Ints] | None = None

    @property
    def orders(self) -> tuple[Ints, Ints]:
        return self.inbound, self.outbound

    @classmethod
    def empty(cls, window: Window) -> "StockPlan":
        shapes = window.inbound.multiple.shape, window.outbound.multiple.shape, window.need.shape
        inbound, outbound, backorders = (np.zeros(shape, np.int32) for shape in shapes)
        return cls(inbound, outbound, backorders)

    def routes_in(self, period: int) -> Routes:
        return self.routes[period] if self.routes else Routes.none(self.outbound.shape[2])
