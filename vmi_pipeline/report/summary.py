"""A plan in a few lines, for the terminal, the webhook and Dagster's UI."""

import datetime as dt

import polars as pl
from rich.table import Table

from vmi_pipeline.decisions.states import State, States
from vmi_pipeline.explain.remedies import describe
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import TERMS, count, measure, money, plural, share
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import is_unproved_short
from vmi_pipeline.tables.summary import limit_of

_CUTS_LISTED = 5


def headline(plan: Tables) -> str:
    row = plan["plan_summary"].row(0, named=True)
    text = (
        f"{row['period']}  {row['status']}  cost {money(row['total_cost'])}  "
        f"gap {share(row['gap'], 3)}"
    )
    if row["shortfall_units"]:
        text += f"  short {row['shortfall_units']:,}"
    if is_unproved_short(plan):
        floor = "" if row["shortfall_bound"] is None else f"; at least {row['shortfall_bound']:,}"
        text += f" (not proved the least{floor})"
    if row["revision"] > 1:
        text += f"  revision {row['revision']}"
    return text + "  provisional" * bool(row["provisional"])


def state_in_words(state: State) -> list[str]:
    marks = {
        "next to send": state.is_next,
        "approved": state.approved,
        "reopened": state.reopening is not None,
        "provisional": state.provisional,
        "lines stopped": not state.stopped.is_empty(),
    }
    return [word for word, applies in marks.items() if applies]


def expected_outcome(output: Output, period: dt.date) -> str | None:
    """None if the period's demand is certain."""
    outlook = output.plan(period, "outlook")["outlook"]
    demand, short, waste = outlook.select(
        pl.col("expected_demand", "expected_short", "expected_waste").sum()
    ).row(0)
    if not demand:
        return None
    return (
        f"Expected on {period:%a} {period}: {share(max(1 - short / demand, 0))} of uncertain "
        f"demand met, {plural(round(waste), 'unit')} wasted at stores, and "
        f"{count(float(outlook['chance_empty'].sum()))} of {outlook.height:,} shelves run empty."
    )


def days_table(output: Output, periods: list[dt.date], today: dt.date) -> Table:
    rows, states = [], States(output, today)
    for period in periods:
        plan = output.plan(period, "plan_summary", "waste")
        row = plan["plan_summary"].row(0, named=True)
        notes = state_in_words(states.of(period))
        figures = (
            money(row["total_cost"]),
            count(row["shortfall_units"]),
            count(float(plan["waste"]["quantity"].sum())),
        )
        rows.append([f"{period:%a} {period}", ", ".join(notes), *figures, share(row["gap"], 2)])
    table = text_table(["Period", "", "Cost", "Short", "Waste", "Gap"], rows, left=2)
    table.caption, table.caption_justify = f"Gap: {TERMS['gap']}", "left"
    return table


def attention(plan: Tables) -> list[str]:
    reasons = (
        plan["shortfall"]
        .group_by("reason")
        .agg(pl.col("quantity").sum())
        .sort("quantity", "reason", descending=True)
    )
    lines = [f"{plural(units, 'unit')} short: {reason}" for reason, units in reasons.head(3).rows()]
    lines = cut_firm_orders(plan) + lines
    if sharing := plan["plan_summary"]["sharing"].item():
        lines.append(sharing)
    if plan["remedies"].height:
        lines.append(f"Remedy: change {describe(plan['remedies'])}.")
    if late := plan["backorder_plan"].filter(echelon="outbound")["quantity"].sum():
        lines.append(f"{plural(float(late), 'unit')} backordered.")
    for row in (
        plan["waste"].sort("quantity", descending=True, maintain_order=True).head(2).to_dicts()
    ):
        lines.append(
            (
                f"{plural(row['quantity'], 'unit')} of {row['product']} wasted at {row['site']}. "
                f"{row['reason'] or ''}"
            ).strip()
        )
    return lines


def stopped_lines(rows: pl.DataFrame) -> list[str]:
    """A sentence for each of the first rows of the table of that name."""
    lines = []
    for row in rows.head(_CUTS_LISTED).to_dicts():
        was, units = row["previous_quantity"], row["quantity"]
        outcome = (
            "has other lots" if was == units else f"is now {units:,}" if units else "is stopped"
        )
        lines.append(
            f"The order of {row['period']} for {was:,} of {row['product']} from {row['supplier']} "
            f"to {row['customer']} {outcome}. {row['reason']}"
        )
    more = rows.height - len(lines)
    return lines + [f"And {plural(more, 'more line')}, in stopped_lines."] * bool(more)


def cut_firm_orders(plan: Tables) -> list[str]:
    cuts = plan["firm_order_cuts"]
    lines = [
        (f"The edit by {row['edited_by']}" if row["edited_by"] else "The firm order")
        + f" of {row['period']} for {row['agreed']:,} of {row['product']} from "
        f"{row['supplier']} to {row['customer']} is cut to {row['quantity']:,}: {row['reason']}"
        for row in cuts.head(_CUTS_LISTED).to_dicts()
    ]
    more = cuts.height - len(lines)
    return lines + [f"And {plural(more, 'more firm order')}, in firm_order_cuts."] * bool(more)


def retry_advice(output: Output, plan: Tables) -> str | None:
    if not is_unproved_short(plan):
        return None
    row = plan["plan_summary"].row(0, named=True)
    seconds = max(4 * limit_of(row), 60)
    return f"To look for a fuller plan now: {output.command_to_replan(row['period'], seconds)}"


def against_base(name: str, output: Output, periods: list[dt.date]) -> list[str]:
    lines, differences = [], []
    for period in periods:
        plan = output.plan(period, "plan_summary", "comparison")
        verdict = "no base plan to compare with"
        for row in plan["comparison"].filter(measure="total_cost").to_dicts():
            differences.append((row["difference"], row["base"]))
            noise = ", within the gaps" if row["within_gap"] else ""
            verdict = (
                f"{measure(row['difference'], 'total_cost', signed=True)} against the base{noise}"
            )
        lines.append(f"{name}  {headline(plan)}  ({verdict})")
        lines += [f"  {advice}" for advice in [retry_advice(output, plan)] if advice]
    if differences:
        rise, base = map(sum, zip(*differences, strict=True))
        part = f" ({rise / base:+.1%})" if base and round(rise, 2) else ""
        lines.append(
            f"{name}  in all, over {plural(len(differences), 'period')}: "
            f"{measure(rise, 'total_cost', signed=True)}{part} against the base"
        )
    return lines
