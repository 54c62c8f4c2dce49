"""The jobs that approve a period, and reopen it."""

import dagster as dg

from vmi_pipeline.decisions.log import person
from vmi_pipeline.defs.instance import QUEUED
from vmi_pipeline.defs.runs import alive
from vmi_pipeline.defs.shared import job_tags, request_of, run_options, showing_problems
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.upkeep.approving import approve, reopen
from vmi_pipeline.upkeep.desk import Desk


def _job(name: str, about: str, option: str, field: dg.Field) -> dg.JobDefinition:
    shared = {own: run_options()[own] for own in ("inputs", "output", "today")}
    own = {
        "period": dg.Field(str, description="Such as 2026-01-31."),
        "by": dg.Field(str, description="Your name."),
        option: field,
    }

    @dg.op(name=f"{name}_step", config_schema=shared | own)
    def step(context: dg.OpExecutionContext) -> None:
        config, run_id = dict(context.op_config), context.run.run_id
        by, value = config.pop("by"), config.pop(option, None)
        pipeline = Pipeline(request := request_of(config))
        assert request.period
        with showing_problems(), alive(context.instance, pipeline.output, run_id):
            desk = Desk(pipeline.output, request.inputs, pipeline.settings, pipeline.today)
            if option == "reason":
                context.log.info(reopen(desk, request.period, person(by), value))
                return
            # The run may have waited in the queue, behind one that replaced the plan.
            (record,) = context.instance.get_run_records(dg.RunsFilter(run_ids=[run_id]))
            asked_at = record.create_timestamp.timestamp()
            context.log.info(approve(desk, request.period, person(by), value, asked_at))

    @dg.job(name=name, description=about, tags=QUEUED | job_tags())
    def job() -> None:
        step()

    return job


def approval_jobs() -> list[dg.JobDefinition]:
    revision = dg.Field(
        int, is_required=False, description="Refuse if the plan is no longer at it."
    )
    return [
        _job("approve_period", "What `vmi approve` does.", "revision", revision),
        _job("reopen_period", "What `vmi reopen` does.", "reason", dg.Field(str)),
    ]
