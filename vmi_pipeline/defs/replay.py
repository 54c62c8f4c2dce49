"""The replay's asset and job."""

from typing import Any

import dagster as dg

from vmi_pipeline.defs.config import folders, job_tags, request_of, run_options
from vmi_pipeline.defs.instance import QUEUED
from vmi_pipeline.defs.metadata import as_block
from vmi_pipeline.defs.runs import alive
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.replays.replay import run_replay, validate_for_replay
from vmi_pipeline.report.replay import verdict
from vmi_pipeline.steps.run import Run


@dg.asset(
    group_name="replay",
    kinds={"duckdb"},
    deps=["actual_demand"],
    config_schema=run_options("time_limit", "gap"),
)
def replay_comparison(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    """What the planner and a reorder rule would have done on actual demand, in OUT/replay."""
    run = Run.of(request_of(context.op_execution_context.op_config))
    with alive(context.instance, run.output, context.run.run_id):
        read = validate_for_replay(read_files(run.request.inputs, run.settings))
        tables, page = run_replay(read, run.output.root)
    summary = as_block([verdict(tables["replay_summary"])])
    return dg.MaterializeResult(
        metadata={"summary": summary, "file": dg.MetadataValue.path(str(page))}
    )


def replay_job() -> Any:
    config = {"ops": {"replay_comparison": {"config": folders()}}}
    return dg.define_asset_job(
        "replay",
        [replay_comparison],
        config=config,
        tags=QUEUED | job_tags(),
        description="What `vmi replay` does.",
    )
