"""A pattern is one way to serve one store: its orders, backorders, vehicles and shortfall."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Flows, Totals


@dataclass(frozen=True)
class Parts:
    """Views into one vector that has an entry for every outbound decision."""

    orders: NDArray[Any]
    backorders: NDArray[Any]
    vehicles: NDArray[Any]
    in_use: NDArray[Any]
    alone: NDArray[Any]  # the lane is its store's only one, and only scarce products are short
    shortfall: NDArray[Any]

    @staticmethod
    def size(network: Network) -> int:
        return 2 * network.outbound.exists.size + 3 * len(network.outbound) + 1

    @classmethod
    def positions(cls, network: Network) -> "Parts":
        return cls.of(network, np.arange(cls.size(network)))

    @classmethod
    def of(cls, network: Network, vector: NDArray[Any]) -> "Parts":
        lanes, products = shape = network.outbound.exists.shape
        orders, backorders, *rest = np.split(
            vector, np.cumsum([lanes * products] * 2 + [lanes] * 3)
        )
        return cls(orders.reshape(shape), backorders.reshape(shape), *rest)


@dataclass(frozen=True)
class Patterns:
    """One row of `entries` for each pattern, laid out as `Parts`."""

    store: Ints
    entries: sp.csr_array

    def __len__(self) -> int:
        return len(self.store)

    def __getitem__(self, rows: Any) -> "Patterns":
        return Patterns(self.store[rows], self.entries[rows])

    def mix(self, network: Network, weights: Floats) -> Parts:
        return Parts.of(network, weights @ self.entries)

    def flows(self, network: Network, chosen: Mask) -> Flows:
        parts = self.mix(network, chosen.astype(float))
        return Flows(parts.orders.astype(np.int32), parts.backorders.astype(np.int32))

    def signature(self, decisions: Ints | None = None) -> Floats:
        """A random hash of each pattern, by which a store's duplicates are found."""
        entries = self.entries if decisions is None else self.entries[:, decisions]
        sums = entries @ np.random.default_rng(0).random(entries.shape[1]) + self.store * np.pi
        return np.asarray(sums.round(7))

    def distinct(self) -> "Patterns":
        return self[np.sort(np.unique(self.signature(), return_index=True)[1])]

    @classmethod
    def of(cls, totals: Totals) -> "Patterns":
        """Each store's pattern in this plan. None claims to be its store's only supplier."""
        network, lanes = totals.network, totals.outbound
        stores, store = len(network.need), network.outbound.customer
        vector = np.zeros(Parts.size(network))
        owner = np.zeros(len(vector), int)
        parts, owners = Parts.of(network, vector), Parts.of(network, owner)
        parts.orders[:], parts.backorders[:] = lanes.flows.orders, lanes.flows.backorders
        parts.vehicles[:], parts.in_use[:] = lanes.vehicles, lanes.units > 0
        owners.orders[:] = owners.backorders[:] = store[:, None]
        owners.vehicles[:] = owners.in_use[:] = store
        at = np.flatnonzero(vector)
        served = sp.csr_array((vector[at], (owner[at], at)), (stores, len(vector) - 1))
        short = sp.csr_array(totals.short.sum(axis=1, keepdims=True))
        return cls(np.arange(stores), sp.hstack([served, short], format="csr"))

    @classmethod
    def join(cls, parts: list["Patterns"]) -> "Patterns":
        stores = np.concatenate([part.store for part in parts])
        return cls(stores, sp.vstack([part.entries for part in parts], format="csr"))


def pattern_costs(network: Network) -> Floats:
    costs = np.zeros(Parts.size(network))
    parts, lanes = Parts.of(network, costs), network.outbound
    parts.orders[:] = lanes.unit_cost
    parts.backorders[:] = lanes.backorder_cost
    parts.vehicles[:] = lanes.vehicle_cost
    parts.in_use[:] = lanes.order_cost
    return costs


def landed_costs(network: Network) -> Floats:
    """An estimate, by warehouse and product: the cheapest plant's price, on a full vehicle."""
    inbound = network.inbound
    freight = np.outer(inbound.vehicle_cost / inbound.capacity, network.weight)
    offers = np.where(network.ceilings.inbound > 0, inbound.unit_cost + freight, np.inf)
    landed = np.full(network.stock.shape, np.inf)
    np.minimum.at(landed, inbound.customer, offers)
    dearest = offers.max(where=np.isfinite(offers), initial=0)
    return np.where(np.isfinite(landed), landed, np.where(network.stock > 0, 0, 3 * dearest))
