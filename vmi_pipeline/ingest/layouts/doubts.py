"""Signs that a table does not say what it seems to: rows that have slipped, and ignored parts."""

import re
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.grid import WIDTH, Grid
from vmi_pipeline.ingest.layouts.extra_columns import to_map_or_ignore
from vmi_pipeline.ingest.layouts.header import Expectation, Header
from vmi_pipeline.ingest.layouts.usual_names import likely_column
from vmi_pipeline.ingest.names import folded, near_miss
from vmi_pipeline.ingest.spellings.dates import read_date
from vmi_pipeline.ingest.spellings.numbers import read_number
from vmi_pipeline.ingest.spellings.refunds import may_undo_a_sale
from vmi_pipeline.problems import ERROR, ROW, WARNING, Place, Problems
from vmi_pipeline.tables.columns import Kind

# Columns that say whether a row counts, or what its figures are in.
_QUALIFIER = re.compile(
    r"(is)?(in)?active|status|(is)?deleted|cancell?ed|blocked|closed|currency|uom|unit(ofmeasure)?"
)
# A table that lacks one of these means something else, so a column of dates may be it.
_LAST_DAYS = ("use_by", "last_date", "last_period", "released", "last_use_by")
_VALIDITY = ("valid_from", "valid_to")
# Dates of these kinds are about the record, or the order, and not about the goods.
_OF_THE_RECORD = re.compile(
    r"creat|updat|modif|chang|export|print|order|posting|document|timestamp"
)
_KIND_OF_ROW = re.compile(
    r"(transaction|txn|trans|line|row|doc|document|entry|movement)?(type|kind)"
)
_CLOCK = r"\d\d?[:h]\d\d(:00)? ?([apAP][mM])?"
_POINT = re.compile(
    r"(?i)(point ?)?[(\[]?-?\d{1,3}[.,]\d+°? ?[ns]?[,;/ ]+-?\d{1,3}[.,]\d+°? ?[ew]?[)\]]?"
)
_SHIFTED = "has more fields than the header, so its values have shifted"
_QUOTE_IT = 'A decimal comma or a separator in a name does this. Put the value in quotes: "1,5".'


