"""What a planner should know of the published plans, whatever run came last."""

import contextlib
import datetime as dt
from dataclasses import dataclass, field

from vmi_pipeline.errors import VmiError
from vmi_pipeline.planning.chain import broken_links
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.report.summary import headline
from vmi_pipeline.store.last_check import note_check
from vmi_pipeline.store.output import Output

Findings = dict[dt.date, str]  # a sentence for each period
_LONGEST_CAUSE = 300


@dataclass
class Status:
    stale: Findings = field(default_factory=dict)
    frozen_stale: Findings = field(default_factory=dict)
    short: Findings = field(default_factory=dict)
    unchained: Findings = field(default_factory=dict)
    unplanned: list[dt.date] = field(default_factory=list)
    missing_demand: str | None = None


def status_of(pipeline: Pipeline, has_valid_inputs: bool) -> Status:
    """Without valid inputs, it knows only what is short."""
    output, today = pipeline.output, pipeline.today
    timeline = pipeline.timeline() if has_valid_inputs else None
    status, published = Status(), output.periods()
    first = min(timeline.periods[0], today) if timeline else today
    for period in (own for own in published if own >= first):
        plan = output.plan(period, "plan_summary")
        if plan["plan_summary"]["shortfall_units"].item():
            status.short[period] = headline(plan)
    if timeline is None:
        return status
    status.unplanned = sorted(set(timeline.periods) - set(published))
    for period in sorted(set(timeline.periods) & set(published)):
        if (state := pipeline.state(period)).stale:
            found = status.frozen_stale if state.frozen else status.stale
            is_stale = "is stale" if state.frozen else "is now stale"
            found[period] = f"{period} {is_stale} ({', '.join(state.changed)} changed)"
    for period in pipeline.standing().departed():
        status.stale[period] = f"{period} is stale (it is no longer in demand)"
    status.unchained = broken_links(pipeline.standing())
    if (last := timeline.periods[-1]) <= today:
        status.missing_demand = (
            f"There is no demand for the coming period: the last is {last}, and today is {today}."
        )
    return status


def show_staleness(output: Output, stale: Findings, **more: str | None) -> None:
    """On the pages. The caller holds the lock."""
    plans = (
        output.plan(period, "plan_summary")["plan_summary"]["plan_id"].item() for period in stale
    )
    if (
        note_check(output, stale=dict(zip(plans, stale.values(), strict=True)), **more)
        and output.periods()
    ):
        write_index(output)


def show_failure(output: Output, text: str) -> None:
    """On the pages, as far as that can be done. It must not hide the failure itself."""
    with contextlib.suppress(VmiError, OSError):
        if output.periods():
            with output.locked():
                note_check(output, failure=text.splitlines()[0][:_LONGEST_CAUSE])
                write_index(output)
