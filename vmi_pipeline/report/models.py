"""How the pages and `vmi explain` present each model's plans."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl
from rich.console import RenderableType

from vmi_pipeline.report.deliveries import tell_deliveries
from vmi_pipeline.store.loading import PeriodDatabase
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import PAPER, STOCK, declarations_of


@dataclass(frozen=True)
class Presentation:
    units_met: Callable[[Tables], float]  # the demand and backlog that a period meets
    met: str  # the word for that
    solve: str  # whose cost a solve's is
    keeps_stock: bool
    deliveries: Callable[[PeriodDatabase, str, str | None], Iterable[RenderableType]]


def _delivered(plan: Tables) -> float:
    return float(plan["order_plan"].filter(echelon="outbound")["quantity"].sum())


def _met_from_stock(plan: Tables) -> float:
    today = plan["stock_projection"].filter(
        pl.col("date") == pl.col("period"), site_type="retailer"
    )
    return float((today["demand"] - today["backordered"] - today["short"]).sum())


_PRESENTATIONS = {
    PAPER: Presentation(_delivered, "delivered", "the", False, lambda *_: ()),
    STOCK: Presentation(_met_from_stock, "met from stock", "the window's", True, tell_deliveries),
}


def presentation_of(plan: Tables) -> Presentation:
    return _PRESENTATIONS[declarations_of(plan)]
