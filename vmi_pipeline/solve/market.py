"""The Lagrangian of the whole model, as a market between plants, warehouses and stores.

Stores buy patterns at the warehouses' prices and fees. Warehouses (see `sourcing`) buy from plants
whose limits carry prices. Whatever the prices, the parties' best answers add up to a lower bound.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.covers import find_covers
from vmi_pipeline.model.network import NOT_FIRM, Floats, Mask, Network, total_by
from vmi_pipeline.solve.patterns import Parts, Patterns, pattern_costs
from vmi_pipeline.solve.soft import soft_min
from vmi_pipeline.solve.sourcing import Heat, Leaves, Sourcing, Terms


@dataclass(frozen=True)
class Prices:
    """Views into one vector of prices, or of anything else that has an entry for each price."""

    sale: Floats  # by warehouse and product
    alone: Floats  # by outbound lane, for a full load, goods included
    shared: Floats  # by outbound lane
    # The rest price a limit, and are never negative.
    production: Floats
    minutes: Floats
    plant_fleet: Floats
    plant_backorders: Floats
    warehouse_fleet: Floats
    on_hand: Floats
    covers: Floats
    shortfall: Floats


class Market:
    """Firm inbound orders are paid for up front, and then are goods on hand, like opening stock."""

    def __init__(self, network: Network, scarce: Mask) -> None:
        self.network = network
        inbound = network.inbound
        firm = np.maximum(inbound.firm, 0)
        made, self.on_hand = inbound.by_supplier(firm), network.stock + inbound.by_customer(firm)
        self.constant = network.stock_holding_cost + float((firm * inbound.unit_cost).sum())
        self.warehouses = [
            Sourcing(network, site, on_hand, scarce) for site, on_hand in enumerate(self.on_hand)
        ]
        self.covers = covers = find_covers(network)
        lanes, plants, held = (len(network.outbound),), made.shape[:1], network.stock.shape
        self.shapes = [held, lanes, lanes, made.shape, plants, plants, made.shape, held[:1], held]
        self.shapes += [(len(covers),), (1,)]
        self.ends = np.cumsum([np.prod(shape) for shape in self.shapes])
        self.uncovered = covers.remainder - self._covered(made)
        limits, view = self.no_prices()
        view.production[:] = network.max_production - made
        view.minutes[:] = network.available_minutes - made @ network.minutes
        view.plant_fleet[:] = inbound.fleet
        view.plant_backorders[:] = network.max_backorder
        view.warehouse_fleet[:] = network.outbound.fleet
        view.on_hand[:] = self.on_hand
        self.unlimited = np.isinf(limits)
        self.limits = np.where(self.unlimited, 0, limits)
        self.costs = pattern_costs(network)
        self.links = _links(network)
        self.allow_shortfall(0)
        self.orderable = (network.ceilings.inbound > 0) & (inbound.firm == NOT_FIRM)
        # The inbound lanes of each warehouse, padded with one that offers nothing.
        count = np.bincount(inbound.customer, minlength=inbound.customers)
        order = np.argsort(inbound.customer, kind="stable")
        self.feeders = np.full((max(count.max(), 1), inbound.customers), len(inbound))
        self.feeders[
            np.arange(len(order)) - (count.cumsum() - count).repeat(count), inbound.customer[order]
        ] = order

    def allow_shortfall(self, units: int) -> None:
        limits = self.prices(self.limits)
        limits.shortfall[:], limits.covers[:] = units, units - self.uncovered

    def prices(self, vector: Floats) -> Prices:
        parts = zip(np.split(vector, self.ends[:-1]), self.shapes, strict=True)
        return Prices(*(part.reshape(shape) for part, shape in parts))

    def no_prices(self) -> tuple[Floats, Prices]:
        vector = np.zeros(self.ends[-1])
        return vector, self.prices(vector)

    def _covered(self, made: Floats) -> Floats:
        return (self.covers.weights * made.T[self.covers.product]).sum(axis=1)

    def stock_up(self, pool: Patterns) -> None:
        """Let the stores choose among these patterns."""
        self.pool = pool = pool[np.argsort(pool.store, kind="stable")]
        self.pool_cost, self.pool_use = pool.entries @ self.costs, pool.entries @ self.links
        self.starts = np.flatnonzero(np.diff(pool.store, prepend=-1))
        self.counts = np.diff(self.starts, append=len(pool))

    def quote(self, prices: Prices, heat: Heat) -> tuple[list[Terms], Floats]:
        """What each warehouse is charged and paid, and what the stores are charged."""
        network, inbound = self.network, self.network.inbound
        plant = prices.production + np.outer(prices.minutes, network.minutes)
        covers, products = self.covers, len(network.weight)
        plant -= total_by(covers.product, prices.covers[:, None] * covers.weights, products).T
        supply = inbound.unit_cost + plant[inbound.supplier]
        vehicle = inbound.vehicle_cost + prices.plant_fleet[inbound.supplier]
        alone, terms = np.zeros(len(network.outbound)), []
        for site, own in enumerate(self.warehouses):
            alone[own.outlets] = prices.alone[own.outlets] - own.most @ prices.sale[site]
            sources = np.vstack([supply[own.lanes], prices.on_hand[site]])
            fees = alone[own.outlets], prices.shared[own.outlets]
            terms.append(Terms(sources, vehicle[own.lanes], prices.sale[site], *fees))

        # A warehouse backs a backorder by an order, by a plant's backorder, or from stock.
        late = inbound.backorder_cost + prices.plant_backorders[inbound.supplier]
        late -= total_by(covers.product, prices.covers, products)
        ways = [
            np.pad(np.where(usable, price, 1e18), ((0, 1), (0, 0)), constant_values=1e18)[
                self.feeders
            ]
            for usable, price in ((self.orderable, supply), (inbound.exists, late))
        ]
        stock = np.where(self.on_hand > 0, prices.on_hand, 1e18)
        backing, self.backed_by = soft_min(np.vstack([*ways, stock[None]]), heat.unit)
        charges = (
            prices.sale,
            backing,
            prices.warehouse_fleet,
            prices.shared,
            alone - prices.shared,
            prices.shortfall,
        )
        return terms, np.concatenate([charge.ravel() for charge in charges])

    def value(
        self, vector: Floats, leaves: list[Leaves], multipliers: list[Floats], heat: Heat
    ) -> tuple[float, Floats, list[Floats]]:
        """The smoothed value over the pool and these leaves, and its slopes."""
        network, inbound = self.network, self.network.inbound
        terms, charges = self.quote(self.prices(vector), heat)
        values = self.pool_cost + self.pool_use @ charges
        least = np.minimum.reduceat(values, self.starts)
        shares = np.exp(np.maximum((least.repeat(self.counts) - values) / heat.store, -700))
        sums = np.add.reduceat(shares, self.starts)
        self.pool_share = shares / sums.repeat(self.counts)
        total = self.constant - vector @ self.limits + (least - heat.store * np.log(sums)).sum()

        slopes, slope = self.no_prices()
        sizes = [
            slope.sale.size,
            slope.sale.size,
            len(slope.sale),
            len(slope.alone),
            len(slope.alone),
        ]
        sold, owed, vehicles, used, alone, short = np.split(
            self.pool_share @ self.pool_use, np.cumsum(sizes)
        )
        slope.sale[:] = sold.reshape(slope.sale.shape)
        slope.alone[:], slope.shared[:] = alone, used - alone
        slope.warehouse_fleet[:], slope.shortfall[:] = vehicles, short
        backed = self.backed_by * owed.reshape(slope.sale.shape)
        slope.on_hand[:] = backed[-1]
        ordered, late = np.zeros((2, len(inbound) + 1, len(network.weight)))
        ordered[self.feeders], late[self.feeders] = np.split(backed[:-1], 2)
        running = np.zeros(len(inbound))

        excesses, self.leaf_share = [], []
        for site, (own, some) in enumerate(zip(self.warehouses, leaves, strict=True)):
            value, weights = soft_min(some.value(terms[site], multipliers[site], heat), heat.leaf)
            amounts, excess = some.amounts(weights)
            total += value
            excesses.append(excess * weights[:, None])
            self.leaf_share.append(weights)
            ordered[own.lanes] += amounts.supply[:-1]
            running[own.lanes] = amounts.vehicle
            slope.on_hand[site] += amounts.supply[-1]
            slope.alone[own.outlets] -= amounts.alone
            slope.shared[own.outlets] -= amounts.shared
            slope.sale[site] -= amounts.sale + slope.alone[own.outlets] @ own.most
        slope.production[:] = inbound.by_supplier(ordered[:-1])
        slope.minutes[:] = slope.production @ network.minutes
        slope.plant_backorders[:] = inbound.by_supplier(late[:-1])
        slope.plant_fleet[:] = inbound.by_supplier(running)
        slope.covers[:] = -self._covered(slope.production) - late.sum(axis=0)[self.covers.product]
        return float(total), slopes - self.limits, excesses

    def store_prices(self, charges: Floats) -> Parts:
        return Parts.of(self.network, self.costs + self.links @ charges)


def _links(network: Network) -> sp.csr_array:
    """Which of the stores' charges applies to each outbound decision."""
    supplier, lanes = network.outbound.supplier, np.arange(len(network.outbound))
    cells = np.arange(network.stock.size).reshape(network.stock.shape)[supplier].ravel()
    blocks = [cells, cells, supplier, lanes, lanes, np.zeros(1, int)]
    widths = [network.stock.size] * 2 + [len(network.stock), len(lanes), len(lanes), 1]
    starts = np.cumsum([0, *widths])
    columns = np.concatenate([block + start for block, start in zip(blocks, starts, strict=False)])
    rows = np.arange(len(columns) + 1)
    return sp.csr_array((np.ones(len(columns)), columns, rows), (len(columns), starts[-1]))
