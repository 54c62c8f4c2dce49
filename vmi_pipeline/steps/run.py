"""What a run was asked to do, and the settings, folder and date that follow from that."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from vmi_pipeline.errors import UsageError
from vmi_pipeline.settings import Settings, load_settings, settings_folder
from vmi_pipeline.store.last_check import day_of_run
from vmi_pipeline.store.output import Output

_SETTINGS = ("time_limit", "work_limit", "seed", "gap", "cores")


@dataclass(frozen=True)
class Request:
    """None leaves an option to the settings."""

    inputs: Path
    output: Path
    period: dt.date | None = None
    time_limit: float | None = None
    gap: float | None = None
    force: bool = False
    today: dt.date | None = None
    work_limit: float | None = None
    seed: int | None = None
    cores: int | None = None


@dataclass(frozen=True)
class Run:
    request: Request
    settings: Settings
    output: Output
    today: dt.date

    @classmethod
    def of(cls, request: Request) -> "Run":
        options = {name: getattr(request, name) for name in _SETTINGS}
        settings = load_settings(request.inputs).as_of(request.today).with_options(**options)
        output = Output.apart_from(request.output, settings_folder(request.inputs))
        output.check_format()
        period, today = request.period, request.today or settings.today()
        # A day that has passed with no plan is history, unless it is asked for.
        if period and period <= today and not output.folder(period).exists():
            settings = settings.with_options(start=settings.start or period)
        return cls(request, settings, output, today if request.force else day_of_run(output, today))

    def selected(self, periods: list[dt.date]) -> list[dt.date]:
        """The one period that was asked for, or else all of them."""
        period = self.request.period
        if period and period not in periods:
            raise UsageError(
                f"{period} is not a period in demand, "
                f"which runs from {periods[0]} to {periods[-1]}."
            )
        return [period] if period else periods
