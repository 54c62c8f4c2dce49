"""The night's work, which the schedule, the file sensor and `vmi run` all start."""

import dagster as dg

from vmi_pipeline.defs import steps
from vmi_pipeline.defs.inputs import input_tables, validated_inputs
from vmi_pipeline.defs.shared import as_block
from vmi_pipeline.planning.alerts import beat
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.summary import headline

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
    output, periods = pipeline.output, pipeline.timeline().periods
    selected = pipeline.selected(periods)
    pipeline.prepare()
    known = len(pipeline.warnings)
    with steps.followed_up(context, pipeline):
        # Whether a period is due depends on the plan just before it.
        for period in filter(pipeline.is_due, selected):
            steps.plan_period(context, pipeline, period, more_follow=not pipeline.request.period)
    stale = pipeline.warnings[known:]
    short = [
        plan
        for plan in (output.plan(period, "plan_summary") for period in pipeline.planned)
        if plan["plan_summary"]["shortfall_units"].item()
    ]
    missing = []
    if periods[-1] <= pipeline.today and not pipeline.request.period:
        missing = [
            f"There is no demand for the coming period: "
            f"the last is {periods[-1]}, and today is {pipeline.today}."
        ]
        pipeline.warn(missing[0])
    beat(pipeline.settings.heartbeat)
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


NIGHTLY = [input_tables, validated_inputs, all_periods]
nightly_job = dg.define_asset_job("nightly", NIGHTLY, description="What `vmi run` does.")
