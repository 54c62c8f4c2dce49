"""The variables that a window's model has, and their bounds."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Pair, pairs
from vmi_pipeline.model.common.network import NOT_FIRM, Network
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.common.side import Side
from vmi_pipeline.model.stock.window import Trips, Window
from vmi_pipeline.tables.terms import ECHELONS

Order = tuple[str, int, int, int]  # echelon, period, lane and product


@dataclass(frozen=True)
class DayLayout:
    """One period's lanes, in the form that the paper's rules take."""

    network: Network
    fixed: Totals
    inbound: Side
    outbound: Side
    elastic: bool = False


@dataclass
class Batch:
    """The lots of one site and product that expire alike. Arrivals are by period."""

    units: defaultdict[int, int] = field(default_factory=lambda: defaultdict(int))
    orders: defaultdict[int, list[Order]] = field(default_factory=lambda: defaultdict(list))

    @property
    def first(self) -> int:
        return min([*self.units, *self.orders])


class WindowLayout:
    def __init__(self, window: Window) -> None:
        self.window = window
        self.most = _ceilings(window)
        self.days = []
        for period, day in enumerate(window.days):
            fixed = Totals(day, Plan.empty(day))
            inbound, outbound = (
                Side(getattr(fixed, name), most[period], 0 * most[period], day)
                for name, most in self.most.items()
            )
            self.days.append(DayLayout(day, fixed, inbound, outbound))

        # By site and product, and then by expiry class.
        self.batches: defaultdict[Pair, defaultdict[int, Batch]] = defaultdict(
            lambda: defaultdict(Batch)
        )
        lots = window.lots
        for site_product, expiry, units, lands in zip(
            lots.site_product.tolist(),
            window.expiry_class(lots.use_by).tolist(),
            lots.units.tolist(),
            window.lots_land.tolist(),
            strict=True,
        ):
            if lands < len(window):
                self.batches[divmod(site_product, window.products)][expiry].units[lands] += units
        for name, trips, _ in window.sides():
            expiries = window.expiry_class(trips.use_by)
            for period, lane, product in np.argwhere(self.most[name] > 0).tolist():
                if (lands := int(trips.lands[period, lane])) < len(window):
                    batch = self.batches[int(trips.receiver[lane]), product][
                        int(expiries[period, lane, product])
                    ]
                    batch.orders[lands].append((name, period, lane, product))

        sends = window.days[0].outbound.by_supplier(self.most["outbound"].sum(axis=0))
        active = np.vstack([sends, window.need.sum(axis=0)]) + window.safety_stock.sum(axis=0) > 0
        self.site_products = sorted({*self.batches, *pairs(active)})

    def usable(self, site_product: Pair, period: int) -> list[int]:
        """The expiry classes that may be on hand, earliest first."""
        batches = self.batches[site_product]
        return sorted(
            expiry for expiry, own in batches.items() if own.first <= period and expiry > 2 * period
        )

    def most_wanted(self, store: int, product: int, period: int) -> float:
        """A store's demand, and all that the period before may have put off."""
        window = self.window
        return float(
            window.need[period, store, product]
            + (period > 0) * window.allowance[period - 1, store, product]
        )

    def most_held(self, site_product: Pair, expiry: int) -> float:
        batch = self.batches[site_product][expiry]
        ordered = (
            self.most[name][tuple(at)] for orders in batch.orders.values() for name, *at in orders
        )
        return float(sum(batch.units.values()) + sum(ordered))


def _ceilings(window: Window) -> dict[str, Floats]:
    """Orders that some best plan stays within.

    An inbound order beyond them has a whole multiple that ends as surplus, and that no minimum,
    case, firm order or surplus of a material needs. Leaving that out breaks no rule, and costs
    no more.
    """
    inbound, outbound, sites = window.inbound, window.outbound, window.warehouses
    step = int(inbound.multiple.max(initial=1)) * int(outbound.multiple.max(initial=1))
    useful = window.need.sum(axis=(0, 1)) + window.safety_stock.sum(axis=(0, 1))
    for day, may_order in zip(window.days, outbound.may_order, strict=True):
        tied = day.outbound.min_order[:, None] + np.maximum(day.outbound.firm, 0) + step - 1
        useful += (tied * may_order).sum(axis=0)
    held = np.bincount(window.lots.site_product, window.lots.units, window.holding_cost[0].size)
    held = held.reshape(-1, window.products)[:sites]

    for_materials = window.silos.most_worth_making(len(window.days[0].price))
    most_in, most_out = np.zeros(inbound.multiple.shape), np.zeros(outbound.multiple.shape)
    for period, day in enumerate(window.days):
        lanes = day.inbound
        most = (
            useful
            + for_materials[period, lanes.supplier]
            + np.maximum(day.min_production[lanes.supplier], lanes.min_order[:, None])
            + step
            - 1
        )
        most_in[period] = np.minimum(most, day.max_production[lanes.supplier])
    supply = held + window.days[0].inbound.by_customer(
        _orderable(window, "inbound", most_in).sum(axis=0)
    )
    room = window.max_stock[:, sites:] + window.need + window.allowance.max(axis=0)
    for period, day in enumerate(window.days):
        lanes, lands = day.outbound, outbound.lands[period]
        last = np.minimum(lands, len(window) - 1)
        # Goods that are gone by the close of the day on which they land take no room.
        stays = (lands < len(window))[:, None] & (
            outbound.use_by[period] > window.dates[last, None]
        )
        most_out[period] = np.minimum(
            supply[lanes.supplier], np.where(stays, room[last, lanes.customer], np.inf)
        )
    return {
        name: _orderable(window, name, most)
        for name, most in zip(ECHELONS, (most_in, most_out), strict=True)
    }


def _orderable(window: Window, name: str, most: Floats) -> Floats:
    trips: Trips = getattr(window, name)
    firm = np.stack([getattr(day, name).firm for day in window.days])
    return np.where(
        firm == NOT_FIRM, most // trips.multiple * trips.multiple * trips.may_order, firm
    )
