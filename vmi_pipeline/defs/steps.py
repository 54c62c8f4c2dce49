"""Each step for a period, with what Dagster should show of it.

A partition's asset yields these results as its own. A step that works through several periods
records them instead, as events of its run, since which periods are due is known only as it goes.
"""

import contextlib
import datetime as dt
import logging
from collections.abc import Iterator
from typing import Any

import dagster as dg

from vmi_pipeline.defs.instance import is_private
from vmi_pipeline.defs.shared import PERIODS, as_block, log_check
from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.common.verify import RULE_FAMILIES, Broken, Unverified
from vmi_pipeline.papers.revisions import was_exported
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.server import report_url
from vmi_pipeline.report.summary import attention, cut_firm_orders, headline
from vmi_pipeline.report.writer import reports_due
from vmi_pipeline.store.last_check import note_check
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.upkeep.derived import Derived
from vmi_pipeline.upkeep.notices import announce
from vmi_pipeline.upkeep.stopping import Evidence, stop_lines

log = logging.getLogger(__name__)
Results = Iterator[dg.MaterializeResult | dg.AssetCheckResult]
PUBLISHED = [name for name in OUTPUTS if name != "remedies"]
_FIGURES = (
    "status",
    "total_cost",
    "lower_bound",
    "gap",
    "logistics_gap",
    "shortfall_units",
    "solve_seconds",
    "plan_id",
    "horizon_cost",
    "horizon_bound",
    "provisional",
)
_MOST_FINDINGS = 50


def prepare(context: dg.OpExecutionContext, pipeline: Pipeline) -> None:
    pipeline.prepare()
    take_out_stopped_lines(pipeline)
    # In a shared instance, the partition may be another project's too.
    for period in pipeline.withdrawn if is_private(context.instance, pipeline.output) else ():
        context.instance.delete_dynamic_partition(str(PERIODS.name), str(period))


def take_out_stopped_lines(pipeline: Pipeline) -> None:
    """The papers change at once, since a solve takes long and may fail."""
    read, standing = pipeline.known_inputs()
    if read and (
        periods := stop_lines(pipeline.output, Evidence.of(read, pipeline.output, standing))
    ):
        pipeline.note_change(periods[0])
        _derived(pipeline).refresh_all()
        announce(pipeline.output, pipeline.settings)


def solve(pipeline: Pipeline, period: dt.date) -> Results:
    if due := pipeline.is_due(period):
        plan = pipeline.solve(period)
    else:
        pipeline.discard_draft(period)
        plan = pipeline.output.published_plan(period)
        is_begun = period <= pipeline.today and pipeline.request.period != period
        why = "has begun" if is_begun else "is up to date"
        why = "is approved" if pipeline.standing().states.of(period).approved else why
        pipeline.warn(f"{period} {why}, so its published plan stays as it is.")
    yield dg.MaterializeResult(asset_key="solved_plan", metadata={**_figures(plan), "solved": due})


def verify(pipeline: Pipeline, period: dt.date) -> Results:
    try:
        due = pipeline.is_due(period)
        plan = pipeline.verify(period) if due else pipeline.verify_published(period)
    except Unverified as error:
        yield from _checks(period, error.broken)
        raise
    yield dg.MaterializeResult(asset_key="verified_plan", metadata=_figures(plan))
    yield from _checks(period, {})


def publish(pipeline: Pipeline, period: dt.date, more_follow: bool = False) -> Results:
    plan = (
        pipeline.publish(period, more_follow)
        if pipeline.is_due(period)
        else pipeline.output.published_plan(period)
    )
    for line in cut_firm_orders(plan):
        pipeline.warn(line)
    for name in (name for name in PUBLISHED if name in declarations_of(plan).outputs):
        figures = _figures(plan) if name == "plan_summary" else {}
        yield dg.MaterializeResult(
            asset_key=name, metadata={"dagster/partition_row_count": plan[name].height, **figures}
        )


def diagnose(pipeline: Pipeline, period: dt.date) -> Results:
    plan = pipeline.diagnose(period)
    metadata = {
        "dagster/partition_row_count": plan["remedies"].height,
        "diagnosis": plan["plan_summary"]["diagnosis"].item(),
    }
    yield dg.MaterializeResult(asset_key="remedies", metadata=metadata)


