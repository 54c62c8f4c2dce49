"""Dual ascent: raising the bound in rounds, with new patterns, finer trees and less smoothing."""

import copy
import time

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.paper.column_generation.columns import landed_costs
from vmi_pipeline.solve.paper.lagrangian.dual_function import DualFunction
from vmi_pipeline.solve.paper.lagrangian.lbfgs import maximize
from vmi_pipeline.solve.paper.lagrangian.relaxed_rows import RelaxedRows
from vmi_pipeline.solve.paper.lagrangian.smoothing import UNSMOOTHED, Smoothing
from vmi_pipeline.solve.paper.lagrangian.store_subproblems import StoreSubproblems
from vmi_pipeline.solve.paper.lagrangian.warehouse_subproblem import Leaves
from vmi_pipeline.solve.paper.lagrangian.warehouse_tree import WarehouseTree
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.runtime.state import SearchState

_FIRST_LEVEL = 0.12
_STEPS_A_ROUND = 40
_WIDEST_REACH = 3000.0
# If a round's proved bound is under its smoothed value by this many times the stores' smoothing, it
# needs more patterns or leaves.
_RUNAWAY = 50


class DualAscent:
    def __init__(self, network: Network, scarce: Mask, smoothing: Smoothing | None = None) -> None:
        self.network = network
        self.function = function = DualFunction(network, scarce)
        self.smoothing, self.level = smoothing or _natural_smoothing(network), _FIRST_LEVEL
        outbound, landed = network.outbound, landed_costs(network)

        self.vector, multipliers = function.rows.zeros()
        multipliers.sale[:], multipliers.on_hand[:] = landed, landed * (function.rows.on_hand > 0)
        dearest = (
            landed.max(axis=0) + outbound.unit_cost.max(axis=0) + outbound.backorder_cost
        ).max()
        multipliers.shortfall[:] = 1.5 * dearest + self.smoothing.unit
        for site, warehouse in enumerate(function.warehouses):
            multipliers.alone[warehouse.outlets] = warehouse.most @ multipliers.sale[site]
        self.floor, floor = function.rows.zeros()
        floor.sale[:] = floor.later[:] = floor.alone[:] = floor.shared[:] = -np.inf
        self.first_multipliers = self.vector.copy()
        self.shortfall_cap = self.most_shortfall_price = shortfall_price(network)

        lanes = np.maximum(np.bincount(outbound.customer, minlength=outbound.customers), 1)
        self.flow = outbound.by_supplier(network.ceilings.outbound / lanes[outbound.customer, None])
        self.flow += 0.1 * self.flow.mean(axis=0) + 1e-3
        self.trees = self._trees()
        for tree in self.trees:
            tree.split_first_lanes()
        self.leaves: list[Leaves] = []
        self.radius, self.proved, self.round_seconds = _WIDEST_REACH, np.inf, np.inf

    @property
    def rows(self) -> RelaxedRows:
        return self.function.rows

    @property
    def stores(self) -> StoreSubproblems:
        return self.function.stores

    def start_afresh(self, shortfall: int) -> None:
        """Return to the first multipliers, now for plans with this much shortfall.

        Scarce goods follow shortfall's multiplier up, and once all have overshot, none can come
        down alone. So that multiplier is capped, and the cap is lifted only when it is in the way.
        """
        self.rows.allow_shortfall(shortfall)
        self.vector = self.first_multipliers.copy()
        self.radius, self.proved = _WIDEST_REACH, np.inf
        first = self.vector[-1] if shortfall else np.inf
        self.shortfall_cap = min(first, self.most_shortfall_price)

    def lift_cap(self, vector: Floats) -> bool:
        """Double the cap on shortfall's multiplier, if these multipliers have reached it."""
        cap = self.shortfall_cap
        if self.rows.named(vector).shortfall[0] >= cap:
            self.shortfall_cap = min(2 * cap, self.most_shortfall_price)
        return self.shortfall_cap > cap

    def ascend(
        self, state: SearchState[Network], until: float, level: float, rounds: int = 300
    ) -> None:
        """Run rounds, reaching `level` after this many or at `until`, and report their bounds."""
        first, start = self.level, time.monotonic()
        for number in range(rounds):
            done = max(number / rounds, (time.monotonic() - start) / max(until - start, 1e-9))
            self.level = first * (level / first) ** min(done, 1)
            state.prove(self.round(until))
            self.round_seconds = (time.monotonic() - start) / (number + 1)
            if not state.before(until):
                break

    def fork(self) -> "DualAscent":
        """A copy whose warehouses can be committed without spoiling this one's proofs."""
        other = copy.copy(self)
        other.function = self.function.copy()
        other.trees = other._trees()
        return other

    def _trees(self) -> list[WarehouseTree]:
        flows = zip(self.function.warehouses, self.flow, strict=True)
        return [WarehouseTree(warehouse, flow, self.smoothing) for warehouse, flow in flows]

    def prices(self) -> Floats:
        """The Lagrangian cost of each outbound decision, at the present multipliers."""
        function = self.function
        _, charges, _ = function.subproblem_costs(
            function.rows.named(self.vector), self.smoothing.times(UNSMOOTHED)
        )
        return function.stores.prices(charges)

    def round(self, deadline: float) -> CostBound:
        network, function, smoothing = self.network, self.function, self.smoothing.times(self.level)
        terms, _, _ = function.subproblem_costs(function.rows.named(self.vector), smoothing)
        self.leaves = leaves = [
            p.active_leaves(its_terms, smoothing)
            for p, its_terms in zip(self.trees, terms, strict=True)
        ]
        at_start = [some.subproblem.multipliers[some.which] for some in leaves]
        cuts = np.cumsum([len(self.vector)] + [part.size for part in at_start[:-1]])

        def unpack(point: Floats) -> tuple[Floats, list[Floats]]:
            vector, *rest = np.split(point, cuts)
            return vector, [
                part.reshape(like.shape) for part, like in zip(rest, at_start, strict=True)
            ]

        def smoothed(point: Floats) -> tuple[float, Floats]:
            vector, of_leaves = unpack(point)
            value, slopes, excesses = function.value(vector, leaves, of_leaves, smoothing)
            return value, np.concatenate([slopes, *(excess.ravel() for excess in excesses)])

        start = np.concatenate([self.vector, *(part.ravel() for part in at_start)])
        scale = np.concatenate(
            [self.scale(smoothing), *(p.active_scale(smoothing).ravel() for p in self.trees)]
        )
        before = min(smoothed(start)[0], self.proved)
        found = maximize(
            smoothed, start, scale, *self.reach(start, scale, smoothing), _STEPS_A_ROUND, deadline
        )

        def move_to(point: Floats) -> None:
            self.vector, of_leaves = unpack(point)
            for some, part in zip(leaves, of_leaves, strict=True):
                some.subproblem.multipliers[some.which] = part

        move_to(found)
        bound = function.prove(self.vector, smoothing)
        value = bound.at(self.rows.shortfall)
        if before - value > _RUNAWAY * smoothing.store * len(network.need):
            move_to(start)
            self.radius /= 8
            self.proved = function.prove(self.vector, smoothing).at(self.rows.shortfall)
        else:
            self.radius, self.proved = min(4 * self.radius, _WIDEST_REACH), value
        self.lift_cap(self.vector)
        return bound

    def reach(self, start: Floats, scale: Floats, smoothing: Smoothing) -> tuple[Floats, Floats]:
        """How far one round may move the multipliers, and those of the leaves.

        While the pool of patterns cannot meet the limits, the multipliers would grow without end,
        and that is slow to undo.
        """
        floor = np.append(self.floor, np.zeros(len(start) - len(self.floor)))
        reach = self.radius * scale * np.sqrt(smoothing.store)
        ceiling, shortfall = start + reach, len(self.vector) - 1
        ceiling[shortfall] = min(ceiling[shortfall], self.shortfall_cap)
        return np.maximum(floor, start - reach), ceiling

    def scale(self, smoothing: Smoothing) -> Floats:
        """About the inverse square root of the curvature along each multiplier."""
        network, covers = self.network, self.rows.covers
        vector, scale = self.rows.zeros()
        total, sites = self.flow.sum(axis=0), len(network.stock)
        scale.sale[:] = 10 * smoothing.unit / self.flow
        scale.on_hand[:] = scale.sale * (self.rows.on_hand > 0)
        scale.alone[:] = scale.shared[:] = 5 * smoothing.store
        owed = np.array([warehouse.owed for warehouse in self.function.warehouses])
        scale.later[:] = 10 * smoothing.unit / (owed + 1) * (owed > 0)
        scale.production[:] = 5 * smoothing.unit / total
        scale.minutes[:] = (
            5 * smoothing.unit * len(network.price) / (total @ network.minutes**2 or np.inf)
        )
        scale.plant_backorders[:] = 100 * smoothing.unit / total
        scale.plant_fleet[:] = 5 * smoothing.leaf / sites
        scale.warehouse_fleet[:] = 5 * smoothing.store * sites / len(network.outbound)
        scale.covers[:] = (
            5 * smoothing.unit / total[covers.product] / covers.weights.max(axis=1) ** 2
        )
        scale.shortfall[:] = 20 * smoothing.unit / total.mean()
        return np.where(self.rows.unlimited, 0, np.sqrt(vector))


