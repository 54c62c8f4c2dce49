"""What one period's workbook holds."""

import polars as pl

from vmi_pipeline.report.changes import order_changes, what_changed
from vmi_pipeline.report.comparison import measures
from vmi_pipeline.report.summary import attention
from vmi_pipeline.report.words import MEASURES
from vmi_pipeline.report.workbook import HEADING, Line
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.labels import with_groups, with_names
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.outputs import COMPARISONS
from vmi_pipeline.tables.terms import LINE

# These are about the plan or its later days, and far longer than the plan itself.
_NOT_SENT = (
    "plan_inputs",
    "opening_position",
    "window_remedies",
    "remedy_effects",
    "planned_orders",
    "planned_stops",
    "stock_projection",
    "order_history",
    "input_changes",
)
_ONLY_WITH_ROWS = (
    "firm_order_cuts",
    "stopped_lines",
    "route_changes",
    "routes",
    "route_stops",
    "route_loads",
    "forecast",
    "order_lots",
    "held_stock",
)


def with_firm_marks(orders: pl.DataFrame, firm: pl.DataFrame) -> pl.DataFrame:
    if firm.is_empty():
        return orders
    return orders.join(firm.select(*LINE, firm=pl.lit("firm")), LINE, "left", maintain_order="left")


def sheets(output: Output, plan: Tables) -> Tables:
    found = {
        name: plan[name].select(table.schema.names())
        for name, table in (declarations_of(plan).outputs | COMPARISONS).items()
        if name in output.tables
        and name not in _NOT_SENT
        and (name not in _ONLY_WITH_ROWS or plan[name].height)
    }
    found["order_plan"] = with_firm_marks(found["order_plan"], output.input_of(plan, "firm_orders"))
    if (changes := order_changes(plan)).height:
        found["order_changes"] = changes
    found["plan_summary"] = found.pop("plan_summary")
    labels = output.labels()
    return {name: with_groups(with_names(rows, labels), labels) for name, rows in found.items()}


def summary_lines(plan: Tables) -> list[Line]:
    summary = plan["plan_summary"].row(0, named=True)
    title = f"Plan for {summary['period']:%A %Y-%m-%d}" + " (provisional)" * bool(
        summary["provisional"]
    )
    lines: list[Line] = [(title, None, HEADING)]
    for name, value in measures(plan).items():
        whole = name.endswith(("_units", "_vehicles"))
        lines.append(
            (
                MEASURES[name],
                value,
                "0.00%" if name == "fill_rate" else "#,##0" if whole else "#,##0.00",
            )
        )
    if summary["gap"] is not None:
        lines.append(("At most above the least cost", summary["gap"], "0.000%"))
    for heading, texts in (
        ("What changed", what_changed(plan)),
        ("Needs attention", attention(plan) or ["Nothing is short, late or wasted."]),
    ):
        lines += [(heading, None, HEADING)] * bool(texts) + [(text, None, "") for text in texts]
    return lines
