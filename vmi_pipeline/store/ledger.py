"""OUT/book: each day of the book, and the facts that it was played from."""

import contextlib
import datetime as dt
import json
from pathlib import Path

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import damaged_files, manifest_of, read_folder, write_folder
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.book import BOOK
from vmi_pipeline.tables.columns import Tables

Digests = dict[tuple[str, dt.date], str]  # by table and day


class Ledger:
    """Its index is replaced last, and names only files that are whole."""

    def __init__(self, output: Output) -> None:
        self.root, self._index = output.book, output.book / "index.json"
        self.exists = self._index.exists()
        try:
            index = json.loads(self._index.read_bytes()) if self.exists else {}
            day = dt.date.fromisoformat
            self.days = {day(own): version for own, version in index.get("days", {}).items()}
            self.plans = {day(own): plan for own, plan in index.get("plans", {}).items()}
            self.fact_digests = {
                (name, day(own)): digest for name, own, digest in index.get("facts", [])
            }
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
                return read_folder(self._folder(day), (BOOK[name] for name in names or BOOK))
        return None

    def history(self, days: list[dt.date], *names: str) -> Tables:
        found = [own for day in days if (own := self.read(day, None, *names))]
        return {
            name: pl.concat([BOOK[name].empty(), *(own[name] for own in found)])
            for name in names or BOOK
        }

    def write(self, day: dt.date, version: str, tables: Tables) -> None:
        write_folder(tables, self._folder(day), version)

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
    ) -> None:
        for (name, day), rows in given.items():
            if not files.is_whole_parquet(path := self._fact_file(name, digests[name, day])):
                files.replace_parquet(rows, path)
        if self.exists and (days, plans, digests) == (self.days, self.plans, self.fact_digests):
            return
        index = {
            "days": {str(day): own for day, own in days.items()},
            "plans": {str(day): own for day, own in plans.items()},
            "facts": [(name, str(day), own) for (name, day), own in sorted(digests.items())],
        }
        files.write_text(self._index, json.dumps(index))
        old, new = (
            {self._fact_file(name, own) for (name, _), own in rows.items()}
            for rows in (self.fact_digests, digests)
        )
        for path in (*(old - new), *map(self._folder, self.days.keys() - days.keys())):
            files.remove(path)
        self.exists, self.days, self.plans, self.fact_digests = True, days, plans, dict(digests)

    def _folder(self, day: dt.date) -> Path:
        return self.root / f"date={day}"

    def _fact_file(self, name: str, digest: str) -> Path:
        return self.root / "facts" / f"{name}-{digest}.parquet"

    def _damaged(self, path: Path) -> VmiError:
        return VmiError(
            f"{files.fault_of(path)}. Restore it from a back-up, or delete {self.root}: "
            "the book is then made again from the plans and the present inputs."
        )
