"""A scope worked out against its network: the variables that a model has, and their bounds."""

from collections import defaultdict
from typing import Protocol

import numpy as np

from vmi_pipeline.model.network import NOT_FIRM, Echelon, Floats, Ints, Mask, Network, Pair, pairs
from vmi_pipeline.model.plan import LaneTotals, Totals
from vmi_pipeline.model.scope import Scope


def _grouped(cells: list[Pair], site: Ints) -> defaultdict[Pair, list[Pair]]:
    """Cells by (the site at one end of their lane, product)."""
    groups = defaultdict(list)
    sites = site.tolist()
    for cell in cells:
        groups[sites[cell[0]], cell[1]].append(cell)
    return groups


class Side:
    """One echelon of a scope: its open cells, their bounds, and look-ups over them."""

    def __init__(
        self, fixed: LaneTotals, most: Floats, most_backordered: Floats, network: Network
    ) -> None:
        self.echelon: Echelon = fixed.echelon
        self.fixed, self.most, self.most_backordered = fixed, most, most_backordered
        self.orders, self.backorders = pairs(most > 0), pairs(most_backordered > 0)
        self.on_lane: defaultdict[int, list[Pair]] = defaultdict(list)
        for cell in self.orders:
            self.on_lane[cell[0]].append(cell)
        self.lanes = list(self.on_lane)
        self.most_load = fixed.load + most @ network.weight
        self.most_vehicles = self.echelon.vehicles_for(
            self.most_load, fixed.volume + most @ network.volume
        )
        self.sent = _grouped(self.orders, self.echelon.supplier)
        self.received = _grouped(self.orders, self.echelon.customer)
        self.owes = _grouped(self.backorders, self.echelon.supplier)
        self.is_owed = _grouped(self.backorders, self.echelon.customer)

    def order_bounds(self, lane: int, product: int) -> tuple[float, float]:
        return max(int(self.echelon.firm[lane, product]), 0), float(self.most[lane, product])

    def lanes_by(self, site: Ints) -> defaultdict[int, list[int]]:
        groups = defaultdict(list)
        for lane in self.lanes:
            groups[int(site[lane])].append(lane)
        return groups


class Lanes(Protocol):
    """What the rules of plants and budgets need to know, in either model."""

    @property
    def network(self) -> Network: ...
    @property
    def fixed(self) -> Totals: ...
    @property
    def inbound(self) -> Side: ...
    @property
    def elastic(self) -> bool: ...


class Layout:
    """With `elastic`, no bound rests on a limit, so that the limits' rows can be relaxed."""

    def __init__(self, network: Network, scope: Scope, elastic: bool = False) -> None:
        self.network, self.scope, self.elastic = network, scope, elastic
        self.judged_by = network.without_limits() if elastic else network
        self.fixed = fixed = Totals(network, scope.fixed_plan(network))
        self.demands = pairs(scope.demands & (network.need > 0))

        # Bounds run upstream: what the stores may still take limits what the warehouses may.
        inbound, outbound = network.inbound, network.outbound
        ceilings = network.loose_ceilings if elastic else network.ceilings
        open_in, open_out = scope.open_cells(network)
        reach = outbound.exists if scope.stores_outside else open_out
        may_want = fixed.short[outbound.customer] * reach
        may_owe = np.minimum(
            (network.allowance - fixed.outbound.is_owed)[outbound.customer], may_want
        )
        most_out = _capped(outbound, ceilings.outbound, may_want) * open_out
        self.outbound = Side(fixed.outbound, most_out, may_owe * open_out, network)
        self.most_owed = outbound.by_supplier(may_owe) + fixed.outbound.owes
        self.inbound = self._inbound(open_in, ceilings.inbound, outbound.by_supplier(may_want))

        touched = inbound.by_customer(open_in) + outbound.by_supplier(reach) > 0
        self.balances = pairs(touched | (fixed.closing < 0) | (fixed.uncommitted < 0))

    def _inbound(self, open_cells: Mask, ceiling: Floats, may_ship: Floats) -> Side:
        network, inbound = self.network, self.network.inbound
        # Rule 3: a warehouse takes in no more than it ships or owes.
        intake = np.maximum(may_ship + network.stock - self.fixed.uncommitted, 0)
        most = _capped(inbound, ceiling, intake[inbound.customer]) * open_cells
        if self.scope.closed is not None:
            most[self.scope.closed & (inbound.firm <= 0).all(axis=1)] = 0
        # A plant's backorder is of use only to cover a warehouse's own.
        may_owe = np.minimum(
            self.most_owed[inbound.customer], network.max_backorder[inbound.supplier]
        )
        return Side(self.fixed.inbound, most, may_owe * open_cells, network)


def _capped(echelon: Echelon, ceiling: Floats, cap: Floats) -> Floats:
    return np.where(echelon.firm == NOT_FIRM, np.minimum(ceiling, cap), ceiling)
