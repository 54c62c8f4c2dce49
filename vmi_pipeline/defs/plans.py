"""One period's assets: solve, verify, publish, diagnose and report."""

import datetime as dt
import logging
from collections.abc import Iterator
from typing import Any

import dagster as dg

from vmi_pipeline.defs.shared import PERIODS, as_block, run_assets, table_spec
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.server import report_url
from vmi_pipeline.report.summary import attention, headline
from vmi_pipeline.report.writer import write_index, write_report
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS

log = logging.getLogger(__name__)
_PUBLISHED = [name for name in OUTPUTS if name != "remedies"]


def _period(context: dg.AssetExecutionContext) -> dt.date:
    return dt.date.fromisoformat(context.partition_key)


def _figures(plan: Tables) -> dict[str, Any]:
    summary = plan["plan_summary"].row(0, named=True)
    shown = (
        "status",
        "total_cost",
        "lower_bound",
        "gap",
        "shortfall_units",
        "solve_seconds",
        "plan_id",
    )
    return {name: summary[name] for name in shown}


@dg.asset(
    deps=["validated_inputs"], partitions_def=PERIODS, group_name="planning", kinds={"python"}
)
def solved_plan(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """The best plan found for the period. Earlier periods that are due are planned first, in order.

    A period that is up to date, or frozen, keeps its published plan unless `force` is set.
    """
    period = _period(context)
    if not pipeline.in_order:
        earlier = [own for own in pipeline.timeline().periods if own < period]
        plan_in_order(
            pipeline, context.instance, (own for own in earlier if pipeline.state(own).is_due())
        )
        pipeline.in_order = False
    if pipeline.is_due(period):
        return dg.MaterializeResult(metadata={**_figures(pipeline.solve(period)), "solved": True})
    pipeline.discard_draft(period)
    return dg.MaterializeResult(
        metadata={**_figures(pipeline.output.plan(period)), "solved": False}
    )


@dg.asset(deps=[solved_plan], partitions_def=PERIODS, group_name="planning", kinds={"duckdb"})
def verified_plan(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """The plan, checked rule by rule in whole units, with its costs recomputed from its rows."""
    period = _period(context)
    plan = pipeline.verify(period) if pipeline.is_due(period) else pipeline.output.plan(period)
    return dg.MaterializeResult(metadata=_figures(plan))


@dg.multi_asset(
    specs=[
        table_spec(OUTPUTS[name], "published", deps=[verified_plan], partitions_def=PERIODS)
        for name in _PUBLISHED
    ],
)
def published_tables(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> Iterator[dg.MaterializeResult]:
    """A period's tables go to DuckDB and Parquet together, or not at all."""
    period = _period(context)
    plan = pipeline.publish(period) if pipeline.is_due(period) else pipeline.output.plan(period)
    for name in _PUBLISHED:
        figures = _figures(plan) if name == "plan_summary" else {}
        yield dg.MaterializeResult(
            asset_key=name, metadata={"dagster/partition_row_count": plan[name].height, **figures}
        )


@dg.multi_asset(
    specs=[
        table_spec(OUTPUTS["remedies"], "explanation", deps=["shortfall"], partitions_def=PERIODS)
    ]
)
def remedies(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    plan = pipeline.diagnose(_period(context))
    metadata = {
        "dagster/partition_row_count": plan["remedies"].height,
        "diagnosis": plan["plan_summary"]["diagnosis"].item(),
    }
    return dg.MaterializeResult(metadata=metadata)


@dg.asset(
    deps=["remedies", "plan_summary", "order_plan"],
    partitions_def=PERIODS,
    group_name="explanation",
    kinds={"excel"},
)
def report(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """The period's web page and workbook. `vmi ui` serves the link."""
    output, period = pipeline.output, _period(context)
    plan = output.published_plan(period)
    page = write_report(output, period)
    if not pipeline.in_order:
        write_index(output)
    return dg.MaterializeResult(
        metadata={
            "report": dg.MetadataValue.url(report_url(output, page)),
            "summary": as_block([headline(plan), *attention(plan)]),
            "file": dg.MetadataValue.path(str(page)),
            "workbook": dg.MetadataValue.path(str(page.with_suffix(".xlsx"))),
        }
    )


PLANNING = [solved_plan, verified_plan, published_tables]
EXPLAINING = [remedies, report]


def plan_in_order(
    pipeline: Pipeline, instance: dg.DagsterInstance, periods: Iterator[dt.date]
) -> None:
    """`periods` is lazy, since whether one is due depends on the plan just before it."""
    pipeline.in_order = True
    for period in periods:
        instance.add_dynamic_partitions(str(PERIODS.name), [str(period)])
        run_assets(PLANNING, pipeline, instance, period)
        log.info("%s", headline(pipeline.output.plan(period, "plan_summary")))
