"""A small master that gives each store a pattern within its warehouses' limits alone.

It knows nothing of the plants, so it has a row for each store and three for each warehouse.
"""

import time

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.paper.column_generation.batches import StoreBatch
from vmi_pipeline.solve.paper.column_generation.columns import Parts, Patterns
from vmi_pipeline.solve.paper.column_generation.pricing import price_stores


class Assignment(Relaxation):
    """A store that fits nowhere is left unassigned, at a high price."""

    def __init__(
        self, network: Network, patterns: Patterns, prices: Floats, optimistic: bool = False
    ) -> None:
        """`prices` is by outbound decision. Only an `optimistic` one relaxes the model."""
        self.network, self.prices, stores = network, prices, len(network.need)
        self.by_goods = _by_warehouse_and_product(network)
        self.use, self.limits = self._warehouse_rows(optimistic)
        self.base = np.full(stores, np.inf)
        np.minimum.at(self.base, patterns.store, patterns.entries @ prices)
        self.base[np.isinf(self.base)] = 0
        lost = Parts.of(network, prices).shortfall * network.need.sum(axis=1)
        rows = len(self.limits)
        super().__init__(
            Program(
                cost=np.maximum(lost - self.base, 0) + 1e-3 * lost,
                offset=0.0,
                lower=np.zeros(stores),
                upper=np.ones(stores),
                integer=np.zeros(stores, bool),
                matrix=sp.vstack([sp.csc_array((rows, stores)), sp.eye_array(stores)], "csc"),
                row_lower=np.append(np.full(rows, -np.inf), np.ones(stores)),
                row_upper=np.append(self.limits, np.ones(stores)),
                families={},
            )
        )
        self.patterns = patterns[:0]
        self.add(patterns)

    def add(self, patterns: Patterns) -> None:
        count, stores = len(patterns), len(self.base)
        chosen = sp.csr_array((np.ones(count), (np.arange(count), patterns.store)), (count, stores))
        cost = patterns.entries @ self.prices - self.base[patterns.store]
        self.add_columns(cost, sp.hstack([patterns.entries @ self.use, chosen], format="csr"))
        self.lower = np.append(self.lower, np.zeros(count))
        self.upper = np.append(self.upper, np.full(count, np.inf))
        self.patterns = Patterns.join([self.patterns, patterns])
        self.shipped = self.patterns.entries @ self.by_goods

    def generate(self, batches: list[StoreBatch], rounds: int, deadline: float) -> float:
        """Add the patterns that the warehouses' limits call for. Returns the Lagrangian bound."""
        bound = -np.inf
        for _ in range(rounds):
            duals, of_stores = np.split(
                np.array(self.highs.getSolution().row_dual), [len(self.limits)]
            )
            limited = np.isfinite(self.limits)
            duals = np.minimum(duals, 0) * limited
            prices = Parts.of(self.network, self.prices - self.use @ duals)
            priced = price_stores(self.network, batches, prices)
            bound = max(bound, priced.bound + duals[limited] @ self.limits[limited])
            gain = (of_stores + self.base)[priced.patterns.store] - priced.value
            if gain.clip(0).sum() < 0.2 * prices.shortfall[0] or time.monotonic() > deadline:
                break
            self.add(priced.patterns[gain > 1e-6 * prices.shortfall[0]])
            if self.solve(deadline, primal=True) == np.inf:
                break
        return float(bound)

    def _warehouse_rows(self, optimistic: bool) -> tuple[sp.csr_array, Floats]:
        """Each decision's use of storage, budget and fleet, at the makers' mean or least price."""
        network, inbound, outbound = self.network, self.network.inbound, self.network.outbound
        offers = network.price[inbound.supplier]
        price = inbound.by_customer(offers * inbound.exists)
        price /= np.maximum(inbound.by_customer(inbound.exists), 1)
        if optimistic:
            np.minimum.at(price, inbound.customer, np.where(inbound.exists, offers, np.inf))
        sites, size = len(network.stock), Parts.size(network)
        site = np.arange(sites).repeat(len(network.weight))
        rows = [
            self.by_goods @ sp.csr_array((measure, (np.arange(len(site)), site)))
            for measure in (np.tile(network.volume, sites), price.ravel())
        ]
        vehicles = Parts.positions(network).vehicles
        fleets = sp.csr_array(
            (np.ones(len(outbound)), (vehicles, outbound.supplier)), (size, sites)
        )
        in_stock = network.stock @ network.volume, (network.stock * price).sum(axis=1)
        limits = [network.room + in_stock[0], network.budget + in_stock[1], outbound.fleet]
        return sp.hstack([*rows, fleets], format="csr"), np.concatenate(limits)

    @property
    def weights(self) -> Floats:
        weights = self.values[len(self.base) :]
        return np.pad(weights, (0, len(self.patterns) - len(weights)))

    @property
    def unassigned(self) -> float:
        wanting = self.network.need.any(axis=1)
        return float(self.values[: len(self.base)][wanting].sum())

    @property
    def shortfall(self) -> float:
        lost = self.values[: len(self.base)] @ self.network.need.sum(axis=1)
        return float(lost + self.patterns.mix(self.network, self.weights).shortfall[0])

    def supported(self, lanes: Mask) -> Mask:
        """The patterns that ship only what these inbound lanes, or the stock, can provide."""
        network = self.network
        offered = network.inbound.by_customer(network.ceilings.inbound * lanes[:, None])
        lacking = np.where(offered > 0, 0, 1 / (network.stock + 0.5)).ravel()
        return self.shipped @ lacking < 1

    def limit_to(self, lanes: Mask, deadline: float) -> bool:
        upper = self.upper.copy()
        upper[len(self.base) :] = np.where(self.supported(lanes), np.inf, 0)
        self.reset_bounds(self.lower, upper)
        return self.solve(deadline) < np.inf


def _by_warehouse_and_product(network: Network) -> sp.csr_array:
    size, cells = Parts.size(network), np.arange(network.stock.size).reshape(network.stock.shape)
    columns = cells[network.outbound.supplier].ravel()
    return sp.csr_array(
        (np.ones(len(columns)), (np.arange(len(columns)), columns)), (size, cells.size)
    )