def _natural_smoothing(network: Network) -> Smoothing:
    """The typical cost difference in each kind of choice."""
    inbound, outbound = network.inbound, network.outbound
    units = network.need.sum() / network.need.any(axis=1).sum()
    goods = units * (outbound.unit_cost.mean() + inbound.unit_cost.mean())
    store = float(np.mean(outbound.order_cost + outbound.vehicle_cost) + 1e-3 * goods + 1e-3)
    trip = float(np.mean(inbound.order_cost + inbound.vehicle_cost))
    share_of_trip = trip * min(inbound.customers / outbound.customers, 0.1)
    store = max(store, 0.3 * _mean_regret(network), share_of_trip)
    return Smoothing(0.6 * store / units, store, trip + store)


def _mean_regret(network: Network) -> float:
    """How much more a store's goods cost from its second-cheapest warehouse than from the first."""
    outbound = network.outbound
    whole_range = (outbound.exists | (network.need == 0)[outbound.customer]).all(axis=1)
    store = outbound.customer[whole_range]
    cost = (outbound.unit_cost * network.need[outbound.customer]).sum(axis=1)[whole_range]
    order = np.lexsort((cost, store))
    first = np.diff(store[order], prepend=-1) > 0
    regrets = np.diff(cost[order])[first[:-1] & ~first[1:]]
    return float(regrets.mean()) if len(regrets) else 0.0