@dataclass(frozen=True)
class Doubts:
    grid: Grid
    header: Header
    body: pl.DataFrame
    found: dict[str, str]  # each column's position
    expected: Expectation
    place: Place
    problems: Problems

    def cells(self, at: str) -> dict[int, Cell]:
        return {code: self.grid.cells[code] for code in self.body[at].drop_nulls().unique()}

    def matching(self, at: str, pattern: str) -> pl.Expr:
        codes = [
            code for code, cell in self.cells(at).items() if re.fullmatch(pattern, shown(cell))
        ]
        return pl.col(at).is_in(codes).fill_null(False)

    def refuse(self, rows: pl.DataFrame, cause: str, fix: str = "", severity: str = ERROR) -> None:
        if rows.height:
            texts = map(self.grid.cells.as_shown, self.grid.positions[:50])
            line = pl.concat_str(
                texts, separator=self.grid.cells.separator or ", ", ignore_nulls=True
            )
            self.problems.add_rows(
                self.expected.table.name, rows, None, cause, fix, value=line, severity=severity
            )

    def check_widths(self) -> None:
        """In delimited text, a row with more or fewer fields than the others has slipped."""
        grid, header, body, separator = self.grid, self.header, self.body, self.grid.cells.separator
        if separator is None or body.is_empty():
            return
        width = pl.col(WIDTH)
        beyond = [pl.col(at).is_not_null() for at in grid.positions[header.width :]]
        padded_alike = body[WIDTH].n_unique() == 1 and (body.height > 1 or separator != ",")
        slipped = (width > header.width) & (separator == "," and not padded_alike)
        shifted = body.filter(pl.any_horizontal(slipped, *beyond))
        self.refuse(shifted, _SHIFTED, _QUOTE_IT)
        if separator == "," and shifted.is_empty() and self.expected.reading.decimal != ".":
            fix = f'{_QUOTE_IT} If the file is right, set decimal = "." under [reading].'
            self.refuse(self._split_at_commas(), _SHIFTED, fix)
        named = max(i for i, at in enumerate(grid.positions) if header.cells[at]) + 1
        narrow = body.filter(width < named)
        cut_off = (pl.col(ROW) == body[ROW][-1]) & grid.ends_abruptly
        self.refuse(
            narrow.filter(cut_off),
            "stops in the middle of a row, so the file is cut off",
            "Export it again.",
        )
        self.refuse(
            narrow.filter(~cut_off),
            "has fewer fields than the header; the last are read as blank",
            severity=WARNING,
        )

    def _split_at_commas(self) -> pl.DataFrame:
        """Rows whose number has its decimals in the next column, which was blank and hides that."""
        body, positions, table = self.body, self.grid.positions, self.expected.table
        numbers = [at for name, at in self.found.items() if table.column(name).numeric]
        pairs = [pair for pair in pairwise(positions) if pair[0] in numbers]
        pairs = [(at, after) for at, after in pairs if body[after].null_count() < body.height]
        if not pairs or any(
            "." in shown(cell) for at in numbers for cell in self.cells(at).values()
        ):
            return body.clear()
        split, sure = [], []
        for at, after in pairs:
            split.append(self.matching(at, r"\D?(0|[1-9]\d*)") & self.matching(after, r"\d+ ?%?"))
            if not self.header.cells[after]:
                sure.append(split[-1])
            elif after in numbers and not body.select(self.matching(at, r"0\d+").any()).item():
                sure.append(split[-1] & self.matching(after, r"0\d+"))
        all_wider = (pl.any_horizontal(split) & (pl.col(WIDTH) > self.header.width)).all()
        return body.filter(pl.any_horizontal(all_wider, *sure))

    def check_rows_above(self, above: pl.DataFrame) -> None:
        """A table that was sorted with its header has rows of data among its titles."""
        rows = [row[ROW] for row in above.to_dicts() if self._is_data(row)]
        fix = f"Put the header, now row {self.header.row}, at the top."
        self.refuse(above.filter(pl.col(ROW).is_in(rows)), "is a row of data above the header", fix)

    def _is_data(self, row: dict[str, int | None]) -> bool:
        table, known = self.expected.table, self.expected.known
        cells = {
            name: self.grid.cells[code]
            for name, at in self.found.items()
            if (code := row[at]) is not None
        }
        filled = sum(row[at] is not None for at in self.grid.positions)
        if filled > 1 and any(shown(cell) in known.get(name, ()) for name, cell in cells.items()):
            return True
        required = [
            column for column in table.columns if column.required and column.name in self.found
        ]
        typed = [
            read_number(cells[own.name]).readings if own.numeric else self._dates([cells[own.name]])
            for own in required
            if own.name in cells and own.kind is not Kind.TEXT
        ]
        return bool(typed) and all(typed) and all(own.name in cells for own in required)

    def _dates(self, cells: list[Cell]) -> set[str]:
        """Every reading, if they all are dates and none is a bare number."""
        found = set[str]()
        for cell in cells:
            date = read_date(cell, self.grid.cells.serial_epoch, self.expected.zone)
            if not date.readings or date.form == "serial numbers":
                return set()
            found |= set(map(str, date.readings.values()))
        return found

    def check_ignored(self, headings: dict[str, Cell], period_by_name: str | None) -> None:
        """A column that is not ours may still say which rows apply, or when."""
        table = self.expected.table
        lacking = [name for name in _LAST_DAYS if name in table.schema and name not in self.found]
        lacking += [name for name in _VALIDITY if table.versioned and name not in self.found]
        for at, heading in headings.items():
            cells, name = list(self.cells(at).values()), shown(heading)
            if likely_column(name, table) or near_miss(name, lacking):
                continue  # Its name is enough to refuse it.
            dates = self._dates(cells[:100]) if period_by_name or lacking else set()
            ours: str | None = None
            if period_by_name and dates and (period_by_name not in dates or len(cells) > 1):
                cause = (
                    f"is not read, but holds dates other than {period_by_name} in the file's name"
                )
                ours = "period"
            elif dates and lacking and not _OF_THE_RECORD.search(folded(name)):
                cause, ours = "is not read, but holds dates", lacking[0]
            elif found := self._hidden_in(at, name, cells):
                cause, ours = found
            elif len(cells) > 1 and _QUALIFIER.fullmatch(folded(name)):
                cause = "is not read, but may say which rows apply, or in what unit"
            else:
                continue
            fix = to_map_or_ignore(name, ours, table.name)
            if cause.endswith("in one cell"):
                fix = f"Split it into two columns. {fix}"
            self.problems.add(self.place, cause, fix, row=self.header.row, column=name)

    def _hidden_in(self, at: str, heading: str, cells: list[Cell]) -> tuple[str, str | None] | None:
        """What a column's cells show it to be: the cause, and our column if it may be one."""
        table, texts = self.expected.table, list(map(shown, cells[:100]))
        absent = [own for own in table.values if own.name not in self.found]
        if not texts:
            return None
        if table.name == "sales":
            is_of_rows = _KIND_OF_ROW.fullmatch(folded(heading)) and self._varies_by_product(at)
            if is_of_rows or (len(texts) < 20 and any(map(may_undo_a_sale, texts))):
                return "is not read, but may say which rows are not sales", "refund"
        if any(own.name == "latitude" for own in absent) and all(map(_POINT.fullmatch, texts)):
            return "is not read, but holds a latitude and a longitude in one cell", None
        if clocks := [own.name for own in absent if own.kind is Kind.CLOCK]:
            if all(re.fullmatch(_CLOCK, text) for text in texts):
                return "is not read, but holds times of day", clocks[0]
            if (
                len(clocks) > 1
                and all(re.search(f"{_CLOCK}.+\\d", text) for text in texts)
                and not self._dates(cells[:100])
            ):
                return f"is not read, but holds {clocks[0]} and {clocks[1]} in one cell", None
        return None

    def _varies_by_product(self, at: str) -> bool:
        """A kind of product or of store is the same in all rows of one store and product."""
        keys = [self.found[name] for name in ("retailer", "product") if name in self.found]
        return bool(keys) and self.body.n_unique([*keys, at]) > self.body.n_unique(keys)
