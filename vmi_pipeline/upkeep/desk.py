"""What a planner's every action starts from: the plans, checked against the present inputs."""

import contextlib
import datetime as dt
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vmi_pipeline.decisions.states import Standing, States
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.ingest.reader import Inputs, read_files
from vmi_pipeline.planning.reading import read_validated, standing_of
from vmi_pipeline.settings import Settings, salvaged_settings
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import repair
from vmi_pipeline.upkeep.derived import Derived
from vmi_pipeline.upkeep.notices import announce
from vmi_pipeline.upkeep.status import noting_warnings, show_staleness, stale_periods
from vmi_pipeline.upkeep.stopping import Evidence, stop_lines
from vmi_pipeline.validation.inputs import validate_tables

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

    @contextlib.contextmanager
    def opened(self) -> Iterator[list[dt.date]]:
        """Holds the lock, and first takes out any stopped line. Gives the periods that had some."""
        with self.output.locked(), noting_warnings(self.output):
            repair(self.output)
            stopped = []
            if self.inputs and not self.output.is_scenario:
                self.read = read_validated(self.inputs, self.settings, self.output, self.today)
                if not self.read.problems.errors:
                    self.standing = standing_of(self.read, self.output)
                stopped = stop_lines(
                    self.output, Evidence.of(self.read, self.output, self.standing)
                )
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
            show_staleness(self.output, stale_periods(standing_of(self.read, self.output)))
        Derived(self.output, self.settings, self.today).refresh_all()
        announce(self.output, self.settings)


def stop_lines_after_a_failure(output: Output, inputs: Path, today: dt.date | None) -> None:
    """A recall must reach the papers whatever ended the run. It must not hide that failure."""
    if not output.periods():
        return
    try:
        settings = salvaged_settings(inputs)
        settings = settings.with_options(horizon=settings.horizon or 1)
        with output.locked():
            repair(output)
            read = validate_tables(read_files(inputs, settings, today))
            if stop_lines(output, Evidence.of(read, output, None)):
                Derived(output, settings, read.today).refresh_all()
                announce(output, settings)
    except (VmiError, OSError) as error:
        log.debug("The papers could not be checked: %s", error)
