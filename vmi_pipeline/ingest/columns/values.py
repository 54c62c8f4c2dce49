"""From cells to typed values. Each spelling is decided for its whole column, never by cell."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import polars as pl

from vmi_pipeline.ingest.cells import UNCALCULATED, Cell, Moment, Numeral, Unusable, shown
from vmi_pipeline.ingest.columns.clock_columns import ClockColumn
from vmi_pipeline.ingest.columns.date_columns import DateColumn, date_orders, is_of_events
from vmi_pipeline.ingest.columns.number_columns import NumberColumn
from vmi_pipeline.ingest.grid import CODE, Cells
from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.layouts.tidying import counts_units, report_change
from vmi_pipeline.ingest.spellings.dates import Date, is_placeholder, read_date, read_month_end
from vmi_pipeline.ingest.spellings.flags import read_flag
from vmi_pipeline.ingest.spellings.numbers import read_number
from vmi_pipeline.ingest.spellings.refunds import read_refund
from vmi_pipeline.ingest.spellings.weekdays import read_weekdays
from vmi_pipeline.problems import ROW, UNREAD, Fault, Problems
from vmi_pipeline.tables.columns import Column, Kind, Table

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")
_ROWS_AT_ONCE = 125_000
_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?[Ee]\+\d\d\d?")


@dataclass(frozen=True)
class Part:
    """One file's rows of a table."""

    codes: pl.DataFrame
    cells: Cells
    forms: dict[str, str]  # by column, how its cells were read, in words

    def distinct(self, column: str) -> dict[int, Cell]:
        codes = self.codes[column]
        if codes.null_count() == len(codes):
            return {}
        return {code: self.cells[code] for code in codes.drop_nulls().unique().sort()}


def typed_rows(expected: Expectation, parts: list[Part], problems: Problems) -> pl.DataFrame:
    """A column that is to be rounded has fractions still."""
    table, reading = expected.table, expected.reading
    spelt = [
        {
            column.name: {
                cell: _date(cell, column, part, expected)
                for cell in part.distinct(column.name).values()
            }
            for column in table.columns
            if column.kind is Kind.DATE
        }
        for part in parts
    ]
    # One day's file may settle the order of day and month for the others.
    overall = date_orders(
        [date for own in spelt for column in own.values() for date in column.values()]
    )
    frames, timed = [], 0
    for part, dates in zip(parts, spelt, strict=True):
        numbers = {
            column.name: {cell: read_number(cell) for cell in part.distinct(column.name).values()}
            for column in table.columns
            if column.numeric
        }
        in_file = {own.evidence for column in numbers.values() for own in column.values()} - {None}
        timed += _rows_with_a_time(part, dates) if reading.drop_time else 0
        clocks = (column.name for column in table.columns if column.kind is Kind.CLOCK)
        times = [cell for name in clocks for cell in part.distinct(name).values()]
        conversions = []
        for column in table.columns:
            reader: Callable[[Cell], Any]
            if column.kind is Kind.DATE:
                reader = own_dates = DateColumn(expected, column.name, dates, overall)
                part.forms[column.name] = own_dates.form
            elif column.numeric:
                default = reading.decimal or (str(*in_file) if len(in_file) == 1 else None)
                by_commas = part.cells.separator == "," and not in_file
                reader = own_numbers = NumberColumn(
                    expected, column, numbers[column.name], default, by_commas
                )
                part.forms[column.name] = own_numbers.form
                if reading.round_quantities and counts_units(column):
                    column = replace(column, kind=Kind.NUMBER)
            elif column.is_label:
                reader = _label
            elif column.kind is Kind.WEEKDAYS:
                reader = _weekdays
            elif column.kind is Kind.CLOCK:
                reader = ClockColumn(expected, column.name, times)
            elif column.name == "refund":
                reader = _refund
            elif column.kind is Kind.FLAG:
                reader = _flag
            elif column.choices:
                reader = _choice
            else:
                reader = _identifiers(expected.codes_for(column.name))
            conversions.append(
                _conversion(table, column, part.distinct(column.name), reader, problems)
            )
        for frame in list(part.codes.iter_slices(_ROWS_AT_ONCE)) or [part.codes]:
            frame = frame.with_columns(pl.lit("").alias(UNREAD))
            for convert in conversions:
                frame = convert(frame)
            frames.append(compact(table, frame))
    report_change(table, "drop_time", timed, problems)
    return pl.concat(frames)


def _may_be_undated(column: Column) -> bool:
    """A row that is valid from long ago is read as it is, since that orders it among the others."""
    return column.kind is Kind.DATE and not column.required and column.name != "valid_from"


def _date(cell: Cell, column: Column, part: Part, expected: Expectation) -> Date:
    is_local = is_of_events(expected.table.name)
    date = read_date(cell, part.cells.serial_epoch, expected.zone, is_local)
    if _may_be_undated(column) and is_placeholder(cell):
        # 12/31/99 still shows the order of day and month.
        return date if date.is_in_digits else Date({})
    return date if date.readings or not column.name.endswith("use_by") else read_month_end(cell)


