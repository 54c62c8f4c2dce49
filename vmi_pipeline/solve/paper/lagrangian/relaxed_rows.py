"""The rows that are relaxed, their multipliers, and what goods cost a warehouse as a result."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask, total_by
from vmi_pipeline.model.common.network import NOT_FIRM, Network
from vmi_pipeline.model.paper.covers import find_covers
from vmi_pipeline.solve.paper.lagrangian.smoothing import CLOSED, soft_min
from vmi_pipeline.solve.runtime.messages import CostBound


@dataclass(frozen=True)
class Multipliers:
    """Views into one vector of multipliers, or of anything else laid out like it."""

    sale: Floats  # by warehouse and product
    later: Floats  # likewise: how much less is paid for goods that are kept for a backorder
    alone: Floats  # by outbound lane, for a full load, goods included
    shared: Floats  # by outbound lane
    # The rest are of a limit, and are never negative.
    production: Floats
    minutes: Floats
    plant_fleet: Floats
    plant_backorders: Floats
    warehouse_fleet: Floats
    on_hand: Floats
    covers: Floats
    shortfall: Floats


@dataclass(frozen=True)
class Supply:
    """Costs by inbound lane, or the amounts taken at them. The first two are by product too."""

    orders: Floats
    backorders: Floats
    vehicles: Floats


class RelaxedRows:
    """Firm inbound orders are paid for up front, and then are goods on hand, like opening stock."""

    def __init__(self, network: Network) -> None:
        self.network = network
        inbound = network.inbound
        firm = np.maximum(inbound.firm, 0)
        made, self.on_hand = inbound.by_supplier(firm), network.stock + inbound.by_customer(firm)
        self.paid = network.stock_holding_cost + float((firm * inbound.unit_cost).sum())
        self.orderable = (network.ceilings.inbound > 0) & (inbound.firm == NOT_FIRM)
        self.covers = find_covers(network)
        self.uncovered = self.covers.remainder - self._covered(made)

        lanes, plants, held = (len(network.outbound),), made.shape[:1], network.stock.shape
        self.shapes = [held, held, lanes, lanes, made.shape, plants, plants, made.shape, held[:1]]
        self.shapes += [held, (len(self.covers),), (1,)]
        self.ends = np.cumsum([np.prod(shape) for shape in self.shapes])
        sizes, size = self.zeros()
        size.production[:] = network.max_production - made
        size.minutes[:] = network.available_minutes - made @ network.minutes
        size.plant_fleet[:] = inbound.fleet
        size.plant_backorders[:] = network.max_backorder
        size.warehouse_fleet[:] = network.outbound.fleet
        size.on_hand[:] = self.on_hand
        self.unlimited = np.isinf(sizes)
        self.sizes = np.where(self.unlimited, 0, sizes)
        self.allow_shortfall(0)

        # The inbound lanes of each warehouse, padded with one that offers nothing.
        count = np.bincount(inbound.customer, minlength=inbound.customers)
        order = np.argsort(inbound.customer, kind="stable")
        self.feeders = np.full((max(count.max(), 1), inbound.customers), len(inbound))
        rank = np.arange(len(order)) - (count.cumsum() - count).repeat(count)
        self.feeders[rank, inbound.customer[order]] = order

    def named(self, vector: Floats) -> Multipliers:
        parts = zip(np.split(vector, self.ends[:-1]), self.shapes, strict=True)
        return Multipliers(*(part.reshape(shape) for part, shape in parts))

    def zeros(self) -> tuple[Floats, Multipliers]:
        vector = np.zeros(self.ends[-1])
        return vector, self.named(vector)

    def allow_shortfall(self, units: int) -> None:
        self.shortfall, size = units, self.named(self.sizes)
        size.shortfall[:], size.covers[:] = units, units - self.uncovered

    def supply(self, multipliers: Multipliers) -> Supply:
        network, inbound, covers = self.network, self.network.inbound, self.covers
        products = len(network.weight)
        plant = multipliers.production + np.outer(multipliers.minutes, network.minutes)
        plant -= total_by(covers.product, multipliers.covers[:, None] * covers.weights, products).T
        late = multipliers.plant_backorders - total_by(covers.product, multipliers.covers, products)
        return Supply(
            inbound.unit_cost + plant[inbound.supplier],
            inbound.backorder_cost + late[inbound.supplier],
            inbound.vehicle_cost + multipliers.plant_fleet[inbound.supplier],
        )

    def record(self, use: Multipliers, taken: Supply) -> None:
        """Enter in `use` how much of each plant's limit these amounts take."""
        inbound = self.network.inbound
        use.production[:] = inbound.by_supplier(taken.orders)
        use.minutes[:] = use.production @ self.network.minutes
        use.plant_backorders[:] = inbound.by_supplier(taken.backorders)
        use.plant_fleet[:] = inbound.by_supplier(taken.vehicles)
        late = taken.backorders.sum(axis=0)[self.covers.product]
        use.covers[:] = -self._covered(use.production) - late

    def bound(self, vector: Floats, subproblems: float) -> CostBound:
        """The subproblems' least costs, less each limit times its multiplier."""
        multipliers = self.named(vector)
        slope = multipliers.shortfall[0] + multipliers.covers.sum()
        base = self.paid + subproblems - vector @ self.sizes + slope * self.shortfall
        return CostBound(float(base), float(slope))

    def _covered(self, made: Floats) -> Floats:
        return (self.covers.weights * made.T[self.covers.product]).sum(axis=1)


class Cheapest:
    """Each warehouse's smoothed choice, for each product, among its goods and ways to get more."""

    def __init__(
        self,
        rows: RelaxedRows,
        held: tuple[Mask, Floats],
        ways: list[tuple[Mask, Floats]],
        smoothing: float,
    ) -> None:
        """Each is where it can be used and what it costs. A way is by inbound lane and product."""
        self.rows, self.ways = rows, len(ways)
        options = [
            np.vstack([np.where(usable, price, CLOSED), np.full(price.shape[1], CLOSED)])
            for usable, price in ways
        ]
        offers = np.vstack(
            [*(option[rows.feeders] for option in options), [np.where(*held, CLOSED)]]
        )
        self.price, self.shares = soft_min(offers, smoothing)

    def amounts(self, wanted: Floats) -> tuple[Floats, Floats]:
        """What is taken of its own goods, and what is taken each way on each lane."""
        taken = self.shares * wanted
        by_lane = np.zeros((self.ways, len(self.rows.orderable) + 1, wanted.shape[1]))
        by_lane[:, self.rows.feeders] = taken[:-1].reshape(self.ways, -1, *wanted.shape)
        return taken[-1], by_lane[:, :-1]
