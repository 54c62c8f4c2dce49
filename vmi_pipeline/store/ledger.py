"""OUT/book: each day of the book, and the facts that it was played from."""

import contextlib
import datetime as dt
import json
from pathlib import Path
from typing import NamedTuple

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import damaged_files, manifest_of, read_folder, write_folder
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.book import BOOK, MEMORY
from vmi_pipeline.tables.columns import Tables

Digests = dict[tuple[str, dt.date], str]  # by table and day
_TABLES = BOOK | {MEMORY.name: MEMORY}


class Export(NamedTuple):
    """What the inputs last had of one table on one day."""

    digest: str
    units: float
    is_current: bool  # the last run's inputs still had it


class Notes(NamedTuple):
    exports: dict[tuple[str, dt.date], Export]
    # By day of sales that looked too low: the last day of the export that first had it.
    doubted: dict[dt.date, dt.date]
    needing_approval: set[dt.date]  # the days that began while orders needed it


class Ledger:
    """Its index is replaced last, and names only files that are whole."""

    def __init__(self, output: Output) -> None:
        self.root, self._index = output.book, output.book / "index.json"
        if not self._index.exists() and any(self.root.glob("facts/*.parquet")):
            raise self._damaged(self._index)
        try:
            index = json.loads(self._index.read_bytes()) if self._index.exists() else {}
            self.exists, day = bool(index), dt.date.fromisoformat
            self.days = {day(own): version for own, version in index.get("days", {}).items()}
            self.plans = {day(own): plan for own, plan in index.get("plans", {}).items()}
            self.fact_digests = {
                (name, day(own)): digest for name, own, digest in index.get("facts", [])
            }
            self.notes = Notes(
                {(name, day(own)): Export(*seen) for name, own, *seen in index.get("exports", [])},
                {day(own): day(last) for own, last in index.get("doubted", {}).items()},
                set(map(day, index.get("needing_approval", []))),
            )
        except (ValueError, AttributeError, TypeError):
            raise self._damaged(self._index) from None

    def has(self, day: dt.date, version: str) -> bool:
        manifest = manifest_of(self._folder(day))
        return bool(
            manifest
            and manifest.revision == version
            and not damaged_files(self._folder(day), hashing=False)
        )

    def read(self, day: dt.date, version: str | None, *names: str) -> Tables | None:
        """None if that day is missing, damaged or of another version."""
        manifest = manifest_of(self._folder(day))
        if manifest and version in (None, manifest.revision):
            with contextlib.suppress(files.Damaged):
                return read_folder(self._folder(day), (_TABLES[name] for name in names or BOOK))
        return None

    def history(self, days: list[dt.date], *names: str) -> Tables:
        found = [own for day in days if (own := self.read(day, None, *names))]
        return {
            name: pl.concat([BOOK[name].empty(), *(own[name] for own in found)])
            for name in names or BOOK
        }

    def write(self, day: dt.date, version: str, tables: Tables) -> None:
        write_folder(tables, self._folder(day), version)

    def has_facts(self, name: str, digest: str) -> bool:
        return files.is_whole_parquet(self._fact_file(name, digest))

    def facts(self, name: str, digest: str) -> pl.DataFrame:
        try:
            return files.read_parquet(self._fact_file(name, digest))
        except files.Damaged:
            raise self._damaged(self._fact_file(name, digest)) from None

    def commit(
        self,
        days: dict[dt.date, str],
        plans: dict[dt.date, str],
        given: dict[tuple[str, dt.date], pl.DataFrame],
        digests: Digests,
        notes: Notes,
    ) -> None:
        if not self._index.exists():
            # Facts with no index then always mean that it has been lost.
            files.write_text(self._index, "{}")
        for (name, day), rows in given.items():
            if not self.has_facts(name, digests[name, day]):
                files.replace_parquet(rows, self._fact_file(name, digests[name, day]))
        before = self.days, self.plans, self.fact_digests, self.notes
        if self.exists and (days, plans, digests, notes) == before:
            return
        index = {
            "days": {str(day): own for day, own in days.items()},
            "plans": {str(day): own for day, own in plans.items()},
            "facts": [(name, str(day), own) for (name, day), own in sorted(digests.items())],
            "exports": [(name, str(day), *own) for (name, day), own in notes.exports.items()],
            "doubted": {str(day): str(last) for day, last in notes.doubted.items()},
            "needing_approval": sorted(map(str, notes.needing_approval)),
        }
        files.write_text(self._index, json.dumps(index))
        old, new = (
            {self._fact_file(name, own) for (name, _), own in rows.items()}
            for rows in (self.fact_digests, digests)
        )
        for path in (*(old - new), *map(self._folder, self.days.keys() - days.keys())):
            files.remove(path)
        self.exists, self.days, self.plans, self.fact_digests = True, days, plans, dict(digests)
        self.notes = notes

    def _folder(self, day: dt.date) -> Path:
        return self.root / f"date={day}"

    def _fact_file(self, name: str, digest: str) -> Path:
        return self.root / "facts" / f"{name}-{digest}.parquet"

    def _damaged(self, path: Path) -> VmiError:
        return VmiError(
            f"{files.fault_of(path)}. Restore it from a back-up, or delete {self.root}: "
            "the book is then made again from the plans and the present inputs, without the facts "
            "that have left them."
        )
