"""What a replan changed, and why."""

import polars as pl

from vmi_pipeline.report.models import presentation_of
from vmi_pipeline.report.summary import stopped_lines
from vmi_pipeline.report.words import money, plural
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.outputs import is_recut

_NO_EDITS = {
    "window": "The window now has other periods.",
    "approved_orders": "A later day in its window is approved, and its orders are firm.",
    "carried_stock": "It opens with other stock than was foreseen, after earlier orders and sales.",
}


def order_changes(plan: Tables) -> pl.DataFrame:
    """As the view of that name, with the largest first."""
    rise = pl.col("quantity") - pl.col("previous_quantity")
    revision = plan["plan_summary"]["revision"].item()
    rows = plan["order_history"].filter(rise != 0, revision=revision).drop("revision")
    return rows.sort(rise.abs(), descending=True, maintain_order=True)


def causes(input_changes: pl.DataFrame) -> list[str]:
    lines = []
    for table, count, examples in input_changes.drop("period").rows():
        more = "; …" * (count > examples.count("; ") + 1)
        lines.append(
            _NO_EDITS.get(table, f"In {table}, {plural(count, 'row')} changed: {examples}{more}")
        )
    return lines


def what_changed(plan: Tables) -> list[str]:
    """In sentences: the orders, the inputs, and the cost of steadiness. None for a first plan."""
    summary, lines = plan["plan_summary"].row(0, named=True), []
    if summary["revision"] > 1:
        rows = order_changes(plan)
        counts = {
            "new": rows.filter(previous_quantity=0).height,
            "cancelled": rows.filter(quantity=0).height,
        }
        counts["resized"] = rows.height - sum(counts.values())
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        lines.append(
            f"Revision {summary['revision']} changes {plural(rows.height, 'order line')}: {kinds}."
            if rows.height
            else f"Revision {summary['revision']} changes no order."
        )
        if moved := plan["route_changes"].height:
            lines.append(f"It changes the route or the time of {plural(moved, 'store')}.")
        lines += causes(plan["input_changes"])
        if is_recut(plan):
            stopped = plan["stopped_lines"].filter(revision=summary["revision"])
            lines += stopped_lines(stopped)
        elif plan["input_changes"].is_empty():
            lines.append("No input changed. It was planned again on request, or for its shortfall.")
    if (extra := summary["steadiness_cost"]) is not None:
        whole = summary[declarations_of(plan).solve_cost]
        of_what = presentation_of(plan).solve
        kept = "the published orders" if summary["revision"] > 1 else "last night's plan"
        lines.append(
            f"Staying close to {kept} costs {money(extra)} more than the cheapest plan found, "
            f"or {extra / whole:.3%} of {of_what} cost."
            if extra >= 0.005
            else f"Staying close to {kept} has no known cost: no cheaper plan was found."
        )
    return lines + [summary["note"]] * bool(summary["note"])
