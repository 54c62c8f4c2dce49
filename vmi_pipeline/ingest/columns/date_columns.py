"""Reading a column of dates, whose cells together decide the order of day and month."""

import datetime as dt
import re

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.names import TOTAL_WORDS
from vmi_pipeline.ingest.spellings.dates import ORDERS, Date, is_placeholder
from vmi_pipeline.problems import Fault
from vmi_pipeline.settings import under
from vmi_pipeline.tables.book_inputs import BOOK_INPUTS
from vmi_pipeline.tables.sales_inputs import SALES_TABLES

_DECADES = dt.timedelta(20 * 365)
_BY_A_SPREADSHEET = ("date cells", "serial numbers")


def date_orders(dates: list[Date]) -> list[str]:
    """The orders that the most cells allow."""
    votes = {order: sum(order in date.readings for date in dates) for order in ORDERS}
    return [order for order in ORDERS if votes[order] == max(votes.values())]


def is_of_events(table: str) -> bool:
    """Whether its dates say when something happened at a site."""
    return table in (*SALES_TABLES, *BOOK_INPUTS, "closures")


class DateColumn:
    def __init__(
        self,
        expected: Expectation,
        name: str,
        in_file: dict[str, dict[Cell, Date]],
        overall: list[str],
    ) -> None:
        self.table, self.reading, self.name = expected.table.name, expected.reading, name
        self.cells = in_file[name]
        self.orders = date_orders([date for own in in_file.values() for date in own.values()])
        for preferred in ([self.reading.date_order], overall):
            self.orders = [order for order in self.orders if order in preferred] or self.orders
        self.swapped = _half_converted([own for own in self.cells.values() if own.readings])

    @property
    def form(self) -> str:
        forms = {self.orders[0] if own.is_in_digits else own.form for own in self.cells.values()}
        return ", ".join(sorted(forms - {""}))

    def __call__(self, cell: Cell) -> dt.date | Fault:
        date = self.cells[cell]
        days = sorted({date.readings[order] for order in self.orders if order in date.readings})
        if not date.readings:
            if re.fullmatch(TOTAL_WORDS, shown(cell)):
                return Fault("marks a totals row, which is not data", "Delete the row.")
            blank = f" If it means blank, {under(self.table, 'blank_words')}." * (
                not re.search(r"\d", shown(cell))
            )
            if is_placeholder(cell):
                return Fault(
                    "is not a date, but stands for none", "Give the real day, or delete the row."
                )
            return Fault("is not a date", f"Write it as 2026-01-31.{blank}")
        if date.form == "serial numbers" and self._is_far(days[0]):
            return Fault(
                "is a bare number, and as a spreadsheet's date it is decades from today",
                f"That is {days[0]}. Export dates as 2026-01-31.",
            )
        if date.has_time and not (self.reading.drop_time or self._is_a_moment):
            return Fault(
                "is not a date: it has a time of day",
                f"Check timezone, or {under(self.table, 'drop_time = true')}.",
            )
        if not days:
            return Fault(
                "has day and month in another order than the rest of its column",
                "Write dates as 2026-01-31.",
            )
        if len(days) > 1:
            both = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
            return Fault(
                "could be read in two ways",
                f'It is {both}. Set date_order = "day-first" or "month-first" '
                "under [reading] in settings.toml.",
            )
        if self.swapped and not date.is_in_digits and days[0].day != days[0].month:
            return Fault(
                "probably has its day and month swapped: its column mixes real dates whose day "
                "is at most 12 with text dates whose day is over 12",
                "A spreadsheet does that to dates in another order. Use the file that it opened.",
            )
        return days[0]

    @property
    def _is_a_moment(self) -> bool:
        """Whether it says when something happened or ends, which a time of day cannot change."""
        return is_of_events(self.table) or self.name in ("use_by", "arrival", "last_date")

    def _is_far(self, day: dt.date) -> bool:
        """A row may apply for decades, but days since 1970 give a serial before that year."""
        return (
            day.year < 1970
            if self.name.startswith("valid_") or self.name.endswith("use_by")
            else abs(day - dt.date.today()) > _DECADES
        )


def _half_converted(dates: list[Date]) -> bool:
    """Whether a spreadsheet converted those it could, in the wrong order, and left the rest."""
    left = [day for own in dates if own.is_in_digits for day in own.readings.values()]
    converted = [own for own in dates if not own.is_in_digits]
    days = [own.readings[ORDERS[0]] for own in converted]
    if not (
        left and days and all(day.day > 12 for day in left) and all(day.day <= 12 for day in days)
    ):
        return False
    if any(own.form in _BY_A_SPREADSHEET for own in converted):
        return True

    # Text may simply be in two styles, so it must also fit the others better when it is swapped.
    def distance(day: dt.date) -> dt.timedelta:
        return min(abs(day - other) for other in left)

    return any(distance(dt.date(day.year, day.day, day.month)) < distance(day) for day in days)
