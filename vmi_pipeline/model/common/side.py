"""One echelon as a MILP sees it: which orders are variables, their bounds, and look-ups."""

from collections import defaultdict
from typing import Protocol

from vmi_pipeline.model.common.arrays import Floats, Ints, Pair, pairs
from vmi_pipeline.model.common.network import Echelon, Network
from vmi_pipeline.model.common.plan import LaneTotals, Totals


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
