"""The night's work, which the schedule, the file sensor and `vmi run` all start."""

import datetime as dt

import dagster as dg

from vmi_pipeline.defs.inputs import input_tables, validated_inputs
from vmi_pipeline.defs.plans import EXPLAINING, plan_in_order
from vmi_pipeline.defs.shared import PERIODS, as_block, run_assets
from vmi_pipeline.errors import VmiError
from vmi_pipeline.planning.alerts import alert
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.summary import headline
from vmi_pipeline.report.writer import reports_due, write_index

_CHECKS = {
    "coming_period_has_demand": "Demand has a period that starts after today.",
    "no_frozen_period_is_stale": "No period's inputs have changed since its orders went out.",
    "nothing_is_short": "No plan made in this run is short.",
}


@dg.asset(
    deps=[validated_inputs],
    group_name="nightly",
    check_specs=[
        dg.AssetCheckSpec(name, asset="all_periods", description=text)
        for name, text in _CHECKS.items()
    ],
)
def all_periods(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """Materializes each unplanned or stale period in order, and then their remedies and reports."""
    output, periods, instance = pipeline.output, pipeline.timeline().periods, context.instance
    try:
        plan_in_order(pipeline, instance, filter(pipeline.is_due, pipeline.selected(periods)))
    except VmiError:
        # The periods before the one that failed still need their reports.
        explain_all(pipeline, instance)
        raise
    stale = list(pipeline.warnings)
    short = [
        plan
        for plan in (output.plan(period, "plan_summary") for period in pipeline.planned)
        if plan["plan_summary"]["shortfall_units"].item()
    ]
    if short:
        summaries = [plan["plan_summary"].row(0, named=True) for plan in short]
        alert(
            pipeline.settings.webhook,
            "short",
            "\n".join(map(headline, short)),
            output=output.root,
            periods=summaries,
        )
    explain_all(pipeline, instance)
    missing = []
    if periods[-1] <= pipeline.today and not pipeline.request.period:
        missing = [
            f"There is no demand for the coming period: "
            f"the last is {periods[-1]}, and today is {pipeline.today}."
        ]
        pipeline.warn(missing[0])
    findings = zip(_CHECKS, (missing, stale, list(map(headline, short))), strict=True)
    return dg.MaterializeResult(
        metadata={"planned": len(pipeline.planned), "periods": len(periods)},
        check_results=[
            dg.AssetCheckResult(
                check_name=name,
                passed=not found,
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"found": as_block(found)} if found else {},
            )
            for name, found in findings
        ],
    )


def explain_all(pipeline: Pipeline, instance: dg.DagsterInstance) -> None:
    due: list[dt.date] = reports_due(pipeline.output)
    instance.add_dynamic_partitions(str(PERIODS.name), list(map(str, due)))
    for period in due:
        run_assets(EXPLAINING, pipeline, instance, period)
    if pipeline.output.periods():
        write_index(pipeline.output)


NIGHTLY = [input_tables, validated_inputs, all_periods]
nightly_job = dg.define_asset_job("nightly", NIGHTLY, description="What `vmi run` does.")
