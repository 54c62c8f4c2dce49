"""The step that brings the book, and the plans that are already published, up to today."""

import datetime as dt
import logging

from vmi_pipeline.alerts.sending import alert
from vmi_pipeline.decisions.states import Standing
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.steps.run import Run
from vmi_pipeline.steps.stopping import stop_lines
from vmi_pipeline.store import files
from vmi_pipeline.store.damage import damaged_inputs
from vmi_pipeline.store.last_check import note_run
from vmi_pipeline.store.publish import withdraw

log = logging.getLogger(__name__)
_REMARKED_DAYS = 7


def keep_book(run: Run, read: Inputs) -> Standing:
    """Raises if the inputs have errors."""
    output = run.output
    with output.locked():
        standing = Standing(read, output)
        run.selected(standing.timeline.periods)
        _withdraw_departed(run, standing)
        _remark_on_dates(run, standing)
        _remark_on_facts(run, standing)
        standing.book.keep()
        note_run(output, run.today)
        _restore_kept_inputs(standing)
        # The papers change at once, since a solve takes long and may fail.
        if stop_lines(output, read, standing):
            Reports(output, run.settings, run.today).refresh_all()
    return standing


def _withdraw_departed(run: Run, standing: Standing) -> None:
    periods, looks_ahead = standing.timeline.periods, planner_for(run.settings.declared).looks_ahead
    for period in standing.departed():
        text = f"{period} is no longer in demand, so its plan is withdrawn."
        if looks_ahead and periods[0] < period < periods[-1]:
            text += ' To plan every day, set calendar = "daily".'
        log.warning("%s", text)
        withdraw(run.output, period)
        standing.note_change(period)


def _remark_on_dates(run: Run, standing: Standing) -> None:
    if (given := run.request.today or run.settings.today()) < run.today:
        log.warning(
            "The last run was on %s, so this one takes that date and not %s. "
            "If that date was wrong, run with --force.",
            run.today,
            given,
        )
    last_begun = max(standing.states.begun, default=dt.date.min)
    missed = sorted(day for day in standing.timeline.history if day > last_begun)
    if missed and not run.settings.start:
        log.info(
            "Nothing is ordered for %s to %s, which have passed. They count as history.",
            missed[0],
            missed[-1],
        )


def _remark_on_facts(run: Run, standing: Standing) -> None:
    book = standing.book
    if not book.ledger:
        return
    for day in book.sources.doubted:
        text = (
            f"Most stores' sales of {day} are far below their range, so they count only as a "
            "floor until a later export repeats them. Check that the export is whole."
        )
        if day not in book.ledger.notes.doubted:
            alert(run.settings.webhook, "sales_low", text, output=run.output.root, day=day)
        if (run.today - day).days <= _REMARKED_DAYS:
            log.warning("%s", text)
    for text in book.sources.remarks():
        log.warning("%s", text)


def _restore_kept_inputs(standing: Standing) -> None:
    """A kept input is named by the hash of its rows, so an input with that hash is a copy."""
    for path, (period, entry) in damaged_inputs(standing.output).items():
        fault = files.fault_of(path)
        inputs = standing.inputs(period) if period in standing.timeline.periods else None
        if inputs and inputs.digests.get(entry) == path.stem:
            files.replace_parquet(inputs[entry], path)
            log.warning("%s. It is restored from the inputs.", fault)
        else:
            log.warning("%s. %s was planned from it. Restore it from a back-up.", fault, period)
