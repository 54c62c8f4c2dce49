"""The stores' subproblems: a pool of patterns, and each store's smoothed choice among them."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.paper.column_generation.batches import store_batches
from vmi_pipeline.solve.paper.column_generation.columns import Parts, Patterns, pattern_costs
from vmi_pipeline.solve.paper.column_generation.pricing import first_patterns, price_stores

_PATTERNS_PER_STORE = 8


@dataclass(frozen=True)
class Charges:
    """What the stores pay on top of their own costs, or the amounts that they take."""

    orders: Floats  # by warehouse and product
    backorders: Floats
    vehicles: Floats  # by warehouse
    in_use: Floats  # by outbound lane
    alone: Floats
    shortfall: Floats

    def parts(self) -> list[Floats]:
        return list(vars(self).values())

    def vector(self) -> Floats:
        return np.concatenate([part.ravel() for part in self.parts()])


class StoreSubproblems:
    def __init__(self, network: Network, scarce: Mask) -> None:
        self.network = network
        self.batches = store_batches(network, scarce)
        self.costs, self.links = pattern_costs(network), _links(network)
        self.pool_grew = True
        self.first = first_patterns(network, self.batches)
        self.use_pool(self.first)

    def use_pool(self, pool: Patterns) -> None:
        self.pool = pool = pool[np.argsort(pool.store, kind="stable")]
        self.pool_cost, self.pool_use = pool.entries @ self.costs, pool.entries @ self.links
        self.starts = np.flatnonzero(np.diff(pool.store, prepend=-1))
        self.counts = np.diff(self.starts, append=len(pool))

    def prices(self, charges: Charges) -> Floats:
        """The Lagrangian cost of each outbound decision."""
        return self.costs + self.links @ charges.vector()

    def choose(self, charges: Charges, smoothing: float) -> tuple[float, Charges]:
        """What the stores pay in all, and what they take."""
        values = self.pool_cost + self.pool_use @ charges.vector()
        least = np.minimum.reduceat(values, self.starts)
        shares = np.exp(np.maximum((least.repeat(self.counts) - values) / smoothing, -700))
        sums = np.add.reduceat(shares, self.starts)
        taken = (shares / sums.repeat(self.counts)) @ self.pool_use
        like = charges.parts()
        parts = zip(
            np.split(taken, np.cumsum([shape_of.size for shape_of in like[:-1]])), like, strict=True
        )
        paid = float((least - smoothing * np.log(sums)).sum())
        return paid, Charges(*(part.reshape(shape_of.shape) for part, shape_of in parts))

    def search(self, charges: Charges, smoothing: float) -> float:
        """A lower bound on what the stores pay, over all patterns. The best join the pool."""
        vector = charges.vector()
        prices = Parts.of(self.network, self.prices(charges))
        offer = price_stores(self.network, self.batches, prices)
        values = self.pool_cost + self.pool_use @ vector
        least = np.full(len(self.network.need), np.inf)
        np.minimum.at(least, self.pool.store, values)
        better = offer.value < least[offer.patterns.store] - 0.02 * smoothing
        order = np.lexsort((values, self.pool.store))
        rank = np.arange(len(order)) - self.starts.repeat(self.counts)
        kept = self.pool[order[rank < _PATTERNS_PER_STORE]]
        self.pool_grew = bool(better.any())
        self.use_pool(Patterns.join([kept, offer.patterns[better]]))
        return offer.bound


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
