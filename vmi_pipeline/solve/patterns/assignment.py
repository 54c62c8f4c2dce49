"""A small linear program that gives each store a pattern within its warehouses' limits alone."""

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.network import Floats, Mask, Network
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.patterns.columns import Parts, Patterns


class Assignment(Relaxation):
    """A store that fits nowhere is left unassigned, at a high price."""

    def __init__(self, network: Network, patterns: Patterns, costs: Floats) -> None:
        self.network, self.patterns = network, patterns
        stores, count = len(network.need), len(patterns)
        self.shipped = patterns.entries @ _by_warehouse_and_product(network)
        use, limits = self._warehouse_rows()
        cheapest = np.full(stores, np.inf)
        np.minimum.at(cheapest, patterns.store, costs)
        chosen = sp.csc_array((np.ones(count), (patterns.store, np.arange(count))), (stores, count))
        trip = (network.outbound.order_cost + network.outbound.vehicle_cost).max()
        unassigned = np.where(np.isfinite(cheapest), np.abs(cheapest), 0) + 10 * trip + 1
        cost = np.append(costs - cheapest[patterns.store], unassigned)
        super().__init__(
            Program(
                cost=cost,
                offset=0.0,
                lower=np.zeros(len(cost)),
                upper=np.ones(len(cost)),
                integer=np.zeros(len(cost), bool),
                matrix=sp.block_array([[use, None], [chosen, sp.eye_array(stores)]], format="csc"),
                row_lower=np.append(np.full(len(limits), -np.inf), np.ones(stores)),
                row_upper=np.append(limits, np.ones(stores)),
                families={},
            )
        )

    def _warehouse_rows(self) -> tuple[sp.csc_array, Floats]:
        """Each pattern's use of storage, budget and fleet, at the makers' mean price."""
        network, inbound, outbound = self.network, self.network.inbound, self.network.outbound
        offers = inbound.by_customer(inbound.exists)
        price = inbound.by_customer(network.price[inbound.supplier] * inbound.exists) / np.maximum(
            offers, 1
        )
        sites, size = len(network.stock), Parts.size(network)
        site = np.arange(sites).repeat(len(network.weight))
        per_unit = (np.tile(network.volume, sites), price.ravel())
        rows = [
            self.shipped @ sp.csr_array((own, (np.arange(len(site)), site))) for own in per_unit
        ]
        vehicles = Parts.of(network, np.arange(size)).vehicles
        fleets = sp.csr_array(
            (np.ones(len(outbound)), (vehicles, outbound.supplier)), (size, sites)
        )
        in_stock = network.stock @ network.volume, (network.stock * price).sum(axis=1)
        limits = np.concatenate(
            [network.room + in_stock[0], network.budget + in_stock[1], outbound.fleet]
        )
        return sp.hstack([*rows, self.patterns.entries @ fleets]).T, limits

    @property
    def weights(self) -> Floats:
        return self.values[: len(self.patterns)]

    @property
    def unassigned(self) -> float:
        return float(self.values[len(self.patterns) :].sum())

    def supported(self, lanes: Mask) -> Mask:
        """The patterns that ship only what these inbound lanes, or the stock, can provide."""
        network = self.network
        offered = network.inbound.by_customer(network.ceilings.inbound * lanes[:, None])
        lacking = np.where(offered > 0, 0, 1 / (network.stock + 0.5)).ravel()
        return self.shipped @ lacking < 1

    def limit_to(self, lanes: Mask, deadline: float) -> bool:
        upper = self.upper.copy()
        upper[: len(self.patterns)] = self.supported(lanes)
        self.reset_bounds(self.lower, upper)
        return self.solve(deadline) < np.inf


def _by_warehouse_and_product(network: Network) -> sp.csr_array:
    size, cells = Parts.size(network), np.arange(network.stock.size).reshape(network.stock.shape)
    columns = cells[network.outbound.supplier].ravel()
    return sp.csr_array(
        (np.ones(len(columns)), (np.arange(len(columns)), columns)), (size, cells.size)
    )
