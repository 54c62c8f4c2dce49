"""Keeping a planner's edits, once a plan has been found that keeps them, and dropping them."""

import datetime as dt
import logging

import polars as pl

from vmi_pipeline.actions.assessing import Assessment
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.decisions.log import Log, decided, person, record
from vmi_pipeline.decisions.states import Standing, States
from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.amending import cut_in_words
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.settings import Settings
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.steps.run import Request
from vmi_pipeline.store.decisions import add_decisions
from vmi_pipeline.tables.decisions import CLEARED, EDITED
from vmi_pipeline.tables.terms import LINE

log = logging.getLogger(__name__)
# A proof needs a plan that keeps the edits, and not a cheap one.
_PROOF_LIMIT = 1


def require_keepable(found: Assessment) -> None:
    if found.problems.errors:
        raise UsageError(
            "No plan can keep the edits that are marked as errors. Nothing was changed."
        )


def keep_edits(desk: Desk, found: Assessment, by: str | None) -> Request | None:
    """Returns the run that plans around them, or None if one is under way and will do that."""
    output, period, by = desk.output, found.period, person(by)
    require_keepable(found)
    if desk.inputs is None:
        raise UsageError("Give --input, to replan around the edits.")
    with desk.opened():
        state = States(output, desk.today).of(period)
        if state.approved:
            raise UsageError(f"{period} is approved. Reopen it with `vmi reopen` first.")
        if state.begun:
            raise UsageError(f"{period} has begun, so its orders have gone out.")
        edits = decided(output, period, EDITED, by, lines=found.changes).with_columns(
            plan_id=pl.lit(found.plan_id), revision=pl.lit(found.revision, pl.Int64)
        )
        read = read_validated(desk.inputs, desk.settings, output, desk.today, edits)
        cuts = _new_cuts(Standing(read, output), desk.settings, edits)
        if cuts.height:
            lines = map(cut_in_words, cuts.to_dicts())
            raise UsageError("\n".join(["No plan keeps these edits, so none is kept.", *lines]))
        add_decisions(output, edits)
    if output.is_running():
        log.info("The edits are kept. The run that is under way, or the next, plans around them.")
        return None
    return Request(desk.inputs, output.root, today=desk.today)


def _new_cuts(standing: Standing, settings: Settings, edits: pl.DataFrame) -> pl.DataFrame:
    """The firm orders that cannot hold beside the edits, in the first open window that has them."""
    period, timeline, output = edits["period"][0], standing.timeline, standing.output
    if period not in timeline.periods:
        raise UsageError(f"{period} is no longer in demand.")
    first = next(
        own
        for own in timeline.periods
        if period in timeline.window(own)
        and not standing.states.of(own).frozen
        and own > standing.today
    )
    limit = "work_limit" if settings.work_limit else "time_limit"
    settings = settings.with_options(impossible_firm_orders="reduce", **{limit: _PROOF_LIMIT})
    start = output.plan(first) if output.folder(first).exists() else None
    cuts = planner_for(settings.declared).firm_order_cuts(standing.inputs(first), settings, start)
    keys = ["period", *LINE]
    known = pl.concat(
        output.plan(own, "firm_order_cuts")["firm_order_cuts"] for own in timeline.window(first)
    )
    return cuts.join(known.join(edits, keys, "anti"), [*keys, "quantity"], "anti")


def clear_edits(desk: Desk, period: dt.date, by: str | None) -> int:
    """Returns how many were in force."""
    with desk.opened():
        if count := Log(desk.output).edits.filter(period=period).height:
            record(desk.output, period, CLEARED, person(by))
    return count
