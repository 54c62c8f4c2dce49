"""The last step: what a planner should know of the published plans, whatever run came last."""

import datetime as dt
import logging
from dataclasses import dataclass, field

from vmi_pipeline.alerts.sending import beat
from vmi_pipeline.decisions.chain import broken_links
from vmi_pipeline.decisions.states import Standing, States
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.report.summary import headline
from vmi_pipeline.report.words import plural
from vmi_pipeline.steps.reading import read_standing
from vmi_pipeline.steps.run import Run
from vmi_pipeline.store.last_check import note_check
from vmi_pipeline.tables.terms import LINE

log = logging.getLogger(__name__)
Findings = dict[dt.date, str]  # a sentence for each period


@dataclass
class Status:
    has_valid_inputs: bool
    periods: list[dt.date] = field(default_factory=list)  # those in demand
    stale: Findings = field(default_factory=dict)
    frozen_stale: Findings = field(default_factory=dict)
    short: Findings = field(default_factory=dict)
    stopped: Findings = field(default_factory=dict)
    unchained: Findings = field(default_factory=dict)
    unplanned: list[dt.date] = field(default_factory=list)
    missing_demand: str | None = None


def review_night(run: Run, standing: Standing) -> Status:
    """Also warns of what the night has left undone, and tells the monitor that it has run."""
    status, period = review_plans(run, standing, failure=None), run.request.period
    for day, text in status.frozen_stale.items():
        if standing.state(day).approved:
            log.warning("%s but approved, so it stays as it is. Reopen it to replan it.", text)
        else:
            log.warning(
                "%s but has begun, so it stays as it is. Use --period %s to replan it.", text, day
            )
    for text in status.stale.values():
        log.warning("%s. Run without --period to replan it.", text)
    for text in (*status.stopped.values(), *status.unchained.values()):
        log.warning("%s", text)
    if period is None and status.missing_demand:
        log.warning("%s", status.missing_demand)
    if period and (skipped := [day for day in status.unplanned if day < period]):
        log.warning(
            "%s opens without the stock and backlog of %s, which is not planned.",
            period,
            skipped[-1],
        )
    beat(run.settings.heartbeat)
    return status


def review_plans(run: Run, standing: Standing | None, **news: object) -> Status:
    """With no standing, the inputs have errors, and it knows only what is short or stopped."""
    output, today = run.output, run.today
    status, published = Status(has_valid_inputs=bool(standing)), output.periods()
    first = min(standing.timeline.periods[0], today) if standing else today
    for period in (own for own in published if own >= first):
        plan = output.plan(period, "plan_summary")
        if plan["plan_summary"]["shortfall_units"].item():
            status.short[period] = headline(plan)
    status.stopped = awaiting_approval(States(output, today))
    if standing is None:
        return status
    with output.locked():
        if not standing.is_current():
            standing = read_standing(run.request.inputs, run.settings, output, today)
        stale = stale_periods(standing)
        show_staleness(standing, stale, **news)
    status.periods = standing.timeline.periods
    status.unplanned = sorted(set(status.periods) - set(published))
    for period, text in stale.items():
        (status.frozen_stale if standing.state(period).frozen else status.stale)[period] = text
    status.unchained = broken_links(standing)
    if (last := status.periods[-1]) <= today:
        status.missing_demand = (
            f"There is no demand for the coming period: the last is {last}, and today is {today}."
        )
    return status


def stale_periods(standing: Standing) -> Findings:
    found = {}
    for period in sorted(set(standing.timeline.periods) & set(standing.states.periods)):
        if (state := standing.state(period)).stale:
            is_stale = "is out of date" if state.frozen else "is now out of date"
            found[period] = f"{period} {is_stale} ({', '.join(state.changed)} changed)"
    return found | {
        period: f"{period} is out of date (it is no longer in demand)"
        for period in standing.departed()
    }


def awaiting_approval(states: States) -> Findings:
    """The periods with stopped lines that no person has seen."""
    found = {}
    for period in (period for period in states.periods if period >= states.today):
        if lines := states.of(period).stopped.select(LINE).n_unique():
            revision = states.output.summary(period)["revision"]
            found[period] = (
                f"{period} has {plural(lines, 'stopped line')}. Send its papers again, and "
                f"approve revision {revision} with `vmi approve`."
            )
    return found


def show_staleness(standing: Standing, stale: Findings, **more: object) -> None:
    """On the pages. The caller holds the lock."""
    output = standing.output
    plans = (output.summary(period)["plan_id"] for period in stale)
    note_check(output, checked=standing.version)
    if (
        note_check(output, stale=dict(zip(plans, stale.values(), strict=True)), **more)
        and output.periods()
    ):
        write_index(output)
