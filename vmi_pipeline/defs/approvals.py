"""The jobs that approve a period, and reopen it."""

from typing import Any

import dagster as dg

from vmi_pipeline.defs.instance import QUEUED
from vmi_pipeline.defs.runs import alive
from vmi_pipeline.defs.shared import job_tags, request_of, run_options, showing_problems
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.upkeep.approving import approve, reopen


def _job(name: str, about: str, decide: Any, option: str, field: dg.Field) -> dg.JobDefinition:
    shared = {own: run_options()[own] for own in ("inputs", "output", "today")}
    own = {
        "period": dg.Field(str, description="Such as 2026-01-31."),
        "by": dg.Field(str, description="Your name."),
        option: field,
    }

    @dg.op(name=f"{name}_step", config_schema=shared | own)
    def step(context: dg.OpExecutionContext) -> None:
        config = dict(context.op_config)
        by, value = config.pop("by"), config.pop(option, None)
        pipeline = Pipeline(request_of(config))
        with showing_problems(), alive(context.instance, pipeline.output, context.run.run_id):
            context.log.info(
                decide(
                    pipeline.output,
                    pipeline.settings,
                    pipeline.today,
                    pipeline.request.period,
                    by,
                    value,
                )
            )

    @dg.job(name=name, description=about, tags=QUEUED | job_tags())
    def job() -> None:
        step()

    return job


def approval_jobs() -> list[dg.JobDefinition]:
    revision = dg.Field(
        int, is_required=False, description="Refuse if the plan is no longer at it."
    )
    return [
        _job("approve_period", "What `vmi approve` does.", approve, "revision", revision),
        _job("reopen_period", "What `vmi reopen` does.", reopen, "reason", dg.Field(str)),
    ]
