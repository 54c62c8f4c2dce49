"""Which periods are unplanned, stale or frozen."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from vmi_pipeline.model.period import PeriodInputs, Timeline, table_of
from vmi_pipeline.store.output import Output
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


def state_of(inputs: PeriodInputs, output: Output, today: dt.date) -> State:
    if not output.folder(inputs.period).exists():
        return State(published=False, frozen=False)
    plan = output.plan(inputs.period, "plan_inputs", "plan_summary")
    planned = plan["plan_inputs"].filter(pl.col("row_count") > 0)
    before = dict(planned.select("input_table", "digest").rows())
    now = {name: digest for name, digest in inputs.digests.items() if inputs[name].height}
    differing = (name for name in now | before if now.get(name) != before.get(name))
    changed = tuple(dict.fromkeys(map(table_of, differing)))
    return State(True, inputs.period <= today, changed, is_unproved_short(plan))
