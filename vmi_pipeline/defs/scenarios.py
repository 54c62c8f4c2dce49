"""The scenarios' asset: one step for each, fanned out by the executor, and one that publishes."""

import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from vmi_pipeline.defs.config import folders, job_tags, request_of, run_options
from vmi_pipeline.defs.instance import QUEUED
from vmi_pipeline.defs.metadata import as_block
from vmi_pipeline.defs.runs import LiveExecutor
from vmi_pipeline.report.summary import against_base
from vmi_pipeline.scenarios.tasks import Task, prepare
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.solve.runtime.pool import shut_down
from vmi_pipeline.steps.run import Run
from vmi_pipeline.store.output import Output


def _plain(name: str) -> str:
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in name)


@dg.op(
    ins={"after": dg.In(dg.Nothing)},
    out=dg.DynamicOut(Task),
    config_schema={
        **run_options(),
        "names": dg.Field([str], default_value=[], description="Empty means all."),
    },
)
def prepare_scenarios(context: dg.OpExecutionContext) -> Iterator[dg.DynamicOutput]:
    config = dict(context.op_config)
    names = config.pop("names")
    for number, task in enumerate(prepare(Run.of(request_of(config)), names), 1):
        yield dg.DynamicOutput(task, mapping_key=f"{number}_{_plain(task.name)}")


@dg.op
def plan_scenario(context: dg.OpExecutionContext, task: Task) -> Task:
    context.log.info("%s  planning on %s, process %d", task.name, socket.gethostname(), os.getpid())
    try:
        task.draft()
    finally:
        shut_down()
    return task


@dg.op(out=dg.Out(dg.Nothing))
def publish_scenarios(context: dg.OpExecutionContext, tasks: list[Task]) -> None:
    for task in tasks:
        task.publish()
    lines = [line for task in tasks for line in against_base(task.name, task.output, task.periods)]
    context.add_output_metadata({"scenarios": len(tasks), "summary": as_block(lines)})


@dg.graph_asset(
    ins={"validated_inputs": dg.AssetIn(dagster_type=dg.Nothing)},
    group_name="scenarios",
    kinds={"duckdb"},
)
def scenario_plans(validated_inputs: None) -> None:
    """Each scenario's plans, and their comparison with the base plan, in OUT/scenarios."""
    return publish_scenarios(prepare_scenarios(after=validated_inputs).map(plan_scenario).collect())


def scenario_config(options: dict) -> dict:
    return {"ops": {"scenario_plans": {"ops": {"prepare_scenarios": {"config": options}}}}}


def scenario_jobs(settings: Settings, names: list[str]) -> list[Any]:
    """One for all the scenarios, and one for each."""

    @dg.executor(name="scenarios", requirements=dg.multiple_process_executor_requirements())
    def executor(context: dg.InitExecutorContext) -> dg.Executor:
        output = Output(Path(folders()["output"]))
        if settings.cluster:
            from vmi_pipeline.defs.cluster import WatchfulExecutor

            return WatchfulExecutor(context, output, settings.cluster)
        config = {"max_concurrent": usable_cores(settings.cores), "retries": {"disabled": {}}}
        return LiveExecutor(context, output, dg.multiprocess_executor, config)

    jobs: dict[str, list[str]] = {"scenarios": []}
    for name in names:
        job = f"scenario_{_plain(name)}"
        while job in jobs:
            job += "_"
        jobs[job] = [name]
    # The folders go into each run's config, since a worker elsewhere has no other way to know them.
    return [
        dg.define_asset_job(
            job,
            [scenario_plans],
            config=scenario_config({**folders(), "names": own}),
            executor_def=executor,
            tags=QUEUED | job_tags(),
            description=f"What `vmi scenario` does{', for this scenario alone' * bool(own)}.",
        )
        for job, own in jobs.items()
    ]
