"""What follows from a run's forecast: its files, and its alarms."""

from vmi_pipeline.planning.alerts import alert
from vmi_pipeline.report.forecast import write_forecast
from vmi_pipeline.report.writer import is_intact
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.forecasts import forecast_version, kept_forecast
from vmi_pipeline.store.output import Output


def publish_forecast(output: Output, settings: Settings) -> None:
    """Once for each forecast, and each alarm once a day. The caller holds the lock."""
    written, alerted = (output.work / f"forecast_{own}" for own in ("written", "alerted"))
    version, page = forecast_version(output), output.forecasts / "forecast.html"
    if written.exists() and written.read_text() == version and is_intact(page):
        return
    if (forecast := kept_forecast(output)) is None:
        return
    write_forecast(forecast, output.labels(), output.forecasts, has_plans=True)
    events = {
        f"{forecast.made_on} {own.alarm}": own.alarm for own in forecast.findings if own.alarm
    }
    before = alerted.read_text().splitlines() if alerted.exists() else []
    for event in (event for key, event in events.items() if key not in before):
        text = "\n".join(own.sentence for own in forecast.findings if own.alarm == event)
        alert(settings.webhook, event, text, output=output.root, made_on=forecast.made_on)
    files.write_text(alerted, "\n".join(events))
    files.write_text(written, version)
