"""Keeping the rule's orders within the limits: round up, spill over, or cut back."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.network import Echelon, Network
from vmi_pipeline.model.stock.window import Window


class _Orders:
    """One echelon's orders in one period, by lane and product. The firm ones never change."""

    def __init__(self, day: Network, lanes: Echelon, multiple: Ints, units: Floats) -> None:
        self.day, self.lanes, self.multiple = day, lanes, multiple
        self.firm = np.maximum(lanes.firm, 0)
        self.free = np.where(lanes.firm >= 0, 0, units)

    @property
    def units(self) -> Floats:
        return self.firm + self.free

    def keep(self, share: Floats) -> None:
        """At most this share of each order that is not firm, in whole multiples."""
        self.free = (
            np.floor(self.free * np.clip(share, 0, 1) / self.multiple + 1e-9) * self.multiple
        )

    def limit(self, group: Ints, size: Floats, most: Floats) -> None:
        """Cut the lanes of each group in proportion, until their `size` is at most `most`."""
        free, firm = (
            np.bincount(group, (own * size).sum(axis=1), len(most))
            for own in (self.free, self.firm)
        )
        self.keep(((most - firm) / np.maximum(free, 1e-12))[group, None])

    def fill_to_minimum(self) -> None:
        """A lane that is under its minimum order takes more of all that it carries."""
        total, free = self.units.sum(axis=1), self.free.sum(axis=1)
        factor = 1 + np.maximum(self.lanes.min_order - total, 0) / np.maximum(free, 1)
        self.free = np.ceil(self.free * factor[:, None] / self.multiple - 1e-9) * self.multiple

    def drop_under_minimum(self) -> None:
        self.free[self.units.sum(axis=1) < self.lanes.min_order] = 0

    def fit_fleet(self) -> None:
        """Leave out the emptiest vehicles."""
        lanes = self.lanes

        def loads(units: Floats) -> Floats:
            return np.maximum(
                units @ self.day.weight / lanes.capacity,
                units @ self.day.volume / lanes.capacity_m3,
            )

        while True:
            units = self.units
            vehicles = lanes.vehicles_for(units @ self.day.weight, units @ self.day.volume)
            over = (lanes.by_supplier(vehicles) > lanes.fleet)[lanes.supplier] & self.free.any(
                axis=1
            )
            if not over.any():
                return
            lane = np.where(over, loads(units) - vehicles, np.inf).argmin()
            share = np.ones(len(lanes))
            share[lane] = (vehicles[lane] - 1 - loads(self.firm)[lane]) / loads(self.free)[lane]
            self.keep(share[:, None])


def to_minimum(day: Network, multiple: Ints, wishes: Floats) -> Floats:
    """The stores' orders, with each one raised to its warehouse's minimum."""
    orders = _Orders(day, day.outbound, multiple, wishes)
    orders.fill_to_minimum()
    return orders.free


def fit_outbound(window: Window, period: int, wishes: Floats, on_hand: Ints) -> Floats:
    """A warehouse that lacks a product shares it in proportion."""
    day = window.days[period]
    lanes = day.outbound
    orders = _Orders(day, lanes, window.outbound.multiple[period], wishes)
    wanted, spare = orders.free.copy(), on_hand - lanes.by_supplier(orders.firm)
    orders.keep((spare / np.maximum(lanes.by_supplier(wanted), 1))[lanes.supplier])
    # The cases that rounding has left go to the stores that lack most.
    spare = spare - lanes.by_supplier(orders.free)
    lane, product = np.nonzero(orders.free < wanted)
    for at in np.argsort((orders.free / np.maximum(wanted, 1))[lane, product], kind="stable"):
        order, shelf = (lane[at], product[at]), (lanes.supplier[lane[at]], product[at])
        if spare[shelf] >= orders.multiple[order]:
            orders.free[order] += orders.multiple[order]
            spare[shelf] -= orders.multiple[order]
    orders.fit_fleet()
    orders.drop_under_minimum()
    return orders.units


def fit_inbound(window: Window, period: int, needs: Floats, room: Floats, sent: Ints) -> Floats:
    """Each warehouse buys from its cheapest plant, and what that cannot make from the next.

    `sent` has the orders of the periods before.
    """
    day, multiple = window.days[period], window.inbound.multiple[period]
    lanes, plant = day.inbound, day.inbound.supplier
    orders = _Orders(day, lanes, multiple, 0 * needs)
    visit = (lanes.order_cost + lanes.vehicle_cost) / np.maximum(needs.sum(axis=1), 1)
    # The plant's price, over the whole of what it could send, with the trip's cost on top.
    price = (lanes.unit_cost * needs).sum(axis=1) / np.maximum(needs @ window.unit_values, 1e-9)
    price = price * np.average(window.unit_values, weights=needs.sum(axis=0) + 1e-9) + visit
    bought, minutes = (
        lanes.by_customer(orders.firm),
        day.available_minutes - lanes.by_supplier(orders.firm) @ day.minutes,
    )
    capacity = day.max_production - lanes.by_supplier(orders.firm)
    for lane in np.argsort(price, kind="stable"):
        site, maker = lanes.customer[lane], plant[lane]
        cases = np.ceil(np.maximum(needs[lane] - bought[site], 0) / multiple[lane])
        cases = np.clip(np.floor(capacity[maker] / multiple[lane]), 0, cases) * (
            lanes.firm[lane] < 0
        )
        share = min(max(minutes[maker], 0) / max(cases * multiple[lane] @ day.minutes, 1e-12), 1)
        orders.free[lane] = units = np.floor(cases * share) * multiple[lane]
        bought[site] += units
        capacity[maker] -= units
        minutes[maker] -= units @ day.minutes

    orders.fill_to_minimum()
    made = lanes.by_supplier(orders.units)
    factor = 1 + np.maximum(day.min_production - made, 0) / np.maximum(
        lanes.by_supplier(orders.free), 1
    )
    orders.free = np.ceil(orders.free * factor[plant] / multiple - 1e-9) * multiple

    spare = day.max_production - lanes.by_supplier(orders.firm)
    orders.keep((spare / np.maximum(lanes.by_supplier(orders.free), 1))[plant])
    orders.limit(plant, day.minutes, day.available_minutes)
    if materials := window.materials:
        most = materials.balance(window.made(sent)).most[period]
        for maker, recipe, amount in zip(
            materials.plant, materials.recipe[period], most, strict=True
        ):
            orders.limit(1 * (plant == maker), recipe, np.array([np.inf, amount]))
    orders.limit(lanes.customer, day.price[plant], day.budget)
    tightest = np.full(len(day.storage), np.inf)
    np.minimum.at(tightest, lanes.customer, np.where(orders.free.any(axis=1), room, np.inf))
    orders.limit(lanes.customer, day.volume, tightest)
    orders.fit_fleet()
    while True:
        before = orders.free.sum()
        orders.free[(lanes.by_supplier(orders.units) < day.min_production)[plant]] = 0
        orders.drop_under_minimum()
        if orders.free.sum() == before:
            return orders.units
