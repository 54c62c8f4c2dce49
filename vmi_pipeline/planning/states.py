"""Which periods are unplanned, stale or frozen."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from vmi_pipeline.model.common.differences import differences
from vmi_pipeline.model.common.period import PeriodInputs, Timeline, table_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import is_unproved_short


@dataclass(frozen=True)
class State:
    published: bool
    frozen: bool
    changed: tuple[str, ...] = ()  # the tables that differ from those that were planned
    unproved: bool = False  # it is short, and a fuller plan may exist

    @property
    def stale(self) -> bool:
        return bool(self.changed)

    def is_due(self, thaw: bool = False) -> bool:
        return not self.published or ((self.stale or self.unproved) and (thaw or not self.frozen))


def current_inputs(timeline: Timeline, output: Output, period: dt.date) -> PeriodInputs:
    return timeline.inputs(period, output.position_after(output.before(period)))


def departed(timeline: Timeline, output: Output, today: dt.date) -> list[dt.date]:
    """The published periods that have not begun and have left demand, which a run withdraws."""
    return [own for own in output.periods() if own > today and own not in timeline.periods]


def state_of(inputs: PeriodInputs, output: Output, today: dt.date) -> State:
    if not output.folder(inputs.period).exists():
        return State(published=False, frozen=False)
    plan = output.plan(inputs.period, "plan_summary")
    changed = tuple(dict.fromkeys(map(table_of, changes_since_planned(inputs, output))))
    return State(True, inputs.period <= today, changed, is_unproved_short(plan))


def changes_since_planned(inputs: PeriodInputs, output: Output) -> Tables:
    """The rows that differ from the published plan's inputs, and could affect it."""
    plan = output.plan(inputs.period, "plan_inputs", "plan_summary")
    if plan["plan_summary"]["input_fingerprint"].item() == inputs.fingerprint:
        return {}
    orders = output.plan(inputs.period, "order_plan", "planned_orders").values()
    planned_from = output.inputs_of(plan, lost_as_absent=True)
    return differences(planned_from, inputs, pl.concat(orders, how="diagonal"))
