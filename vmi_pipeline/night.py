"""A night, from the files to the pages. In `defs/night.py`, each of these steps is an asset."""

import contextlib
import datetime as dt
from dataclasses import dataclass

from vmi_pipeline.decisions.states import Standing
from vmi_pipeline.errors import UsageError
from vmi_pipeline.steps.amending import amend_plans
from vmi_pipeline.steps.booking import keep_book
from vmi_pipeline.steps.inputs import forecast_demand, load_inputs
from vmi_pipeline.steps.planning import plan_periods
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.steps.remedies import find_remedies
from vmi_pipeline.steps.reports import write_reports
from vmi_pipeline.steps.run import Run
from vmi_pipeline.steps.status import Status, review_night, review_plans
from vmi_pipeline.steps.stopping import stop_lines
from vmi_pipeline.steps.turns import taking_turns


@dataclass(frozen=True)
class Outcome:
    planned: list[dt.date]
    status: Status


def night(run: Run) -> Outcome:
    with taking_turns(run, is_a_night=True):
        tables = load_inputs(run)
        inputs = forecast_demand(run, tables)
        standing = keep_book(run, inputs)
        standing, planned = plan_periods(run, standing)
        find_remedies(run)
        write_reports(run, standing)
        return Outcome(planned, review_night(run, standing))


def check_plans(run: Run) -> Status:
    """Plans nothing. It stops what may not be sent, and finishes what a cancelled run has left."""
    standing = None
    amend_plans(run.output, run.settings, run.today)
    with contextlib.suppress(UsageError), run.output.locked():
        read = read_validated(run.request.inputs, run.settings, run.output, run.today)
        standing = None if read.problems.errors else Standing(read, run.output)
        stop_lines(run.output, read, standing)
        if standing:
            standing.book.keep()
    find_remedies(run)
    write_reports(run, standing)
    return review_plans(run, standing)
