"""The assets of the input tables, their forecast and the book."""

from collections.abc import Iterator

import dagster as dg

from vmi_pipeline.defs.handover import Handover
from vmi_pipeline.defs.metadata import check_result, table_spec
from vmi_pipeline.forecast.backtest import error_of
from vmi_pipeline.forecast.result import JUMP, LATE
from vmi_pipeline.problems import WARNING, Problems, Rejected
from vmi_pipeline.steps.booking import keep_book
from vmi_pipeline.steps.inputs import forecast_demand, load_inputs
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.tables.inputs import INPUTS

_VALID = "Each table's Pandera schema holds, and so do the rules between tables."
_ALARMS = {
    "sales_are_arriving": (LATE, "The sales reach to yesterday, and no store has stopped."),
    "error_is_steady": (JUMP, "Last week's error is not far above that of the weeks before."),
}


@dg.multi_asset(
    specs=[
        *(table_spec(table, "inputs", skippable=True) for table in INPUTS.values()),
        dg.AssetSpec(
            "validated_inputs",
            deps=list(INPUTS),
            description="All the tables, free of errors, with the planners' edits.",
            group_name="inputs",
            kinds={"pandera"},
        ),
    ],
    check_specs=[
        dg.AssetCheckSpec("valid", asset="validated_inputs", description=_VALID),
        dg.AssetCheckSpec(
            "no_warnings", asset="validated_inputs", description="Nothing looks unintended."
        ),
    ],
)
def input_tables(
    pipeline: dg.ResourceParam[Handover],
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    """The tables land in inputs.duckdb together, since each is checked against the others."""
    with pipeline.step() as run:
        try:
            read = pipeline.tables = load_inputs(run)
        except Rejected as rejected:
            yield _validity(Problems(rejected.problems))
            raise
    for name in INPUTS:
        rows = read.rows[name].height if name in read.rows else 0
        # Most tables are optional. Without `sales`, Dagster would skip every step that follows it.
        if rows or name == "sales":
            metadata: dict = {"dagster/row_count": rows, "dagster/table_name": name}
            yield dg.MaterializeResult(asset_key=name, metadata=metadata)
    database = dg.MetadataValue.path(str(run.output.input_database))
    yield dg.MaterializeResult(asset_key="validated_inputs", metadata={"database": database})
    yield _validity(read.problems)
    warnings = read.problems.where(severity=WARNING).lines()[0]
    yield check_result("validated_inputs", "no_warnings", warnings)


def _validity(problems: Problems) -> dg.AssetCheckResult:
    errors = problems.errors.lines()[0] if problems.errors else []
    return check_result("validated_inputs", "valid", errors, is_error=True)


@dg.asset(
    deps=["sales", "validated_inputs"],
    group_name="inputs",
    kinds={"lightgbm"},
    check_specs=[
        dg.AssetCheckSpec(name, asset="sales_forecast", description=text)
        for name, (_, text) in _ALARMS.items()
    ],
)
def sales_forecast(pipeline: dg.ResourceParam[Handover]) -> dg.MaterializeResult:
    """One product in one store in each coming period, in OUT/forecast. Empty if demand is given."""
    with pipeline.step() as run:
        pipeline.inputs = forecast_demand(run, pipeline.tables or load_inputs(run))
    forecast = pipeline.inputs.forecast
    metadata: dict = {"dagster/row_count": forecast.rows.height if forecast else 0}
    if forecast:
        tested = forecast.tables["latest_backtest"]
        metadata |= {
            "made_on": str(forecast.made_on),
            "error": error_of(tested),
            "baseline_error": error_of(tested, "baseline"),
            "file": dg.MetadataValue.path(str(run.output.forecasts / "forecast.html")),
        }
    findings = forecast.findings if forecast else []
    checks = [
        check_result(
            "sales_forecast", name, [own.sentence for own in findings if own.alarm == alarm]
        )
        for name, (alarm, _) in _ALARMS.items()
    ]
    return dg.MaterializeResult(metadata=metadata, check_results=checks)


@dg.asset(deps=[sales_forecast], group_name="planning", kinds={"parquet"})
def book(pipeline: dg.ResourceParam[Handover]) -> dg.MaterializeResult:
    """The stock up to today, from counts, sales and receipts. Each period opens from it.

    This also withdraws the periods that have left demand, and stops lines that may not be sent.
    """
    with pipeline.step() as run:
        before = run.output.periods()
        read = pipeline.inputs or read_validated(
            run.request.inputs, run.settings, run.output, run.today
        )
        pipeline.standing = keep_book(run, read)
    pipeline.withdrawn = sorted(set(before) - set(run.output.periods()))
    withdrawn = ", ".join(map(str, pipeline.withdrawn)) or "none"
    return dg.MaterializeResult(metadata={"today": str(run.today), "withdrawn": withdrawn})
