"""What `workspace.yaml` loads."""

from pathlib import Path

import dagster as dg

from vmi_pipeline.defs.instance import QUEUED
from vmi_pipeline.defs.nightly import NIGHTLY, nightly_job
from vmi_pipeline.defs.plans import PERIOD_ASSETS
from vmi_pipeline.defs.replay import replay_comparison, replay_job
from vmi_pipeline.defs.scenarios import scenario_jobs, scenario_plans
from vmi_pipeline.defs.shared import folders, pipeline_resource
from vmi_pipeline.defs.triggers import failure_sensor, file_sensor, nightly_schedule
from vmi_pipeline.scenarios.changes import known_scenarios
from vmi_pipeline.settings import salvaged_settings


def build_definitions() -> dg.Definitions:
    inputs = Path(folders()["inputs"])
    settings = salvaged_settings(inputs)
    periods_job = dg.define_asset_job(
        "plan_period",
        PERIOD_ASSETS,
        tags=QUEUED,
        description="Plan, publish and report one period.",
    )
    return dg.Definitions(
        assets=[*NIGHTLY, *PERIOD_ASSETS, scenario_plans, replay_comparison],
        jobs=[
            nightly_job,
            periods_job,
            *scenario_jobs(settings, list(known_scenarios(inputs))),
            replay_job(),
        ],
        schedules=[nightly_schedule(settings)],
        sensors=[file_sensor(inputs, settings), failure_sensor(inputs)],
        resources={"pipeline": pipeline_resource()},
        # One process holds the output's lock from a run's first step to its last.
        executor=dg.in_process_executor,
    )


def scenarios() -> dg.JobDefinition:
    return defs.resolve_job_def("scenarios")


defs = build_definitions()
