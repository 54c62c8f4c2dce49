"""One input and one output folder, and each step between them. Callers hold the output's lock."""

import datetime as dt
import logging
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

from vmi_pipeline.decisions.states import Standing, State, changes_since_planned
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.ingest.reader import Inputs, read_files
from vmi_pipeline.model.common.period import PeriodInputs, Timeline
from vmi_pipeline.model.common.verify import Unverified
from vmi_pipeline.planning.alerts import alert
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.planning.firm_orders import naming_edits, with_authors
from vmi_pipeline.planning.interface import Options, Planner
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.planning.reading import (
    files_signature,
    read_validated,
    source_of,
    standing_of,
    validate_for,
)
from vmi_pipeline.planning.revisions import revised
from vmi_pipeline.problems import InputError
from vmi_pipeline.settings import Settings, load_settings, settings_folder
from vmi_pipeline.store import files
from vmi_pipeline.store.damage import damaged_inputs
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.extras import keep_actual_demand
from vmi_pipeline.store.labels import keep_labels
from vmi_pipeline.store.landing import Landing, landed
from vmi_pipeline.store.last_check import day_of_run, note_run
from vmi_pipeline.store.manifests import is_whole, write_folder
from vmi_pipeline.store.output import Output, revisions
from vmi_pipeline.store.publish import publish, publish_parquet, withdraw
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.outputs import is_recut, is_unproved_short
from vmi_pipeline.tables.summary import limit_of

log = logging.getLogger(__name__)
_REMARKED_DAYS = 7
# The reminder that a published plan has yet to be alerted.
UNANNOUNCED = "unannounced"


@dataclass(frozen=True)
class Request:
    """What a run was asked to do. None leaves an option to the settings."""

    inputs: Path
    output: Path
    period: dt.date | None = None
    time_limit: float | None = None
    gap: float | None = None
    force: bool = False
    today: dt.date | None = None
    work_limit: float | None = None
    seed: int | None = None


class Replanning(NamedTuple):
    """How a warning says to replan, in the words of the terminal or of Dagster's UI."""

    one_period: str
    all_periods: str


IN_A_TERMINAL = Replanning("Use --period {period}", "Run without --period")


