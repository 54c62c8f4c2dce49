"""Checking that each published period opens with what the one before it closed with."""

import datetime as dt
from itertools import pairwise

import polars as pl

from vmi_pipeline.decisions.states import Standing
from vmi_pipeline.tables.inputs import INPUTS

_HELD = {
    "opening_stock": "in warehouses",
    "opening_retailer_stock": "in stores",
    "open_orders": "on their way",
    "opening_backlog": "of backlog",
}
_UNITS = pl.col("quantity").sum()


def broken_links(standing: Standing) -> dict[dt.date, str]:
    """By period, how its opening differs. No run changes the periods before those in demand."""
    found, timeline, output, book = {}, standing.timeline, standing.output, standing.book
    for before, period in pairwise(output.periods()):
        # The book plays an approved period's orders from whatever the one before leaves.
        if period < timeline.periods[0] or period in standing.states.log.approved:
            continue
        earlier, later = (output.summary(own)["planned_at"] for own in (before, period))
        # A period that has begun may have opened with counts that the inputs no longer have.
        if period <= standing.today and (earlier <= later or book.has_events):
            continue
        if difference := _difference(standing, period):
            found[period] = f"{period} does not open with what {before} closed with: {difference}."
    return found


def _difference(standing: Standing, period: dt.date) -> str:
    timeline, output = standing.timeline, standing.output
    planned_from = output.inputs_of(output.plan(period, "plan_inputs"), lost_as_absent=True)
    counts, clauses = timeline.counts(period), []
    for name, closed in standing.book.opening(period).tables.items():
        if name not in _HELD or not (opened := planned_from.entry(name)).width:
            continue
        if name in counts:
            closed, opened = (
                own.join(counts[name], INPUTS[name].identifiers, "anti") for own in (closed, opened)
            )
        if (holds := planned_from.entry("holds")).width:
            closed, opened = (own.join(holds, "product", "anti") for own in (closed, opened))
        if name == "opening_backlog":
            # That of a closed store or a delisted product is cancelled.
            for kind in ("retailer", "product"):
                closed = closed.join(planned_from[f"{kind}s"], kind, "semi")
        keys = [own for own in closed.columns if own in opened and own != "quantity"]
        closed, opened = (own.group_by(keys).agg(_UNITS).sort(keys) for own in (closed, opened))
        if not closed.equals(opened):
            had, has = (own["quantity"].sum() for own in (closed, opened))
            differs = f"{has:,} units {_HELD[name]} against {had:,}"
            clauses.append(differs if had != has else f"other goods {_HELD[name]}")
    return "; ".join(clauses)
