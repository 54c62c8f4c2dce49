"""Finding where each table is: a file, a folder of files, a sheet, or a table in a database."""

import contextlib
import hashlib
import pkgutil
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Protocol

from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.files.formats import Format, format_of, unpack
from vmi_pipeline.ingest.files.listing import (
    BOOKS,
    LIKELY,
    NO_TABLES,
    SURE,
    UNFINISHED,
    listed,
    stem_of,
)
from vmi_pipeline.ingest.grid import Grid
from vmi_pipeline.ingest.names import folded, near_miss, table_meant
from vmi_pipeline.problems import (
    ERROR,
    FORECAST_INSTEAD,
    NOTE,
    WARNING,
    Place,
    Problems,
    Refusal,
)
from vmi_pipeline.settings import Settings, settings_file, under
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.inputs import INPUTS

# Each is imported only if there is such a file.
_BOOKS = {
    Format.XLSX: "workbook:Workbook",
    Format.XLS: "old_workbook:OldWorkbook",
    Format.ODS: "workbook:Workbook",
    Format.MARKUP: "markup:MarkupTables",
    Format.DUCKDB: "typed:Database",
}
_TEMPLATE_GUIDE = "readme"
# A subfolder that divides a table, such as period=2027-01-11 or 2027.
_PARTITION = re.compile(r"[^=]+=.*|[\d_.-]+")
_MOST_WRAPPINGS = 2


class Book(Protocol):
    sheets: list[str]

    def grid(self, name: str) -> Grid: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Source:
    place: Place
    path: Path
    format: Format | None  # None for a folder or an archive with nothing in it
    book: Book | None = None  # with no sheet, the one that has the table is meant


