"""Planning a scenario in three steps: prepare once, draft anywhere, and publish in one place.

Drafting reads and writes only Parquet files in the output folder, so any machine that shares
the folder can do it.
"""

import datetime as dt
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vmi_pipeline.book.book import Book
from vmi_pipeline.decisions.states import States, known_from
from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Earlier, Timeline, periods_among
from vmi_pipeline.planning.interface import Options, Planner
from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.planning.records import solve_options
from vmi_pipeline.report.comparison import compare
from vmi_pipeline.report.writer import write_comparison, write_scenarios
from vmi_pipeline.scenarios.changes import changed_tables, scenario_files
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.steps.reading import read_validated
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.steps.run import Run
from vmi_pipeline.store import files
from vmi_pipeline.store.labels import keep_labels
from vmi_pipeline.store.manifests import is_whole, read_folder, write_folder
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import publish_parquet, repair, withdraw
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.forecasts import FORECAST
from vmi_pipeline.tables.outputs import is_unproved_short


@dataclass(frozen=True)
class Task:
    name: str
    root: Path
    periods: list[dt.date]
    settings: Settings
    force: bool
    today: dt.date

    @property
    def base(self) -> Output:
        return Output(self.root)

    @property
    def output(self) -> Output:
        return self.base.scenario(self.name)

    @property
    def planner(self) -> Planner:
        return planner_for(self.settings.declared)

    @property
    def drafts(self) -> Path:
        return self.base.work / "scenario_drafts" / self.name

    def draft(self) -> list[tuple[PeriodInputs, Tables]]:
        """Each period's plan. Only those that no earlier attempt has finished are solved."""
        timeline, plans = self._timeline(), list[tuple[PeriodInputs, Tables]]()
        position, plan = self._opening(timeline), None
        for period in self.periods:
            inputs = timeline.inputs(period, position)
            plan = self._known(inputs) or self._solve(timeline, inputs, plan)
            plans.append((inputs, plan))
            position = Position.after(plan)
        return plans

    def publish(self) -> None:
        """If the base plan has changed since the drafts were made, they are made again here."""
        output, base, plans, timeline = self.output, self.base, self.draft(), self._timeline()
        with output.locked():
            repair(output, self.settings.keep_replaced_days)
            for period in States(output, self.today).departed(timeline.periods):
                withdraw(output, period)
            for inputs, plan in plans:
                period = inputs.period
                compared = (
                    compare(base.plan(period), plan, period) if base.folder(period).exists() else {}
                )
                publish_parquet(output, inputs, self.planner.verify(inputs, plan) | compared)
            keep_labels(output, timeline.tables, timeline.periods[0])
            Reports(output, self.settings, self.today).refresh_all()
            write_comparison(output)
        with base.locked():
            write_scenarios(base)
        files.remove(self.drafts)

    def _timeline(self) -> Timeline:
        declared = (*self.settings.declared.inputs.values(), FORECAST)
        tables = read_folder(self.drafts / "tables", declared)
        forecast, days = (
            tables.pop("forecast"),
            tables["demand"]["period"].unique().sort().to_list(),
        )
        return Timeline(
            tables,
            self.settings.horizon,
            forecast if forecast.height else None,
            periods=periods_among(days, self.settings.start, self.today, self.base.periods()),
            earlier=Earlier(known_from(self.base, self.today).given_dates),
            service_level=self.settings.service_level,
            working_days=self.settings.counts_working_days,
        )

    def _draft_folder(self, inputs: PeriodInputs) -> Path:
        options = hashlib.sha256(repr(solve_options(self.settings)).encode()).hexdigest()[:8]
        return self.drafts / f"{inputs.period}-{inputs.fingerprint}-{options}"

    def _known(self, inputs: PeriodInputs) -> Tables | None:
        """A finished draft for these inputs, or else the published plan if it is up to date."""
        if is_whole(self._draft_folder(inputs)):
            return self.output.read(self._draft_folder(inputs))
        published = self.output.plan(inputs.period)
        planned_from = published["plan_summary"]["input_fingerprint"].to_list()
        again = self.force or is_unproved_short(published)
        return published if planned_from == [inputs.fingerprint] and not again else None

    def _solve(self, timeline: Timeline, inputs: PeriodInputs, last: Tables | None) -> Tables:
        base, period = self.base, inputs.period
        # Another try at a shortfall must not end with more of it.
        own = self.output.plan(period)
        unchanged = own["plan_summary"]["input_fingerprint"].to_list() == [inputs.fingerprint]
        start = own if unchanged else base.plan(period) if base.folder(period).exists() else None
        if self.planner.looks_ahead and not unchanged:
            start = last or start
        planner, options = self.planner, Options(f"{self.name}  ", alone=len(self.periods) == 1)
        drafts = planner.draft(timeline, inputs, self.settings, start, options)
        # The first is written last, so that a later attempt finds all of a solve or solves again.
        for opening, draft in reversed(drafts):
            plan = planner.explain(opening, planner.verify(opening, draft), self.settings)
            write_folder(plan, self._draft_folder(opening))
        return plan

    def _opening(self, timeline: Timeline) -> Position:
        """The base plan's book stock, unless the scenario has planned an open period before."""
        first, approved = self.periods[0], States(self.base, self.today).log.approved
        book = Book(
            timeline.tables, self.today, self.settings, self.base, timeline.history, approved
        )
        earlier = [period for period in timeline.periods if period < first]
        is_open = earlier and (earlier[-1] > self.today or earlier[-1] not in book.plans.periods)
        if is_open and self.output.folder(earlier[-1]).exists():
            return self.output.position_after(earlier[-1])
        book.plans.periods = [
            own for own in book.plans.periods if own <= self.today or own in earlier
        ]
        return book.opening(first)


def checked_scenarios(run: Run, read: Inputs, names: list[str]) -> Iterator[tuple[Task, Tables]]:
    """Each scenario with its validated tables. This writes nothing."""
    settings, output, force = run.settings, run.output, run.request.force
    found = scenario_files(run.request.inputs, names, output.what_ifs)
    if not settings.cluster:
        cores = usable_cores(settings.cores)
        settings = settings.with_options(cores=cores // min(cores, len(found)))
    # What has gone out is the same under every scenario.
    gone = [] if force else States(output, run.today).begun
    for name, path in found.items():
        tables = changed_tables(read, path, output.recent_sizes())
        days = tables["demand"]["period"].unique().sort().to_list()
        periods = run.selected(periods_among(days, settings.start, run.today, output.periods()))
        periods = [own for own in periods if own not in gone] or periods
        output.scenario(name).check_format()
        yield Task(name, output.root, periods, settings.without_secrets(), force, run.today), tables


def prepare(run: Run, names: list[str]) -> Iterator[Task]:
    with run.output.locked():
        run.output.note_inputs(run.request.inputs)
        repair(run.output)
    read = read_validated(run.request.inputs, run.settings, run.output, run.today)
    for task, tables in checked_scenarios(run, read, names):
        if task.output.periods():
            with task.output.locked():
                repair(task.output, task.settings.keep_replaced_days)
        write_folder(tables, task.drafts / "tables")
        yield task
