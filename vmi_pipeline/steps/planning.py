"""The step that solves, verifies and publishes each period that is due.

These three go together, one period after another: a period opens from the published plan before
it, and tomorrow's plan must not wait for the solves of later days.
"""

import datetime as dt
import logging

import polars as pl

from vmi_pipeline.alerts.plans import UNANNOUNCED, announce
from vmi_pipeline.decisions.states import Standing, changes_since_planned
from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.planning.firm_orders import naming_edits, with_authors
from vmi_pipeline.planning.interface import Options
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.planning.revisions import revised
from vmi_pipeline.problems import InputError
from vmi_pipeline.report.summary import cut_firm_orders, headline
from vmi_pipeline.steps.reading import read_standing
from vmi_pipeline.steps.reports import write_reports
from vmi_pipeline.steps.run import Run
from vmi_pipeline.steps.stopping import stop_lines
from vmi_pipeline.store import files
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.last_check import note_check, note_run
from vmi_pipeline.store.output import DECISION_LOCK
from vmi_pipeline.store.publish import publish_parquet
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.outputs import is_recut, is_unproved_short
from vmi_pipeline.tables.summary import limit_of

log = logging.getLogger(__name__)
# By period, the plans of the latest solve that are not yet published.
Drafts = dict[dt.date, Tables]
# A store that has had no delivery for so long has no habits.
_REMEMBERED = dt.timedelta(14)


def plan_periods(run: Run, standing: Standing) -> tuple[Standing, list[dt.date]]:
    """Returns the standing afterwards, and the periods that have a new plan."""
    planned, drafts = list[dt.date](), Drafts()
    try:
        while not _plan_in_order(run, standing, planned, drafts):
            log.info("A planner has acted meanwhile, so the inputs are read again.")
            standing = read_standing(run.request.inputs, run.settings, run.output, run.today)
    except VmiError:
        # The periods before the one that failed still need their alerts, reports and papers.
        with run.output.locked():
            _follow_new_plans(run, standing, planned)
        write_reports(run, standing)
        raise
    return standing, sorted(set(planned))


def _plan_in_order(run: Run, standing: Standing, planned: list[dt.date], drafts: Drafts) -> bool:
    """False if a planner's decision has come between reading the inputs and publishing."""
    for period in run.selected(standing.timeline.periods):
        if period in drafts and not _is_from(drafts[period], standing.inputs(period)):
            drafts.clear()
        if not _is_due(run, standing, period, period in planned, period in drafts):
            if period in drafts:
                drafts.clear()
            continue
        if period not in drafts:
            if planned:
                with run.output.locked():
                    sync_database(run.output)
            drafts.clear()
            drafts |= solve(run, standing, period, planned)
        plan = verify(standing, period, drafts[period])
        with run.output.locked(), run.output.locked(DECISION_LOCK):
            if not standing.is_current():
                return False
            publish(standing, period, plan)
            del drafts[period]
            planned.append(period)
    with run.output.locked():
        if is_current := standing.is_current():
            _follow_new_plans(run, standing, planned)
    return is_current


def _is_from(draft: Tables, inputs: PeriodInputs) -> bool:
    return bool(draft["plan_summary"]["input_fingerprint"].item() == inputs.fingerprint)


def _is_due(run: Run, standing: Standing, period: dt.date, is_done: bool, has_draft: bool) -> bool:
    """A period that `has_draft` follows the one before it, so that one window's plans agree."""
    state, request = standing.state(period), run.request
    is_asked, is_study = request.period == period, standing.timeline.periods[-1] < run.today
    if state.approved:
        if (request.force or is_asked) and not is_done:
            log.warning(
                "%s is approved, so it stays as it is. `vmi reopen` opens it again.", period
            )
        return False
    if period < run.today and not (is_asked or is_study or run.settings.start):
        return False
    if has_draft and not state.frozen:
        return True
    if is_done:
        return state.stale and not state.frozen
    return state.is_due(thaw=is_asked) or request.force


def solve(run: Run, standing: Standing, period: dt.date, planned: list[dt.date]) -> Drafts:
    """Starts from what is published. A window's solve may settle later periods too."""
    output, planner, inputs = (
        run.output,
        planner_for(run.settings.declared),
        standing.inputs(period),
    )
    start = None
    if output.folder(period).exists():
        start = output.plan(period)
    elif planner.looks_ahead and (before := output.before(period)):
        start = output.plan(before)
    if inputs.note:
        log.info("%s  %s", period, inputs.note)
    keeping = _keeping(run, inputs, start, planned) if start else None
    options, edits = (
        Options(
            alone=bool(run.request.period), keeping=keeping, usual_stops=_usual_stops(run, period)
        ),
        standing.states.log.edits,
    )
    try:
        drafts = planner.draft(standing.timeline, inputs, run.settings, start, options)
    except InputError as error:
        raise naming_edits(error, edits) from None
    return {
        own.period: draft | {"firm_order_cuts": with_authors(draft["firm_order_cuts"], edits)}
        for own, draft in drafts
    }


def _usual_stops(run: Run, period: dt.date) -> pl.DataFrame | None:
    recent = [own for own in run.output.periods() if period - _REMEMBERED <= own < period]
    plans = (
        run.output.plan(own, "routes", "route_stops") for own in recent if run.settings.steadiness
    )
    stops = [
        own["route_stops"].join(own["routes"].select("route", "warehouse"), "route")
        for own in plans
    ]
    return pl.concat(stops) if any(map(len, stops)) else None


def _keeping(
    run: Run, inputs: PeriodInputs, start: Tables, planned: list[dt.date]
) -> Keeping | None:
    """None unless somebody may have acted on the start, which this run's own plans rule out."""
    summary, settings = start["plan_summary"].row(0, named=True), run.settings
    is_of_this_run = summary["period"] in planned and summary["period"] != inputs.period
    is_other_model = declarations_of(start) is not inputs.declared
    if run.request.force or not settings.steadiness or is_of_this_run or is_other_model:
        return None
    searched_as_long = limit_of(summary) >= settings.search_limit
    is_settled = searched_as_long and not is_unproved_short(start) and not is_recut(start)
    if summary["period"] == inputs.period and is_settled:
        return Keeping(settings.steadiness, changes_since_planned(inputs, run.output))
    return Keeping(settings.steadiness)


def verify(standing: Standing, period: dt.date, draft: Tables) -> Tables:
    """The draft with its costs, recomputed from its rows. Raises if it breaks a rule."""
    inputs = standing.inputs(period)
    return planner_for(inputs.declared).verify(inputs, draft)


def publish(standing: Standing, period: dt.date, plan: Tables) -> None:
    """To Parquet, as the period's next revision. The caller holds the lock."""
    output, inputs = standing.output, standing.inputs(period)
    plan = revised(output, inputs, plan, not standing.states.of(period).provisional)
    if plan["shortfall"].height or plan["firm_order_cuts"].height:
        files.write_text(output.reminder(UNANNOUNCED, period), "")
    publish_parquet(output, inputs, plan)
    standing.note_change(period)
    for line in cut_firm_orders(plan):
        log.warning("%s", line)
    log.info("%s", headline(plan))


def _follow_new_plans(run: Run, standing: Standing, planned: list[dt.date]) -> None:
    output = run.output
    if planned:
        # A new plan for an earlier period may leave a later one without its goods.
        stop_lines(output, standing.read, standing)
        standing.book.keep()
        note_run(output, run.today)
        note_check(output, replanned=sorted(set(map(str, planned))))
        sync_database(output)
    announce(output, run.settings)
