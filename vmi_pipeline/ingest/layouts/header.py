"""Finding a table's header, and matching its names to the columns."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.grid import WIDTH, Grid
from vmi_pipeline.ingest.layouts.usual_names import likely_column, qualifies_the_quantity
from vmi_pipeline.ingest.names import folded, near_miss
from vmi_pipeline.problems import (
    NEEDS_HORIZON,
    NEEDS_ROUTES,
    NOTE,
    ROW,
    SET_HORIZON,
    WARNING,
    Place,
    Problems,
    Refusal,
)
from vmi_pipeline.settings import TableReading
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.inputs import INPUTS, LATER_TABLES

_HEADER_WITHIN_ROWS = 50
_ALL_COLUMNS = {
    folded(own.name)
    for table in INPUTS.values()
    for own in table.without_routes().columns
    if own.is_planned
    and not own.is_label
    and own.name != "batch"
    and table.name not in ("vehicle_types", "distances", *LATER_TABLES)
}
# Older files may have other columns of such names, so a near miss of these is no error.
_LATER = ("batch", "use_by", "received", "last_date", "shelf_life_days", "min_life_days")
_PER_LANE = (
    "It belongs in inbound_lanes or outbound_lanes, and holds for all products there. If one "
    "differs, list its supplier again under a second code, with that product and lanes of its own."
)
_PER_PRODUCT = "It belongs in products, and holds at every site."
_INSTEAD = {
    **dict.fromkeys(("leadtimedays", "deliverydays"), _PER_LANE),
    **dict.fromkeys(
        ("casepack", "warehouselifedays", "retailerlifedays", "servicelevel"), _PER_PRODUCT
    ),
    "safetystock": "It belongs in warehouse_products or retailer_products.",
    "maxstock": "It belongs in retailer_products. A warehouse has storage_m3 instead.",
}


def _is_about_stock(table: Table) -> bool:
    return table.needs_horizon or "batch" in table.schema or "shelf_life_days" in table.schema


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
        named = len({self.column_for(cell) for cell in cells[:200]} - {None})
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


def check_names(
    expected: Expectation,
    found: dict[str, str],
    extra: list[str],
    place: Place,
    row: int | None,
    problems: Problems,
) -> bool:
    table, extra = expected.table, list(extra)
    lost = {
        ours: theirs
        for ours, theirs in expected.reading.columns.items()
        if ours in table.schema and ours not in found
    }
    for ours, theirs in lost.items():
        meant = near_miss(theirs, extra)
        extra = [heading for heading in extra if heading != meant]
        cause = f"is not in the file, though settings.toml maps {ours} to it"
        fix = (
            f"Did you mean {meant!r}? " * bool(meant)
            + f"Export it, or change [tables.{table.name}.columns]."
        )
        problems.add(place, cause, fix, row=row, column=theirs)
    # A misspelt label changes no plan, and many headings end in "name".
    absent = [
        own.name
        for own in table.columns
        if own.name not in found and own.is_planned and not own.is_label
    ]
    section = f"[tables.{table.name}]"
    explained = set(lost)
    unused = {folded(c.name): c for c in INPUTS[table.name].columns if c.name not in table.schema}
    for heading in extra:
        column = unused.get(folded(heading))
        if column and (column.needs_routes or column.is_label or not column.is_planned):
            cause = NEEDS_ROUTES if column.needs_routes else NEEDS_HORIZON
            problems.add(place, cause, row=row, column=heading, severity=NOTE)
            continue
        if column:
            problems.add(
                place, NEEDS_HORIZON, SET_HORIZON, row=row, column=heading, severity=WARNING
            )
            continue
        meant = (
            "valid_from"
            if folded(heading) == "period" and "valid_from" in absent
            else near_miss(heading, absent)
        )
        likely = likely_column(heading, table) if _is_about_stock(table) else None
        if (
            meant
            and table.column(meant).name in _LATER
            and meant not in table.identifiers
            and not (meant == "use_by" and table.name.startswith("opening"))
        ):
            likely, meant = likely or meant, None
        if likely and not meant and (likely not in found or likely == "quantity"):
            fix = (
                f"If it is, map it with {likely} = {json.dumps(heading, ensure_ascii=False)} "
                f"under {section[:-1]}.columns] "
                f"in settings.toml. If not, list it in ignore under {section}."
            )
            severity = NOTE if likely == "batch" else WARNING
            problems.add(
                place,
                f"is ignored, but may be {likely}",
                fix,
                row=row,
                column=heading,
                severity=severity,
            )
        elif (
            not meant
            and _is_about_stock(table)
            and "quantity" in found
            and qualifies_the_quantity(heading)
        ):
            fix = (
                "Export quantity as the units that count, and list this column in ignore under "
                f"{section}."
            )
            problems.add(
                place,
                "is ignored, but may change what quantity means",
                fix,
                row=row,
                column=heading,
                severity=WARNING,
            )
        elif meant:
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
                _INSTEAD.get(folded(heading), ""),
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
    return not missing and not lost
