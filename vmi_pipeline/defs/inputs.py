"""The input tables, their checks, and the gate that they pass together."""

from collections.abc import Iterator

import dagster as dg
import polars as pl

from vmi_pipeline.defs.shared import PERIODS, as_block, showing_problems, table_spec
from vmi_pipeline.defs.steps import take_out_stopped_lines
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.problems import WARNING, Problems
from vmi_pipeline.tables.inputs import INPUTS


def _result(
    problems: Problems, asset: str, check: str, severity: dg.AssetCheckSeverity
) -> dg.AssetCheckResult:
    metadata: dict = {"problems": len(problems)}
    if problems:
        metadata["found"] = as_block(problems.lines()[0])
    return dg.AssetCheckResult(
        passed=not problems, asset_key=asset, check_name=check, severity=severity, metadata=metadata
    )


@dg.multi_asset(
    specs=[table_spec(table, "inputs") for table in INPUTS.values()],
    check_specs=[
        dg.AssetCheckSpec(
            "valid",
            asset=name,
            blocking=True,
            description="Its Pandera schema and the rules between tables hold.",
        )
        for name in INPUTS
    ],
    can_subset=True,
)
def input_tables(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    """The tables land in inputs.duckdb together, since each is checked against the others."""
    inputs = pipeline.ingest()
    if inputs.problems.errors:
        take_out_stopped_lines(pipeline)
    for name in INPUTS:
        if dg.AssetKey(name) in context.selected_asset_keys:
            rows = inputs.rows[name].height if name in inputs.rows else 0
            metadata: dict = {
                "dagster/row_count": rows,
                "dagster/table_name": name,
                "database": dg.MetadataValue.path(str(pipeline.output.input_database)),
            }
            yield dg.MaterializeResult(asset_key=name, metadata=metadata)
    for key in context.selected_asset_check_keys:
        name = key.asset_key.path[0]
        # A problem that belongs to no one table, such as a damaged workbook, fails them all.
        errors = inputs.problems.errors.where(pl.col("table").fill_null(name) == name)
        yield _result(errors, name, key.name, dg.AssetCheckSeverity.ERROR)
    if context.selected_asset_check_keys:
        # The error of a blocking check would give only its name.
        with showing_problems():
            inputs.accepted()


@dg.asset(
    deps=list(INPUTS),
    group_name="inputs",
    kinds={"pandera"},
    check_specs=[
        dg.AssetCheckSpec(
            "no_warnings", asset="validated_inputs", description="Nothing looks unintended."
        )
    ],
)
def validated_inputs(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Pipeline]
) -> dg.MaterializeResult:
    """All the tables, free of errors. Each period in demand becomes a partition."""
    periods = [str(period) for period in pipeline.timeline().periods]
    context.instance.add_dynamic_partitions(str(PERIODS.name), periods)
    warnings = pipeline.ingested().problems.where(severity=WARNING)
    return dg.MaterializeResult(
        metadata={"periods": len(periods), "first": periods[0], "last": periods[-1]},
        check_results=[
            _result(warnings, "validated_inputs", "no_warnings", dg.AssetCheckSeverity.WARN)
        ],
    )
