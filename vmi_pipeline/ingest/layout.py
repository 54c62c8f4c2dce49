"""From a grid to a table's columns, with the place that each row came from."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import PurePosixPath
from urllib.parse import unquote

import polars as pl

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.dates import looks_like_a_date
from vmi_pipeline.ingest.doubts import Doubts
from vmi_pipeline.ingest.grid import CODE, Grid
from vmi_pipeline.ingest.header import Expectation, Header, check_names, split_header
from vmi_pipeline.ingest.names import folded
from vmi_pipeline.ingest.problems import (
    ERROR,
    FILE,
    HEADING,
    NOTE,
    ROW,
    SHEET,
    WARNING,
    Place,
    Problems,
)
from vmi_pipeline.ingest.tidying import filled_down, without_blank_words
from vmi_pipeline.ingest.wide import key_across, stacked

_DASHES = ("-", "–", "—", "−", "--")


@dataclass(frozen=True)
class Unfolded:
    codes: pl.DataFrame  # the table's columns, and each row's origin
    header_row: int | None
    headings: dict[str, str]  # where each column came from
    changes: Counter[str]  # by setting, the rows that it changed


def unfold(grid: Grid, expected: Expectation, place: Place, problems: Problems) -> Unfolded | None:
    """None if the header will not do."""
    table, reading, origin = expected.table, expected.reading, _origin(place)
    header, body = split_header(grid, expected)
    above = grid.codes.filter(pl.col(ROW) < (header.row or 0)).with_columns(origin)
    body = _without_repeated_headers(grid, header, above, body).with_columns(origin)
    ignored = {folded(name) for name in reading.ignore}
    headings = {
        at: cell for at, cell in header.cells.items() if cell and folded(shown(cell)) not in ignored
    }
    found, sound = _claim_columns(headings, expected, place, header, problems)
    unnamed = [
        at for at, cell in header.cells.items() if not cell and body[at].null_count() < body.height
    ]
    in_path = {
        name: value for name, value in _in_path(place, expected).items() if name not in found
    }
    across = key_across(expected, found, headings, unnamed, set(in_path))
    doubts = Doubts(grid, header, body, dict(found), expected, place, problems)
    doubts.check_widths()
    doubts.check_rows_above(above)
    first_used = min((int(at[1:]) for at in found.values()), default=0)
    for at in unnamed:
        if across and int(at[1:]) > first_used:
            problems.add(
                place,
                "has values under a blank heading",
                "Name the column.",
                row=header.row,
                severity=WARNING if across == "period" else ERROR,
            )
        else:
            problems.add(
                place,
                "has a column with no heading, which is ignored",
                row=header.row,
                severity=NOTE,
            )

    changes = Counter[str]()
    spread = {
        at: cell
        for at, cell in headings.items()
        if across
        and (
            looks_like_a_date(cell)
            if across == "period"
            else int(at[1:]) > first_used or shown(cell) in expected.known.get(across, ())
        )
    }
    used = [*dict.fromkeys([*found.values(), *spread])]
    body, changes["blank_words"] = without_blank_words(body, used, grid.cells, reading.blank_words)
    if reading.fill_down:
        keys = [found[key.name] for key in table.keys if key.required and key.name in found]
        body, changes["fill_down"] = filled_down(body, sorted(keys, key=lambda at: int(at[1:])))
    sources = {name: repr(shown(header.cells[at] or "")) for name, at in found.items()}
    headings = {at: cell for at, cell in headings.items() if at not in spread}
    in_path.pop(across or "", None)
    doubts.check_ignored(headings, in_path.get("period"))
    if across:
        body = stacked(
            _dashes_as(None, body, list(spread), grid), list(found.values()), spread, grid.cells
        )
        found |= {across: "across", table.values[0].name: "amount"}
        sources |= {across: "the headings", table.values[0].name: "the cells under them"}
        _check_free_lanes(body, grid, expected, problems)
    elif table.name.endswith("demand") and "quantity" in found:
        body = _dashes_as("0", body, [found["quantity"]], grid)
    for name, value in in_path.items():
        body = body.with_columns(pl.lit(grid.cells.code_of(value), CODE).alias(name))
        found[name], sources[name] = name, "the file's path"
    extra = [shown(cell) for cell in headings.values()]
    if not (check_names(expected, found, extra, place, header.row, problems) and sound):
        return None
    columns = {
        c.name: pl.col(found[c.name]) if c.name in found else pl.lit(None, CODE)
        for c in table.columns
    }
    codes = body.with_columns(**columns).select(*columns, FILE, SHEET, ROW, HEADING)
    return Unfolded(codes, header.row, sources, changes)


def _origin(place: Place) -> list[pl.Expr]:
    texts = {FILE: place.file, SHEET: place.sheet, HEADING: None}
    return [pl.lit(text, pl.String).alias(name) for name, text in texts.items()]


def _claim_columns(
    headings: dict[str, Cell],
    expected: Expectation,
    place: Place,
    header: Header,
    problems: Problems,
) -> tuple[dict[str, str], bool]:
    """Each column's position, which leaves `headings`; and whether none is there twice."""
    found, sound = dict[str, str](), True
    for at, cell in list(headings.items()):
        if name := expected.column_for(shown(cell)):
            if name in found:
                problems.add(
                    place, "appears twice in the header", "Keep one.", row=header.row, column=name
                )
                sound = False
            found[name] = at
            del headings[at]
    return found, sound


