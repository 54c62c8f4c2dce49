"""Writing a period's papers."""

import datetime as dt
import logging
from pathlib import Path

from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.store.damage import damaged_databases, damaged_inputs
from vmi_pipeline.store.files import fault_of

log = logging.getLogger(__name__)


def export(desk: Desk, period: dt.date | None) -> dict[dt.date, Path]:
    """By default, of the next period and the approved ones. Returns each one's folder."""
    output = desk.output
    with desk.opened():
        for path in (*damaged_inputs(output), *damaged_databases(output)):
            log.warning("%s. `vmi run` restores it, or says what to do.", fault_of(path))
        reports = Reports(output, desk.settings, desk.today)
        wanted = [period] if period else reports.states.to_send() or output.periods()[-1:]
        for own in wanted:
            output.published_plan(own, "plan_summary")
            desk.require_current(own, "exported")
        reports.refresh_all(with_papers=wanted)
    return {own: output.papers(own) for own in wanted}
