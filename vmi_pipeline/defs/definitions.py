"""What `workspace.yaml` loads."""

from pathlib import Path

import dagster as dg

from vmi_pipeline.defs.approvals import approval_jobs
from vmi_pipeline.defs.config import folders
from vmi_pipeline.defs.handover import handover_resource
from vmi_pipeline.defs.night import STEPS, nightly_job, review_job
from vmi_pipeline.defs.replay import replay_comparison, replay_job
from vmi_pipeline.defs.scenarios import scenario_jobs, scenario_plans
from vmi_pipeline.defs.triggers import failure_sensor, file_sensor, nightly_schedule, review_sensor
from vmi_pipeline.scenarios.changes import known_scenarios
from vmi_pipeline.settings import salvaged_settings
from vmi_pipeline.store.output import Output


def build_definitions() -> dg.Definitions:
    inputs, output = Path(folders()["inputs"]), Output(Path(folders()["output"]))
    settings = salvaged_settings(inputs)
    nightly, review = nightly_job(), review_job()
    return dg.Definitions(
        assets=[*STEPS, scenario_plans, replay_comparison],
        jobs=[
            nightly,
            review,
            *scenario_jobs(settings, list(known_scenarios(inputs))),
            replay_job(),
            *approval_jobs(),
        ],
        schedules=[nightly_schedule(nightly, settings)],
        sensors=[
            file_sensor(inputs, settings, nightly),
            review_sensor(review, inputs, output),
            failure_sensor(nightly, inputs, output),
        ],
        resources={"pipeline": handover_resource()},
        # One process holds the run's turn, and its results, from the first step to the last.
        executor=dg.in_process_executor,
    )


def scenarios() -> dg.JobDefinition:
    return defs.resolve_job_def("scenarios")


defs = build_definitions()
