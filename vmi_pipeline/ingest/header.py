"""Finding a table's header, and matching its names to the columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from vmi_pipeline.ingest.grid import WIDTH, Grid, as_typed
from vmi_pipeline.ingest.names import folded, near_miss
from vmi_pipeline.ingest.problems import (
    NOTE,
    ROW,
    WARNING,
    Place,
    Problems,
    Refusal,
)
from vmi_pipeline.settings import TableReading
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.inputs import INPUTS

_HEADER_WITHIN_ROWS = 50
_ALL_COLUMNS = {folded(column.name) for table in INPUTS.values() for column in table.columns}


@dataclass(frozen=True)
class Expectation:
    """What a table's header may say. `known` has the identifiers read so far, by kind."""

    table: Table
    reading: TableReading
    known: dict[str, set[str]]

    def column_for(self, heading: str) -> str | None:
        word = folded(heading)
        theirs = {folded(name): ours for ours, name in self.reading.columns.items()}
        ours = {
            folded(c.name): c.name for c in self.table.columns if c.name not in self.reading.columns
        }
        fallback = {folded(name): name for name in self.reading.columns}
        return theirs.get(word) or ours.get(word) or fallback.get(word)

    @property
    def is_lanes(self) -> bool:
        return self.table.name.endswith("_lanes")

    def score(self, row: Sequence[str | None]) -> int:
        """How much a row looks like the header. A lane matrix has customers across its top."""
        cells = [as_typed(cell.strip()) for cell in row[:2000] if cell and cell.strip()]
        named = len({self.column_for(cell) for cell in cells[:200]} - {None})
        customers = self.known.get(self.table.identifiers[-1], set()) if self.is_lanes else set()
        return 10 * named + min(sum(cell in customers for cell in cells), 9)


def header_score(grid: Grid, expected: Expectation) -> int:
    rows = (
        [grid.names]
        if grid.names is not None
        else grid.cells.head(_HEADER_WITHIN_ROWS).select(grid.positions).rows()
    )
    return max(map(expected.score, rows), default=0)


def split_header(grid: Grid, expected: Expectation) -> tuple[dict, pl.DataFrame]:
    if grid.names is not None:
        names = dict(zip(grid.positions, grid.names, strict=False))
        return {ROW: None, WIDTH: len(names), **names}, grid.cells
    if grid.cells.is_empty():
        raise Refusal("is empty", "Export it again. A table with no rows still needs its header.")
    top = grid.cells.head(_HEADER_WITHIN_ROWS)
    scores = [expected.score(row) for row in top.select(grid.positions).rows()]
    if not max(scores):
        wanted = ", ".join(column.name for column in expected.table.columns if column.required)
        fix = (
            f"Head the columns {wanted}, or map your names under"
            f" [tables.{expected.table.name}.columns] in settings.toml."
        )
        raise Refusal("has no header that can be recognised", fix)
    # A matrix's first row of customers is its header, even if a cost below equals a store's number.
    at = (
        scores.index(max(scores))
        if max(scores) >= 10
        else next(i for i, s in enumerate(scores) if 2 * s >= max(scores))
    )
    return top.row(at, named=True), grid.cells.slice(at + 1)


def check_names(
    table: Table,
    found: dict[str, str],
    extra: list[str],
    place: Place,
    row: int | None,
    problems: Problems,
) -> bool:
    absent = [column.name for column in table.columns if column.name not in found]
    section = f"[tables.{table.name}]"
    explained = set()
    for heading in extra:
        meant = (
            "valid_from"
            if folded(heading) == "period" and "valid_from" in absent
            else near_miss(heading, absent)
        )
        if meant:
            explained.add(meant)
            fix = (
                f"Rename it, or in settings.toml map it under {section[:-1]}.columns] "
                f"or list it in ignore under {section}."
            )
            problems.add(
                place,
                f"is not a known column; did you mean {meant}",
                fix,
                row=row,
                column=heading,
            )
        elif folded(heading) in _ALL_COLUMNS:
            problems.add(
                place,
                f"belongs to another table, and has no effect in {table.name}",
                row=row,
                column=heading,
                severity=WARNING,
            )
        else:
            problems.add(
                place,
                "is not a known column, and is ignored",
                row=row,
                column=heading,
                severity=NOTE,
            )
    missing = [name for name in absent if table.column(name).required]
    for name in missing:
        if name not in explained:
            fix = f"Add it, or map your name for it under {section[:-1]}.columns] in settings.toml."
            problems.add(place, "this required column is missing", fix, row=row, column=name)
    return not missing
