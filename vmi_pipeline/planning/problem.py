"""What a search needs of a period of the paper's model, or of a window of the stock model."""

from collections.abc import Callable
from typing import Any, Protocol

import polars as pl

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.tables.columns import Tables

# From an order's echelon, period, lane, product and the units that it lacks, to a sentence.
WhyCut = Callable[[str, int, int, int, int], str]


class Problem(Protocol):
    """A plan is one of the model's own, as arrays."""

    indexes: list[Index]  # one for each period
    network: Any

    def __init__(self, indexes: list[Index]) -> None: ...

    def milp(self) -> Any:
        """The whole model in Pyomo, as it is stated."""

    def order_variable(self, period: int, echelon: str) -> str:
        """Its name in that model."""

    def shortfall(self, plan: Any) -> int:
        """The units that come before any cost."""

    def solve(self, **options: Any) -> SolveStatus: ...

    def plan_from(self, published: Tables) -> Any:
        """A start for the search, or None. It need not be valid."""

    def anchor(self, published: Tables, keeping: Keeping) -> Anchor: ...

    def orders(self, plan: Any, echelon: str) -> Ints:
        """By period, lane and product."""

    def may_keep_firm_orders(self) -> bool:
        """False only if it takes no search to see that they cannot hold."""

    def refuse_plain_faults(self) -> None:
        """Raise for the firm orders whose fault the model can name with no search."""

    def remedies_for_firm_orders(self, seconds: float) -> pl.DataFrame:
        """The changes to limits that would let them hold."""

    def fill_firm_orders(self, seconds: float) -> Any:
        """A plan that keeps every other rule, and fills them as far as it can."""

    def why_cut(self, plan: Any) -> WhyCut: ...