class Finder:
    def __init__(
        self,
        settings: Settings,
        declared: dict[str, Table],
        problems: Problems,
        stack: contextlib.ExitStack,
    ) -> None:
        self.settings, self.problems, self.stack = settings, problems, stack
        self.declared, self.tables = declared, _names(settings)
        # For each table, each place that claims to hold all of it.
        self.claims: defaultdict[str, list[list[Source]]] = defaultdict(list)
        self.strays: list[tuple[str, Place]] = []
        self.unopened = False

    def find(self, inputs: Path) -> dict[str, list[Source]]:
        if not inputs.exists():
            raise UsageError(
                f"{inputs} does not exist. `vmi init FOLDER` writes a sample to start from."
            )
        if not inputs.is_dir() and inputs.suffix.lower() not in BOOKS:
            raise UsageError(f"{inputs} is not a folder, a workbook or a DuckDB database.")
        paths = set(listed(inputs) if inputs.is_dir() else [inputs]) - {settings_file(inputs)}
        for path in sorted(
            paths, key=lambda own: (not _is_sure(own), _may_be_a_leftover(own), own)
        ):
            self._consider(path, alone=not inputs.is_dir())
        self._report_strays()
        for name in self.declared:
            self._check_claims(name)
        return {name: claims[0] for name, claims in self.claims.items() if len(claims) == 1}

    def _check_claims(self, name: str) -> None:
        claims, own = self.claims.get(name, []), self.settings.for_table(name)
        if len(claims) > 1:
            places = " and ".join(_named(claim[0].place) for claim in claims)
            self.problems.add(Place(name), f"is given twice: in {places}", "Keep only one.")
        elif claims or self.unopened:
            return
        elif own.name or own.columns:
            cause = f"is described in settings.toml, but nothing is called {own.name or name!r}"
            self.problems.add(Place(name), cause, f"Export it, or change [tables.{name}].")
        elif name == "demand" and "sales" in self.claims:
            if "sales" not in self.declared:
                self.problems.add(Place(name), "this table is missing", FORECAST_INSTEAD)
        elif not self.declared[name].optional:
            fix = f"Add {name}.csv or a sheet of that name, or {under(name, 'name')}."
            self.problems.add(Place(name), "this table is missing", fix)

    def _consider(self, path: Path, alone: bool) -> None:
        stem, ending = stem_of(path.name), path.suffix.lower()
        table = self.tables.get(folded(stem)) or self.tables.get(folded(path.name))
        place = Place(table, path.name)
        if path.is_dir() and table:
            sources = [own for file in self._files_in(path, place) for own in self.sources(*file)]
            self.claims[table].append(sources or [Source(place, path, None)])
        elif ending in BOOKS or (table and (_is_sure(path) or table not in self.claims)):
            self._claim(place, path, alone)
        elif ending == ".toml" or folded(path.stem) == "settings":
            cause, fix = (
                "is not read",
                "Settings belong in settings.toml, and scenarios in scenarios/.",
            )
            is_close = near_miss(path.stem, ["settings", "config"]) and ending not in UNFINISHED
            self.problems.add(place, cause, fix, severity=ERROR if is_close else WARNING)
        elif self.tables.get(folded(stem_of(path.stem))) and ending not in NO_TABLES:
            cause, fix = (
                "has a table's name, but is not read",
                "If it is the table, end its name in .csv. If not, move it away.",
            )
            is_a_copy = self.tables[folded(stem_of(path.stem))] in self.claims
            self.problems.add(place, cause, fix, severity=WARNING if is_a_copy else ERROR)
        elif path.is_dir() or (ending and ending in (*SURE, *LIKELY)):
            self.strays.append((stem, place))

    def _files_in(self, folder: Path, place: Place) -> Iterator[tuple[Place, Path]]:
        for path in listed(folder):
            own = replace(place, file=f"{place.file}/{path.name}")
            if not path.is_dir():
                if self._may_hold_rows(own):
                    yield own, path
            elif _PARTITION.fullmatch(path.name) and not path.is_symlink():
                yield from self._files_in(path, own)
            else:
                fix = "Move it away, or its files up. A partition is named like period=2026-01-31."
                self.problems.add(own, "is a folder within a table's folder", fix)

    def _may_hold_rows(self, place: Place) -> bool:
        name = PurePosixPath(str(place.file).lower())
        if name.suffix in UNFINISHED:
            cause = "looks like a copy or an unfinished file, and is not read"
            self.problems.add(place, cause, severity=WARNING)
        elif name.suffix in NO_TABLES or name.stem == _TEMPLATE_GUIDE:
            self.problems.add(place, "is not a table, and is ignored", severity=NOTE)
        else:
            return True
        return False

    def _claim(self, place: Place, path: Path, alone: bool) -> None:
        is_doubtful = not (alone or place.table) and _may_be_a_leftover(path)
        errors = len(self.problems.errors)
        sources = list(self.sources(place, path, severity=WARNING if is_doubtful else ERROR))
        if not sources and len(self.problems.errors) > errors:
            self.unopened = True
            return
        book = sources[0].book if len(sources) == 1 else None
        named = {sheet: self._table_on(sheet) for sheet in (book.sheets if book else [])}
        for sheet, table in named.items():
            if table and not (is_doubtful and table in self.claims):
                self.claims[table].append(
                    [replace(sources[0], place=Place(table, place.file, sheet))]
                )
            elif table:
                cause = f"is not read, since {table} has a file of its own"
                self.problems.add(replace(place, sheet=sheet), cause, severity=WARNING)
            elif (alone or any(named.values())) and folded(sheet) != _TEMPLATE_GUIDE:
                self.strays.append((sheet, replace(place, sheet=sheet)))
        if place.table and place.table not in named.values():
            self.claims[place.table].append(sources or [Source(place, path, None)])
        elif not any(named.values()):
            self.strays.append((stem_of(path.name), place))

    def _table_on(self, sheet: str) -> str | None:
        """A database's table may have its schema before it."""
        return self.tables.get(folded(sheet)) or self.tables.get(folded(sheet.rpartition(".")[2]))

    def sources(
        self, place: Place, path: Path, wrappings: int = 0, severity: str = ERROR
    ) -> Iterator[Source]:
        try:
            kind = format_of(path)
            if kind in _BOOKS:
                book = pkgutil.resolve_name(f"vmi_pipeline.ingest.readers.{_BOOKS[kind]}")(path)
                yield Source(place, path, kind, self.stack.enter_context(contextlib.closing(book)))
            elif kind not in (Format.COMPRESSED, Format.ZIP):
                yield Source(place, path, kind)
            elif wrappings == _MOST_WRAPPINGS or (wrappings and kind is Format.ZIP):
                raise Refusal("is an archive within an archive", "Unpack it.")
            else:
                folder = self.stack.enter_context(tempfile.TemporaryDirectory(prefix="vmi-"))
                for name, inner in unpack(path, Path(folder)).items():
                    own = replace(place, file=f"{place.file}/{name}") if name else place
                    if not name or self._may_hold_rows(own):
                        yield from self.sources(own, inner, wrappings + 1)
        except Refusal as refusal:
            self.problems.add(place, refusal.cause, refusal.fix, severity=severity)
        except OSError as error:
            self.problems.add(
                place, f"cannot be read ({error.strerror})", "Close it in other programs."
            )

    def _report_strays(self) -> None:
        """A misspelt optional table would be dropped in silence, so a near miss is an error."""
        is_a_forecast = "demand" not in self.declared
        for name, place in self.strays:
            meant = table_meant(name, self.declared if is_a_forecast else INPUTS) or place.table
            if meant in self.claims:
                fix = (
                    f"If it has more of the table, put all the parts in a folder called {meant}. "
                    "If not, move it away."
                )
                self.problems.add(place, f"is not read, though it may belong to {meant}", fix)
            elif meant:
                fix = f"Rename it to {meant}, {under(meant, 'name')}, or move it away."
                self.problems.add(place, f"is not a table's name, but is close to {meant}", fix)
            elif place.sheet or "." in (place.file or ""):
                self.problems.add(place, "is not a table's name, and is ignored", severity=NOTE)


def _names(settings: Settings) -> dict[str, str]:
    theirs = {folded(own.name): name for name, own in settings.tables.items() if own.name}
    return {folded(name): name for name in INPUTS} | theirs


def _is_sure(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in SURE


def _may_be_a_leftover(path: Path) -> bool:
    """An old workbook that the tables were saved from, or some other program's database."""
    if path.suffix.lower() == ".db":
        with contextlib.suppress(OSError, Refusal):
            return format_of(path) is not Format.DUCKDB
    return path.suffix.lower() in (".xls", ".ods", ".db")


def _named(place: Place) -> str:
    return f"{place.file} (sheet {place.sheet})" if place.sheet else str(place.file)


def input_files(inputs: Path, settings: Settings) -> list[Path]:
    """Every file that could affect what is read."""
    found = [own for own in [settings_file(inputs)] if own]
    if not inputs.is_dir():
        return [inputs, *found]
    for path in listed(inputs):
        is_table = bool({folded(stem_of(path.name)), folded(path.name)} & _names(settings).keys())
        if path.is_dir():
            found += sorted(path.rglob("*")) if is_table else []
        elif is_table or _is_sure(path):
            found.append(path)
    return found


def files_signature(inputs: Path, settings: Settings) -> str:
    """Changes whenever an input file is added, removed or written."""
    stats = (
        (str(path.absolute()), path.stat())
        for path in input_files(inputs, settings)
        if path.exists()
    )
    return hashlib.sha256(
        repr([(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats]).encode()
    ).hexdigest()[:32]
