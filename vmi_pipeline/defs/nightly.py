"""The night's work, which the schedule, the file sensor and `vmi run` all start."""

import contextlib
from typing import Any

import dagster as dg

from vmi_pipeline.defs import steps
from vmi_pipeline.defs.inputs import input_tables, validated_inputs
from vmi_pipeline.defs.shared import as_block, job_tags, showing_problems
from vmi_pipeline.defs.status import ALL_PERIODS, CHECKS, Review
from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.alerts import beat
from vmi_pipeline.planning.pipeline import Pipeline


@dg.asset(
    deps=[validated_inputs],
    group_name="nightly",
    check_specs=[
        dg.AssetCheckSpec(name, asset=ALL_PERIODS, description=text)
        for name, text in CHECKS.items()
    ],
)
def all_periods(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """Materializes each unplanned or stale period in order, and then their remedies and reports.

    Its checks and observations say which periods are stale or short, whatever run came last.
    """
    step, timeline = context.op_execution_context, pipeline.timeline()
    with showing_problems(), steps.followed_up(step, pipeline):
        selected = pipeline.selected(timeline.periods)
        steps.prepare(step, pipeline)
        # Whether a period is due depends on the plan just before it.
        for period in filter(pipeline.is_due, selected):
            steps.plan_period(step, pipeline, period, more_follow=not pipeline.request.period)
    review = Review(pipeline)
    review.warn()
    review.observe(step)
    beat(pipeline.settings.heartbeat)
    counts = {"planned": len(pipeline.planned), "periods": len(timeline.periods)}
    return dg.MaterializeResult(
        metadata={"summary": as_block(review.conclude(step)), **review.metadata(), **counts},
        check_results=list(review.check_results()),
    )


@dg.op
def review_plans(context: dg.OpExecutionContext, pipeline: dg.ResourceParam[Pipeline]) -> None:
    """Plans nothing. It also writes the reports and alerts that a cancelled run has left."""
    has_valid_inputs = False
    with steps.followed_up(context, pipeline), contextlib.suppress(UsageError):
        pipeline.read_without_ingesting()
        has_valid_inputs = True
    Review(pipeline, has_valid_inputs).record(context)


NIGHTLY = [input_tables, validated_inputs, all_periods]


def nightly_job() -> Any:
    return dg.define_asset_job(
        "nightly", NIGHTLY, tags=job_tags(), description="What `vmi run` does."
    )


def review_job() -> dg.JobDefinition:
    @dg.job(tags=job_tags(), description="Says which periods are stale or short, on all_periods.")
    def check_plans() -> None:
        review_plans()

    return check_plans
