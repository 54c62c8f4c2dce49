"""What `workspace.yaml` loads."""

from pathlib import Path

import dagster as dg

from vmi_pipeline.defs.approvals import approval_jobs
from vmi_pipeline.defs.instance import QUEUED
from vmi_pipeline.defs.nightly import NIGHTLY, nightly_job, plan_status, review_job
from vmi_pipeline.defs.plans import PERIOD_ASSETS
from vmi_pipeline.defs.replay import replay_comparison, replay_job
from vmi_pipeline.defs.scenarios import scenario_jobs, scenario_plans
from vmi_pipeline.defs.shared import REPLAN_JOB, folders, job_tags, pipeline_resource
from vmi_pipeline.defs.triggers import failure_sensor, file_sensor, nightly_schedule, review_sensor
from vmi_pipeline.scenarios.changes import known_scenarios
from vmi_pipeline.settings import salvaged_settings
from vmi_pipeline.store.output import Output


def build_definitions() -> dg.Definitions:
    inputs, output = Path(folders()["inputs"]), Output(Path(folders()["output"]))
    settings = salvaged_settings(inputs)
    nightly, review = nightly_job(), review_job()
    period_jobs = [
        dg.define_asset_job(name, PERIOD_ASSETS, tags=QUEUED | job_tags(), description=text)
        for name, text in (
            ("plan_period", "Plan, publish and report one period, after any earlier that is due."),
            (REPLAN_JOB, "Replan one stale period alone, even if it is frozen."),
        )
    ]
    return dg.Definitions(
        assets=[*NIGHTLY, plan_status, *PERIOD_ASSETS, scenario_plans, replay_comparison],
        jobs=[
            nightly,
            review,
            *period_jobs,
            *scenario_jobs(settings, list(known_scenarios(inputs))),
            replay_job(),
            *approval_jobs(),
        ],
        schedules=[nightly_schedule(nightly, settings)],
        sensors=[
            file_sensor(inputs, settings, nightly),
            review_sensor(review, inputs, output),
            failure_sensor(inputs, output),
        ],
        resources={"pipeline": pipeline_resource()},
        # One process holds the output's lock from a run's first step to its last.
        executor=dg.in_process_executor,
    )


def scenarios() -> dg.JobDefinition:
    return defs.resolve_job_def("scenarios")


defs = build_definitions()
