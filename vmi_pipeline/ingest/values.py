"""From cells to typed values. Each spelling is decided for its whole column, never by cell."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from vmi_pipeline.ingest.cells import UNCALCULATED, Cell, Moment, Numeral, Unusable, shown
from vmi_pipeline.ingest.dates import ORDERS, is_never, read_date
from vmi_pipeline.ingest.grid import CODE, Cells
from vmi_pipeline.ingest.names import TOTAL_WORDS
from vmi_pipeline.ingest.numbers import Number, read_number
from vmi_pipeline.ingest.problems import UNREAD, Problems
from vmi_pipeline.ingest.weekdays import read_weekdays
from vmi_pipeline.settings import TableReading
from vmi_pipeline.tables.columns import Column, Kind, Table

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")


@dataclass(frozen=True)
class Fault:
    cause: str
    fix: str


@dataclass(frozen=True)
class Part:
    """One file's rows of a table."""

    codes: pl.DataFrame
    cells: Cells

    def distinct(self, column: str) -> dict[int, Cell]:
        return {code: self.cells[code] for code in self.codes[column].drop_nulls().unique().sort()}


def typed_rows(
    table: Table, parts: list[Part], reading: TableReading, problems: Problems
) -> pl.DataFrame:
    spelt = [
        {
            cell: read_date(cell, part.cells.serial_epoch)
            for column in table.columns
            if column.kind is Kind.DATE
            for cell in part.distinct(column.name).values()
        }
        for part in parts
    ]
    # One day's file may settle the order of day and month for the others.
    overall = _date_orders([readings for own in spelt for readings in own.values()])
    frames = []
    for part, own in zip(parts, spelt, strict=True):
        numbers = {
            column.name: {cell: read_number(cell) for cell in part.distinct(column.name).values()}
            for column in table.columns
            if column.numeric
        }
        in_file = {number.evidence for column in numbers.values() for number in column.values()} - {
            None
        }
        frame = part.codes.with_columns(pl.lit("").alias(UNREAD))
        for column in table.columns:
            if column.kind is Kind.DATE:
                reader = _date_reader(own, overall, reading.date_order)
            elif column.numeric:
                default = reading.decimal or (str(*in_file) if len(in_file) == 1 else None)
                reader = _number_reader(
                    column,
                    numbers[column.name],
                    default,
                    part.cells.separator == "," and not in_file,
                )
            elif column.is_label:
                reader = _label
            elif column.kind is Kind.WEEKDAYS:
                reader = _weekdays
            else:
                reader = _choice if column.choices else _identifier
            frame = _convert(table, frame, column, part.distinct(column.name), reader, problems)
        frames.append(frame)
    return pl.concat(frames)


def _convert(
    table: Table,
    frame: pl.DataFrame,
    column: Column,
    cells: dict[int, Cell],
    reader: Callable[[Cell], Any],
    problems: Problems,
) -> pl.DataFrame:
    """`frame` with values in the place of this column's codes."""
    name = column.name
    results = {code: _spreadsheet_fault(cell) or reader(cell) for code, cell in cells.items()}
    if column.is_label:
        results = {code: own for code, own in results.items() if not isinstance(own, Fault)}
    elif name == "valid_to":
        results = {code: own for code, own in results.items() if not is_never(cells[code])}
    faults = {code: result for code, result in results.items() if isinstance(result, Fault)}

    def looked_up(values: dict[int, Any], kind: Any = pl.String) -> pl.Expr:
        if not values:
            return pl.lit(None, kind)
        old, new = pl.Series(list(values), dtype=CODE), pl.Series(list(values.values()), dtype=kind)
        return pl.col(name).replace_strict(old, new, default=None, return_dtype=kind)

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
    good = {code: result for code, result in results.items() if code not in faults}
    return frame.with_columns(looked_up(good, column.dtype).alias(name))


def _spreadsheet_fault(cell: Cell) -> Fault | None:
    if cell == UNCALCULATED:
        return Fault(
            "has no stored value", "Open the workbook in Excel, let it recalculate, and save it."
        )
    if isinstance(cell, Unusable) or _SPREADSHEET_ERROR.fullmatch(shown(cell)):
        return Fault("is not a usable value", "Mend the formula or the export behind it.")
    return None


