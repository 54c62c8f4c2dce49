"""Which decisions a model makes, and what the decisions outside it already use."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.network import NOT_FIRM, Echelon, Floats, Ints, Mask, Network
from vmi_pipeline.model.plan import Flows, LaneTotals, Plan, Totals

Pair = tuple[int, int]


@dataclass(frozen=True)
class Scope:
    """The open cells (lane, product) and demands (retailer, product). `around` fixes the rest."""

    inbound: Mask
    outbound: Mask
    demands: Mask
    around: Plan
    closed: Mask | None = None  # inbound lanes that take no order, but may take backorders

    @classmethod
    def whole(cls, network: Network) -> "Scope":
        return cls(
            network.inbound.exists, network.outbound.exists, network.need > 0, Plan.empty(network)
        )

    @classmethod
    def supply_side(cls, network: Network, around: Plan | None = None) -> "Scope":
        """No store at all: the caller adds their deliveries to the compiled model."""
        return cls(
            network.inbound.exists,
            np.zeros_like(network.outbound.exists),
            np.zeros_like(network.need, bool),
            around or Plan.empty(network),
        )


def pairs(mask: Mask) -> list[Pair]:
    rows, columns = np.nonzero(mask)
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def grouped(cells: list[Pair], site: Ints) -> defaultdict[Pair, list[Pair]]:
    """Cells by (the site at one end of their lane, product)."""
    groups = defaultdict(list)
    sites = site.tolist()
    for cell in cells:
        groups[sites[cell[0]], cell[1]].append(cell)
    return groups


class Side:
    """One echelon of a scope: its open cells, their bounds, and look-ups over them."""

    def __init__(
        self, fixed: LaneTotals, most: Floats, most_backordered: Floats, weight: Floats
    ) -> None:
        self.echelon: Echelon = fixed.echelon
        self.fixed, self.most, self.most_backordered = fixed, most, most_backordered
        self.orders, self.backorders = pairs(most > 0), pairs(most_backordered > 0)
        self.on_lane: defaultdict[int, list[Pair]] = defaultdict(list)
        for cell in self.orders:
            self.on_lane[cell[0]].append(cell)
        self.lanes = list(self.on_lane)
        self.most_load = fixed.load + most @ weight
        self.sent = grouped(self.orders, self.echelon.supplier)
        self.received = grouped(self.orders, self.echelon.customer)
        self.owes = grouped(self.backorders, self.echelon.supplier)
        self.is_owed = grouped(self.backorders, self.echelon.customer)

    def order_bounds(self, lane: int, product: int) -> tuple[float, float]:
        return max(int(self.echelon.firm[lane, product]), 0), float(self.most[lane, product])

    def lanes_by(self, site: Ints) -> defaultdict[int, list[int]]:
        groups = defaultdict(list)
        for lane in self.lanes:
            groups[int(site[lane])].append(lane)
        return groups


class Layout:
    """A scope worked out against its network.

    With `elastic`, no bound rests on a limit, so that the limits' rows can be relaxed. With
    `stores_outside`, the warehouses must be ready for any demand, not just the scope's.
    """

    def __init__(
        self, network: Network, scope: Scope, elastic: bool = False, stores_outside: bool = False
    ) -> None:
        self.network, self.scope, self.elastic = network, scope, elastic
        self.stores_outside = stores_outside
        self.judged_by = network.without_limits() if elastic else network
        inbound, outbound = network.inbound, network.outbound
        ceilings = network.loose_ceilings if elastic else network.ceilings
        open_in = scope.inbound & inbound.exists
        open_out = scope.outbound & outbound.exists & scope.demands[outbound.customer]
        self.fixed = fixed = Totals(
            network,
            Plan(
                _outside(scope.around.inbound, open_in), _outside(scope.around.outbound, open_out)
            ),
        )

        reach = outbound.exists if stores_outside else open_out
        may_owe = np.minimum(network.allowance - fixed.outbound.is_owed, fixed.short)
        may_owe = may_owe[outbound.customer] * reach
        may_want = fixed.short[outbound.customer] * reach
        # Rule 3: a warehouse takes in no more than it ships or owes.
        self.most_intake = np.maximum(
            outbound.by_supplier(may_want) + network.stock - fixed.uncommitted, 0
        )
        self.most_owed = outbound.by_supplier(may_owe) + fixed.outbound.owes

        most_out = _capped(outbound, ceilings.outbound, may_want) * open_out
        most_in = _capped(inbound, ceilings.inbound, self.most_intake[inbound.customer]) * open_in
        if scope.closed is not None:
            most_in[scope.closed & (inbound.firm <= 0).all(axis=1)] = 0
        # A plant's backorder is of use only to cover a warehouse's own.
        plant_may_owe = np.minimum(
            self.most_owed[inbound.customer], network.max_backorder[inbound.supplier]
        )
        self.inbound = Side(fixed.inbound, most_in, plant_may_owe * open_in, network.weight)
        self.outbound = Side(fixed.outbound, most_out, may_owe * open_out, network.weight)

        self.demands = pairs(scope.demands & (network.need > 0))
        touched = inbound.by_customer(open_in) + outbound.by_supplier(reach) > 0
        self.balances = pairs(touched | (fixed.closing < 0) | (fixed.uncommitted < 0))


def _outside(flows: Flows, open_cells: Mask) -> Flows:
    return Flows(flows.orders * ~open_cells, flows.backorders * ~open_cells)


def _capped(echelon: Echelon, ceiling: Floats, cap: Floats) -> Floats:
    return np.where(echelon.firm == NOT_FIRM, np.minimum(ceiling, cap), ceiling)
