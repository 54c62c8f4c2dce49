"""What a planner's every action starts from: the plans, checked against the present inputs."""

import contextlib
import datetime as dt
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from vmi_pipeline.decisions.entries import DISAGREES
from vmi_pipeline.decisions.log import Log
from vmi_pipeline.decisions.states import Standing, States
from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.files.sources import files_signature
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.problems import WARNING, Problems
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.steps.amending import amend_plans
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.steps.status import show_staleness, stale_periods
from vmi_pipeline.steps.stopping import stop_lines
from vmi_pipeline.steps.turns import noting_warnings
from vmi_pipeline.store.damage import is_damaged
from vmi_pipeline.store.last_check import last_check, latest_day, note_check
from vmi_pipeline.store.output import DECISION_LOCK, Output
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
    follows_up: bool = True  # if not, the caller has another process call `catch_up`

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

    @property
    def given_day(self) -> dt.date | None:
        """For a run: the desk's day, unless that is simply the clock's."""
        return None if self.today == self.settings.today() else self.today

    @property
    def _needs_repair(self) -> bool:
        """A new log must not be begun where a lost one could be restored."""
        output = self.output
        return not output.is_migrated or is_damaged(output, output.decision_file, "decisions")

    @contextlib.contextmanager
    def deciding(self) -> Iterator[Log]:
        """For a decision that needs no look at the inputs. It waits for no run.

        Stopped lines leave the papers afterwards, even if the decision is refused.
        """
        if self._needs_repair:
            self.catch_up()
        try:
            with self.output.locked(DECISION_LOCK):
                yield Log(self.output)
        finally:
            if self.follows_up:
                self.catch_up()

    def catch_up(self) -> None:
        """Bring the plans, papers and pages in line with the decisions. It plans nothing anew."""
        with self.opened():
            if self.read and self.read.problems.errors:
                log.warning("The inputs have errors, so the plans are not checked against them.")
            # An entry that has been undone no longer disagrees with anything.
            earlier = last_check(self.output).warnings
            note_check(self.output, warnings=[own for own in earlier if DISAGREES not in own])
            problems = self.read.problems if self.read else Problems()
            for line in problems.where(pl.col("cause").str.starts_with(DISAGREES)).lines()[0]:
                log.warning("%s", line.removeprefix(f"{WARNING}: ").strip())

    @property
    def is_checked(self) -> bool:
        """Whether the last check of the plans still holds, so that the inputs need not be read."""
        if self.inputs is None or self._needs_repair:
            return False
        states, signature = (
            States(self.output, self.today),
            files_signature(self.inputs, self.settings),
        )
        return last_check(self.output).checked == states.version(
            signature, states.log.input_changes
        )

    @contextlib.contextmanager
    def checked(self) -> Iterator[list[dt.date]]:
        """As `opened`, but at once if the caller follows up and the last check still holds."""
        with self.output.locked(DECISION_LOCK):
            if is_quick := not self.follows_up and self.is_checked:
                yield []
        if not is_quick:
            with self.opened() as stopped, self.output.locked(DECISION_LOCK):
                yield stopped

    @contextlib.contextmanager
    def opened(self) -> Iterator[list[dt.date]]:
        """Holds the lock, and first takes out any stopped line. Gives the periods that had some.

        The pages and papers are brought up to date afterwards, even if the action is refused.
        """
        with noting_warnings(self.output):
            amend_plans(self.output, self.settings, self.today)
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
            stale = last_check(self.output).stale.get(self.output.summary(period)["plan_id"])
            if self.inputs and stale and not States(self.output, self.today).of(period).frozen:
                raise UsageError(f"{stale}, so it is not {doing}. Plan it again first.")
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
                    "%s is out of date (%s changed). It is begun or approved, so it stays.",
                    period,
                    changed,
                )
        elif self.standing is None:
            first = self.read.problems.errors.lines()[0][0].removeprefix("error: ")
            raise UsageError(
                f"{period} is not {doing}, since the inputs have errors and its plan may be out "
                f"of date. The first is in {first}"
            )
        elif period in self.standing.departed():
            raise UsageError(
                f"{period} is no longer in demand, so it is not {doing}. `vmi run` withdraws it."
            )
        elif state.stale:
            raise UsageError(
                f"{period} is out of date ({', '.join(state.changed)} changed), so it is not "
                f"{doing}. `vmi run` plans it again."
            )

    def _follow_up(self) -> None:
        if self.read and self.standing:
            # The action may have changed what is approved.
            standing = Standing(self.read, self.output)
            show_staleness(standing, stale_periods(standing))
        Reports(self.output, self.settings, self.today).refresh_all()
