"""A scope worked out against its network: the variables that a model has, and their bounds."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask, pairs
from vmi_pipeline.model.common.network import NOT_FIRM, Echelon, Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.common.side import Side
from vmi_pipeline.model.paper.scope import Scope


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
