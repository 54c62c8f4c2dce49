"""One period's assets: solve, verify, publish, diagnose and report."""

import datetime as dt
from dataclasses import replace

import dagster as dg

from vmi_pipeline.defs import steps
from vmi_pipeline.defs.shared import PERIODS, showing_problems, table_spec
from vmi_pipeline.defs.status import Review
from vmi_pipeline.defs.steps import Results
from vmi_pipeline.model.common.verify import RULE_FAMILIES
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.tables.outputs import OUTPUTS

Context = dg.AssetExecutionContext


def _period(context: Context) -> dt.date:
    return dt.date.fromisoformat(context.partition_key)


@dg.asset(
    deps=["validated_inputs"], partitions_def=PERIODS, group_name="planning", kinds={"python"}
)
def solved_plan(context: Context, pipeline: dg.ResourceParam[Pipeline]) -> Results:
    """The best plan found for the period. Earlier periods that are due are planned first, in order.

    A period that is up to date, or frozen, keeps its published plan unless `force` is set. The job
    replan_period plans no other period, and replans a stale one even if it is frozen.
    """
    period, step = _period(context), context.op_execution_context
    with showing_problems(), steps.followed_up(step, pipeline):
        steps.prepare(step, pipeline)
        for earlier in () if pipeline.request.period else pipeline.timeline().periods:
            # Another try at a shortfall is for the night's run, not for each later partition's.
            if earlier < period and replace(pipeline.state(earlier), unproved=False).is_due():
                steps.plan_period(step, pipeline, earlier)
        results = list(steps.solve(pipeline, period))
    yield from results


@dg.asset(
    deps=[solved_plan],
    partitions_def=PERIODS,
    group_name="planning",
    kinds={"duckdb"},
    check_specs=[
        dg.AssetCheckSpec(name, asset="verified_plan", description=text, blocking=True)
        for name, text in RULE_FAMILIES.items()
    ],
)
def verified_plan(context: Context, pipeline: dg.ResourceParam[Pipeline]) -> Results:
    """The plan, checked rule by rule in whole units, with its costs recomputed from its rows."""
    yield from steps.verify(pipeline, _period(context))


@dg.multi_asset(
    specs=[
        table_spec(OUTPUTS[name], "published", deps=[verified_plan], partitions_def=PERIODS)
        for name in steps.PUBLISHED
    ],
)
def published_tables(context: Context, pipeline: dg.ResourceParam[Pipeline]) -> Results:
    """A period's tables go to DuckDB and Parquet together, or not at all.

    Its remedies, report and papers follow at once, even if their assets are not selected.
    """
    period, step = _period(context), context.op_execution_context
    steps.prepare(step, pipeline)
    with steps.followed_up(step, pipeline, unrecorded=period):
        results = list(steps.publish(pipeline, period))
    yield from results
    review = Review(pipeline)
    review.warn()
    review.log_status(step)
    review.log_checks(step)
    review.conclude(step)


@dg.multi_asset(
    specs=[
        table_spec(OUTPUTS["remedies"], "explanation", deps=["shortfall"], partitions_def=PERIODS)
    ]
)
def remedies(context: Context, pipeline: dg.ResourceParam[Pipeline]) -> Results:
    with steps.followed_up(context.op_execution_context, pipeline, unrecorded=_period(context)):
        results = list(steps.diagnose(pipeline, _period(context)))
    yield from results


@dg.asset(
    deps=["remedies", "plan_summary", "order_plan"],
    partitions_def=PERIODS,
    group_name="explanation",
    kinds={"excel"},
)
def report(context: Context, pipeline: dg.ResourceParam[Pipeline]) -> Results:
    """The period's web page and workbook. `vmi ui` serves the link."""
    yield from steps.report(pipeline, _period(context))
    write_index(pipeline.output)


PERIOD_ASSETS = [solved_plan, verified_plan, published_tables, remedies, report]