def _without_repeated_headers(
    grid: Grid, header: Header, above: pl.DataFrame, body: pl.DataFrame
) -> pl.DataFrame:
    """Page breaks, joined files and headings merged downwards repeat the header, and its titles."""
    if header.row is None:
        return body
    codes = {at: pl.lit(grid.cells.code_of(cell), CODE) for at, cell in header.cells.items()}
    repeats = pl.all_horizontal(
        pl.col(at).is_null() | pl.col(at).eq_missing(code) for at, code in codes.items()
    )
    rest = body.filter(~repeats)
    if rest.height == body.height or above.is_empty():
        return rest
    # A title differs from page to page only in its figures.
    line = pl.concat_str(
        map(grid.cells.as_shown, grid.positions[:50]), separator=" ", ignore_nulls=True
    )
    words = line.str.replace_all(r"[\d\s]+", " ")
    is_sparse = pl.sum_horizontal(pl.col(grid.positions).is_not_null()) < sum(
        map(bool, header.cells.values())
    )
    return rest.filter(~(is_sparse & words.is_in(above.select(words).to_series().implode())))


def _dashes_as(
    meaning: str | None, body: pl.DataFrame, columns: list[str], grid: Grid
) -> pl.DataFrame:
    """Accountants write nothing as a dash."""
    codes = [code for dash in _DASHES if (code := grid.cells.find(dash)) is not None]
    if not codes:
        return body
    own = pl.col(columns)
    return body.with_columns(
        pl.when(~own.is_in(codes).fill_null(False))
        .then(own)
        .otherwise(pl.lit(grid.cells.code_of(meaning), CODE))
    )


def _check_free_lanes(
    body: pl.DataFrame, grid: Grid, expected: Expectation, problems: Problems
) -> None:
    if expected.is_lanes:
        free = body.filter(grid.cells.as_shown("amount").str.contains(r"^0([.,]0*)?$"))
        cause, fix = (
            "is 0 in a lane matrix, so the lane is open and free",
            "Leave it blank for no lane.",
        )
        problems.add_rows(expected.table.name, free, "vehicle_cost", cause, fix, severity=WARNING)


def _in_path(place: Place, expected: Expectation) -> dict[str, str]:
    """The columns that a part of a table has in its folders' names, or the date in its own."""
    *folders, name = PurePosixPath(place.file or "-").parts
    pairs = (map(unquote, own.split("=", 1)) for own in folders if "=" in own)
    found = {
        column: "" if value == "__HIVE_DEFAULT_PARTITION__" else value
        for key, value in pairs
        if (column := expected.column_for(key))
    }
    if folders and expected.table.dated and "period" not in found:
        date = r"(?<!\d)((?:19|20)\d\d)[-_./]?(\d\d)[-_./]?(\d\d)(?!\d)"
        by_folders = "/".join(own.rpartition("=")[2].zfill(2) for own in folders[1:])
        if day := re.search(date, by_folders) or re.search(date, name):
            found["period"] = "-".join(day.groups())
    return found
