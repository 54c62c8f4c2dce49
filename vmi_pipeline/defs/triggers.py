"""What the daemon watches: the clock, the input files, the plans, and runs that fail."""

import json
import time
from pathlib import Path
from typing import Any

import dagster as dg

from vmi_pipeline.alerts.sending import alert
from vmi_pipeline.defs.runs import SUPERVISED, is_ours
from vmi_pipeline.defs.status import last_version, version_of
from vmi_pipeline.ingest.files.sources import files_signature
from vmi_pipeline.settings import Settings, salvaged_settings
from vmi_pipeline.steps.failure import follow_failed_night
from vmi_pipeline.steps.run import Request
from vmi_pipeline.store.output import Output


def nightly_schedule(job: Any, settings: Settings) -> dg.ScheduleDefinition:
    at, status = settings.schedule.time, dg.DefaultScheduleStatus

    @dg.schedule(
        job=job,
        cron_schedule=f"{at.minute} {at.hour} * * *",
        execution_timezone=settings.zone,
        default_status=status.RUNNING if settings.schedule.enabled else status.STOPPED,
    )
    def every_night() -> dg.RunRequest:
        return dg.RunRequest()

    return every_night


def file_sensor(inputs: Path, settings: Settings, job: Any = None) -> dg.SensorDefinition:
    settle, status = settings.schedule.settle_seconds, dg.DefaultSensorStatus

    @dg.sensor(
        job=job,
        default_status=status.RUNNING if settings.schedule.sensor else status.STOPPED,
    )
    def new_input_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Runs once the input files have changed, and then stayed the same for a while."""
        signature = files_signature(inputs, settings)
        # Our own clock times the quiet, since a copied file may keep an old time of its own.
        seen, since, launched = json.loads(context.cursor or "[null, 0, false]")
        if signature != seen:
            context.update_cursor(json.dumps([signature, time.time(), False]))
        if signature != seen or time.time() < since + settle:
            return dg.SkipReason("The files may still be arriving.")
        if launched:
            return dg.SkipReason("The files have not changed.")
        context.update_cursor(json.dumps([signature, since, True]))
        return dg.RunRequest(run_key=f"{signature}-{since}")

    return new_input_files


def review_sensor(job: Any, inputs: Path, output: Output) -> dg.SensorDefinition:
    @dg.sensor(job=job, default_status=dg.DefaultSensorStatus.RUNNING)
    def plans_or_inputs_changed(
        context: dg.SensorEvaluationContext,
    ) -> dg.RunRequest | dg.SkipReason:
        """Checks the plans again whenever they, the inputs or the date have changed."""
        if not output.periods() or not output.work.exists():
            return dg.SkipReason("No plan is published.")
        if output.is_running():
            return dg.SkipReason("A run is under way.")
        settings = salvaged_settings(inputs)
        version = version_of(files_signature(inputs, settings), output, settings.today())
        # Dagster skips a run key that it has ever used, and the plans may return to an old state.
        asked = context.cursor
        context.update_cursor(version)
        if version in (asked, last_version(context.instance)):
            return dg.SkipReason("The checks are current, or about to be.")
        return dg.RunRequest()

    return plans_or_inputs_changed


def failure_sensor(job: Any, inputs: Path, output: Output) -> dg.SensorDefinition:
    @dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
    def webhook_on_failure(context: dg.RunFailureSensorContext) -> None:
        """Calls the webhook of settings.toml, if there is one."""
        run = context.dagster_run
        if is_ours(output, run) and not SUPERVISED.keys() & run.tags.keys():
            causes = [failure_of(event)[1] for event in context.get_step_failure_events()]
            if not causes and (error := context.failure_event.job_failure_data.error):
                causes = [_cause_of(error)[1]]
            text = "\n".join(causes) or context.failure_event.message or "The run failed."
            alert(salvaged_settings(inputs).webhook, "failed", text, run_id=run.run_id)
            if run.job_name == job.name and not output.is_running():
                follow_failed_night(Request(inputs, output.root), text)

    return webhook_on_failure


def failure_of(event: dg.DagsterEvent) -> tuple[str, str]:
    """The class and message of the error that failed a step, without Dagster's wrapping."""
    error = event.step_failure_data.error
    if error is None:
        return "", f"The step {event.step_key} did not finish."
    return _cause_of(error)


def _cause_of(error: Any) -> tuple[str, str]:
    while error.cause and (error.cls_name or "").startswith("Dagster"):
        error = error.cause
    return error.cls_name or "", error.message.partition(": ")[2].strip() or error.message
