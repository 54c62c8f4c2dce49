"""From a grid to a table's columns: find the header, match its names, and unfold wide layouts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import polars as pl

from vmi_pipeline.ingest.dates import looks_like_a_date
from vmi_pipeline.ingest.grid import DATE, WIDTH, Grid, as_typed
from vmi_pipeline.ingest.names import folded, near_miss
from vmi_pipeline.ingest.problems import (
    FILE,
    HEADING,
    NOTE,
    ROW,
    SHEET,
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


def unfold(
    grid: Grid, expected: Expectation, place: Place, problems: Problems
) -> pl.DataFrame | None:
    """The table's columns as text, with each row's origin. None if its header will not do."""
    table = expected.table
    header, body = _split_header(grid, expected)
    _check_widths(grid, header, body := body.with_columns(_origin(place)), place, problems)
    header_row = header.pop(ROW)
    header.pop(WIDTH)
    ignored = {folded(name) for name in expected.reading.ignore}
    headings = {
        at: cell for at, cell in header.items() if cell and folded(as_typed(cell)) not in ignored
    }
    found: dict[str, str] = {}
    sound = True
    for at, cell in list(headings.items()):
        if name := expected.column_for(as_typed(cell)):
            if name in found:
                problems.add(
                    place, "appears twice in the header", "Keep one.", row=header_row, column=name
                )
                sound = False
            found[name] = at
            del headings[at]
    if table.dated and "period" not in found and (day := _date_in_name(place)):
        body, found["period"] = body.with_columns(period=pl.lit(DATE + day)), "period"
    unnamed = [
        at for at, cell in header.items() if not cell and body[at].null_count() < body.height
    ]

    across = _across(expected, found, headings, unnamed)
    for _ in unnamed:
        if across and across != "period":
            problems.add(
                place, "has values under a blank heading", "Name the column.", row=header_row
            )
        else:
            problems.add(
                place,
                "has a column with no heading, which is ignored",
                row=header_row,
                severity=NOTE,
            )
    if across:
        spread = {
            at: cell
            for at, cell in headings.items()
            if across != "period" or looks_like_a_date(cell)
        }
        headings = {at: cell for at, cell in headings.items() if at not in spread}
        body = _stacked(body, list(found.values()), spread)
        found |= {across: "across", table.values[0].name: "amount"}
    sound &= _check_names(
        table, found, [as_typed(cell) for cell in headings.values()], place, header_row, problems
    )
    if not sound:
        return None
    columns = {
        c.name: pl.col(found[c.name]) if c.name in found else pl.lit(None, pl.String)
        for c in table.columns
    }
    return body.with_columns(**columns).select(*columns, FILE, SHEET, ROW, HEADING)


def _origin(place: Place) -> list[pl.Expr]:
    texts = {FILE: place.file, SHEET: place.sheet, HEADING: None}
    return [pl.lit(text, pl.String).alias(name) for name, text in texts.items()]


def header_score(grid: Grid, expected: Expectation) -> int:
    rows = (
        [grid.names]
        if grid.names is not None
        else grid.cells.head(_HEADER_WITHIN_ROWS).select(grid.positions).rows()
    )
    return max(map(expected.score, rows), default=0)


def _split_header(grid: Grid, expected: Expectation) -> tuple[dict, pl.DataFrame]:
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


def _check_widths(
    grid: Grid, header: dict, body: pl.DataFrame, place: Place, problems: Problems
) -> None:
    """In delimited text, a row with more or fewer fields than the others has slipped."""
    if grid.separator is None or body.is_empty():
        return
    table, width = str(place.table), pl.col(WIDTH)
    beyond = [pl.col(at).is_not_null() for at in grid.positions[header[WIDTH] :]]
    padded_alike = body[WIDTH].n_unique() == 1 and (body.height > 1 or grid.separator != ",")
    slipped = (width > header[WIDTH]) & (grid.separator == "," and not padded_alike)
    text = pl.concat_str(grid.positions[:50], separator=grid.separator, ignore_nulls=True)
    problems.add_rows(
        table,
        body.filter(pl.any_horizontal(slipped, *beyond)),
        None,
        "has more fields than the header, so its values have shifted",
        'A decimal comma or a separator in a name does this. Put the value in quotes: "1,5".',
        value=text,
    )
    named = max(i for i, at in enumerate(grid.positions) if header[at]) + 1
    narrow = body.filter(width < named)
    cut_off = (pl.col(ROW) == body[ROW][-1]) & grid.ends_abruptly
    problems.add_rows(
        table,
        narrow.filter(cut_off),
        None,
        "stops in the middle of a row, so the file is cut off",
        "Export it again.",
        value=text,
    )
    problems.add_rows(
        table,
        narrow.filter(~cut_off),
        None,
        "has fewer fields than the header; the last are read as blank",
        value=text,
        severity=WARNING,
    )


def _date_in_name(place: Place) -> str | None:
    """The date in the name of one day's file."""
    if "/" not in (place.file or ""):
        return None
    match = re.search(
        r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", PurePath(str(place.file)).stem
    )
    return "-".join(match.groups()) if match else None


def _across(
    expected: Expectation, found: dict[str, str], headings: dict[str, str], unnamed: list[str]
) -> str | None:
    """The key that a wide layout spreads across its columns. Claims a matrix's first column."""
    table = expected.table
    if any(column.name in found for column in table.values):
        return None
    if table.name == "demand" and "retailer" in found:
        if "product" in found and any(map(looks_like_a_date, headings.values())):
            return "period"
        products = expected.known.get("product", set())
        return (
            "product"
            if "product" not in found and products & set(map(as_typed, headings.values()))
            else None
        )
    if not expected.is_lanes:
        return None
    supplier, customer = table.identifiers
    if not expected.known.get(customer, set()) & set(map(as_typed, headings.values())):
        return None
    if supplier not in found:
        corner = min([*headings, *unnamed, *found.values()], key=lambda at: int(at[1:]))
        found[supplier] = corner
        headings.pop(corner, None)
        unnamed[:] = [at for at in unnamed if at != corner]
    return customer


def _stacked(body: pl.DataFrame, kept: list[str], spread: dict[str, str]) -> pl.DataFrame:
    """One row for each filled cell under the `spread` headings."""
    long = body.unpivot(
        list(spread), index=list(dict.fromkeys([*kept, FILE, SHEET, ROW])), value_name="amount"
    ).drop_nulls("amount")
    shown = {at: as_typed(cell).removesuffix("T00:00:00") for at, cell in spread.items()}
    return long.with_columns(
        pl.col("variable").replace_strict(spread, return_dtype=pl.String).alias("across"),
        pl.col("variable").replace_strict(shown, return_dtype=pl.String).alias(HEADING),
    ).sort(ROW, maintain_order=True)


def _check_names(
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
                f"Rename it, or in settings.toml map it under {section[:-1]}.columns] or list it in"
                f" ignore under {section}."
            )
            problems.add(
                place,
                f"is not a known column; did you mean {meant}?".rstrip("?"),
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
