"""The changes to limits that would end a window's shortfall, or let its firm orders hold."""

import logging
from dataclasses import replace

import numpy as np
import polars as pl

from vmi_pipeline.explain.remedies import merged, window_remedies
from vmi_pipeline.explain.route_remedies import EasedRoutes
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.stock.indexing import build_window
from vmi_pipeline.model.stock.totals import StockTotals, unreachable_shortfall, weighed_shortfall
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.stock.solver import relax_stock_limits
from vmi_pipeline.tables.outputs import OUTPUTS

log = logging.getLogger(__name__)


class _Relaxed:
    """The search can break most limits at a price. Those of routes are eased beforehand."""

    def __init__(self, indexes: list[Index], window: Window, short: StockTotals | None) -> None:
        self.routes = EasedRoutes(indexes, window, short) if window.has_routes else None
        self.indexes = self.routes.indexes if self.routes else indexes
        self.window = build_window(self.indexes) if self.routes else window

    def remedies(self, plan: StockPlan) -> tuple[pl.DataFrame, StockTotals]:
        found = StockTotals(self.window, plan)
        of_routes = [self.routes.remedies(found)] if self.routes else []
        return merged([window_remedies(self.indexes, found), *of_routes]), found


def firm_order_remedies(indexes: list[Index], window: Window, seconds: float) -> pl.DataFrame:
    relaxed = _Relaxed(indexes, window, None)
    plan = relax_stock_limits(relaxed.window, None, seconds)
    return relaxed.remedies(plan)[0] if plan else OUTPUTS["remedies"].empty()


def shortfall_remedies(
    indexes: list[Index], totals: StockTotals, seconds: float
) -> tuple[pl.DataFrame, StockTotals | None]:
    """The changes, and the plan that they allow; None if nothing was found in time."""
    none = OUTPUTS["remedies"].empty()
    if not seconds:
        return none, None
    relaxed = _Relaxed(indexes, totals.window, totals)
    window = relaxed.window
    # A remedy ends shortfall whatever that costs.
    unpriced = replace(window, shortfall_cost=np.full_like(window.shortfall_cost, np.nan))
    if not window.has_limits or weighed_shortfall(unpriced, totals.short) <= unreachable_shortfall(
        unpriced
    ):
        return none, totals
    log.info("%s  looking for remedies", indexes[0].inputs.period)
    plan = relax_stock_limits(unpriced, totals.plan, seconds)
    if plan is None:
        return none, None
    remedies, found = relaxed.remedies(plan)
    return (remedies, found) if found.short.sum() < totals.short.sum() else (none, totals)
