"""What a planner's every action starts from: the plans, checked against the present inputs."""

import contextlib
import datetime as dt
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vmi_pipeline.decisions.states import Standing, States
from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.steps.status import show_staleness, stale_periods
from vmi_pipeline.steps.stopping import stop_lines
from vmi_pipeline.steps.turns import noting_warnings
from vmi_pipeline.store.last_check import latest_day
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair

log = logging.getLogger(__name__)


@dataclass
class Desk:
    """`inputs` is None where they are not to be found, and so nothing can be checked."""

    output: Output
    inputs: Path | None
    settings: Settings
    today: dt.date
    read: Inputs | None = None
    standing: Standing | None = None  # if the inputs have no errors

    @classmethod
    def at(cls, root: Path, inputs: Path | None = None, today: dt.date | None = None) -> "Desk":
        """With the inputs that are given, or else the last run's if they are still there."""
        output = Output.existing(root)
        if inputs and not inputs.exists():
            raise UsageError(f"{inputs} does not exist.")
        if (inputs := inputs or output.noted_inputs()) and inputs.exists():
            settings = load_settings(inputs).as_of(today)
        else:
            inputs, settings = None, Settings()
            log.warning(
                "The inputs are not to be found, so the plans are not checked against them, and "
                "the order file has the default form. Give --input."
            )
        return cls(output, inputs, settings, today or latest_day(output, settings.today()))

    @contextlib.contextmanager
    def opened(self) -> Iterator[list[dt.date]]:
        """Holds the lock, and first takes out any stopped line. Gives the periods that had some.

        The pages and papers are brought up to date afterwards, even if the action is refused.
        """
        with self.output.locked(), noting_warnings(self.output):
            repair(self.output)
            stopped = []
            if self.inputs and not self.output.is_scenario:
                self.read = read_validated(self.inputs, self.settings, self.output, self.today)
                if not self.read.problems.errors:
                    self.standing = Standing(self.read, self.output)
                stopped = stop_lines(self.output, self.read, self.standing)
            try:
                yield stopped
            finally:
                self._follow_up()

    def require_current(self, period: dt.date, doing: str) -> None:
        """A plan that could be planned again must be from the present inputs."""
        if self.read is None:
            return
        state = (
            self.standing.state(period)
            if self.standing
            else States(self.output, self.today).of(period)
        )
        if state.frozen:
            if state.stale:
                changed = ", ".join(state.changed)
                log.warning(
                    "%s is stale (%s changed). It is frozen, so it stays as it is.", period, changed
                )
        elif self.standing is None:
            first = self.read.problems.errors.lines()[0][0].removeprefix("error: ")
            raise UsageError(
                f"{period} is not {doing}, since the inputs have errors and its plan may be stale. "
                f"The first is in {first}"
            )
        elif period in self.standing.departed():
            raise UsageError(
                f"{period} is no longer in demand, so it is not {doing}. `vmi run` withdraws it."
            )
        elif state.stale:
            raise UsageError(
                f"{period} is stale ({', '.join(state.changed)} changed), so it is not {doing}. "
                "`vmi run` plans it again."
            )

    def _follow_up(self) -> None:
        if self.read and self.standing:
            # The action may have changed what is approved.
            show_staleness(self.output, stale_periods(Standing(self.read, self.output)))
        Reports(self.output, self.settings, self.today).refresh_all()
