"""Alerting that sales are late, or that the forecast's error has jumped."""

from vmi_pipeline.alerts.sending import alert
from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output


def alert_alarms(output: Output, settings: Settings, forecast: Forecast) -> None:
    """Each alarm goes out once a day. The caller holds the lock."""
    alerted = output.work / "forecast_alerted"
    before = alerted.read_text().splitlines() if alerted.exists() else []
    events = {
        f"{forecast.made_on} {own.alarm}": own.alarm for own in forecast.findings if own.alarm
    }
    for event in (event for key, event in events.items() if key not in before):
        text = "\n".join(own.sentence for own in forecast.findings if own.alarm == event)
        alert(settings.webhook, event, text, output=output.root, made_on=forecast.made_on)
    files.write_text(alerted, "\n".join(events))
