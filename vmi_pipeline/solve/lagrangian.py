"""Raising the market's bound round by round, with new patterns, finer trees and less smoothing."""

import copy
import time

import numpy as np

from vmi_pipeline.model.network import Floats, Mask, Network
from vmi_pipeline.solve.ascent import climb
from vmi_pipeline.solve.board import Board
from vmi_pipeline.solve.limits import Limits
from vmi_pipeline.solve.market import Market
from vmi_pipeline.solve.messages import CostBound
from vmi_pipeline.solve.patterns import Patterns, landed_costs
from vmi_pipeline.solve.pruning import Pruner
from vmi_pipeline.solve.sourcing import COLD, Heat, Leaves
from vmi_pipeline.solve.stores import Stores
from vmi_pipeline.solve.whole_units import shortfall_price

_FIRST_WARMTH = 0.12
_STEPS_A_ROUND = 40


class Lagrangian:
    def __init__(self, network: Network, scarce: Mask) -> None:
        self.network = network
        self.market = market = Market(network, scarce)
        self.heat, self.warmth = _natural_heat(network), _FIRST_WARMTH
        outbound, landed = network.outbound, landed_costs(network)

        self.vector, prices = market.limits.zeros()
        prices.sale[:], prices.on_hand[:] = landed, landed * (market.limits.on_hand > 0)
        dearest = (
            landed.max(axis=0) + outbound.unit_cost.max(axis=0) + outbound.backorder_cost
        ).max()
        prices.shortfall[:] = 1.5 * dearest + self.heat.unit
        for site, own in enumerate(market.warehouses):
            prices.alone[own.outlets] = own.most @ prices.sale[site]
        self.floor, floor = market.limits.zeros()
        floor.sale[:] = floor.alone[:] = floor.shared[:] = -np.inf
        self.first_prices = self.vector.copy()
        self.shortfall_cap = self.most_shortfall_price = shortfall_price(network)

        lanes = np.maximum(np.bincount(outbound.customer, minlength=outbound.customers), 1)
        self.flow = outbound.by_supplier(network.ceilings.outbound / lanes[outbound.customer, None])
        self.flow += 0.1 * self.flow.mean(axis=0) + 1e-3
        self.pruners = [
            Pruner(own, flow) for own, flow in zip(market.warehouses, self.flow, strict=True)
        ]
        for pruner in self.pruners:
            pruner.plant()
        self.leaves: list[Leaves] = []

    @property
    def limits(self) -> Limits:
        return self.market.limits

    @property
    def stores(self) -> Stores:
        return self.market.stores

    def start_afresh(self, shortfall: int) -> None:
        """Return to the first prices, now for plans with this much shortfall.

        Scarce goods follow the price of shortfall up, and once all have overshot, none can come
        down alone. So that price is capped, and the cap is lifted only when it is in the way.
        """
        self.limits.allow_shortfall(shortfall)
        self.vector = self.first_prices.copy()
        first = self.vector[-1] if shortfall else np.inf
        self.shortfall_cap = min(first, self.most_shortfall_price)

    def lift_cap(self, vector: Floats) -> bool:
        """Double the cap on the price of shortfall, if these prices have reached it."""
        cap = self.shortfall_cap
        if self.limits.named(vector).shortfall[0] >= cap:
            self.shortfall_cap = min(2 * cap, self.most_shortfall_price)
        return self.shortfall_cap > cap

    def cool(self, board: Board, until: float, warmth: float, rounds: int = 300) -> None:
        """Run rounds, reaching `warmth` after this many or at `until`, and report their bounds."""
        first, start = self.warmth, time.monotonic()
        for number in range(rounds):
            done = max(number / rounds, (time.monotonic() - start) / max(until - start, 1e-9))
            self.warmth = first * (warmth / first) ** min(done, 1)
            board.prove(self.round(until))
            if not board.before(until):
                break

    def fork(self) -> "Lagrangian":
        """A copy whose warehouses can be committed without spoiling this one's proofs."""
        other = copy.copy(self)
        other.market = self.market.copy()
        other.pruners = [
            Pruner(own, flow) for own, flow in zip(other.market.warehouses, self.flow, strict=True)
        ]
        return other

    def values_of(self, patterns: Patterns) -> Floats:
        """What the stores would pay for these patterns, at the present prices."""
        market = self.market
        _, charges, _ = market.quote(market.limits.named(self.vector), self.heat.times(COLD))
        return market.stores.values_of(patterns, charges)

    def round(self, deadline: float) -> CostBound:
        market, heat = self.market, self.heat.times(self.warmth)
        terms, _, _ = market.quote(market.limits.named(self.vector), heat)
        self.leaves = leaves = [
            p.active_leaves(own, heat) for p, own in zip(self.pruners, terms, strict=True)
        ]
        own = [some.sourcing.multipliers[some.which] for some in leaves]
        cuts = np.cumsum([len(self.vector)] + [part.size for part in own[:-1]])

        def unpack(point: Floats) -> tuple[Floats, list[Floats]]:
            vector, *rest = np.split(point, cuts)
            return vector, [part.reshape(like.shape) for part, like in zip(rest, own, strict=True)]

        def function(point: Floats) -> tuple[float, Floats]:
            vector, multipliers = unpack(point)
            value, slopes, excesses = market.value(vector, leaves, multipliers, heat)
            return value, np.concatenate([slopes, *(excess.ravel() for excess in excesses)])

        start = np.concatenate([self.vector, *(part.ravel() for part in own)])
        scale = np.concatenate(
            [self.scale(heat), *(p.active_scale(heat).ravel() for p in self.pruners)]
        )
        found = climb(
            function, start, scale, *self.reach(start, scale, heat), _STEPS_A_ROUND, deadline
        )
        self.vector, multipliers = unpack(found)
        for some, part in zip(leaves, multipliers, strict=True):
            some.sourcing.multipliers[some.which] = part
        self.lift_cap(self.vector)
        return market.prove(self.vector, heat)

    def reach(self, start: Floats, scale: Floats, heat: Heat) -> tuple[Floats, Floats]:
        """How far one round may move the prices, and any multipliers that follow them.

        Prices that run away from a pool which cannot yet meet the limits would be hard to undo.
        """
        floor = np.append(self.floor, np.zeros(len(start) - len(self.floor)))
        reach = 3000 * scale * np.sqrt(heat.store)
        ceiling, shortfall = start + reach, len(self.vector) - 1
        ceiling[shortfall] = min(ceiling[shortfall], self.shortfall_cap)
        return np.maximum(floor, start - reach), ceiling

    def scale(self, heat: Heat) -> Floats:
        """About the inverse square root of the curvature along each price."""
        network, covers = self.network, self.limits.covers
        vector, scale = self.limits.zeros()
        total, sites = self.flow.sum(axis=0), len(network.stock)
        scale.sale[:] = 10 * heat.unit / self.flow
        scale.on_hand[:] = scale.sale * (self.limits.on_hand > 0)
        scale.alone[:] = scale.shared[:] = 5 * heat.store
        scale.production[:] = 5 * heat.unit / total
        scale.minutes[:] = (
            5 * heat.unit * len(network.price) / (total @ network.minutes**2 or np.inf)
        )
        scale.plant_backorders[:] = 100 * heat.unit / total
        scale.plant_fleet[:] = 5 * heat.leaf / sites
        scale.warehouse_fleet[:] = 5 * heat.store * sites / len(network.outbound)
        scale.covers[:] = 5 * heat.unit / total[covers.product] / covers.weights.max(axis=1) ** 2
        scale.shortfall[:] = 20 * heat.unit / total.mean()
        return np.where(self.limits.unlimited, 0, np.sqrt(vector))


def _natural_heat(network: Network) -> Heat:
    """The size of what is at stake in each kind of choice."""
    inbound, outbound = network.inbound, network.outbound
    units = network.need.sum() / network.need.any(axis=1).sum()
    goods = units * (outbound.unit_cost.mean() + inbound.unit_cost.mean())
    store = float(np.mean(outbound.order_cost + outbound.vehicle_cost) + 1e-3 * goods + 1e-3)
    return Heat(
        3 * store / units, store, float(np.mean(inbound.order_cost + inbound.vehicle_cost)) + store
    )
