"""From a grid to a table's columns, with the place that each row came from."""

import re
from pathlib import PurePath

import polars as pl

from vmi_pipeline.ingest.cells import shown
from vmi_pipeline.ingest.dates import looks_like_a_date
from vmi_pipeline.ingest.grid import CODE, WIDTH, Grid
from vmi_pipeline.ingest.header import Expectation, Header, check_names, split_header
from vmi_pipeline.ingest.names import folded
from vmi_pipeline.ingest.problems import (
    FILE,
    HEADING,
    NOTE,
    ROW,
    SHEET,
    WARNING,
    Place,
    Problems,
)
from vmi_pipeline.ingest.wide import key_across, stacked


def unfold(
    grid: Grid, expected: Expectation, place: Place, problems: Problems
) -> pl.DataFrame | None:
    """The table's columns as codes, with each row's origin. None if its header will not do."""
    table = expected.table
    header, body = split_header(grid, expected)
    _check_widths(grid, header, body := body.with_columns(_origin(place)), place, problems)
    ignored = {folded(name) for name in expected.reading.ignore}
    headings = {
        at: cell for at, cell in header.cells.items() if cell and folded(shown(cell)) not in ignored
    }
    found: dict[str, str] = {}
    sound = True
    for at, cell in list(headings.items()):
        if name := expected.column_for(shown(cell)):
            if name in found:
                problems.add(
                    place, "appears twice in the header", "Keep one.", row=header.row, column=name
                )
                sound = False
            found[name] = at
            del headings[at]
    if table.dated and "period" not in found and (day := _date_in_name(place)):
        body = body.with_columns(period=pl.lit(grid.cells.code_of(day), CODE))
        found["period"] = "period"
    unnamed = [
        at for at, cell in header.cells.items() if not cell and body[at].null_count() < body.height
    ]

    across = key_across(expected, found, headings, unnamed)
    for _ in unnamed:
        if across and across != "period":
            problems.add(
                place, "has values under a blank heading", "Name the column.", row=header.row
            )
        else:
            problems.add(
                place,
                "has a column with no heading, which is ignored",
                row=header.row,
                severity=NOTE,
            )
    if across:
        spread = {
            at: cell
            for at, cell in headings.items()
            if across != "period" or looks_like_a_date(cell)
        }
        headings = {at: cell for at, cell in headings.items() if at not in spread}
        body = stacked(body, list(found.values()), spread, grid.cells)
        found |= {across: "across", table.values[0].name: "amount"}
    sound &= check_names(
        table, found, [shown(cell) for cell in headings.values()], place, header.row, problems
    )
    if not sound:
        return None
    columns = {
        c.name: pl.col(found[c.name]) if c.name in found else pl.lit(None, CODE)
        for c in table.columns
    }
    return body.with_columns(**columns).select(*columns, FILE, SHEET, ROW, HEADING)


def _origin(place: Place) -> list[pl.Expr]:
    texts = {FILE: place.file, SHEET: place.sheet, HEADING: None}
    return [pl.lit(text, pl.String).alias(name) for name, text in texts.items()]


def _check_widths(
    grid: Grid, header: Header, body: pl.DataFrame, place: Place, problems: Problems
) -> None:
    """In delimited text, a row with more or fewer fields than the others has slipped."""
    separator = grid.cells.separator
    if separator is None or body.is_empty():
        return
    table, width = str(place.table), pl.col(WIDTH)
    beyond = [pl.col(at).is_not_null() for at in grid.positions[header.width :]]
    padded_alike = body[WIDTH].n_unique() == 1 and (body.height > 1 or separator != ",")
    slipped = (width > header.width) & (separator == "," and not padded_alike)
    text = pl.concat_str(
        map(grid.cells.as_shown, grid.positions[:50]), separator=separator, ignore_nulls=True
    )
    problems.add_rows(
        table,
        body.filter(pl.any_horizontal(slipped, *beyond)),
        None,
        "has more fields than the header, so its values have shifted",
        'A decimal comma or a separator in a name does this. Put the value in quotes: "1,5".',
        value=text,
    )
    named = max(i for i, at in enumerate(grid.positions) if header.cells[at]) + 1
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
