"""Where some plants' maximums leave less of a product to make than another plant's minimum run."""

from dataclasses import dataclass
from itertools import product as every_choice

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.network import Network

_MOST_PLANTS = 8
_MOST_PER_PRODUCT = 12


@dataclass(frozen=True)
class Covers:
    """For each: Σ weight * what a plant makes + plants' backorders + shortfall ≥ remainder.

    The remainder is the product's need, less the stock and all that some plants can make. Those
    plants weigh 0. Any other makes nothing or at least its minimum, so it weighs remainder /
    minimum, or 1 if that is less.
    """

    product: Ints
    weights: Floats  # by cover and plant
    remainder: Floats

    def __len__(self) -> int:
        return len(self.product)


def find_covers(network: Network) -> Covers:
    reach = network.inbound.by_supplier(network.ceilings.inbound)
    most = np.minimum(reach, network.max_production)
    need = network.need.sum(axis=0) - network.stock.sum(axis=0)
    found = [
        _of_product(network, product, most[:, product], need[product])
        for product in range(len(need))
    ]
    return Covers(
        np.arange(len(need)).repeat([len(remainder) for _, remainder in found]),
        np.vstack([np.zeros((0, len(most))), *(weights for weights, _ in found)]),
        np.concatenate([np.zeros(0), *(remainder for _, remainder in found)]),
    )


def _of_product(network: Network, product: int, most: Floats, need: float) -> tuple[Floats, Floats]:
    """Sets of cheap plants come first, since those are the likeliest to run at their maximum."""
    price, minimum = network.price[:, product], network.min_production[:, product]
    makers = np.flatnonzero(most > 0)
    cheapest = makers[np.argsort(price[makers])[:_MOST_PLANTS]]
    full = np.zeros((2 ** len(cheapest), len(most)), bool)
    full[:, cheapest] = list(every_choice((False, True), repeat=len(cheapest)))
    remainder = need - full @ most
    others = ~full & (most > 0)
    useful = np.flatnonzero((remainder > 0) & (others & (minimum > remainder[:, None])).any(axis=1))
    mean_price = (full @ (price * most))[useful] / np.maximum(need - remainder[useful], 1)
    useful = useful[np.argsort(mean_price)[:_MOST_PER_PRODUCT]]
    weights = np.minimum(remainder[useful, None] / np.maximum(minimum, 1), 1)
    return np.where(others[useful], weights, 0), remainder[useful]
