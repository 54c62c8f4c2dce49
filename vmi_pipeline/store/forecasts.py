"""The last run's forecast, kept so that later steps and commands need not make it again."""

import contextlib
import datetime as dt
import hashlib
import json

from vmi_pipeline.forecast.result import Finding, Forecast
from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import manifest_of, read_folder, write_folder
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.forecasts import LATEST


def keep_forecast(output: Output, forecast: Forecast, source: str) -> None:
    """`source` names all that it was made from. The caller holds the lock."""
    about = {"source": source, "made_on": str(forecast.made_on), "findings": forecast.findings}
    write_folder(forecast.tables, output.kept_forecast, json.dumps(about))


def forecast_version(output: Output) -> str:
    manifest = manifest_of(output.kept_forecast)
    return hashlib.sha256(repr(manifest).encode()).hexdigest()[:32] if manifest else ""


def kept_findings(output: Output) -> list[Finding]:
    manifest = manifest_of(output.kept_forecast)
    return [Finding(*own) for own in json.loads(manifest.revision)["findings"]] if manifest else []


def kept_forecast(output: Output, source: str | None = None) -> Forecast | None:
    """None if it is from another source, or damaged."""
    if (manifest := manifest_of(output.kept_forecast)) is None:
        return None
    about = json.loads(manifest.revision)
    if source in (None, about["source"]):
        with contextlib.suppress(files.Damaged):
            return Forecast(
                dt.date.fromisoformat(about["made_on"]),
                read_folder(output.kept_forecast, LATEST.values()),
                kept_findings(output),
            )
    return None
