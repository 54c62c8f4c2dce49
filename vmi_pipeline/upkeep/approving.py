"""Approving a period's plan, and reopening it."""

import datetime as dt
import getpass
import logging

from vmi_pipeline.errors import UsageError
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.approvals import approved_periods, record_decision
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.upkeep.derived import Derived

log = logging.getLogger(__name__)


def approve(
    output: Output,
    settings: Settings,
    today: dt.date,
    period: dt.date,
    by: str | None,
    revision: int | None,
) -> str:
    """`revision` is the one that the planner has looked at. Returns what was done, in words."""
    with output.locked():
        repair(output)
        published = (
            output.published_plan(period, "plan_summary")["plan_summary"]["revision"].item() or 1
        )
        if revision not in (None, published):
            raise UsageError(
                f"{period} is now at revision {published}, not {revision}. Look at it again."
            )
        approved = approved_periods(output)
        if period not in approved:
            record_decision(output, period, "approved", _person(by), None)
        for earlier in [
            own for own in output.periods() if today < own < period and own not in approved
        ][:1]:
            log.warning(
                "%s is not approved. If it is planned again, the orders of %s may no longer fit.",
                earlier,
                period,
            )
        _follow_up(output, settings, today, period)
        row = approved_periods(output)[period]
    return (
        f"Revision {published} of {period} {'was already' if period in approved else 'is'} "
        f"approved by {row['decided_by']}."
    )


def reopen(
    output: Output, settings: Settings, today: dt.date, period: dt.date, by: str | None, reason: str
) -> str:
    if not reason.strip():
        raise UsageError("Give a reason for reopening it.")
    with output.locked():
        repair(output)
        if period not in approved_periods(output):
            raise UsageError(f"{period} is not approved.")
        record_decision(output, period, "reopened", _person(by), reason.strip())
        _follow_up(output, settings, today, period)
    return f"{period} is reopened." + (
        " It has begun, so only --period replans it." if period <= today else ""
    )


def _person(given: str | None) -> str:
    try:
        return (given or "").strip() or getpass.getuser()
    except (KeyError, OSError):
        raise UsageError("This account has no name. Say who you are with --by.") from None


def _follow_up(output: Output, settings: Settings, today: dt.date, period: dt.date) -> None:
    derived = Derived(output, settings, today)
    for own in sorted({period, *derived.begin()}):
        derived.refresh(own)
    derived.finish()