def report(pipeline: Pipeline, period: dt.date) -> Results:
    output = pipeline.output
    plan = output.published_plan(period)
    page = output.reports / f"{period}.html"
    if period not in pipeline.reported:
        _derived(pipeline).refresh(period)
        pipeline.reported.append(period)
    metadata = {
        "report": dg.MetadataValue.url(report_url(output, page)),
        "summary": as_block([headline(plan), *attention(plan)]),
        "file": dg.MetadataValue.path(str(page)),
        "workbook": dg.MetadataValue.path(str(page.with_suffix(".xlsx"))),
    }
    yield dg.MaterializeResult(asset_key="report", metadata=metadata)


def plan_period(
    context: dg.OpExecutionContext,
    pipeline: Pipeline,
    period: dt.date,
    more_follow: bool = False,
) -> None:
    record(
        context,
        period,
        solve(pipeline, period),
        verify(pipeline, period),
        publish(pipeline, period, more_follow),
    )
    log.info("%s", headline(pipeline.output.plan(period, "plan_summary")))


@contextlib.contextmanager
def followed_up(
    context: dg.OpExecutionContext, pipeline: Pipeline, unrecorded: dt.date | None = None
) -> Iterator[None]:
    """Afterwards, all that follows from the plans that this run, or one that died, has published.

    The `unrecorded` period's results are left to its own partition's assets.
    """
    try:
        yield
    except VmiError:
        # The periods before the one that failed still need their reports.
        _follow_up(context, pipeline, None)
        raise
    _follow_up(context, pipeline, unrecorded)


def _follow_up(
    context: dg.OpExecutionContext, pipeline: Pipeline, unrecorded: dt.date | None
) -> None:
    # A new plan for an earlier period may leave a later one without its goods.
    take_out_stopped_lines(pipeline)
    announce(pipeline.output, pipeline.settings)
    pipeline.keep_book()
    derived = _derived(pipeline)
    due = derived.begin()
    for period in due:
        pipeline.diagnose(period)
    # Remedies give a plan a new revision, which the next period's page is written from.
    due = sorted({*due, *reports_due(pipeline.output)})
    pipeline.reported = [period for period in pipeline.reported if period not in due]
    for period in due:
        if period == unrecorded:
            list(report(pipeline, period))
        else:
            record(context, period, diagnose(pipeline, period), report(pipeline, period))
    if pipeline.settings.export.every_run and pipeline.known_inputs()[1]:
        for period in derived.states.to_send():
            is_current = period in pipeline.timeline().periods and not pipeline.state(period).stale
            if is_current and not was_exported(pipeline.output, period):
                derived.refresh(period, with_papers=True)
    if pipeline.planned:
        note_check(pipeline.output, replanned=list(map(str, pipeline.planned)))
    derived.finish()


def _derived(pipeline: Pipeline) -> Derived:
    return Derived(pipeline.output, pipeline.settings, pipeline.today)


def record(context: dg.OpExecutionContext, period: dt.date, *steps: Results) -> None:
    """Run the steps, and log their results against the period's partitions."""
    context.instance.add_dynamic_partitions(str(PERIODS.name), [str(period)])
    for result in (result for step in steps for result in step):
        if isinstance(result, dg.AssetCheckResult):
            log_check(context, result)
        elif key := result.asset_key:
            context.log_event(dg.AssetMaterialization(key, None, result.metadata, str(period)))


def _figures(plan: Tables) -> dict[str, Any]:
    declared = declarations_of(plan).outputs["plan_summary"].schema
    return (
        plan["plan_summary"].select(own for own in _FIGURES if own in declared).row(0, named=True)
    )


def _checks(period: dt.date, broken: Broken) -> Results:
    for family in RULE_FAMILIES:
        found = {"found": as_block(broken[family][:_MOST_FINDINGS])} if family in broken else {}
        yield dg.AssetCheckResult(
            asset_key="verified_plan",
            check_name=family,
            passed=not found,
            metadata={"period": str(period), **found},
        )
