"""From a published plan to the anchor of a replan."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.rows import plan_from_rows
from vmi_pipeline.model.inputs.differences import BEFORE, WAS
from vmi_pipeline.model.inputs.period import table_of
from vmi_pipeline.model.stock.anchor import WindowAnchor
from vmi_pipeline.model.stock.rows import stock_plan_from_rows
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import OPENING
from vmi_pipeline.tables.models import declarations_of

# Up to these shares of demand, a change leaves the last search's result standing. Two searches of
# a window differ by far more than two of a period, so more is to be lost by searching again.
_SLIGHT_IN_A_PERIOD, _SLIGHT_IN_A_WINDOW = 0.001, 0.05
_WANTED = ("demand", "opening_backlog")


@dataclass(frozen=True)
class Keeping:
    """Asks a solve to keep the orders of its start."""

    tolerance: float
    # How the inputs differ from the start's, if it had as long a search for the same period.
    differences: Tables | None = None


def period_anchor(index: Index, network: Network, published: Tables, keeping: Keeping) -> Anchor:
    plan = plan_from_rows(index, network, published)
    return Anchor(
        plan,
        (np.ones(len(network.inbound)), np.ones(len(network.outbound))),
        _by_store(index, published["shortfall"], "quantity"),
        network.outbound.by_customer(plan.outbound.backorders),
        keeping.tolerance,
        _expected_cost(
            published, keeping.differences, float(network.need.sum()), _SLIGHT_IN_A_PERIOD
        ),
    )


def window_anchor(
    indexes: list[Index], window: Window, published: Tables, keeping: Keeping
) -> Anchor:
    """The sooner an order goes out, the more it counts. One that it could not foresee is free."""
    end = published["plan_summary"]["horizon_end"].to_physical().item()
    urgency = 1 / np.arange(1, len(window) + 1)[:, None]
    last = np.inf if end >= window.dates[-1] else end
    course = published["stock_projection"].filter(site_type="retailer").rename({"site": "retailer"})
    short, late = (
        np.stack([_by_store(own, course.filter(date=own.inputs.period), name) for own in indexes])
        for name in ("short", "backordered")
    )
    return WindowAnchor(
        stock_plan_from_rows(indexes, window, published),
        (urgency * (window.inbound.arrival <= last), urgency * (window.outbound.arrival <= last)),
        short,
        late,
        keeping.tolerance,
        _expected_cost(
            published, keeping.differences, float(window.need.sum()), _SLIGHT_IN_A_WINDOW
        ),
    )


def _expected_cost(
    published: Tables, differences: Tables | None, need: float, slight: float
) -> float | None:
    """The published cost in proportion to the units to supply, if only a few of those changed."""
    if differences is None or not need:
        return None
    net = gross = 0.0
    for entry, rows in differences.items():
        table = table_of(entry)
        # A new firm order can only narrow the choice of plans.
        if table == "firm_orders" and not rows[WAS].any():
            continue
        if table not in (*_WANTED, *OPENING):
            return None
        rise = rows["quantity"].fill_null(0) - rows[f"quantity{BEFORE}"].fill_null(0)
        net += float(rise.sum()) * (1 if table in _WANTED else -1)
        gross += float(rise.abs().sum())
    cost = published["plan_summary"][declarations_of(published).solve_cost].item()
    return float(cost * need / (need - net)) if gross <= slight * need else None


def _by_store(index: Index, rows: pl.DataFrame, figure: str) -> Floats:
    keys = ("retailer", "product")
    rows = rows.filter(*(pl.col(key).is_in(index.names[key].implode()) for key in keys))
    spread = np.zeros([len(index.names[key]) for key in keys])
    spread[tuple(index.positions(key, rows[key]) for key in keys)] = rows[figure].to_numpy()
    return spread
