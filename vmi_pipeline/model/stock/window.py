"""A window of periods as arrays. Sites are the warehouses and then the stores; dates are days."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import Echelon, Network
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.tables.terms import ECHELONS

# The use_by of goods that keep: far beyond any date, and still safe to add to.
NEVER = 10**8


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
class Lots:
    """A row for each lot. `site_product` is site * products + product."""

    site_product: Ints
    use_by: Ints
    units: Ints

    def __getitem__(self, rows: Mask | Ints | slice) -> "Lots":
        return Lots(self.site_product[rows], self.use_by[rows], self.units[rows])

    @classmethod
    def join(cls, *parts: "Lots") -> "Lots":
        columns = zip(*((own.site_product, own.use_by, own.units) for own in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))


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
    max_stock: Floats  # no less than what the site would close with anyway
    # by period and product
    waste_cost: Floats
    safety_stock_cost: Floats
    shortfall_cost: Floats  # NaN where shortfall comes before any cost
    min_life: Ints  # in days, for a product with a printed date; else 0
    # by period and warehouse: the volume that it may hold while none of the plan's orders arrives
    tolerated_volume: Floats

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

    @property
    def has_printed_dates(self) -> bool:
        return bool(self.is_printed.any())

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
        uppers = [self.max_stock]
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
            max_stock=self.max_stock + np.inf,
            tolerated_volume=self.tolerated_volume + np.inf,
        )


@dataclass(frozen=True)
class StockPlan:
    """Whole units by period. These decide everything else."""

    inbound: Ints  # by lane and product
    outbound: Ints
    backorders: Ints  # by store and product: the most to put off, of what cannot be met
    routes: tuple[Routes, ...] = ()  # for each period, or none at all
    # By period, warehouse and product: older lots with a printed date are not sent.
    least_use_by: Ints | None = None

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
