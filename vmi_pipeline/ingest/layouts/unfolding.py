"""From a grid to a table's columns, with the place that each row came from."""

import re
from collections import Counter
from pathlib import PurePosixPath
from urllib.parse import unquote

import polars as pl

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.grid import CODE, Grid
from vmi_pipeline.ingest.layouts.doubts import Doubts
from vmi_pipeline.ingest.layouts.extra_columns import check_names
from vmi_pipeline.ingest.layouts.header import Expectation, Header, split_header
from vmi_pipeline.ingest.layouts.tidying import filled_down, without_blank_words
from vmi_pipeline.ingest.layouts.usual_names import certain_column
from vmi_pipeline.ingest.layouts.wide import check_blank_legs, key_across, stacked
from vmi_pipeline.ingest.names import folded
from vmi_pipeline.ingest.spellings.dates import looks_like_a_date
from vmi_pipeline.ingest.spellings.refunds import names_a_refund, read_refund
from vmi_pipeline.problems import (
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

_DASHES = ("-", "–", "—", "−", "--")


class Unfolding:
    """One grid on its way to a table's columns. Columns of a grid are known by their positions."""

    def __init__(self, grid: Grid, expected: Expectation, place: Place, problems: Problems) -> None:
        self.grid, self.expected, self.place, self.problems = grid, expected, place, problems
        self.header, body = split_header(grid, expected)
        texts = {FILE: place.file, SHEET: place.sheet, HEADING: None}
        origin = [pl.lit(text, pl.String).alias(name) for name, text in texts.items()]
        self.above = grid.codes.filter(pl.col(ROW) < (self.header.row or 0)).with_columns(origin)
        self.body = _without_repeated_headers(grid, self.header, self.above, body).with_columns(
            origin
        )
        ignored = {folded(name) for name in expected.reading.ignore}
        self.unclaimed = {
            at: cell
            for at, cell in self.header.cells.items()
            if cell and folded(shown(cell)) not in ignored
        }
        self.found: dict[str, str] = {}  # each of our columns' position
        self.sources: dict[str, str] = {}  # the same, in words
        self.changes = Counter[str]()  # by setting, the rows that it changed

    def codes(self) -> pl.DataFrame | None:
        """The table's columns, with each row's origin. None if its header will not do."""
        expected, found, table = self.expected, self.found, self.expected.table
        sound = self._claim_columns()
        in_path = {
            name: own for name, own in _in_path(self.place, expected).items() if name not in found
        }
        unnamed = [
            at
            for at, cell in self.header.cells.items()
            if not cell and self.body[at].is_not_null().any()
        ]
        across = key_across(expected, found, self.unclaimed, unnamed, set(in_path))
        in_path.pop(across or "", None)
        spread = self._claim_spread(across, unnamed)
        doubts = Doubts(
            self.grid, self.header, self.body, found, expected, self.place, self.problems
        )
        doubts.check_widths()
        doubts.check_rows_above(self.above)
        doubts.check_ignored(self.unclaimed, in_path.get("period"))
        self.sources = {
            name: repr(shown(self.header.cells[at] or "")) for name, at in found.items()
        }
        extra = {
            shown(cell): self.body[at].is_not_null().any() for at, cell in self.unclaimed.items()
        }
        self._tidy(list(spread))
        if across:
            self._stack(across, spread)
        for name, value in in_path.items():
            self.body = self.body.with_columns(
                pl.lit(self.grid.cells.code_of(value), CODE).alias(name)
            )
            found[name], self.sources[name] = name, "the file's path"
        if not (
            check_names(expected, found, extra, self.place, self.header.row, self.problems)
            and sound
        ):
            return None
        columns = {
            name: pl.col(found[name]) if name in found else pl.lit(None, CODE)
            for name in table.schema
        }
        return self.body.with_columns(**columns).select(*columns, FILE, SHEET, ROW, HEADING)

    def _report(
        self, cause: str, fix: str = "", column: str | None = None, severity: str = ERROR
    ) -> None:
        self.problems.add(
            self.place, cause, fix, row=self.header.row, column=column, severity=severity
        )

    def _claim_columns(self) -> bool:
        """Whether none is there twice."""
        sound = True
        for at, cell in list(self.unclaimed.items()):
            if name := self.expected.column_for(shown(cell)):
                if name in self.found:
                    self._report("appears twice in the header", "Keep one.", name)
                    sound = False
                self.found[name] = at
                del self.unclaimed[at]
        usual = {
            at: certain_column(shown(cell), self.expected.table)
            for at, cell in self.unclaimed.items()
        }
        if "refund" in self.expected.table.schema:
            usual |= {at: "refund" for at in self.unclaimed if self._names_refunds(at)}
        for at, name in usual.items():
            is_wanted = name not in self.found and name not in self.expected.reading.columns
            if name and is_wanted and list(usual.values()).count(name) == 1:
                self.found[name] = at
                self._report(
                    f"is read as {name}", column=shown(self.unclaimed.pop(at)), severity=NOTE
                )
        return sound

    def _names_refunds(self, at: str) -> bool:
        texts = [shown(self.grid.cells[code]) for code in self.body[at].drop_nulls().unique()[:20]]
        return any(map(names_a_refund, texts)) and None not in map(read_refund, texts)

    def _claim_spread(self, across: str | None, unnamed: list[str]) -> dict[str, Cell]:
        """The headings of a wide layout. What lies before its first key is a row number."""
        first = min(map(_number_of, self.found.values()), default=0)
        for at in unnamed:
            if across and _number_of(at) > first:
                severity = WARNING if across == "period" else ERROR
                self._report(
                    "has values under a blank heading", "Name the column.", severity=severity
                )
            else:
                self._report("has a column with no heading, which is ignored", severity=NOTE)

        def is_spread(at: str, cell: Cell) -> bool:
            if across in (None, "period"):
                return bool(across) and looks_like_a_date(cell)
            return _number_of(at) > first or shown(cell) in self.expected.codes_for(str(across))

        return {
            at: self.unclaimed.pop(at)
            for at, cell in list(self.unclaimed.items())
            if is_spread(at, cell)
        }

    def _tidy(self, spread: list[str]) -> None:
        table, reading, found = self.expected.table, self.expected.reading, self.found
        used = [*dict.fromkeys([*found.values(), *spread])]
        self.body, self.changes["blank_words"] = without_blank_words(
            self.body, used, self.grid.cells, reading.blank_words
        )
        if reading.fill_down:
            keys = sorted(
                (found[own.name] for own in table.keys if own.required and own.name in found),
                key=_number_of,
            )
            self.body, self.changes["fill_down"] = filled_down(
                self.body, keys, reading.sum_repeated
            )
        if table.name.endswith(("demand", "sales")) and "quantity" in found:
            self.body = _dashes_as("0", self.body, [found["quantity"]], self.grid)

    def _stack(self, across: str, spread: dict[str, Cell]) -> None:
        cells, table = self.grid.cells, self.expected.table
        body = _dashes_as(None, self.body, list(spread), self.grid)
        if table.name == "distances":
            side = next(iter(self.found.values()))
            check_blank_legs(body, side, spread, cells, self.problems)
        self.body = stacked(body, list(self.found.values()), spread, cells)
        self.found |= {across: "across", table.values[0].name: "amount"}
        self.sources |= {across: "the headings", table.values[0].name: "the cells under them"}
        if self.expected.is_lanes:
            free = self.body.filter(cells.as_shown("amount").str.contains(r"^0([.,]0*)?$"))
            cause = "is 0 in a lane matrix, so the lane is open and free"
            self.problems.add_rows(
                table.name,
                free,
                "vehicle_cost",
                cause,
                "Leave it blank for no lane.",
                severity=WARNING,
            )


def _number_of(position: str) -> int:
    return int(position[1:])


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