def _rows_with_a_time(part: Part, dates: dict[str, dict[Cell, Date]]) -> int:
    timed = (
        pl.col(name).is_in(
            [code for code, cell in part.distinct(name).items() if own[cell].has_time]
        )
        for name, own in dates.items()
    )
    return part.codes.filter(pl.any_horizontal(False, *timed)).height


def _conversion(
    table: Table,
    column: Column,
    cells: dict[int, Cell],
    reader: Callable[[Cell], Any],
    problems: Problems,
) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """What puts values in the place of this column's codes, and reports those that have none."""
    name = column.name
    results = {code: _spreadsheet_fault(cell) or reader(cell) for code, cell in cells.items()}
    if column.is_label:
        results = {code: own for code, own in results.items() if not isinstance(own, Fault)}
    elif _may_be_undated(column):
        results = {code: own for code, own in results.items() if not is_placeholder(cells[code])}
    elif name == "valid_from":
        results = {
            code: own
            for code, own in results.items()
            if not (
                isinstance(own, Fault)
                and is_placeholder(cells[code])
                and "999" not in shown(cells[code])
            )
        }
    faults = {code: result for code, result in results.items() if isinstance(result, Fault)}

    def looked_up(values: dict[int, Any], kind: Any = pl.String) -> pl.Expr:
        if not values:
            return pl.lit(None, kind)
        old, new = pl.Series(list(values), dtype=CODE), pl.Series(list(values.values()), dtype=kind)
        return pl.col(name).replace_strict(old, new, default=None, return_dtype=kind)

    good = looked_up(
        {code: own for code, own in results.items() if code not in faults}, column.dtype
    )

    def convert(frame: pl.DataFrame) -> pl.DataFrame:
        if faults:
            faulty = pl.col(name).is_in(list(faults))
            problems.add_rows(
                table.name,
                frame.filter(faulty),
                name,
                looked_up({code: fault.cause for code, fault in faults.items()}),
                looked_up({code: fault.fix for code, fault in faults.items()}),
                value=looked_up({code: shown(cells[code]) for code in faults}),
            )
            frame = frame.with_columns(
                pl.when(faulty).then(pl.col(UNREAD) + f"<{name}>").otherwise(UNREAD).alias(UNREAD)
            )
        return frame.with_columns(good.alias(name))

    return convert


def compact(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    if table.is_long:
        return rows.cast({pl.String: pl.Categorical}).cast({ROW: pl.Int32})
    return rows.cast({ROW: pl.Int64})


def _spreadsheet_fault(cell: Cell) -> Fault | None:
    if cell == UNCALCULATED:
        return Fault(
            "has no stored value", "Open the workbook in Excel, let it recalculate, and save it."
        )
    if isinstance(cell, Unusable) or _SPREADSHEET_ERROR.fullmatch(shown(cell)):
        return Fault("is not a usable value", "Mend the formula or the export behind it.")
    return None


def _plain(name: str) -> str:
    return " ".join(name.split())


def _identifiers(known: set[str]) -> Callable[[Cell], str | Fault]:
    """An unknown name that differs from one known name only in its spaces is that one."""

    @cache
    def alike() -> dict[str, list[str]]:
        found = defaultdict(list)
        for name in known:
            found[_plain(name)].append(name)
        return found

    def read(cell: Cell) -> str | Fault:
        name = _identifier(cell)
        if isinstance(name, Fault) or name in known or not known:
            return name
        meant = alike().get(_plain(name), [])
        return meant[0] if len(meant) == 1 else name

    return read


def _identifier(cell: Cell) -> str | Fault:
    text = shown(cell)
    if isinstance(cell, Moment):
        return Fault("is a date, not a name", "Format the column as text, and type the name again.")
    is_cut = isinstance(cell, Numeral) and not re.fullmatch(r"-?\d+(\.\d+)?", text)
    if is_cut or _ROUNDED_CODE.fullmatch(text):
        return Fault(
            "is a number that has lost its digits",
            "Format the column as text, and type the name again.",
        )
    if len(text) > 200 or re.search(r"[\x00-\x08\x0a-\x1f]", text):
        return Fault(
            "is too long for a name, or has a line break in it", "Look for a stray quotation mark."
        )
    return unicodedata.normalize("NFC", text)


def _label(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFC", shown(cell)).split())[:200]


def _weekdays(cell: Cell) -> str | Fault:
    fault = Fault(
        "is not a list of weekdays", "Write it as Mon Wed Fri or Mon-Fri. A blank means every day."
    )
    return read_weekdays(shown(cell)) or fault


def _refund(cell: Cell) -> bool | Fault:
    if (is_refund := read_refund(shown(cell))) is None:
        fix = "Export only sales and refunds, and leave out any sale that was undone."
        return Fault("is neither a sale nor a refund", fix)
    return is_refund


def _flag(cell: Cell) -> bool | Fault:
    flag = read_flag(shown(cell))
    return (
        Fault("is not a yes or a no", "Write true or false, or 1 or 0.") if flag is None else flag
    )


def _choice(cell: Cell) -> str:
    return shown(cell).lower()
