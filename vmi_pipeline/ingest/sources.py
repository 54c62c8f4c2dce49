"""Finding where each table is: a file, a folder of files, a sheet, or a table in a database."""

import contextlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest import limits
from vmi_pipeline.ingest.header import NEEDS_HORIZON, SET_HORIZON
from vmi_pipeline.ingest.names import folded, near_miss
from vmi_pipeline.ingest.problems import NOTE, WARNING, Place, Problems, Refusal
from vmi_pipeline.ingest.typed import Database
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import for_model
from vmi_pipeline.tables.inputs import INPUTS

if TYPE_CHECKING:
    from vmi_pipeline.ingest.workbook import Workbook

TEXT, WORKBOOK, DATABASE = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm"), (".duckdb", ".ddb", ".db")
READABLE = (*TEXT, ".parquet", *WORKBOOK, *DATABASE)
_UNREADABLE = (".xls", ".xlsb", ".ods", ".numbers", ".json", ".gz", ".zip")
_TEMPLATE_GUIDE = "readme"


@dataclass(frozen=True)
class Source:
    place: Place
    path: Path
    book: "Workbook | Database | None" = None  # with no sheet, the one that has the table is meant


def listed(folder: Path) -> list[Path]:
    """A folder's entries, without hidden files and the lock files that Excel leaves."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith(("~$", ".")))


class Finder:
    def __init__(self, settings: Settings, problems: Problems, stack: contextlib.ExitStack) -> None:
        self.problems, self.stack = problems, stack
        self.declared = for_model(INPUTS, settings.horizon)
        self.tables = {folded(name): name for name in INPUTS}
        self.tables |= {folded(own.name): name for name, own in settings.tables.items() if own.name}
        # For each table, each place that claims to hold all of it.
        self.claims: defaultdict[str, list[list[Source]]] = defaultdict(list)
        self.strays: list[tuple[str, Place]] = []
        self.unopened = False

    def find(self, inputs: Path) -> dict[str, list[Source]]:
        if not inputs.exists():
            raise UsageError(
                f"{inputs} does not exist. `vmi init FOLDER` writes a sample to start from."
            )
        if not inputs.is_dir() and inputs.suffix.lower() not in (*WORKBOOK, *DATABASE):
            raise UsageError(f"{inputs} is not a folder, an .xlsx workbook or a DuckDB database.")
        for path in listed(inputs) if inputs.is_dir() else [inputs]:
            self._consider(path, alone=not inputs.is_dir())
        self._report_strays()
        for name, table in self.declared.items():
            claims = self.claims.get(name, [])
            if len(claims) > 1:
                places = " and ".join(_named(claim[0].place) for claim in claims)
                self.problems.add(Place(name), f"is given twice: in {places}", "Keep only one.")
            elif not claims and not table.optional and not self.unopened:
                fix = (
                    f"Add {name}.csv or a sheet of that name, "
                    f"or set name under [tables.{name}] in settings.toml."
                )
                self.problems.add(Place(name), "this table is missing", fix)
        for name in sorted(self.claims.keys() - self.declared.keys()):
            place = self.claims.pop(name)[0][0].place
            self.problems.add(place, NEEDS_HORIZON, SET_HORIZON, severity=WARNING)
        return {name: claims[0] for name, claims in self.claims.items() if len(claims) == 1}

    def _consider(self, path: Path, alone: bool) -> None:
        stem, ending = (path.name, "") if path.is_dir() else (path.stem, path.suffix.lower())
        table = self.tables.get(folded(stem)) or self.tables.get(folded(path.name))
        place = Place(table, path.name)
        if path.is_dir() and table:
            files = [
                own
                for own in listed(path)
                if own.is_dir() or own.suffix.lower() in (*READABLE, *_UNREADABLE)
            ]
            sources = [self._source(Place(table, f"{path.name}/{own.name}"), own) for own in files]
            self.claims[table].append(
                [source for source in sources if source] or [Source(place, path)]
            )
        elif ending in (*WORKBOOK, *DATABASE) or (table and ending in (*READABLE, *_UNREADABLE)):
            self._claim(place, path, alone)
        elif ending in (*READABLE, *_UNREADABLE) or path.is_dir():
            self.strays.append((stem, place))

    def _claim(self, place: Place, path: Path, alone: bool) -> None:
        source = self._source(place, path)
        sheets = source.book.sheets if source and source.book else []
        named = {sheet: self.tables.get(folded(sheet.rpartition(".")[2])) for sheet in sheets}
        if source and any(named.values()):
            for sheet, table in named.items():
                own = Place(table, place.file, sheet)
                if table:
                    self.claims[table].append([Source(own, path, source.book)])
                elif folded(sheet) != _TEMPLATE_GUIDE:
                    self.strays.append((sheet, own))
        if source is None:
            self.unopened = True
        elif place.table and place.table not in named.values():
            self.claims[place.table].append([source])
        elif not any(named.values()):
            self.strays += [(sheet, Place(None, place.file, sheet)) for sheet in sheets if alone]
            self.strays.append((path.stem, place))

    def _source(self, place: Place, path: Path) -> Source | None:
        ending = path.suffix.lower()
        try:
            if ending not in READABLE or not path.is_file():
                raise Refusal(
                    "is not a kind of file that can be read", "Save it as .xlsx, .csv or .parquet."
                )
            if ending not in DATABASE and path.stat().st_size > limits.FILE_BYTES:
                raise Refusal(
                    f"is larger than the limit of {limits.FILE_BYTES:,} bytes",
                    "Leave out past periods.",
                )
            if ending in WORKBOOK:
                from vmi_pipeline.ingest.workbook import Workbook

                return Source(
                    place, path, self.stack.enter_context(contextlib.closing(Workbook(path)))
                )
            if ending in DATABASE:
                return Source(
                    place, path, self.stack.enter_context(contextlib.closing(Database(path)))
                )
        except Refusal as refusal:
            self.problems.add(place, refusal.cause, refusal.fix)
            return None
        return Source(place, path)

    def _report_strays(self) -> None:
        """A misspelt optional table would be dropped in silence, so a near miss is an error."""
        absent = [name for name in self.declared if name not in self.claims]
        for name, place in self.strays:
            meant = near_miss(name, self.declared)
            if meant in absent:
                fix = (
                    f"Rename it to {meant}, set name under [tables.{meant}] in settings.toml, "
                    "or move it away."
                )
                self.problems.add(place, f"is not a table's name, but is close to {meant}", fix)
            elif meant or place.sheet or "." in (place.file or ""):
                self.problems.add(place, "is not a table's name, and is ignored", severity=NOTE)


def _named(place: Place) -> str:
    return f"{place.file} (sheet {place.sheet})" if place.sheet else str(place.file)


def input_files(inputs: Path, settings: Settings) -> list[Path]:
    """Every file that could affect what is read."""
    if not inputs.is_dir():
        return [inputs, inputs.parent / "settings.toml"]
    names = {
        folded(name) for name in (*INPUTS, *(own.name or "" for own in settings.tables.values()))
    }
    folders = [
        inputs,
        *(path for path in listed(inputs) if path.is_dir() and folded(path.name) in names),
    ]
    return [
        path
        for folder in folders
        for path in listed(folder)
        if path.suffix.lower() in (*READABLE, ".toml")
    ]
