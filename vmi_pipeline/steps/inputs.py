"""The first two steps: the files become validated tables in DuckDB, and sales become demand."""

import logging
import tempfile
from pathlib import Path

from vmi_pipeline.alerts.forecasts import alert_alarms
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.problems import NOTE, WARNING, Problems, Rejected
from vmi_pipeline.report.forecast import write_forecast
from vmi_pipeline.report.writer import is_intact
from vmi_pipeline.steps.amending import amend_plans
from vmi_pipeline.steps.reading import (
    forecast_source,
    validate_for,
    with_decisions,
    with_forecast_for,
)
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.steps.run import Run
from vmi_pipeline.steps.stopping import stop_lines
from vmi_pipeline.store import files
from vmi_pipeline.store.connections import writing
from vmi_pipeline.store.extras import keep_actual_demand
from vmi_pipeline.store.forecasts import keep_forecast, kept_forecast
from vmi_pipeline.store.labels import keep_labels
from vmi_pipeline.store.landing import land, publish_inputs

log = logging.getLogger(__name__)


def load_inputs(run: Run) -> Inputs:
    """The tables and their problems go into `inputs.duckdb`, valid or not. Errors then raise."""
    output = run.output
    amend_plans(output, run.settings, run.today)
    read = with_decisions(read_files(run.request.inputs, run.settings, run.today), output)
    # The database is built elsewhere, so no analyst's session is in the way.
    with tempfile.TemporaryDirectory(prefix="vmi-") as scratch:
        with writing(landed := Path(scratch, "inputs.duckdb")) as db:
            land(db, read.rows)
            read = validate_for(output, read, db)
        with output.locked():
            publish_inputs(output, landed, read.problems)
            output.note_inputs(run.request.inputs)
    _log_or_reject(run, read, read.problems)
    with output.locked():
        keep_labels(output, read.rows, run.today if read.needs_forecast else read.demand_days[0])
        if "actual_demand" in read.rows:
            keep_actual_demand(output, read.rows["actual_demand"])
    return read


def forecast_demand(run: Run, tables: Inputs) -> Inputs:
    """The same inputs, with their forecast as `demand` if they have none."""
    output = run.output
    if not tables.needs_forecast:
        with output.locked():
            files.remove(output.kept_forecast)
        return tables
    read = with_forecast_for(output, tables)
    found = Problems(read.problems.frame[len(tables.problems) :])
    if found:
        with output.locked():
            publish_inputs(output, output.input_database, found)
    _log_or_reject(run, read, found)
    assert read.forecast
    with output.locked():
        source, page = forecast_source(tables), output.forecasts / "forecast.html"
        if kept_forecast(output, source) is None or not is_intact(page):
            write_forecast(read.forecast, output.labels(), output.forecasts, has_plans=True)
            keep_forecast(output, read.forecast, source)
        alert_alarms(output, run.settings, read.forecast)
    return read


def _log_or_reject(run: Run, read: Inputs, found: Problems) -> None:
    """A recall must reach the papers even while other tables have errors."""
    if read.problems.errors:
        with run.output.locked():
            if stop_lines(run.output, read):
                Reports(run.output, run.settings, run.today).refresh_all()
        raise Rejected(read.problems)
    warnings, is_cut = found.where(severity=WARNING).lines()
    for line in warnings:
        log.warning("%s", line.removeprefix(f"{WARNING}: ").strip())
    for line in found.where(severity=NOTE).lines()[0]:
        log.info("%s", line)
    if is_cut:
        log.info("The table problems in %s has them all.", run.output.input_database)
