"""Each store's cheapest pattern at given prices, and a proof that none is much cheaper.

With the warehouses' rows priced, stores are independent. A branch and bound over sets of lanes,
then over each lane's vehicles, runs for a batch of stores at once. A branch that is cut short
keeps its bound, so the result is a lower bound however early the search stops.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.network import Floats, Ints, Mask, Network
from vmi_pipeline.solve.patterns.batches import StoreBatch
from vmi_pipeline.solve.patterns.columns import Parts, Patterns, landed_costs, pattern_costs
from vmi_pipeline.solve.patterns.loading import Loading, top_up
from vmi_pipeline.solve.submodel.stakes import shortfall_price
from vmi_pipeline.tables.terms import SLACK

# Every set of up to so many lanes is searched. Larger ones are only grown greedily.
_MOST_LANES = 4
_MOST_DEPTH = 10
_NODES_PER_STORE = 30
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Priced:
    patterns: Patterns
    value: Floats  # of each pattern
    bound: float  # on the sum, over all stores, of the cheapest pattern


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


class _Search:
    """Nodes are arrays: `store` by node, and `lanes`, `low` and `high` by lane and node."""

    def __init__(self, batch: StoreBatch, prices: Parts) -> None:
        self.batch = batch
        late = np.where(batch.exists, prices.backorders[batch.cells], np.inf)
        self.late_lane = late.argmin(axis=1)
        late_price = np.where(batch.may_be_late, late.min(axis=1), np.inf)
        self.late_price = late_price
        self.is_late = late_price < prices.shortfall
        self.fallback = np.minimum(late_price, prices.shortfall) / batch.unit_kg
        self.price = np.where(batch.orderable, prices.orders[batch.cells], np.inf)
        self.price /= batch.unit_kg[:, None, :]
        self.fixed = prices.in_use[batch.lanes]
        self.alone, self.shortfall_price = prices.alone[batch.lanes], prices.shortfall
        self.vehicle = prices.vehicles[batch.lanes]
        self.firm_cost = (batch.firm * prices.orders[batch.lanes]).sum(axis=(1, 2))
        self.best = np.where(
            batch.forced.any(axis=1), np.inf, (self.fallback * batch.kg).sum(axis=1)
        )
        self.bound = self.best.copy()
        self.best_units = np.zeros_like(self.price)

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
            own = self._quick(store, paid, cheapest)
            if size == 1:
                own += np.minimum(self.alone[store, rank[store, lane]], 0)
            within = size <= most_lanes + forced[store]
            ready = within & (size >= forced[store])
            # The most promising sets go first, so that their cost cuts off the others.
            for wave in (lane == size - 1, lane != size - 1):
                nodes = np.flatnonzero(wave & ready)
                self._branch(store[nodes], rank[store[nodes], chosen[:, nodes]], own[nodes])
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
        return self._priced()

    def _grow(self, searched: int) -> None:
        """For the stores that are still short, add the lane that saves most, again and again."""
        batch = self.batch
        left = (batch.units - self.best_units.sum(axis=1)) * ~self.is_late
        store = np.flatnonzero((left > 0).any(axis=1))
        chosen, cheapest = np.zeros((0, len(store)), int), self.fallback[store]
        while len(store) and len(chosen) < batch.lanes.shape[1]:
            rows = np.arange(len(store))
            gain = np.maximum(cheapest[:, None] - self.price[store], 0) * batch.kg[store, None]
            # What a lane carries cheaply is limited by its vehicles, so even no gain may help.
            gain = np.where(batch.forced[store], np.inf, gain.sum(axis=2) - self.fixed[store])
            gain[batch.most_vehicles[store] < 1] = gain[rows, chosen] = -np.inf
            lane, usable = gain.argmax(axis=1), gain.max(axis=1) > -np.inf
            cheapest = np.minimum(cheapest, self.price[store, lane])[usable]
            store, chosen = store[usable], np.vstack([chosen, lane])[:, usable]
            ready = batch.forced[store].sum(axis=1) <= len(chosen)
            if len(chosen) > searched and ready.any():
                own, lanes = store[ready], chosen[:, ready]
                low, high = batch.least_vehicles[own, lanes], batch.most_vehicles[own, lanes]
                self._evaluate(own, lanes, low, high)

    def _quick(self, store: Ints, paid: Floats, cheapest: Floats) -> Floats:
        return (paid + np.einsum("bni,ni->bn", cheapest, self.batch.kg[store])).max(axis=0)

    def _keep(self, store: Ints, bound: Floats, wanted: Mask, most: int) -> Ints:
        """The nodes still worth exploring. Each of the others leaves its bound behind."""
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
            relaxed, vehicles = self._evaluate(store, lanes, low, high)
            bound = np.maximum(bound[live], relaxed)
            vehicles = np.clip(vehicles, low, high)
            waste = (np.ceil(vehicles - SLACK) - vehicles) * (self.vehicle[store, lanes] + SLACK)
            live = self._keep(store, bound, waste.max(axis=0) > SLACK**2, most)
            lane = waste[:, live].argmax(axis=0)
            split, nodes = np.floor(vehicles[lane, live]), np.arange(len(live))
            both = np.tile(live, 2)
            store, bound = store[both], bound[both]
            lanes, low, high = lanes[:, both], low[:, both], high[:, both]
            high[lane, nodes], low[lane, nodes + len(live)] = split, split + 1

    def _evaluate(
        self, store: Ints, lanes: Ints, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """Bound each node and round it to a pattern. Returns bounds and fractional vehicles."""
        minimum = self.batch.minimum[store, lanes]
        bound, vehicles, units, duals = self._load(store, lanes, low, high, 0 * minimum)
        under = np.flatnonzero((units < minimum).any(axis=0))
        if len(under):
            node = store[under], lanes[:, under], low[:, under], high[:, under]
            counted = np.hstack([1 / self.batch.unit_kg[node[0]], 0 * node[2].T])
            rebates = self._loading(*node).minimum_duals(
                duals[:, under], minimum[:, under], counted
            )
            possible = np.isfinite(rebates).all(axis=0)
            again, vehicles[:, under], _, _ = self._load(*node, np.where(possible, rebates, 0))
            bound[under] = np.where(possible, np.maximum(bound[under], again), np.inf)
        return np.maximum(bound, self._whole_shortfall(store, lanes, low, high)), vehicles

    def _whole_shortfall(self, store: Ints, lanes: Ints, low: Floats, high: Floats) -> Floats:
        """Another bound, where the vehicles cannot carry all that is due: shortfall is whole.

        At least so many units are short, so most of their price can be charged up front.
        """
        batch, bound = self.batch, np.full(len(store), -np.inf)
        due = batch.kg[store] * np.isinf(self.late_price[store])
        room = high * batch.capacity[store, lanes] - batch.preload[store, lanes]
        over = due.sum(axis=1) - room.sum(axis=0) - SLACK * len(lanes)
        nodes = np.flatnonzero(over > 0)
        if not len(nodes):
            return bound
        store, lanes, low = store[nodes], lanes[:, nodes], low[:, nodes]
        unit_kg, loading = batch.unit_kg[store], self._loading(store, lanes, low, high[:, nodes])
        heaviest = np.argsort(-unit_kg, axis=1)
        kg = np.take_along_axis(due[nodes], heaviest, axis=1)
        left = np.clip(over[nodes, None] - kg.cumsum(axis=1) + kg, 0, kg)
        short = np.ceil((left / np.take_along_axis(unit_kg, heaviest, axis=1)).sum(axis=1) - SLACK)
        prices = np.vstack([self.price[store, lanes] * unit_kg, self.late_price[store][None]])
        dearest = prices.max(axis=(0, 2), where=np.isfinite(prices), initial=0)
        rest = np.minimum(dearest, self.shortfall_price)
        loading.fallback[:, : -len(lanes)] = (
            np.minimum(self.late_price[store], rest[:, None]) / unit_kg
        )
        fixed = (self.fixed[store, lanes] + self.vehicle[store, lanes] * low).sum(axis=0)
        fee = np.minimum(self.alone[store, lanes[0]], 0) * (len(lanes) == 1)
        bound[nodes] = fixed + fee + loading.bound(loading.best_duals())
        bound[nodes] += (self.shortfall_price - rest) * short
        return bound

    def _loading(self, store: Ints, lanes: Ints, low: Floats, high: Floats) -> Loading:
        """The vehicles that a lane need not run are one more item: loading it saves their cost."""
        batch = self.batch
        capacity = batch.capacity[store, lanes]
        own_lane = np.where(np.eye(len(lanes)), 0, np.inf)[:, None, :].repeat(len(store), axis=1)
        return Loading(
            price=np.concatenate([self.price[store, lanes], own_lane], axis=2),
            fallback=np.hstack([self.fallback[store], (self.vehicle[store, lanes] / capacity).T]),
            kg=np.hstack([batch.kg[store], ((high - low) * capacity).T]),
            unit_kg=np.hstack([batch.unit_kg[store], capacity.T * 1e-9]),
            room=high * capacity - batch.preload[store, lanes],
        )

    def _load(
        self, store: Ints, lanes: Ints, low: Floats, high: Floats, rebates: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """With these duals on the minimums: bounds, and by lane the vehicles, units and duals."""
        batch, size = self.batch, len(lanes)
        capacity, minimum = batch.capacity[store, lanes], batch.minimum[store, lanes]
        vehicle, fixed = self.vehicle[store, lanes], self.fixed[store, lanes]
        loading = self._loading(store, lanes, low, high)
        if rebates.any():
            loading.price[:, :, :-size] -= rebates[:, :, None] / batch.unit_kg[store]
        duals = loading.best_duals()
        bound = (fixed + vehicle * low + rebates * minimum).sum(axis=0) + loading.bound(duals)
        # A lane whose dual is the price of its spare vehicles has room, so it chooses last.
        has_room = np.isclose(duals, vehicle / capacity) & (high > low)
        units = loading.load(duals, np.where(has_room, SLACK, duals))[:, :, :-size]

        ordered, preload = units.sum(axis=2), batch.preload[store, lanes]
        vehicles = ((units * batch.unit_kg[store]).sum(axis=2) + preload) / capacity
        left = batch.units[store] - units.sum(axis=0)
        if (ordered < minimum).any():
            unit_kg = batch.unit_kg[store]
            top_up(
                units,
                left,
                self.price[store, lanes] * unit_kg,
                self.fallback[store] * unit_kg,
                minimum,
            )
        self._record(store, lanes, units, left)
        if size == 1:
            # Dodging the fee takes a unit of shortfall, which costs at least its reduced cost.
            paid = np.minimum(loading.price[0, :, :-1] + duals.T, self.fallback[store])
            paid = np.where(batch.plentiful[store], paid * batch.unit_kg[store], -np.inf)
            fee, dodge = self.alone[store, lanes[0]], self.shortfall_price - paid.max(axis=1)
            dodge[batch.units[store].sum(axis=1) <= minimum[0]] = np.inf
            bound += np.minimum(fee, dodge)
            self._record_dodges(np.flatnonzero(dodge < fee), store, lanes, units, paid)
        return bound, vehicles, ordered, duals

    def _record_dodges(
        self, nodes: Ints, store: Ints, lanes: Ints, units: Floats, paid: Floats
    ) -> None:
        """These nodes' patterns with one unit short: the dearest of those that cannot wait."""
        if len(nodes):
            store, units = store[nodes], units[:, nodes]
            may_drop = (units[0] > 0) & ~self.is_late[store]
            item, rows = (
                np.where(may_drop, paid[nodes], -np.inf).argmax(axis=1),
                np.arange(len(nodes)),
            )
            units[0, rows, item] -= may_drop[rows, item]
            self._record(store, lanes[:, nodes], units, self.batch.units[store] - units[0])

    def _record(self, store: Ints, lanes: Ints, units: Floats, left: Floats) -> None:
        """Value these patterns, and keep each that is its store's best."""
        batch = self.batch
        kg = units * batch.unit_kg[store]
        load = kg.sum(axis=2) + batch.preload[store, lanes]
        vehicles = np.ceil((load - SLACK) / batch.capacity[store, lanes])
        by_lane = self.fixed[store, lanes] * (load > 0) + self.vehicle[store, lanes] * vehicles
        by_lane += (np.where(kg > 0, self.price[store, lanes], 0) * kg).sum(axis=2)
        by_lane[(load > 0) & (units.sum(axis=2) < batch.minimum[store, lanes])] = np.inf
        value = by_lane.sum(axis=0)
        value += np.einsum("ni,ni->n", left * batch.unit_kg[store], self.fallback[store])
        full = ~((left > 0) & batch.plentiful[store] & ~self.is_late[store]).any(axis=1)
        alone = full & ((load > 0).sum(axis=0) == 1)
        value += alone * (self.alone[store, lanes] * (load > 0)).sum(axis=0)
        before = self.best[store]
        np.minimum.at(self.best, store, value)
        winners = np.flatnonzero((value < before) & (value == self.best[store]))
        winners = winners[np.unique(store[winners], return_index=True)[1]]
        self.best_units[store[winners]] = 0
        self.best_units[store[winners], lanes[:, winners]] = units[:, winners]

    def _priced(self) -> Priced:
        batch, network = self.batch, self.batch.network
        lanes, products = network.outbound.exists.shape
        left = batch.units - self.best_units.sum(axis=1)
        late_lane = np.take_along_axis(batch.lanes, self.late_lane, axis=1)
        load = np.einsum("nki,ni->nk", self.best_units, batch.unit_kg) + batch.preload
        cells = lanes * products
        alone = ~((left > 0) & batch.plentiful & ~self.is_late).any(axis=1)
        alone &= (load > 0).sum(axis=1) == 1
        blocks = (
            (self.best_units, batch.cells[0] * products + batch.cells[1]),
            (batch.firm, batch.cells[0] * products + np.arange(products)),
            (left * self.is_late, cells + late_lane * products + batch.product),
            (np.ceil((load - SLACK) / batch.capacity), 2 * cells + batch.lanes),
            (load > 0, 2 * cells + lanes + batch.lanes),
            ((load > 0) & alone[:, None], 2 * cells + 2 * lanes + batch.lanes),
            (left * ~self.is_late, np.full(left.shape, 2 * cells + 3 * lanes)),
        )
        rows = np.concatenate([np.nonzero(amount)[0] for amount, _ in blocks])
        columns = np.concatenate([at[amount != 0] for amount, at in blocks])
        amounts = np.concatenate([amount[amount != 0] for amount, _ in blocks]).astype(float)
        entries = sp.csr_array((amounts, (rows, columns)), (len(batch.stores), Parts.size(network)))
        found = np.isfinite(self.best)
        bound = float((np.minimum(self.bound, self.best) + self.firm_cost).sum())
        return Priced(
            Patterns(batch.stores, entries)[found], (self.best + self.firm_cost)[found], bound
        )
