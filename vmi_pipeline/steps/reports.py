"""The step that keeps the database, pages and papers in line with the published plans."""

import contextlib
import datetime as dt
import logging
from collections.abc import Collection, Iterator
from pathlib import Path

from vmi_pipeline.alerts.plans import announce
from vmi_pipeline.alerts.sending import alert
from vmi_pipeline.decisions.states import Standing, States
from vmi_pipeline.papers.export import cancel_papers, export_papers, version_of_papers
from vmi_pipeline.papers.revisions import damaged_records, was_exported
from vmi_pipeline.report.book import write_book
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.report.places import damaged_places, write_places
from vmi_pipeline.report.writer import (
    damaged_report,
    is_intact,
    remove_report,
    reports_due,
    write_report,
    write_scenarios,
)
from vmi_pipeline.settings import Settings
from vmi_pipeline.steps.run import Run
from vmi_pipeline.store import files
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.last_check import note_check
from vmi_pipeline.store.manifests import MANIFEST, manifest_of
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import WITHDRAWN

log = logging.getLogger(__name__)


def write_reports(run: Run, standing: Standing | None) -> list[dt.date]:
    """Returns the periods whose page and workbook were written."""
    with run.output.locked():
        reports, unasked = Reports(run.output, run.settings, run.today), []
        if standing and run.settings.export.every_run:
            unasked = [
                period
                for period in reports.states.to_send()
                if period in standing.timeline.periods
                and not standing.state(period).stale
                and not was_exported(run.output, period)
            ]
        return reports.refresh_all(unasked)


class Reports:
    """The caller holds the output's lock, unless it only asks what is damaged."""

    def __init__(self, output: Output, settings: Settings, today: dt.date) -> None:
        self.output, self.settings, self.today = output, settings, today
        self.states = States(output, today)

    def refresh_all(self, with_papers: Collection[dt.date] = ()) -> list[dt.date]:
        """All that lags behind the plans, and the papers of these periods in any case."""
        due = sorted({*self._due(), *with_papers})
        for period in due:
            # Papers that were once exported must never lag behind their plan.
            if period in with_papers or self._has_papers(period):
                export_papers(self.output, period, self.states.of(period), self.settings.export)
            write_report(self.output, period)
        self._write_overviews()
        announce(self.output, self.settings)
        return due

    def _due(self) -> set[dt.date]:
        """Bring the database up to date. Returns the periods to refresh."""
        output = self.output
        if output.periods() or output.database.exists():
            sync_database(output)
        for period in output.reminders(WITHDRAWN):
            if not output.folder(period).exists():
                self._follow_withdrawal(period)
            files.remove(output.reminder(WITHDRAWN, period))
        due = set(reports_due(output))
        for period in output.periods():
            damaged = list(self._damaged(period))
            for path in damaged:
                log.warning("%s. It is written again.", files.fault_of(path))
            if damaged or self._has_old_papers(period):
                due.add(period)
        return due

    def _write_overviews(self) -> None:
        """The pages that are about all periods."""
        if self.output.periods() or self.output.reports.exists():
            note_check(
                self.output,
                today=str(self.today),
                zone=self.settings.zone,
                needs_approval=self.settings.export.needs_approval,
            )
            write_places(self.output, self.today)
            write_book(self.output, self.today)
            write_index(self.output)
        if (self.output.reports / "scenarios.html").exists():
            # A scenario's damaged file is for its own next run to restore.
            with contextlib.suppress(files.Damaged):
                write_scenarios(self.output)

    def damaged(self) -> Iterator[Path]:
        if self.output.periods():
            pages = (self.output.reports / own for own in ("index.html", "status.js"))
            yield from (own for own in pages if not is_intact(own))
            if (book := self.output.reports / "book.html").exists() and not is_intact(book):
                yield book
            yield from damaged_places(self.output)
        for period in self.output.periods():
            yield from self._damaged(period)

    def _damaged(self, period: dt.date) -> Iterator[Path]:
        """Papers of past days may be cleared away."""
        yield from damaged_report(self.output, period)
        yield from damaged_records(self.output, period)
        folder = self.output.papers(period)
        if period < self.today or not folder.exists():
            return
        if manifest := manifest_of(folder):
            paths = ((folder / name, size) for name, size in manifest.sizes.items())
            yield from (path for path, size in paths if _is_cut_short(path, size))
        elif self.output.last_export(period).exists():
            yield folder / MANIFEST

    def _has_papers(self, period: dt.date) -> bool:
        """Or should have, since its approval was what they waited for."""
        export = self.settings.export
        is_to_send = (
            export.needs_approval or export.every_run
        ) and period in self.states.log.approved
        return is_to_send or was_exported(self.output, period)

    def _has_old_papers(self, period: dt.date) -> bool:
        if period < self.today or not self._has_papers(period):
            return False
        manifest = manifest_of(self.output.papers(period))
        plan_id = self.output.summary(period)["plan_id"]
        version = version_of_papers(plan_id, self.states.of(period), self.settings.export)
        return manifest is None or manifest.revision != version

    def _follow_withdrawal(self, period: dt.date) -> None:
        output = self.output
        remove_report(output, period)
        if was_exported(output, period) and not output.is_scenario:
            folder = cancel_papers(output, period, self.settings.export)
            text = (
                f"{period} is withdrawn, but its papers had been written. "
                f"If they were sent, send the cancellations in {folder}."
            )
            log.warning("%s", text)
            alert(self.settings.webhook, "withdrawn", text, output=output.root, period=period)
        files.remove(output.papers(period))


def _is_cut_short(path: Path, size: int) -> bool:
    if path.suffix == ".xlsx":
        return not is_intact(path)
    return not path.exists() or path.stat().st_size < size