def _identifier(cell: Cell) -> str | Fault:
    text = shown(cell)
    if isinstance(cell, Moment):
        return Fault("is a date, not a name", "Format the column as text, and type the name again.")
    if isinstance(cell, Numeral) and not re.fullmatch(r"-?\d+(\.\d+)?", text):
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
        "is not a list of weekdays", "Write it as Mon Wed Fri or Mon-Fri, or leave it blank."
    )
    return read_weekdays(shown(cell)) or fault


def _choice(cell: Cell) -> str:
    return shown(cell).lower()


def _number_reader(
    column: Column, cells: dict[Cell, Number], default: str | None, comma_separated: bool
) -> Callable[[Cell], Any]:
    """The column's own cells decide its decimal mark; failing them, `default` does."""
    votes = [number.evidence for number in cells.values() if number.evidence]
    mark = max(".,", key=votes.count) if votes else default
    currencies = {number.currency for number in cells.values()} - {None}
    whole = column.kind is Kind.WHOLE

    def read(cell: Cell) -> float | int | Fault:
        number = cells[cell]
        if not number.readings:
            return Fault(
                "is not a number",
                "Write a plain number" + ("." if column.required else ", or leave the cell blank."),
            )
        if number.percent and column.kind is not Kind.SHARE:
            return Fault(
                "is a percentage, but this column is not a share", f"Write it in {column.unit}."
            )
        if number.currency and (len(currencies) > 1 or not column.unit.startswith("money")):
            return Fault(
                "has a currency sign that does not fit this column",
                f"Write {column.unit}, in one currency throughout.",
            )
        # Commas as separators imply decimal points, though 1.000 units may mean a thousand.
        assumed = "." if comma_separated and ("," in shown(cell)) == whole else None
        if number.ambiguous and not (mark or assumed):
            both = " or ".join(f"{value:.12g}" for value in number.readings.values())
            return Fault(
                "could be read in two ways",
                f'It is {both}. Set decimal = "." or "," under [reading] in settings.toml.',
            )
        value = number.readings.get(mark or assumed or ".")
        if value is None:
            return Fault(
                "has another decimal mark than the rest of its column",
                "Use one decimal mark throughout.",
            )
        if whole and abs(value) > 1e18:
            return Fault(
                "is too large for the solver to be trusted", f"The most is {column.most:,.0f}."
            )
        if whole and abs(value - round(value)) > 1e-9:
            return Fault("is not a whole number", "Round it, or count in a smaller unit.")
        return round(value) if whole else value

    return read


def _date_orders(cells: list[dict[str, dt.date]]) -> list[str]:
    """The orders that the most cells allow."""
    votes = {order: sum(order in readings for readings in cells) for order in ORDERS}
    return [order for order in ORDERS if votes[order] == max(votes.values())]


def _date_reader(
    cells: dict[Cell, dict[str, dt.date]], overall: list[str], configured: str | None
) -> Callable[[Cell], Any]:
    orders = _date_orders(list(cells.values()))
    for preferred in ([configured], overall):
        orders = [order for order in orders if order in preferred] or orders

    def read(cell: Cell) -> dt.date | Fault:
        dates = sorted({cells[cell][order] for order in orders if order in cells[cell]})
        if not cells[cell]:
            if re.fullmatch(TOTAL_WORDS, shown(cell)):
                return Fault("marks a totals row, which is not data", "Delete the row.")
            return Fault("is not a date", "Write it as 2026-01-31, with no time of day.")
        if not dates:
            return Fault(
                "has day and month in another order than the rest of its column",
                "Write dates as 2026-01-31.",
            )
        if len(dates) > 1:
            both = " or ".join(f"{date.day} {date:%B %Y}" for date in dates)
            return Fault(
                "could be read in two ways",
                f'It is {both}. Set date_order = "day-first" or "month-first" '
                "under [reading] in settings.toml.",
            )
        return dates[0]

    return read
