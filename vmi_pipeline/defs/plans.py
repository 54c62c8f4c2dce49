"""The assets of the plans, their remedies and their reports."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
import polars as pl

from vmi_pipeline.defs.handover import Handover
from vmi_pipeline.defs.metadata import check_result, table_spec
from vmi_pipeline.model.common.verify import RULE_FAMILIES, Broken, Unverified
from vmi_pipeline.steps.booking import keep_book
from vmi_pipeline.steps.planning import plan_periods
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.steps.remedies import find_remedies
from vmi_pipeline.steps.reports import write_reports
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.web.server import report_url

# The other output tables are published with these, and are not assets of their own.
_TABLES = ("order_plan", "backorder_plan", "fleet_plan", "plan_summary")
_FIGURES = ("period", "revision", "status", "total_cost", "gap", "shortfall_units", "solve_seconds")


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            "verified_plan",
            deps=["book"],
            description="The best plans found, checked rule by rule in whole units.",
            group_name="planning",
            kinds={"duckdb"},
            skippable=True,
        ),
        *(
            table_spec(OUTPUTS[name], "planning", deps=["verified_plan"], skippable=True)
            for name in _TABLES
        ),
        dg.AssetSpec(
            "all_periods",
            deps=_TABLES,
            description="No period is left that is unplanned or stale, and could be planned.",
            group_name="planning",
        ),
    ],
    check_specs=[
        dg.AssetCheckSpec(name, asset="verified_plan", description=text)
        for name, text in RULE_FAMILIES.items()
    ],
    # Only so may a run that plans nothing leave the checks as they were.
    can_subset=True,
)
def plans(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Handover]
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    """Solves, verifies and publishes each period that is due, in order, with all of its tables."""
    selected = {key.path[0] for key in context.selected_asset_keys}
    with pipeline.step() as run:
        if not selected:
            raise dg.Failure("These checks run when a plan is made. Materialize order_plan.")
        standing = pipeline.standing or keep_book(
            run, read_validated(run.request.inputs, run.settings, run.output, run.today)
        )
        try:
            pipeline.standing, pipeline.planned = plan_periods(run, standing)
        except Unverified as error:
            yield from _rule_checks(context, error.broken)
            raise
        if dg.AssetKey("report") not in (context.run.asset_selection or [dg.AssetKey("report")]):
            # Papers must never lag behind their plans.
            write_reports(run, pipeline.standing)
    found = _metadata([run.output.plan(own, *_TABLES) for own in pipeline.planned])
    found["all_periods"] = {"planned": len(pipeline.planned)}
    for name, metadata in found.items():
        if name in selected:
            yield dg.MaterializeResult(asset_key=name, metadata=metadata)
        else:
            context.log_event(dg.AssetMaterialization(name, metadata=metadata))
    if pipeline.planned:
        yield from _rule_checks(context, {})


def _rule_checks(
    context: dg.AssetExecutionContext, broken: Broken
) -> Iterator[dg.AssetCheckResult]:
    for key in context.selected_asset_check_keys:
        yield check_result("verified_plan", key.name, broken.get(key.name, []), is_error=True)


def _metadata(new_plans: list[Tables]) -> dict[str, dict[str, Any]]:
    """By asset. With no new plan, none is materialized."""
    if not new_plans:
        return {}
    summaries = pl.concat(plan["plan_summary"] for plan in new_plans)
    summaries = summaries.with_columns(pl.col("period").cast(pl.String))
    periods = {"periods": ", ".join(summaries["period"])}
    rows = {name: sum(plan[name].height for plan in new_plans) for name in _TABLES}
    figures = dg.MetadataValue.table(
        [dg.TableRecord(row) for row in summaries.select(_FIGURES).to_dicts()]
    )
    return {
        "verified_plan": periods,
        **{name: periods | {"new_rows": rows[name]} for name in _TABLES},
        "plan_summary": periods | {"figures": figures},
    }


@dg.multi_asset(specs=[table_spec(OUTPUTS["remedies"], "planning", deps=["all_periods"])])
def remedies(pipeline: dg.ResourceParam[Handover]) -> dg.MaterializeResult:
    with pipeline.step() as run:
        return dg.MaterializeResult(metadata={"periods_explained": len(find_remedies(run))})


@dg.asset(deps=["remedies"], group_name="reports", kinds={"excel"})
def report(pipeline: dg.ResourceParam[Handover]) -> dg.MaterializeResult:
    """The pages, workbooks and papers, in OUT/reports. `vmi ui` serves the link."""
    with pipeline.step() as run:
        written = write_reports(run, pipeline.standing)
    metadata: dict = {
        "report": dg.MetadataValue.url(report_url(run.output)),
        "folder": dg.MetadataValue.path(str(run.output.reports)),
        "periods_written": len(written),
    }
    return dg.MaterializeResult(metadata=metadata)
