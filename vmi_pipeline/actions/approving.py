"""Approving a period's plan, and reopening it."""

import datetime as dt

from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.decisions.log import person, record
from vmi_pipeline.decisions.states import States
from vmi_pipeline.errors import UsageError
from vmi_pipeline.store.manifests import MANIFEST
from vmi_pipeline.tables.decisions import APPROVED, REOPENED


def approve(
    desk: Desk, period: dt.date, by: str | None, revision: int | None, asked_at: float
) -> str:
    """Returns what was done, in words.

    `revision` is the one that the planner has looked at. Without it, the plan must have been
    published by the time `asked_at`, in seconds since 1970.
    """
    output, by = desk.output, person(by)
    with desk.checked() as stopped:
        summary = output.published_plan(period, "plan_summary")["plan_summary"]
        published = summary["revision"].item()
        desk.require_current(period, "approved")
        if revision not in (None, published):
            raise UsageError(
                f"{period} is now at revision {published}, not {revision}. Look at it again."
            )
        is_newer = (output.folder(period) / MANIFEST).stat().st_mtime > asked_at
        if period in stopped or (revision is None and is_newer and published > 1):
            raise UsageError(
                f"{period} has just changed, and is now at revision {published}. Look at it again, "
                f"and approve it with --revision {published}."
            )
        states = States(output, desk.today)
        approval = states.of(period).approval
        if approval and approval["revision"] == published:
            name = approval["decided_by"]
            return f"Revision {published} of {period} was already approved by {name}."
        record(output, period, APPROVED, by)
    return f"Revision {published} of {period} is approved by {by}."


def reopen(
    desk: Desk, period: dt.date, by: str | None, reason: str, decision: str | None = None
) -> str:
    by = person(by)
    if not reason.strip():
        raise UsageError("Give a reason for reopening it.")
    with desk.deciding() as log:
        state = States(desk.output, desk.today).of(period)
        if not log.has(decision):
            if not state.approved:
                other = state.reopening and f" {state.reopening['decided_by']} has reopened it."
                raise UsageError(f"{period} is not approved.{other or ''}")
            record(desk.output, period, REOPENED, by, reason.strip(), decision=decision)
    return f"{period} is reopened." + " It has begun, so only --period replans it." * state.begun
