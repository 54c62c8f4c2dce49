"""Each store's cheapest pattern at given prices, and a proof that none is much cheaper.

With the warehouses' rows priced, stores are independent. A branch and bound over sets of lanes,
then over each lane's vehicles, runs for a batch of stores at once. A branch that is cut short
keeps its bound, so the result is a lower bound however early the search stops.
"""

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.paper.column_generation.batches import StoreBatch
from vmi_pipeline.solve.paper.column_generation.columns import (
    Parts,
    Patterns,
    landed_costs,
    pattern_costs,
)
from vmi_pipeline.solve.paper.column_generation.store_nodes import Priced, StoreNodes
from vmi_pipeline.tables.terms import SLACK

# Every set of lanes up to this size is searched. Larger ones are only grown greedily.
_MOST_LANES = 4
_MOST_DEPTH = 10
_NODES_PER_STORE = 30
_TOLERANCE = 1e-6
# Taken off a whole number of vehicles, so that the search branches below it.
_HAIR = 1e-3
# A full lane is packed unit by unit if that could gain this share of what a trip costs.
_WORTH_PACKING = 0.02


def price_stores(
    network: Network, batches: list[StoreBatch], prices: Parts, most_lanes: int = _MOST_LANES
) -> Priced:
    none = Priced(
        Patterns(np.zeros(0, int), sp.csr_array((0, Parts.size(network)))), np.zeros(0), 0
    )
    offers = [none, *(_Search(batch, prices).run(most_lanes) for batch in batches)]
    return Priced(
        Patterns.join([offer.patterns for offer in offers]),
        np.concatenate([offer.value for offer in offers]),
        sum(offer.bound for offer in offers),
    )


def estimated_prices(network: Network) -> Floats:
    """The cost of each outbound decision, with the goods at their cheapest landed cost."""
    vector = pattern_costs(network)
    prices, landed = Parts.of(network, vector), landed_costs(network)[network.outbound.supplier]
    prices.orders[:] += landed
    prices.backorders[:] += landed
    prices.shortfall[:] = shortfall_price(network)
    return vector


def first_patterns(network: Network, batches: list[StoreBatch]) -> Patterns:
    """At estimated prices, each store's best pattern and its best few from a single warehouse."""
    prices = Parts.of(network, estimated_prices(network))
    found = [price_stores(network, batches, prices).patterns]
    for _ in range(3):
        single = price_stores(network, batches, prices, most_lanes=1).patterns
        prices.in_use[:] += 3 * prices.shortfall * single.mix(network, np.ones(len(single))).in_use
        found.append(single)
    return Patterns.join(found).distinct()


