"""A warehouse has no safety stock of a product unless a recent trip came from one of its makers.

A fraction of a trip could bring all of that stock, and half a trip from each of two makers could
pass for a whole one. So each close pays for whole trips, or for the stock that it then lacks.
"""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.solve.stock.lagrangian.relaxation import Relaxation

# However small the window, so many sets of plants may be tried in each step.
_FEWEST_SETS = 2**14


class Coverage:
    """A gap is safety stock that no lot could give. Those of one close and life form a group.

    A link is a trip that could serve a group. Each plant's links lie in one of a group's slots,
    which several plants share only where there are too many to try every set.
    """

    def __init__(self, r: Relaxation, alive: Mask, safety: Floats) -> None:
        """`alive` is by offer and close, and `safety` by warehouse, product and close."""
        offers, (_, products, periods), trips = r.offers, safety.shape, len(r.trips)
        offer, close = np.nonzero(alive)
        place = offers["site_product"][offer] * periods + close
        lack = safety.ravel() - np.bincount(place, offers["units"][offer], safety.size)
        self.shape, self.places = safety.shape, np.flatnonzero(lack > 0)
        self.units = lack[self.places]

        useful = (offers["trip"][offer] >= 0) & (lack[place] > 0)
        offer, gap = offer[useful], np.searchsorted(self.places, place[useful])
        since = np.full(len(self.places), periods)
        np.minimum.at(since, gap, offers["lands"][offer])
        closes = self.places // (products * periods) * periods + self.places % periods
        groups, self.group = np.unique(closes * (periods + 1) + since, return_inverse=True)
        links, link = np.unique(
            self.group[gap] * trips + offers["trip"][offer], return_inverse=True
        )
        self.owner, self.trip = np.divmod(links, max(trips, 1))

        rank = _ranks(self.owner, r.trips["source"][self.trip])
        affordable = np.log2(max(len(r.deliveries), _FEWEST_SETS) / max(len(groups), 1))
        slots = int(max(min(rank.max(initial=0) + 1, affordable), 1))
        self.slot, self.slots = rank % slots, (len(groups), slots)
        self.makers = np.zeros(len(self.places), np.int64)
        np.bitwise_or.at(self.makers, gap, 1 << self.slot[link])
        self.sizes = np.bincount(link, self.units[gap], len(links)).astype(float)
        self.weights = self.sizes.copy()

    def step(self, r: Relaxation, penalty: Floats, rate: float) -> tuple[float, Floats]:
        """The least that all groups pay, at this `penalty` for a unit, and the units they lack."""
        (groups, slots), shares = self.slots, r.shares[0]
        fees, cheapest = shares["charge"][self.trip] * self.weights, np.full(self.slots, np.inf)
        np.minimum.at(cheapest, (self.owner, self.slot), fees)
        # By group and set of slots: first what the gaps with just the other slots' makers cost.
        place = ((self.group + 1) << slots) - 1 - self.makers
        costs = np.bincount(place, penalty.ravel()[self.places] * self.units, groups << slots)
        costs = costs.astype(float).reshape(groups, 1 << slots)
        for slot in range(slots):
            halves = costs.reshape(-1, 2, 1 << slot)
            halves[:, 0] += halves[:, 1]
        for slot in range(slots):
            by_group = costs.reshape(groups, 1 << (slots - slot - 1), 2, 1 << slot)
            by_group[:, :, 1] += cheapest[:, slot, None, None]
        chosen = costs.argmin(axis=1)

        used = ((chosen[self.owner] >> self.slot) & 1) > 0
        used &= fees == cheapest[self.owner, self.slot]
        paid = np.bincount(self.trip, self.weights * used, len(shares))
        shares["used"] += paid
        shares["gained"] += rate * paid
        self.weights *= 1 + rate * used
        below = np.zeros(self.shape)
        below.flat[self.places] = self.units * ((self.makers & chosen[self.group]) == 0)
        return float(costs[np.arange(groups), chosen].sum()), below

    def rescale(self, factors: Floats, floor: float) -> Floats:
        """By trip: multiply its weights, keep them over `floor`, and return their total."""
        self.weights = np.maximum(self.weights * factors[self.trip], floor * self.sizes)
        return np.bincount(self.trip, self.weights, len(factors)).astype(float)


def _ranks(group: Ints, value: Ints) -> Ints:
    """Of each value, among the distinct ones of its group."""
    width = value.max(initial=0) + 1
    pairs, pair = np.unique(group * width + value, return_inverse=True)
    return np.asarray(pair - np.searchsorted(pairs, group * width))
