"""The stores' needs and lanes as dense arrays, in batches that are priced together."""

import numpy as np

from vmi_pipeline.model.common.arrays import Ints, Mask
from vmi_pipeline.model.common.network import NOT_FIRM, Network
from vmi_pipeline.tables.terms import SLACK

_BATCH_CELLS = 60_000  # keeps a batch's arrays in the processor's cache


class StoreBatch:
    """Stores with equally many lanes. An item is the part of a need that may, or may not, be late.

    Firm orders are taken out of the need and put on their lanes beforehand.
    """

    def __init__(self, network: Network, stores: Ints, lanes: Ints, scarce: Mask) -> None:
        outbound = network.outbound
        self.network, self.stores, self.lanes = network, stores, lanes
        self.firm = np.maximum(outbound.firm[lanes], 0)
        self.preload = self.firm @ network.weight
        self.forced = self.preload > 0
        need = np.maximum(network.need[stores] - self.firm.sum(axis=1), 0)
        late = np.minimum(network.allowance[stores], need)
        units = np.hstack([need - late, late])
        width = max(int((units > 0).sum(axis=1).max()), 1)
        items = np.argsort(units == 0, axis=1, kind="stable")[:, :width]
        self.may_be_late, self.product = np.divmod(items, len(network.weight))
        self.units = np.take_along_axis(units, items, axis=1)
        self.unit_kg = np.maximum(network.weight[self.product], SLACK)
        self.kg = self.units * self.unit_kg
        self.plentiful = ~scarce[self.product] & (self.units > 0)
        self.cells = lanes[:, :, None], self.product[:, None, :]
        self.exists = outbound.exists[self.cells]
        self.orderable = network.ceilings.outbound[self.cells] > 0
        self.orderable &= outbound.firm[self.cells] == NOT_FIRM
        # A lane in use carries at least one unit. Its fee may be negative, so that running it for
        # just that unit pays.
        least = np.maximum(outbound.min_order[lanes], 1)
        self.minimum = np.maximum(least - self.firm.sum(axis=2), 0)
        self.capacity = outbound.capacity[lanes]
        most_load = self.preload + (self.orderable * self.kg[:, None, :]).sum(axis=2)
        self.least_vehicles = np.maximum(np.ceil((self.preload - SLACK) / self.capacity), 1)
        self.most_vehicles = np.minimum(
            np.ceil((most_load - SLACK) / self.capacity), outbound.fleet[outbound.supplier[lanes]]
        )


def store_batches(
    network: Network, scarce: Mask | None = None, stores: Mask | bool = True
) -> list[StoreBatch]:
    scarce = np.zeros(len(network.weight), bool) if scarce is None else scarce
    outbound = network.outbound
    count = np.bincount(outbound.customer, minlength=outbound.customers)
    by_store, first = np.argsort(outbound.customer, kind="stable"), count.cumsum() - count
    items = (network.need > 0).sum(axis=1) + (network.allowance > 0).sum(axis=1)
    items = items * stores
    batches = []
    for lanes in np.unique(count[(count > 0) & (items > 0)]):
        group = np.flatnonzero((count == lanes) & (items > 0))
        group = group[np.argsort(items[group], kind="stable")]
        parts = min(int(items[group].sum() * lanes // _BATCH_CELLS + 1), len(group))
        for part in np.array_split(group, parts):
            own_lanes = by_store[first[part, None] + np.arange(lanes)]
            batches.append(StoreBatch(network, part, own_lanes, scarce))
    return batches
