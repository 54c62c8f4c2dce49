"""The night's work, and what starts it: the schedule, the file sensor, or `vmi run`."""

import datetime as dt
import json
import time
from pathlib import Path

import dagster as dg

from vmi_pipeline.defs.inputs import input_tables, validated_inputs
from vmi_pipeline.defs.instance import fail_orphaned_runs
from vmi_pipeline.defs.plans import EXPLAINING, plan_in_order
from vmi_pipeline.defs.shared import PERIODS, SUPERVISED, as_block, run_assets
from vmi_pipeline.errors import VmiError
from vmi_pipeline.planning.alerts import alert
from vmi_pipeline.planning.pipeline import Pipeline, files_signature
from vmi_pipeline.report.summary import headline
from vmi_pipeline.report.writer import reports_due, write_index
from vmi_pipeline.settings import Settings, load_settings

_CHECKS = {
    "coming_period_has_demand": "Demand has a period that starts after today.",
    "no_frozen_period_is_stale": "No period's inputs have changed since its orders went out.",
    "nothing_is_short": "No plan made in this run is short.",
}


@dg.asset(
    deps=[validated_inputs],
    group_name="nightly",
    check_specs=[
        dg.AssetCheckSpec(name, asset="all_periods", description=text)
        for name, text in _CHECKS.items()
    ],
)
def all_periods(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """Materializes each unplanned or stale period in order, and then their remedies and reports."""
    output, periods, instance = pipeline.output, pipeline.timeline().periods, context.instance
    try:
        plan_in_order(pipeline, instance, filter(pipeline.is_due, pipeline.selected(periods)))
    except VmiError:
        # The periods before the one that failed still need their reports.
        explain_all(pipeline, instance)
        raise
    stale = list(pipeline.warnings)
    short = [
        plan
        for plan in (output.plan(period, "plan_summary") for period in pipeline.planned)
        if plan["plan_summary"]["shortfall_units"].item()
    ]
    if short:
        summaries = [plan["plan_summary"].row(0, named=True) for plan in short]
        alert(
            pipeline.settings.webhook,
            "short",
            "\n".join(map(headline, short)),
            output=output.root,
            periods=summaries,
        )
    explain_all(pipeline, instance)
    missing = []
    if periods[-1] <= pipeline.today and not pipeline.request.period:
        missing = [
            f"There is no demand for the coming period: the last is {periods[-1]}, and today is"
            f" {pipeline.today}."
        ]
        pipeline.warn(missing[0])
    findings = zip(_CHECKS, (missing, stale, list(map(headline, short))), strict=True)
    return dg.MaterializeResult(
        metadata={"planned": len(pipeline.planned), "periods": len(periods)},
        check_results=[
            dg.AssetCheckResult(
                check_name=name,
                passed=not found,
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"found": as_block(found)} if found else {},
            )
            for name, found in findings
        ],
    )


def explain_all(pipeline: Pipeline, instance: dg.DagsterInstance) -> None:
    due: list[dt.date] = reports_due(pipeline.output)
    instance.add_dynamic_partitions(str(PERIODS.name), list(map(str, due)))
    for period in due:
        run_assets(EXPLAINING, pipeline, instance, period)
    if pipeline.output.periods():
        write_index(pipeline.output)


NIGHTLY = [input_tables, validated_inputs, all_periods]
nightly_job = dg.define_asset_job("nightly", NIGHTLY, description="What `vmi run` does.")


def nightly_schedule(settings: Settings) -> dg.ScheduleDefinition:
    at, status = settings.schedule.time, dg.DefaultScheduleStatus

    @dg.schedule(
        job=nightly_job,
        cron_schedule=f"{at.minute} {at.hour} * * *",
        execution_timezone=settings.zone,
        default_status=status.RUNNING if settings.schedule.enabled else status.STOPPED,
    )
    def every_night(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        fail_orphaned_runs(context.instance)
        return dg.RunRequest()

    return every_night


def file_sensor(inputs: Path, settings: Settings) -> dg.SensorDefinition:
    settle, status = settings.schedule.settle_seconds, dg.DefaultSensorStatus

    @dg.sensor(
        job=nightly_job,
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


def failure_sensor(inputs: Path) -> dg.SensorDefinition:
    @dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
    def webhook_on_failure(context: dg.RunFailureSensorContext) -> None:
        """Calls the webhook of settings.toml, if there is one."""
        if not SUPERVISED.keys() & context.dagster_run.tags.keys():
            causes = [failure_of(event)[1] for event in context.get_step_failure_events()]
            text = "\n".join(causes) or context.failure_event.message or "The run failed."
            alert(load_settings(inputs).webhook, "failed", text, run_id=context.dagster_run.run_id)

    return webhook_on_failure


def failure_of(event: dg.DagsterEvent) -> tuple[str, str]:
    """The class and message of the error that failed a step, without Dagster's wrapping."""
    error = event.step_failure_data.error
    if error is None:
        return "", f"The step {event.step_key} did not finish."
    error = error.cause or error
    return error.cls_name or "", error.message.partition(": ")[2].strip() or error.message
