"""A simpler market, in which inbound lanes cost nothing to use and run fractions of vehicles.

Each warehouse sells at cost, so only the limits need prices: hundreds, where the full market has
two for every outbound lane. It settles in a few rounds at any size.
"""

import time

import numpy as np

from vmi_pipeline.model.network import Floats, Mask
from vmi_pipeline.solve.ascent import climb, lower_groups
from vmi_pipeline.solve.lagrangian import Lagrangian
from vmi_pipeline.solve.limits import Cheapest, Supply
from vmi_pipeline.solve.messages import CostBound
from vmi_pipeline.solve.sourcing import COLD, Heat
from vmi_pipeline.solve.stores import Charges

# Prices that have far to go, as those of scarce goods do, travel only while it is warm.
_WARMTHS = (8, 2, 0.5, 0.12, 0.04, 0.015)
_WARMTH_TO_HAND_OVER = 0.04
# Any warmer, and the smoothing itself pushes the price of shortfall against its cap.
_WARMTH_TO_LIFT_CAP = 0.12
_STEPS_A_ROUND = 60
_MOST_ROUNDS = 6


class Fluid:
    """Its point is the full market's vector, then the tolls on storage and budget by warehouse."""

    def __init__(self, full: Lagrangian) -> None:
        self.full, self.limits, self.stores = full, full.limits, full.stores
        self.network = network = full.network
        self.usable = self.limits.orderable
        price = network.price[network.inbound.supplier]
        self.use = np.stack([np.broadcast_to(network.volume, price.shape), price])
        firm = np.maximum(network.inbound.firm, 0)
        free = np.stack([network.room, network.budget]) - self._used(firm)
        self.limited = np.isfinite(free)
        self.free = np.where(self.limited, free, 0)
        self.point = np.append(full.vector, np.zeros(free.size))

    def limit_to(self, lanes: Mask) -> None:
        """Its bounds then hold only for plans on these inbound lanes."""
        self.usable = self.limits.orderable & lanes[:, None]

    def settle(self, deadline: float, from_warmth: float = np.inf) -> CostBound:
        warmths = [warmth for warmth in _WARMTHS if warmth <= from_warmth]
        for left, warmth in zip(range(len(warmths), 0, -1), warmths, strict=True):
            heat, now = self.full.heat.times(warmth), time.monotonic()
            # Most of the work is at the first warmth, where the pool is still poor.
            until = now + (deadline - now) * min(2.5 / left, 1)
            for _ in range(_MOST_ROUNDS):
                if self.limits.shortfall and warmth < _WARMTHS[0]:
                    self._lower_scarcity_prices(heat)
                smoothed = self._climb(heat, until)
                vector, tolls = self._split(self.point)
                paid = self.stores.search(self.charges(), heat.store)
                bound = self.limits.bound(vector, paid - (tolls * self.free).sum())
                # Smoothing only lowers the value, so a lower bound means patterns were missing.
                missing = self.stores.pool_grew and bound.at(self.limits.shortfall) < smoothed
                again = missing or (warmth <= _WARMTH_TO_LIFT_CAP and self.full.lift_cap(vector))
                if not again or time.monotonic() > until:
                    break
            if time.monotonic() > deadline:
                break
        return bound

    def charges(self) -> Charges:
        return self._quote(self.point, self.full.heat.times(COLD))[0]

    def hand_over(self) -> None:
        """Start the full market from these prices."""
        full, charges = self.full, self.charges()
        vector, tolls = self._split(self.point)
        full.vector = vector.copy()
        prices = self.limits.named(full.vector)
        prices.sale[:], prices.shared[:] = charges.orders, 0
        full.warmth = _WARMTH_TO_HAND_OVER
        per_kg = self.limits.supply(prices).vehicles / self.network.inbound.capacity
        for site, own in enumerate(full.market.warehouses):
            prices.alone[own.outlets] = own.most @ prices.sale[site]
            own.multipliers[:] = np.append(per_kg[own.lanes], tolls[:, site])

    def _split(self, point: Floats) -> tuple[Floats, Floats]:
        return point[: -self.free.size], point[-self.free.size :].reshape(self.free.shape)

    def _climb(self, heat: Heat, deadline: float) -> float:
        full, limits = self.full, self.limits
        scale = full.scale(heat)
        of_price = limits.named(scale)
        of_price.sale[:] = of_price.alone[:] = of_price.shared[:] = 0
        stiffness = self.use.max(axis=1) ** 2 @ full.flow.T
        of_tolls = np.sqrt(
            5 * heat.unit / np.where(self.limited & (stiffness > 0), stiffness, np.inf)
        )
        scale = np.append(scale, of_tolls)
        floor, ceiling = full.reach(self.point, scale, heat)
        self.point = climb(
            lambda point: self._value(point, heat),
            self.point,
            scale,
            floor,
            ceiling,
            _STEPS_A_ROUND,
            deadline,
        )
        return limits.paid + self._value(self.point, heat)[0]

    def _lower_scarcity_prices(self, heat: Heat) -> None:
        """A product with a few units to spare has too gentle a slope for a climb to follow."""
        for only_backorders in (False, True):
            groups = np.zeros_like(self.point)
            group = self.limits.named(self._split(groups)[0])
            group.plant_backorders[:] = number = 1 + np.arange(len(self.network.weight))
            if not only_backorders:
                group.production[:] = group.on_hand[:] = number
            self.point = lower_groups(
                lambda point: self._value(point, heat), self.point, groups.astype(np.int64)
            )

    def _quote(self, point: Floats, heat: Heat) -> tuple[Charges, Cheapest, Cheapest]:
        network, inbound, limits = self.network, self.network.inbound, self.limits
        vector, tolls = self._split(point)
        prices = limits.named(vector)
        supply = limits.supply(prices)
        landed = supply.orders + np.outer(supply.vehicles / inbound.capacity, network.weight)
        landed += np.einsum("kl,klp->lp", tolls[:, inbound.customer], self.use)
        ways = [(self.usable, landed), (inbound.exists, supply.backorders)]
        goods, backing = (Cheapest(limits, prices, own, heat.unit) for own in (ways[:1], ways))
        # Goods that a warehouse cannot get need only be dearer than going without.
        out_of_reach, no_fee = 2 * self.full.most_shortfall_price, np.zeros(len(network.outbound))
        charges = Charges(
            np.minimum(goods.price, out_of_reach),
            np.minimum(backing.price, out_of_reach),
            prices.warehouse_fleet,
            no_fee,
            no_fee,
            prices.shortfall,
        )
        return charges, goods, backing

    def _value(self, point: Floats, heat: Heat) -> tuple[float, Floats]:
        limits, inbound = self.limits, self.network.inbound
        charges, goods, backing = self._quote(point, heat)
        paid, taken = self.stores.choose(charges, heat.store)
        from_stock, (ordered,) = goods.amounts(taken.orders * (charges.orders == goods.price))
        backed = taken.backorders * (charges.backorders == backing.price)
        kept_back, (ordered_ahead, late) = backing.amounts(backed)
        ordered = ordered + ordered_ahead
        uses, use = limits.zeros()
        limits.record(use, Supply(ordered, late, ordered @ self.network.weight / inbound.capacity))
        use.on_hand[:] = from_stock + kept_back
        use.warehouse_fleet[:], use.shortfall[:] = taken.vehicles, taken.shortfall
        sizes = np.append(limits.sizes, self.free)
        return paid - point @ sizes, np.append(uses, self._used(ordered)) - sizes

    def _used(self, orders: Floats) -> Floats:
        by_lane = np.einsum("lp,klp->lk", orders, self.use)
        return self.network.inbound.by_customer(by_lane).T
