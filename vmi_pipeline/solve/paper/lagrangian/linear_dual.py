"""The dual of a looser model, in which inbound lanes are free and run fractions of vehicles.

A warehouse's subproblem is then trivial, so only the limits need multipliers: hundreds, where the
full dual has two for every outbound lane. It settles in a few rounds at any size.
"""

import time

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.lbfgs import lower_groups, maximize
from vmi_pipeline.solve.paper.lagrangian.relaxed_rows import Cheapest, Supply
from vmi_pipeline.solve.paper.lagrangian.smoothing import UNSMOOTHED, Smoothing
from vmi_pipeline.solve.paper.lagrangian.store_subproblems import Charges
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.runtime.state import SearchState

# Smoothing levels. Multipliers with far to go, as those of scarce goods, need the high ones.
_LEVELS = (8, 2, 0.5, 0.12, 0.04, 0.015)
_LEVEL_TO_HAND_OVER = 0.04
# Any higher, and the smoothing itself pushes shortfall's multiplier against its cap.
_LEVEL_TO_LIFT_CAP = 0.12
_STEPS_A_ROUND = 60
_MOST_ROUNDS = 6


class LinearDual:
    """Its point is the full dual's, then each warehouse's storage and budget multipliers."""

    def __init__(self, full: DualAscent) -> None:
        self.full, self.rows, self.stores = full, full.rows, full.stores
        self.network = network = full.network
        self.usable = self.rows.orderable
        price = network.price[network.inbound.supplier]
        self.use = np.stack([np.broadcast_to(network.volume, price.shape), price])
        firm = np.maximum(network.inbound.firm, 0)
        free = np.stack([network.room, network.budget]) - self._used(firm)
        self.limited = np.isfinite(free)
        self.free = np.where(self.limited, free, 0)
        self.point = np.append(full.vector, np.zeros(free.size))

    def limit_to(self, lanes: Mask) -> None:
        """Its bounds then hold only for plans on these inbound lanes."""
        self.usable = self.rows.orderable & lanes[:, None]

    def settle(self, deadline: float, from_level: float = np.inf) -> CostBound:
        levels = [level for level in _LEVELS if level <= from_level]
        for left, level in zip(range(len(levels), 0, -1), levels, strict=True):
            smoothing, now = self.full.smoothing.times(level), time.monotonic()
            # Most of the work is at the first level, where the pool is still poor.
            until = now + (deadline - now) * min(2.5 / left, 1)
            for _ in range(_MOST_ROUNDS):
                if self.rows.shortfall and level < _LEVELS[0]:
                    self._lower_scarcity_multipliers(smoothing)
                smoothed = self._maximize(smoothing, until)
                vector, duals = self._split(self.point)
                paid = self.stores.search(self.charges(), smoothing.store)
                bound = self.rows.bound(vector, paid - (duals * self.free).sum())
                # Smoothing only lowers the value, so a lower bound means patterns were missing.
                missing = self.stores.pool_grew and bound.at(self.rows.shortfall) < smoothed
                again = missing or (level <= _LEVEL_TO_LIFT_CAP and self.full.lift_cap(vector))
                if not again or time.monotonic() > until:
                    break
            if time.monotonic() > deadline:
                break
        return bound

    def charges(self) -> Charges:
        return self._subproblem_costs(self.point, self.full.smoothing.times(UNSMOOTHED))[0]

    def hand_over(self) -> None:
        """Start the full dual from these multipliers."""
        full, charges = self.full, self.charges()
        vector, duals = self._split(self.point)
        full.vector = vector.copy()
        multipliers = self.rows.named(full.vector)
        multipliers.sale[:], multipliers.shared[:] = charges.orders, 0
        full.level = _LEVEL_TO_HAND_OVER
        _, taken = self.stores.choose(charges, full.smoothing.times(full.level).store)
        # Where nothing is late, goods for later start too cheap for a warehouse to count on.
        unused = taken.backorders.sum(axis=0) < 1
        multipliers.later[:] = 0.1 * self.network.outbound.backorder_cost * unused
        per_kg = self.rows.supply(multipliers).vehicles / self.network.inbound.capacity
        for site, warehouse in enumerate(full.function.warehouses):
            multipliers.alone[warehouse.outlets] = warehouse.most @ multipliers.sale[site]
            warehouse.multipliers[:] = np.concatenate(
                [per_kg[warehouse.lanes], 0 * warehouse.minimum, duals[:, site], [0]]
            )

    def _split(self, point: Floats) -> tuple[Floats, Floats]:
        return point[: -self.free.size], point[-self.free.size :].reshape(self.free.shape)

    def _maximize(self, smoothing: Smoothing, deadline: float) -> float:
        full, rows = self.full, self.rows
        scale = full.scale(smoothing)
        of_price = rows.named(scale)
        of_price.sale[:] = of_price.alone[:] = of_price.shared[:] = of_price.later[:] = 0
        stiffness = self.use.max(axis=1) ** 2 @ full.flow.T
        of_duals = np.sqrt(
            5 * smoothing.unit / np.where(self.limited & (stiffness > 0), stiffness, np.inf)
        )
        scale = np.append(scale, of_duals)
        floor, ceiling = full.reach(self.point, scale, smoothing)
        self.point = maximize(
            lambda point: self._value(point, smoothing),
            self.point,
            scale,
            floor,
            ceiling,
            _STEPS_A_ROUND,
            deadline,
        )
        return rows.paid + self._value(self.point, smoothing)[0]

    def _lower_scarcity_multipliers(self, smoothing: Smoothing) -> None:
        """A product with a few units to spare has too gentle a slope for L-BFGS to follow."""
        for only_backorders in (False, True):
            groups = np.zeros_like(self.point)
            group = self.rows.named(self._split(groups)[0])
            group.plant_backorders[:] = number = 1 + np.arange(len(self.network.weight))
            if not only_backorders:
                group.production[:] = group.on_hand[:] = number
            self.point = lower_groups(
                lambda point: self._value(point, smoothing), self.point, groups.astype(np.int64)
            )

    def _subproblem_costs(
        self, point: Floats, smoothing: Smoothing
    ) -> tuple[Charges, Cheapest, Cheapest]:
        network, inbound, rows = self.network, self.network.inbound, self.rows
        vector, duals = self._split(point)
        multipliers = rows.named(vector)
        supply = rows.supply(multipliers)
        landed = supply.orders + np.outer(supply.vehicles / inbound.capacity, network.weight)
        landed += np.einsum("kl,klp->lp", duals[:, inbound.customer], self.use)
        ways = [(self.usable, landed), (inbound.exists, supply.backorders)]
        stock = rows.on_hand > 0, multipliers.on_hand
        goods, backing = (
            Cheapest(rows, stock, allowed, smoothing.unit) for allowed in (ways[:1], ways)
        )
        # Goods that a warehouse cannot get need only be dearer than going without.
        out_of_reach, no_fee = 2 * self.full.most_shortfall_price, np.zeros(len(network.outbound))
        charges = Charges(
            np.minimum(goods.price, out_of_reach),
            np.minimum(backing.price, out_of_reach),
            multipliers.warehouse_fleet,
            no_fee,
            no_fee,
            multipliers.shortfall,
        )
        return charges, goods, backing

    def _value(self, point: Floats, smoothing: Smoothing) -> tuple[float, Floats]:
        rows, inbound = self.rows, self.network.inbound
        charges, goods, backing = self._subproblem_costs(point, smoothing)
        paid, taken = self.stores.choose(charges, smoothing.store)
        from_stock, (ordered,) = goods.amounts(taken.orders * (charges.orders == goods.price))
        backed = taken.backorders * (charges.backorders == backing.price)
        kept_back, (ordered_ahead, late) = backing.amounts(backed)
        ordered = ordered + ordered_ahead
        uses, use = rows.zeros()
        rows.record(use, Supply(ordered, late, ordered @ self.network.weight / inbound.capacity))
        use.on_hand[:] = from_stock + kept_back
        use.warehouse_fleet[:], use.shortfall[:] = taken.vehicles, taken.shortfall
        sizes = np.append(rows.sizes, self.free)
        return paid - point @ sizes, np.append(uses, self._used(ordered)) - sizes

    def _used(self, orders: Floats) -> Floats:
        by_lane = np.einsum("lp,klp->lk", orders, self.use)
        return self.network.inbound.by_customer(by_lane).T


def opened_dual(state: SearchState[Network], scarce: Mask | None = None) -> DualAscent:
    """The full dual, ready to ascend, for plans with the least shortfall that is proved."""
    network = state.network
    dual = DualAscent(network, np.zeros(len(network.weight), bool) if scarce is None else scarce)
    open_dual(state, dual, int(min(state.least_shortfall, network.need.sum())))
    return dual


def open_dual(state: SearchState[Network], dual: DualAscent, shortfall: int) -> None:
    """Start its multipliers afresh from the linear dual's, for plans with this much shortfall."""
    dual.start_afresh(shortfall)
    linear = LinearDual(dual)
    state.prove(linear.settle(state.after(SCHEDULE.linear_dual)))
    linear.hand_over()
