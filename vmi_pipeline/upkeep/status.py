"""What a planner should know of the published plans, whatever run came last."""

import contextlib
import datetime as dt
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from vmi_pipeline.decisions.chain import broken_links
from vmi_pipeline.decisions.states import Standing, State, States
from vmi_pipeline.errors import VmiError
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.report.summary import headline
from vmi_pipeline.report.words import plural
from vmi_pipeline.store.last_check import last_check, note_check
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.terms import LINE

Findings = dict[dt.date, str]  # a sentence for each period
_LONGEST_CAUSE = 300


@dataclass
class Status:
    stale: Findings = field(default_factory=dict)
    frozen_stale: Findings = field(default_factory=dict)
    short: Findings = field(default_factory=dict)
    stopped: Findings = field(default_factory=dict)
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
    status.stopped = awaiting_approval(States(output, today))
    if timeline is None:
        return status
    status.unplanned = sorted(set(timeline.periods) - set(published))
    for period, text in stale_periods(pipeline.standing(), pipeline.state).items():
        is_frozen = pipeline.standing().states.of(period).frozen
        (status.frozen_stale if is_frozen else status.stale)[period] = text
    status.unchained = broken_links(pipeline.standing())
    if (last := timeline.periods[-1]) <= today:
        status.missing_demand = (
            f"There is no demand for the coming period: the last is {last}, and today is {today}."
        )
    return status


def stale_periods(
    standing: Standing, state_of: Callable[[dt.date], State] | None = None
) -> Findings:
    """`state_of` may know the states already."""
    found = {}
    for period in sorted(set(standing.timeline.periods) & set(standing.states.periods)):
        if (state := (state_of or standing.state)(period)).stale:
            is_stale = "is stale" if state.frozen else "is now stale"
            found[period] = f"{period} {is_stale} ({', '.join(state.changed)} changed)"
    return found | {
        period: f"{period} is stale (it is no longer in demand)" for period in standing.departed()
    }


def awaiting_approval(states: States) -> Findings:
    """The periods with stopped lines that no person has seen."""
    found = {}
    for period in (period for period in states.periods if period >= states.today):
        if lines := states.of(period).stopped.select(LINE).n_unique():
            revision = states.output.plan(period, "plan_summary")["plan_summary"]["revision"].item()
            found[period] = (
                f"{period} has {plural(lines, 'stopped line')}. Send its papers again, and "
                f"approve revision {revision} with `vmi approve`."
            )
    return found


@contextlib.contextmanager
def noting_warnings(output: Output, afresh: bool = False) -> Iterator[list[str]]:
    """Whatever is warned of within, or added to the list, is on the morning page afterwards.

    It stays there until a night's run starts `afresh`.
    """
    handler, logger = _Collecting(logging.WARNING), logging.getLogger("vmi_pipeline")
    # It goes first, since Dagster's handler puts the run's name into each message.
    logger.handlers.insert(0, handler)
    try:
        yield handler.texts
    finally:
        logger.removeHandler(handler)
        with contextlib.suppress(VmiError, OSError):
            if output.periods():
                with output.locked():
                    earlier = [] if afresh else last_check(output).warnings
                    if note_check(output, warnings=list(dict.fromkeys([*earlier, *handler.texts]))):
                        write_index(output)


class _Collecting(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


def show_staleness(output: Output, stale: Findings, **more: object) -> None:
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
