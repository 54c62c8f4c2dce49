"""Finding a table's header, and matching its names to the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.grid import WIDTH, Grid
from vmi_pipeline.ingest.layouts.usual_names import certain_column
from vmi_pipeline.ingest.names import folded
from vmi_pipeline.problems import (
    ROW,
    Refusal,
)
from vmi_pipeline.settings import TableReading
from vmi_pipeline.tables.columns import Table

_HEADER_WITHIN_ROWS = 50


@dataclass(frozen=True)
class Expectation:
    """What a table's header may say. `known` has the identifiers read so far, by kind."""

    table: Table
    reading: TableReading
    known: dict[str, set[str]]
    zone: str = "UTC"
    in_working_days: bool = False  # of lead times

    def column_for(self, heading: str) -> str | None:
        return self._columns.get(folded(heading))

    @cached_property
    def _columns(self) -> dict[str, str]:
        mapped = {
            ours: name for ours, name in self.reading.columns.items() if ours in self.table.schema
        }
        theirs = {folded(name): ours for ours, name in mapped.items()}
        ours = {folded(c.name): c.name for c in self.table.columns if c.name not in mapped}
        fallback = {folded(name): name for name in mapped}
        return fallback | ours | theirs

    @property
    def is_lanes(self) -> bool:
        return self.table.name.endswith("_lanes")

    @property
    def is_matrix(self) -> bool:
        """Whether it may be laid out with sites down its side and across its top."""
        return self.is_lanes or self.table.name == "distances"

    def codes_for(self, column: str) -> set[str]:
        if column in ("origin", "destination"):
            return self._sites
        return self.known.get(column, set())

    @cached_property
    def _sites(self) -> set[str]:
        return self.known.get("warehouse", set()) | self.known.get("retailer", set())

    def score(self, row: Sequence[Cell | None]) -> int:
        """How much a row looks like the header. A lane matrix has sites across its top."""
        cells = [text for cell in row[:2000] if cell and (text := shown(cell).strip())]
        names = {self.column_for(cell) for cell in cells[:200]}
        if self.table.name == "distances":
            names |= {certain_column(cell, self.table) for cell in cells[:200]}
        named = len(names - {None})
        ends = self.table.identifiers if self.is_matrix else []
        across = (
            sum(cell in self.codes_for(end) for cell in cells[first:])
            for first, end in zip((1, 0), ends, strict=False)
        )
        return 10 * named + min(max(across, default=0), 9)


@dataclass(frozen=True)
class Header:
    row: int | None  # None when it is not a row of the file
    width: int
    cells: dict[str, Cell | None]  # by position


def header_score(grid: Grid, expected: Expectation) -> int:
    rows = grid.top(_HEADER_WITHIN_ROWS) if grid.names is None else [grid.names]
    return max(map(expected.score, rows), default=0)


def split_header(grid: Grid, expected: Expectation) -> tuple[Header, pl.DataFrame]:
    """The header, and the codes of the rows under it."""
    if grid.names is not None:
        names: dict[str, Cell | None] = dict(zip(grid.positions, grid.names, strict=False))
        return Header(None, len(names), names), grid.codes
    if grid.codes.is_empty():
        raise Refusal("is empty", "Export it again. A table with no rows still needs its header.")
    top = grid.top(_HEADER_WITHIN_ROWS)
    scores = [expected.score(row) for row in top]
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
    row, end = top[at], at + 1
    if end < len(top) and _goes_on(row, top[end], expected):
        row, end = [lower or upper for upper, lower in zip(row, top[end], strict=True)], end + 1
    header = Header(
        grid.codes[ROW][at],
        max(grid.codes[WIDTH][at:end]),
        dict(zip(grid.positions, row, strict=True)),
    )
    return header, grid.codes.slice(end)


def _goes_on(upper: list[Cell | None], lower: list[Cell | None], expected: Expectation) -> bool:
    """Whether a header has a second row, under a heading that spans the columns that it lacks."""
    named = {
        at: name
        for at, cell in enumerate(upper)
        if cell and (name := expected.column_for(shown(cell)))
    }
    keys = [at for at, name in named.items() if name in expected.table.key_names]
    lacks = any(own.required and own.name not in named.values() for own in expected.table.columns)
    return lacks and bool(keys) and all(lower[at] in (None, upper[at]) for at in keys)
