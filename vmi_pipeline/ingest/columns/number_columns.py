"""Reading a column of numbers, whose cells together decide its decimal mark."""

import re

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.layouts.tidying import counts_units
from vmi_pipeline.ingest.spellings.durations import MINUTES, is_in_working_days, read_minutes
from vmi_pipeline.ingest.spellings.numbers import Number
from vmi_pipeline.problems import Fault
from vmi_pipeline.settings import under
from vmi_pipeline.tables.columns import Blank, Column, Kind
from vmi_pipeline.tables.units import factor_from


class NumberColumn:
    def __init__(
        self,
        expected: Expectation,
        column: Column,
        cells: dict[Cell, Number],
        default: str | None,
        by_commas: bool,
    ) -> None:
        """`default` is the mark if the cells do not say. `by_commas`: nor does their CSV file."""
        self.table, self.column, self.cells = expected.table.name, column, cells
        self.in_working_days = expected.in_working_days
        self.factor = factor_from(expected.reading.units.get(column.name), column)
        self.is_matrix = expected.is_lanes and column.name == "vehicle_cost"
        votes = [number.evidence for number in cells.values() if number.evidence]
        self.mark = max(".,", key=votes.count) if votes else default
        self.currencies = {number.currency for number in cells.values()} - {None}
        self.whole = column.kind is Kind.WHOLE and not (
            expected.reading.round_quantities and counts_units(column)
        )
        # Whole quantities that an ERP writes with three decimals all end alike.
        filled = [shown(cell) for cell, number in cells.items() if any(number.readings.values())]
        self.by_commas = by_commas and not all(text.endswith(",000") for text in filled)

    @property
    def form(self) -> str:
        if not any(isinstance(cell, str) for cell in self.cells):
            return "number cells" * bool(self.cells)
        if not any(own.evidence or own.ambiguous for own in self.cells.values()):
            return "digits"
        return "decimal comma" if self.mark == "," else "decimal point"

    def __call__(self, cell: Cell) -> float | int | Fault:
        number, column = self.cells[cell], self.column
        if not number.readings and column.unit in MINUTES and re.search(r"\d", shown(cell)):
            return self._duration(shown(cell))
        if not number.readings and column.unit == "degrees":
            return Fault("is not a number", "Write decimal degrees, such as 52.09, one to a cell.")
        if not number.readings:
            is_optional = not column.required and column.blank is not Blank.ZERO_IF_ALL
            blank = (
                ", or leave the cell blank for no lane"
                if self.is_matrix
                else f". A blank cell means: {column.blank.value}" * is_optional
            )
            return Fault(
                "is not a number",
                f"Write a plain number{blank}. "
                f"If it means blank, {under(self.table, 'blank_words')}.",
            )
        if number.percent and column.kind is not Kind.SHARE:
            return Fault(
                "is a percentage, but this column is not a share", f"Write it in {column.unit}."
            )
        if number.currency and (len(self.currencies) > 1 or not column.unit.startswith("money")):
            return Fault(
                "has a currency sign that does not fit this column",
                f"Write {column.unit}, in one currency throughout.",
            )
        if number.ambiguous and column.unit == "degrees":
            return min(number.readings.values(), key=abs)
        # Commas as separators imply decimal points, though 1.000 units may mean a thousand.
        mark = self.mark or ("." if self.by_commas and ("," in shown(cell)) == self.whole else None)
        if number.ambiguous and not mark:
            both = " or ".join(f"{value:.12g}" for value in number.readings.values())
            return Fault(
                "could be read in two ways",
                f'It is {both}. Set decimal = "." or "," under [reading] in settings.toml.',
            )
        value = number.readings.get(mark or ".")
        if value is None:
            return Fault(
                "has another decimal mark than the rest of its column",
                "Use one decimal mark throughout.",
            )
        if column.kind is Kind.WHOLE and abs(value) > 1e12 * (
            1 if column.name == "quantity" else 1e6
        ):
            return Fault(
                "is too large for the solver to be trusted", f"The most is {column.most:,.0f}."
            )
        if self.whole and abs(value - round(value)) > 1e-9:
            setting = f", or {under(self.table, 'round_quantities = true')}" * counts_units(column)
            return Fault("is not a whole number", f"Round it, or count in a smaller unit{setting}.")
        return round(value) if self.whole else value * self.factor

    def _duration(self, text: str) -> float | int | Fault:
        unit = self.column.unit
        if (minutes := read_minutes(text)) is None:
            return Fault("is not a number", f"Write it as one number of {unit}.")
        is_lead_time = self.column.name == "lead_time_days"
        if is_in_working_days(text) and not (is_lead_time and self.in_working_days):
            setting = ', or set lead_times = "working_days" in settings.toml' * is_lead_time
            return Fault(
                "is in working days, but is counted in calendar days", f"Write those{setting}."
            )
        value = minutes / MINUTES[unit]
        if is_lead_time and self.in_working_days and value >= 7 and str(round(value)) not in text:
            return Fault("is not in working days, as lead_times says", "Write the number of those.")
        if self.whole and abs(value - round(value)) > 1e-9:
            return Fault(
                f"is not a whole number of {unit}",
                f"It is {value:g}. Write the whole {unit} that it comes to.",
            )
        return round(value) if self.whole else value
