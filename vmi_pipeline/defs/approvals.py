"""The jobs that approve a period, and reopen it."""

import dagster as dg

from vmi_pipeline.actions.approving import approve, reopen
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.defs.config import job_tags, request_of, run_options
from vmi_pipeline.defs.metadata import showing_problems
from vmi_pipeline.defs.runs import alive


def _job(name: str, about: str, option: str, field: dg.Field) -> dg.JobDefinition:
    schema = run_options("today") | {
        "period": dg.Field(str, description="Such as 2026-01-31."),
        "by": dg.Field(str, description="Your name."),
        option: field,
    }

    @dg.op(name=f"{name}_step", config_schema=schema)
    def step(context: dg.OpExecutionContext) -> None:
        config, run_id = dict(context.op_config), context.run.run_id
        by, value = config.pop("by"), config.pop(option, None)
        with showing_problems():
            request = request_of(config)
            desk = Desk.at(request.output, request.inputs, request.today)
            assert request.period
            with alive(context.instance, desk.output, run_id):
                if option == "reason":
                    context.log.info(reopen(desk, request.period, by, value))
                    return
                # The run may have waited in the queue, while a night replaced the plan.
                (record,) = context.instance.get_run_records(dg.RunsFilter(run_ids=[run_id]))
                asked_at = record.create_timestamp.timestamp()
                context.log.info(approve(desk, request.period, by, value, asked_at))

    @dg.job(name=name, description=about, tags=job_tags())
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
