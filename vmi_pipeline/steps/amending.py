"""Putting the orders that planners have changed into their published plans.

A change is confirmed as soon as it is in the log. Whichever process comes next does this.
"""

import datetime as dt
import logging

import polars as pl

from vmi_pipeline.decisions.log import Log, decided
from vmi_pipeline.decisions.states import States
from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.amending import amended
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.planning.revisions import revised
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.damage import is_damaged
from vmi_pipeline.store.decisions import add_decisions
from vmi_pipeline.store.output import DECISION_LOCK, Output
from vmi_pipeline.store.publish import publish_parquet, repair
from vmi_pipeline.tables.decisions import AMENDED, APPROVED, CHANGED, UNDONE
from vmi_pipeline.tables.terms import LINE

log = logging.getLogger(__name__)


def amend_plans(output: Output, settings: Settings, today: dt.date) -> None:
    """The caller does not hold the lock on the plans, since this solves."""
    if is_damaged(output, output.decision_file, "decisions"):
        with output.locked():
            repair(output)
    if Log(output).amendments.is_empty():
        return
    with output.locked("amending"):
        while (waiting := Log(output).amendments).height:
            period = waiting["period"][0]
            _amend(output, settings, today, waiting.filter(period=period))


def _amend(output: Output, settings: Settings, today: dt.date, lines: pl.DataFrame) -> None:
    """It does nothing if the plan or its changes are others by the end of the solve."""
    period, by = lines["period"][0], lines["decided_by"][-1]
    with output.locked():
        repair(output)
        plan = output.plan(period)
    orders = plan["order_plan"].select(*LINE, published="quantity")
    is_shown = pl.col("published").fill_null(0) == pl.col("quantity")
    new, fault = None, None
    if plan["plan_summary"].height and lines.join(orders, LINE, "left").remove(is_shown).height:
        firm = Log(output).edits.join(lines, ["period", *LINE], "semi")
        try:
            inputs, draft = amended(output.inputs_of(plan), plan, lines, firm, settings)
            new = planner_for(inputs.declared).verify(inputs, revised(output, inputs, draft))
        except UsageError as error:
            fault = str(error)
    with output.locked(), output.locked(DECISION_LOCK):
        states = States(output, today)
        is_same = output.plan(period, "plan_summary")["plan_summary"]["plan_id"].equals(
            plan["plan_summary"]["plan_id"]
        )
        if not (is_same and states.log.amendments.filter(period=period).equals(lines)):
            return
        state, rows = states.of(period), list[pl.DataFrame]()
        if new:
            publish_parquet(output, inputs, new)
        # Lines that were stopped meanwhile still wait for a person to see them.
        if state.approved and not fault and state.stopped.is_empty():
            rows.append(decided(output, period, APPROVED, by, "An order was changed."))
        if fault and state.frozen:
            changes = lines.filter(action=CHANGED)["decision"]
            rows += [decided(output, period, UNDONE, by, fault, undoes=own) for own in changes]
        add_decisions(output, pl.concat([*rows, decided(output, period, AMENDED, by, fault)]))
    if fault:
        outcome = "It is dropped" if state.frozen else "The next plan makes room for it, if any can"
        log.warning(
            "The change of %s to %s does not fit its other orders. %s. %s",
            by,
            period,
            outcome,
            fault,
        )
