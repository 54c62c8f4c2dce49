"""What follows a run's failure: an alert, a look for stopped lines, and a word on the pages."""

import contextlib
from collections.abc import Iterator

from vmi_pipeline.alerts.sending import alert
from vmi_pipeline.errors import VmiError, failure_message
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.settings import salvaged_settings
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.steps.run import Request
from vmi_pipeline.steps.stopping import stop_lines
from vmi_pipeline.store.last_check import note_check
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.validation.inputs import validate_tables

_LONGEST_CAUSE = 300


@contextlib.contextmanager
def alerting_failure(request: Request, is_a_night: bool = False) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        text, webhook = failure_message(error), salvaged_settings(request.inputs).webhook
        alert(webhook, "failed", text, output=request.output.absolute())
        if is_a_night:
            follow_failed_night(request, text)
        raise


def follow_failed_night(request: Request, cause: str) -> None:
    """A recall must reach the papers whatever ended the run. Nothing here may hide that cause."""
    output = Output(request.output)
    if not output.periods():
        return
    settings = salvaged_settings(request.inputs)
    settings = settings.with_options(horizon=settings.horizon or 1)
    with contextlib.suppress(VmiError, OSError), output.locked():
        repair(output)
        read = validate_tables(read_files(request.inputs, settings, request.today))
        if stop_lines(output, read):
            Reports(output, settings, read.today).refresh_all()
    if not request.period:
        with contextlib.suppress(VmiError, OSError), output.locked():
            note_check(output, failure=" ".join(cause.splitlines()[:2])[:_LONGEST_CAUSE])
            write_index(output)
