"""The night's work, which the schedule, the file sensor and `vmi run` all start."""

import contextlib
from typing import Any

import dagster as dg

from vmi_pipeline.defs import steps
from vmi_pipeline.defs.forecast import sales_forecast
from vmi_pipeline.defs.inputs import input_tables, validated_inputs
from vmi_pipeline.defs.shared import as_block, job_tags, showing_problems
from vmi_pipeline.defs.status import ALL_PERIODS, CHECKS, Review
from vmi_pipeline.errors import UsageError
from vmi_pipeline.planning.alerts import beat
from vmi_pipeline.planning.pipeline import Pipeline


@dg.asset(
    deps=[validated_inputs, sales_forecast],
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

    Its checks say which periods are stale or short, whatever run came last.
    """
    step, timeline = context.op_execution_context, pipeline.timeline()
    with showing_problems(), steps.followed_up(step, pipeline):
        selected = pipeline.selected(timeline.periods)
        steps.prepare(step, pipeline)
        # Whether a period is due depends on the plan just before it.
        for period in filter(pipeline.is_due, selected):
            steps.plan_period(step, pipeline, period, more_follow=not pipeline.request.period)
    review = Review(pipeline, is_a_night=True)
    review.warn()
    review.log_status(step)
    beat(pipeline.settings.heartbeat)
    counts = {"planned": len(pipeline.planned), "periods": len(timeline.periods)}
    summary = {"summary": as_block(review.conclude(step)), "reports": review.metadata()["reports"]}
    return dg.MaterializeResult(
        metadata={**summary, **counts},
        check_results=list(review.check_results()),
    )


@dg.asset(deps=[all_periods], group_name="nightly")
def plan_status(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """Which periods are stale, short or unplanned, whatever run came last. It plans nothing."""
    step, has_valid_inputs = context.op_execution_context, False
    # A cancelled run may have left reports to write and alerts to send.
    with steps.followed_up(step, pipeline), contextlib.suppress(UsageError):
        pipeline.read_without_ingesting()
        has_valid_inputs = True
    review = Review(pipeline, has_valid_inputs)
    review.mark_partitions(step)
    review.log_checks(step)
    return dg.MaterializeResult(metadata=review.metadata())


NIGHTLY = [input_tables, validated_inputs, sales_forecast, all_periods]


def nightly_job() -> Any:
    return dg.define_asset_job(
        "nightly", NIGHTLY, tags=job_tags(), description="What `vmi run` does."
    )


def review_job() -> Any:
    about = "Says which periods are stale or short."
    return dg.define_asset_job("check_plans", [plan_status], tags=job_tags(), description=about)
