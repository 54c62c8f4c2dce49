"""The replay's asset and job."""

from typing import Any

import dagster as dg

from vmi_pipeline.defs.instance import QUEUED
from vmi_pipeline.defs.runs import alive
from vmi_pipeline.defs.shared import as_block, folders, job_tags, request_of, run_options
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.replays.replay import run_replay, validate_for_replay
from vmi_pipeline.report.replay import verdict

_OPTIONS = ("inputs", "output", "time_limit", "gap")


@dg.asset(
    group_name="replay",
    kinds={"duckdb"},
    deps=["actual_demand"],
    config_schema={name: run_options()[name] for name in _OPTIONS},
)
def replay_comparison(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    """What the planner and a reorder rule would have done on actual demand, in OUT/replay."""
    pipeline = Pipeline(request_of(context.op_execution_context.op_config))
    with alive(context.instance, pipeline.output, context.run.run_id):
        read = validate_for_replay(read_files(pipeline.request.inputs, pipeline.settings))
        tables, page = run_replay(read, pipeline.output.root)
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
