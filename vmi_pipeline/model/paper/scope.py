"""Which decisions a model makes, and the plan that fixes the others."""

from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Flows, Plan


@dataclass(frozen=True)
class Scope:
    """The open cells (lane, product) and demands (retailer, product). `around` fixes the rest."""

    inbound: Mask
    outbound: Mask
    demands: Mask
    around: Plan
    closed: Mask | None = None  # inbound lanes that take no order, but may take backorders
    stores_outside: bool = False  # the warehouses must be ready for any store, not just these

    def open_cells(self, network: Network) -> tuple[Mask, Mask]:
        """The inbound and the outbound cells that are open and exist."""
        outbound = self.outbound & network.outbound.exists & self.demands[network.outbound.customer]
        return self.inbound & network.inbound.exists, outbound

    def fixed_plan(self, network: Network) -> Plan:
        """`around`, with nothing in the open cells."""
        sides = zip(
            (self.around.inbound, self.around.outbound), self.open_cells(network), strict=True
        )
        return Plan(*(Flows(own.orders * ~cells, own.backorders * ~cells) for own, cells in sides))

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
            stores_outside=True,
        )