@dataclass
class Pipeline:
    request: Request
    replanning: Replanning = IN_A_TERMINAL
    planned: list[dt.date] = field(default_factory=list)
    withdrawn: list[dt.date] = field(default_factory=list)
    reported: list[dt.date] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files_read: str | None = None  # the signature of the input files, as they were last read
    _landing: Landing | None = None
    _inputs: Inputs | None = None
    _standing: Standing | None = None
    _opened: tuple[object, PeriodInputs] | None = None
    _states: dict[tuple, State] = field(default_factory=dict)
    _verified: dict[dt.date, Tables] = field(default_factory=dict)

    @cached_property
    def settings(self) -> Settings:
        options = ("time_limit", "work_limit", "seed", "gap")
        settings = (
            load_settings(self.request.inputs)
            .as_of(self.request.today)
            .with_options(**{name: getattr(self.request, name) for name in options})
        )
        period, today = self.request.period, self.request.today or settings.today()
        # A day that has passed with no plan is history, unless it is asked for.
        if period and period <= today and not Output(self.request.output).folder(period).exists():
            return settings.with_options(start=settings.start or period)
        return settings

    @cached_property
    def planner(self) -> Planner:
        return planner_for(self.settings.declared)

    @cached_property
    def output(self) -> Output:
        return Output.apart_from(self.request.output, settings_folder(self.request.inputs))

    @cached_property
    def today(self) -> dt.date:
        today = self.request.today or self.settings.today()
        return today if self.request.force else day_of_run(self.output, today)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            log.warning("%s", text)

    def read(self) -> Inputs:
        """Read the files into a new database, outside the output, and validate them."""
        source = self._source()
        if self._landing is None or self._landing.source != source:
            read = read_files(self.request.inputs, self.settings, self.today)
            self._landing = Landing(read, source, partial(validate_for, self.output, source))
        return self._landing.inputs

    def ingest(self) -> Inputs:
        """Publish the files' tables and problems as `inputs.duckdb`, valid or not."""
        self._inputs, self._standing = self.read(), None
        assert self._landing
        self._landing.publish(self.output)
        self._landing = None
        self.output.note_inputs(self.request.inputs)
        if not self._inputs.problems.errors:
            keep_labels(self.output, self._inputs.rows)
            if "actual_demand" in self._inputs.rows:
                keep_actual_demand(self.output, self._inputs.rows["actual_demand"])
        return self._inputs

    def ingested(self) -> Inputs:
        """What `inputs.duckdb` holds. The files are ingested again if they have changed since."""
        self._inputs = (
            self._inputs
            or landed(self.output, self._source(), self.settings, self.today)
            or self.ingest()
        )
        return self._inputs

    def timeline(self) -> Timeline:
        return self.standing().timeline

    def standing(self) -> Standing:
        """The validated tables. Every step gets them here, so none can run on invalid ones."""
        if self._standing is None:
            self._standing = standing_of(self.ingested(), self.output)
        return self._standing

    def keep_book(self) -> None:
        """Bring it up to today, if this run has valid inputs."""
        if self._standing:
            self._standing.book.keep()
            note_run(self.output, self.today)

    def read_without_ingesting(self) -> None:
        """For a step that only compares the inputs with the plans. Raises if they have errors."""
        self.files_read = files_signature(self.request.inputs, self.settings)
        self._inputs = read_validated(self.request.inputs, self.settings, self.output, self.today)
        self._standing = standing_of(self._inputs, self.output)

    def known_inputs(self) -> tuple[Inputs | None, Standing | None]:
        """As far as this run has read them. Inputs with errors have no standing."""
        return self._inputs, self._standing

    def prepare(self) -> None:
        """Make the published periods agree with the inputs' dates, before any is planned."""
        periods, output = self.timeline().periods, self.output
        for period in self.standing().departed():
            daily = ' To plan every day, set calendar = "daily".'
            self.warn(
                f"{period} is no longer in demand, so its plan is withdrawn."
                + daily * bool(self.planner.looks_ahead and periods[0] < period < periods[-1])
            )
            withdraw(output, period)
            self.note_change(period)
            self.withdrawn.append(period)
        self._remark_on_the_facts()
        self.keep_book()
        begun = max((own for own in output.periods() if own <= self.today), default=dt.date.min)
        missed = sorted(own for own in self.timeline().history if own > begun)
        if missed and not self.settings.start:
            log.info(
                "Nothing is ordered for %s to %s, which have passed. They count as history.",
                missed[0],
                missed[-1],
            )
        for period in output.reminders("drafts"):
            if period not in periods or not self._has_unpublished_draft(period):
                self.discard_draft(period)
        for path, (period, entry) in damaged_inputs(output).items():
            fault = files.fault_of(path)
            if period in periods and self.inputs(period).digests.get(entry) == path.stem:
                files.replace_parquet(self.inputs(period)[entry], path)
                self.warn(f"{fault}. It is restored from the inputs.")
            else:
                self.warn(f"{fault}. {period} was planned from it. Restore it from a back-up.")

    def _remark_on_the_facts(self) -> None:
        book = self.standing().book
        if (given := self.request.today or self.settings.today()) < self.today:
            self.warn(
                f"The last run was on {self.today}, so this one takes that date and not {given}. "
                "If that date was wrong, run with --force."
            )
        if not book.ledger or self.output.is_scenario:
            return
        for day in book.sources.doubted:
            text = (
                f"Most stores' sales of {day} are far below their range, so they count only as a "
                "floor until a later export repeats them. Check that the export is whole."
            )
            if day not in book.ledger.notes.doubted:
                alert(self.settings.webhook, "sales_low", text, output=self.output.root, day=day)
            if (self.today - day).days <= _REMARKED_DAYS:
                self.warn(text)
        for text in book.sources.remarks():
            self.warn(text)

    def selected(self, periods: list[dt.date]) -> list[dt.date]:
        period = self.request.period
        if period and period not in periods:
            raise UsageError(
                f"{period} is not a period in demand, "
                f"which runs from {periods[0]} to {periods[-1]}."
            )
        return [period] if period else periods

    def inputs(self, period: dt.date) -> PeriodInputs:
        if period not in self.timeline().periods:
            raise UsageError(f"{period} is no longer a period in demand.")
        # Each step of a period asks, and only the plan before it can change the answer.
        before = self.output.before(period)
        key = period, self.timeline(), before and revisions(self.output, [before])
        if self._opened is None or self._opened[0] != key:
            self._opened = key, self.standing().inputs(period)
        return self._opened[1]

    def state(self, period: dt.date) -> State:
        published = [own for own in (self.output.before(period), period) if own]
        published = [own for own in published if self.output.folder(own).exists()]
        key = period, self.timeline(), *revisions(self.output, published).items()
        if key not in self._states:
            self._states[key] = self.standing().state(period, self.inputs(period))
        return self._states[key]

    def is_due(self, period: dt.date) -> bool:
        has_left = period not in self.timeline().periods and self.output.folder(period).exists()
        if period in self.planned or has_left:
            return False
        state = self.state(period)
        if state.approved:
            if self.request.force or self.request.period == period:
                self.warn(
                    f"{period} is approved, so it stays as it is. `vmi reopen` opens it again."
                )
            return False
        is_asked, is_study = self.request.period == period, self.timeline().periods[-1] < self.today
        if period < self.today and not (is_asked or is_study or self.settings.start):
            return False
        if state.is_due(thaw=is_asked) or self.request.force:
            return True
        return not state.frozen and self._follows_on(period)

    def solve(self, period: dt.date) -> Tables:
        """Draft the plan, from what is published. A window's solve may draft later periods too."""
        if self._follows_on(period):
            return self.output.read(self._draft(period))
        self.discard_draft(period)
        known = (
            period
            if self.output.folder(period).exists()
            else self.planner.looks_ahead and self.output.before(period)
        )
        start = self.output.plan(known) if known else None
        opening, alone = self.inputs(period), self.request.period is not None
        if opening.note:
            log.info("%s  %s", period, opening.note)
        keeping = self._keeping(opening, start) if start else None
        options = Options(alone=alone, keeping=keeping)
        edits = self.standing().states.log.edits
        try:
            drafts = self.planner.draft(self.timeline(), opening, self.settings, start, options)
        except InputError as error:
            raise naming_edits(error, edits) from None
        for inputs, draft in reversed(drafts):
            draft["firm_order_cuts"] = with_authors(draft["firm_order_cuts"], edits)
            write_folder(draft, self._draft(inputs.period))
        return draft

    def _keeping(self, inputs: PeriodInputs, start: Tables) -> Keeping | None:
        """None unless somebody may have acted on the start, which this run's own plans rule out."""
        summary, settings = start["plan_summary"].row(0, named=True), self.settings
        if (
            self.request.force
            or not settings.steadiness
            or summary["period"] in self.planned
            or declarations_of(start) is not inputs.declared
        ):
            return None
        searched_as_long = limit_of(summary) >= settings.search_limit
        is_settled = searched_as_long and not is_unproved_short(start) and not is_recut(start)
        if summary["period"] == inputs.period and is_settled:
            return Keeping(settings.steadiness, changes_since_planned(inputs, self.output))
        return Keeping(settings.steadiness)

    def _follows_on(self, period: dt.date) -> bool:
        """Whether a draft waits from the same solve as the period that is published before it."""
        if not (is_whole(self._draft(period)) and (before := self.output.before(period))):
            return False
        folders = self._draft(period), self.output.folder(before)
        solved_at = {
            self.output.read(own, "plan_summary")["plan_summary"]["planned_at"].item()
            for own in folders
        }
        forced = self.request.force and before not in self.planned
        return len(solved_at) == 1 and not forced and self.has_draft(period)

    def has_draft(self, period: dt.date) -> bool:
        """Whether a draft waits that was made from the present inputs."""
        if not self._has_unpublished_draft(period):
            return False
        summary = self.output.read(self._draft(period), "plan_summary")["plan_summary"]
        return bool(summary["input_fingerprint"].item() == self.inputs(period).fingerprint)

    def _has_unpublished_draft(self, period: dt.date) -> bool:
        """A run may have died between publishing a draft and discarding it."""
        if not is_whole(self._draft(period)):
            return False
        draft, published = (
            self.output.read(folder, "plan_summary")["plan_summary"]["plan_id"]
            for folder in (self._draft(period), self.output.folder(period))
        )
        return not draft.equals(published)

    def discard_draft(self, period: dt.date) -> None:
        self._verified.pop(period, None)
        files.remove(self._draft(period))

    def verify(self, period: dt.date) -> Tables:
        if not self.has_draft(period):
            raise VmiError(
                f"{period} has no solved plan for its present inputs. "
                "Materialize solved_plan first."
            )
        try:
            draft = self.output.read(self._draft(period))
            self._verified[period] = self.planner.verify(self.inputs(period), draft)
        except Unverified:
            # The next run must solve again, and not fail on the same draft.
            self.discard_draft(period)
            raise
        return self._verified[period]

    def verify_published(self, period: dt.date) -> Tables:
        plan = self.output.published_plan(period)
        return planner_for(declarations_of(plan)).verify(self.output.inputs_of(plan), plan)

    def publish(self, period: dt.date, more_follow: bool = False) -> Tables:
        """Verifies unless this run has, since an asset may be launched without those before it.

        If `more_follow`, the database waits for the last period of the same solve.
        """
        plan = self._verified.get(period) or self.verify(period)
        inputs = self.inputs(period)
        plan = revised(self.output, inputs, plan, not self.state(period).provisional)
        if plan["shortfall"].height or plan["firm_order_cuts"].height:
            files.write_text(self.output.reminder(UNANNOUNCED, period), "")
        publish_parquet(self.output, inputs, plan)
        self.note_change(period)
        self.discard_draft(period)
        later = [own for own in self.timeline().periods if own > period]
        if not (more_follow and later and self._follows_on(later[0])):
            sync_database(self.output)
        self.planned.append(period)
        return plan

    def diagnose(self, period: dt.date) -> Tables:
        plan = self.output.published_plan(period)
        if plan["plan_summary"]["diagnosis"].item() == "pending":
            log.info("%s  looking for remedies", period)
            inputs = self.output.inputs_of(plan)
            plan = planner_for(inputs.declared).explain(inputs, plan, self.settings)
            publish(self.output, inputs, plan)
        return plan

    def note_change(self, period: dt.date) -> None:
        if self._standing:
            self._standing.note_change(period)
        self._opened = None
        self._states = {key: own for key, own in self._states.items() if key[0] < period}

    def _source(self) -> str:
        self.files_read = files_signature(self.request.inputs, self.settings)
        return source_of(self.files_read, self.settings, self.today, self.output)

    def _draft(self, period: dt.date) -> Path:
        return self.output.reminder("drafts", period)
