"""A database that analysts open, and that a run replaces without waiting or losing their work."""

import contextlib
import datetime as dt
import json
import logging
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb

from vmi_pipeline.store import files
from vmi_pipeline.store.connections import reading
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.sql import Connection

log = logging.getLogger(__name__)
_OBJECTS = """
    select schema_name, table_name from duckdb_tables() where database_name = $name
    union all select schema_name, view_name from duckdb_views()
    where database_name = $name and not internal
    union all select schema_name, function_name from duckdb_functions()
    where database_name = $name and not internal
"""


class SwappedDatabase:
    def __init__(self, output: Output, path: Path, note_name: str, schema: str) -> None:
        """`schema` declares all that is ours in it."""
        self.path, self.schema, self.set_aside = path, schema, output.set_aside
        self._note_path = output.work / f"{note_name}.json"

    def note(self) -> dict[str, Any]:
        """What was noted of the live file. Empty if anyone has changed it since."""
        note, signature = self.last_note(), _signature(self.path)
        return note if signature and note.get("file") == signature else {}

    @contextlib.contextmanager
    def replacing(self, note: dict[str, Any]) -> Iterator[Path]:
        """A path to build the new file at. The caller holds the output's lock."""
        as_published = self.last_note().get("file")
        with files.replacing(self.path) as partial:
            files.remove(_log_of(partial))
            yield partial
            signature = _signature(partial)
            self._keep_outgoing()
        files.write_text(self._note_path, json.dumps({**note, "file": signature}))
        for path in sorted(self.set_aside.glob(f"{self.path.stem}-*.unchecked.duckdb")):
            self._review(path, as_published)
        with contextlib.suppress(OSError):
            self.set_aside.rmdir()

    def last_note(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._note_path.read_text()))
        except (OSError, ValueError, TypeError):
            return {}

    def _keep_outgoing(self) -> None:
        """Keep the file, with its log, until it is known to hold nothing of an analyst's."""
        now = f"{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S%f}"
        kept = self.set_aside / f"{self.path.stem}-{now}.unchecked.duckdb"
        self.set_aside.mkdir(exist_ok=True)
        if self.path.exists():
            try:
                os.link(self.path, kept)
            except OSError:
                shutil.copyfile(self.path, kept)
        with contextlib.suppress(FileNotFoundError):
            _log_of(self.path).replace(_log_of(kept))

    def _review(self, path: Path, as_published: list[int] | None) -> None:
        """Delete a kept file that nobody is writing to, unless it holds an analyst's own work."""
        try:
            with reading(path) as db:
                untouched = as_published and _signature(path) == as_published
                theirs = [] if untouched else self._foreign_objects(db)
        except duckdb.Error as error:
            # One that no session holds will never open, and is named only this once.
            if not re.search("lock|another process|already", str(error)):
                path = path.replace(path.with_name(path.name.replace("unchecked", "damaged")))
            log.warning(
                "The previous %s is open for writing, or unreadable. It is kept as %s.",
                self.path.name,
                path,
            )
            return
        kept = path.with_name(path.name.replace(".unchecked", ""))
        for source, target in ((_log_of(path), _log_of(kept)), (path, kept)):
            if theirs and source.exists():
                source.replace(target)
            files.remove(source)
        if theirs:
            log.warning(
                "%s held %s, which the new one does not. They are kept in %s.",
                self.path.name,
                ", ".join(theirs),
                kept,
            )

    def _foreign_objects(self, db: Connection) -> list[str]:
        db.execute(f"use memory; {self.schema}")
        found, ours = (
            set(db.execute(_OBJECTS, {"name": name}).fetchall()) for name in ("own", "memory")
        )
        return sorted(name for _, name in found - ours)


def _log_of(database: Path) -> Path:
    return database.with_name(database.name + ".wal")


def _signature(database: Path) -> list[int] | None:
    if not database.exists() or _log_of(database).exists():
        return None
    status = database.stat()
    return [status.st_size, status.st_mtime_ns]
