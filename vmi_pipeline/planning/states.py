"""Which periods are unplanned, stale or frozen."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from vmi_pipeline.book.book import Book
from vmi_pipeline.model.common.differences import differences
from vmi_pipeline.model.common.period import PeriodInputs, Timeline, table_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import OPENING
from vmi_pipeline.tables.outputs import is_unproved_short


@dataclass(frozen=True)
class State:
    published: bool
    frozen: bool
    changed: tuple[str, ...] = ()  # the tables that differ from those that were planned
    unproved: bool = False  # it is short, and a fuller plan may exist
    approved: bool = False  # it is then frozen too, until it is reopened
    # It has begun, and only the book has moved on since it was planned, as it does every night.
    corrected: bool = False

    @property
    def stale(self) -> bool:
        return bool(self.changed)

    def is_due(self, thaw: bool = False) -> bool:
        is_wanted = self.stale or self.unproved or self.corrected
        return not self.published or (is_wanted and not self.approved and (thaw or not self.frozen))


class Standing:
    """The inputs beside the published plans, on one day."""

    def __init__(self, timeline: Timeline, output: Output, today: dt.date) -> None:
        self.timeline, self.output, self.today = timeline, output, today
        self.book = Book(timeline.tables, today, output, timeline.start)

    def inputs(self, period: dt.date) -> PeriodInputs:
        return self.timeline.inputs(period, self.book.opening(period))

    def departed(self) -> list[dt.date]:
        """The published periods that are not frozen and have left demand, which a run withdraws."""
        kept = {*self.timeline.periods, *self.book.approved}
        return [own for own in self.output.periods() if own > self.today and own not in kept]

    def state(self, period: dt.date, inputs: PeriodInputs | None = None) -> State:
        if not self.output.folder(period).exists():
            return State(published=False, frozen=False)
        plan, approved = self.output.plan(period, "plan_summary"), period in self.book.approved
        differing = changes_since_planned(inputs or self.inputs(period), self.output)
        changed, has_begun = tuple(dict.fromkeys(map(table_of, differing))), period <= self.today
        if corrected := bool(has_begun and changed and self.book.has_events):
            changed = tuple(name for name in changed if name not in OPENING)
        return State(
            True, has_begun or approved, changed, is_unproved_short(plan), approved, corrected
        )


def changes_since_planned(inputs: PeriodInputs, output: Output) -> Tables:
    """The rows that differ from the published plan's inputs, and could affect it."""
    plan = output.plan(inputs.period, "plan_inputs", "plan_summary")
    if plan["plan_summary"]["input_fingerprint"].item() == inputs.fingerprint:
        return {}
    orders = output.plan(inputs.period, "order_plan", "planned_orders").values()
    planned_from = output.inputs_of(plan, lost_as_absent=True)
    return differences(planned_from, inputs, pl.concat(orders, how="diagonal"))
