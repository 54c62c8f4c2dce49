"""The forecast from sales, and its checks."""

import dagster as dg

from vmi_pipeline.defs.inputs import validated_inputs
from vmi_pipeline.defs.shared import as_block
from vmi_pipeline.forecast.backtest import error_of
from vmi_pipeline.forecast.result import JUMP, LATE
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.upkeep.forecasts import publish_forecast

_CHECKS = {
    "sales_are_arriving": (
        LATE,
        "The sales reach to yesterday, and no store has stopped reporting.",
    ),
    "error_is_steady": (JUMP, "Last week's error is not far above that of the weeks before."),
}


@dg.asset(
    deps=[validated_inputs],
    group_name="inputs",
    kinds={"lightgbm"},
    check_specs=[
        dg.AssetCheckSpec(name, asset="sales_forecast", description=text)
        for name, (_, text) in _CHECKS.items()
    ],
)
def sales_forecast(pipeline: dg.ResourceParam[Pipeline]) -> dg.MaterializeResult:
    """One product in one store in each coming period, in OUT/forecast. Empty if demand is given."""
    forecast = pipeline.ingested().forecast
    publish_forecast(pipeline.output, pipeline.settings)
    metadata: dict = {"dagster/row_count": forecast.rows.height if forecast else 0}
    if forecast:
        tested = forecast.tables["latest_backtest"]
        metadata |= {
            "made_on": str(forecast.made_on),
            "error": error_of(tested),
            "baseline_error": error_of(tested, "baseline"),
            "file": dg.MetadataValue.path(str(pipeline.output.forecasts / "forecast.html")),
        }
    results = []
    for name, (alarm, _) in _CHECKS.items():
        found = [
            own.sentence for own in (forecast.findings if forecast else ()) if own.alarm == alarm
        ]
        results.append(
            dg.AssetCheckResult(
                passed=not found,
                check_name=name,
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"found": as_block(found)} if found else {},
            )
        )
    return dg.MaterializeResult(metadata=metadata, check_results=results)