class _Search(StoreNodes):
    """Chooses which nodes to value."""

    def run(self, most_lanes: int) -> Priced:
        batch = self.batch
        count, width = batch.lanes.shape
        # Two quick bounds on a set of lanes: each pays for one vehicle, or by the kilogram.
        duals = np.stack([np.zeros_like(self.vehicle), self.vehicle / batch.capacity])
        charge = self.fixed + (self.vehicle - duals * batch.capacity) * batch.least_vehicles
        charge = np.where(batch.most_vehicles > 0, charge + duals * batch.preload, np.inf)
        charged = np.minimum(self.price + duals[..., None], self.fallback[:, None, :])
        alone = charge[1] + np.einsum("nki,ni->nk", charged[1], batch.kg)
        rank = np.argsort(np.where(batch.forced, -np.inf, alone), axis=1)
        rows = np.arange(count)[:, None]
        charge, charged = charge[:, rows, rank], charged[:, rows, rank]
        from_here = np.minimum.accumulate(charged[:, :, ::-1], axis=2)[:, :, ::-1]
        # A fee may be negative, and then a further lane lowers the cost by itself.
        rebate = np.minimum(charge, 0)
        rebates_after = rebate.sum(axis=2, keepdims=True) - rebate.cumsum(axis=2)
        forced = batch.forced.sum(axis=1)

        store, chosen = np.arange(count), np.zeros((0, count), int)
        paid, cheapest = np.zeros((2, count)), np.stack([self.fallback] * 2)
        for size in range(1, width + 1):
            last = chosen[-1] if size > 1 else np.full(count, -1)
            step = np.arange(width) - last[:, None]
            parent, lane = np.nonzero((step == 1) | ((step > 1) & (size > forced[store, None])))
            store, chosen = store[parent], np.vstack([chosen[:, parent], lane])
            paid, cheapest = paid[:, parent] + charge[:, store, lane], cheapest[:, parent]
            supersets = self._quick(
                store,
                paid + rebates_after[:, store, lane],
                np.minimum(cheapest, from_here[:, store, lane]),
            )
            cheapest = np.minimum(cheapest, charged[:, store, lane])
            quick_bound = self._quick(store, paid, cheapest)
            if size == 1:
                quick_bound += np.minimum(self.alone[store, rank[store, lane]], 0)
            within = size <= most_lanes + forced[store]
            ready = within & (size >= forced[store])
            # The most promising sets go first, so that their cost cuts off the others.
            for wave in (lane == size - 1, lane != size - 1):
                nodes = np.flatnonzero(wave & ready)
                self._branch(store[nodes], rank[store[nodes], chosen[:, nodes]], quick_bound[nodes])
            live = self._keep(store, supersets, within, _NODES_PER_STORE * count // width)
            store, chosen, paid, cheapest = (
                store[live],
                chosen[:, live],
                paid[:, live],
                cheapest[:, live],
            )
            if not len(store):
                break
        if 1 < most_lanes < width:
            self._grow(most_lanes)
        return self.priced()

    def _grow(self, searched: int) -> None:
        """For the stores that are still short, add the lane that saves most, again and again."""
        batch = self.batch
        left = (batch.units - self.best_units.sum(axis=1)) * ~self.is_late
        store = np.flatnonzero((left > 0).any(axis=1))
        chosen, cheapest = np.zeros((0, len(store)), int), self.fallback[store]
        while len(store) and len(chosen) < batch.lanes.shape[1]:
            rows = np.arange(len(store))
            gain = np.maximum(cheapest[:, None] - self.price[store], 0) * batch.kg[store, None]
            # A lane's vehicles limit what it carries cheaply, so a lane that shows no gain may
            # still help.
            gain = np.where(batch.forced[store], np.inf, gain.sum(axis=2) - self.fixed[store])
            gain[batch.most_vehicles[store] < 1] = gain[rows, chosen] = -np.inf
            lane, usable = gain.argmax(axis=1), gain.max(axis=1) > -np.inf
            cheapest = np.minimum(cheapest, self.price[store, lane])[usable]
            store, chosen = store[usable], np.vstack([chosen, lane])[:, usable]
            ready = batch.forced[store].sum(axis=1) <= len(chosen)
            if len(chosen) > searched and ready.any():
                stores, lanes = store[ready], chosen[:, ready]
                low, high = batch.least_vehicles[stores, lanes], batch.most_vehicles[stores, lanes]
                self.evaluate(stores, lanes, low, high)

    def _quick(self, store: Ints, paid: Floats, cheapest: Floats) -> Floats:
        return (paid + np.einsum("bni,ni->bn", cheapest, self.batch.kg[store])).max(axis=0)

    def _keep(self, store: Ints, bound: Floats, wanted: Mask, most: int) -> Ints:
        """The nodes still worth exploring. The bounds of the others go into the proved bound."""
        best = self.best[store]
        promise = bound + _TOLERANCE * np.minimum(np.abs(bound), 1e6)
        live = np.flatnonzero(wanted & (promise < best))
        live = live[np.argsort(bound[live] - best[live])[: max(most, 2000)]]
        left = np.ones(len(store), bool)
        left[live] = False
        np.minimum.at(self.bound, store[left], bound[left])
        return live

    def _branch(self, store: Ints, lanes: Ints, bound: Floats) -> None:
        batch = self.batch
        low, high = batch.least_vehicles[store, lanes], batch.most_vehicles[store, lanes]
        most = _NODES_PER_STORE * len(batch.stores)
        for depth in range(_MOST_DEPTH + 1):
            live = self._keep(store, bound, np.full(len(store), depth < _MOST_DEPTH), most)
            if not len(live):
                return
            store, lanes, low, high = store[live], lanes[:, live], low[:, live], high[:, live]
            relaxed, vehicles = self.evaluate(store, lanes, low, high)
            bound = np.maximum(bound[live], relaxed)
            # In a tie, one lane may fill a further vehicle while another's own runs part empty.
            has_room = (vehicles < low - SLACK).any(axis=0) & (len(lanes) > 1)
            is_whole = np.abs(vehicles - np.rint(vehicles)) < SLACK
            vehicles = np.clip(vehicles - _HAIR * (has_room & is_whole), low, high)
            waste = (np.ceil(vehicles - SLACK) - vehicles) * (self.vehicle[store, lanes] + SLACK)
            undecided = waste.max(axis=0) > SLACK**2
            if len(lanes) == 1 and len(full := self._worth_packing(store, lanes, bound, undecided)):
                packed = self.pack(store[full], lanes[:, full], low[:, full], high[:, full])
                bound[full] = np.maximum(bound[full], packed)
            live = self._keep(store, bound, undecided, most)
            lane = waste[:, live].argmax(axis=0)
            split, nodes = np.floor(vehicles[lane, live]), np.arange(len(live))
            both = np.tile(live, 2)
            store, bound = store[both], bound[both]
            lanes, low, high = lanes[:, both], low[:, both], high[:, both]
            high[lane, nodes], low[lane, nodes + len(live)] = split, split + 1

    def _worth_packing(self, store: Ints, lanes: Ints, bound: Floats, undecided: Mask) -> Ints:
        outbound, lane = self.batch.network.outbound, self.batch.lanes[store, lanes[0]]
        trip = outbound.order_cost[lane] + outbound.vehicle_cost[lane]
        worth = np.maximum(_WORTH_PACKING * trip, 1e-3 * self.shortfall_price)
        best = self.best[store]
        return np.flatnonzero(~undecided & np.isfinite(best) & (bound < best - worth))
