"""Reading a column of times of day, whose file decides what a bare number is."""

import re

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.spellings.times import read_time
from vmi_pipeline.problems import Fault
from vmi_pipeline.settings import under
from vmi_pipeline.tables.clock import DAY_MINUTES, clock_text
from vmi_pipeline.tables.units import TIMES

_BARE = re.compile(r"\d{3,}")


class ClockColumn:
    def __init__(self, expected: Expectation, name: str, in_file: list[Cell]) -> None:
        """`in_file` has the cells of all the file's columns of times."""
        self.table, self.name, self.unit = (
            expected.table.name,
            name,
            expected.reading.units.get(name),
        )
        # A file that counts minutes has no time with a colon.
        is_in_digits = all(shown(cell).isdigit() for cell in in_file)
        self.is_doubtful = is_in_digits and _may_be_minutes(
            [text for text in map(shown, in_file) if _BARE.fullmatch(text)]
        )

    def __call__(self, cell: Cell) -> str | Fault:
        text, time = shown(cell), read_time(cell)
        if self.unit in TIMES and re.fullmatch(r"\d+([.,]\d+)?", text):
            minutes = float(text.replace(",", ".")) * TIMES[self.unit]
            if minutes <= DAY_MINUTES:
                return clock_text(minutes)
            return Fault(f"is more {self.unit} than a day has", "Count them from midnight.")
        if not _BARE.fullmatch(text) or (time and (self.unit or not self.is_doubtful)):
            return time or Fault("is not a clear time of day", "Write it as 06:30.")
        unit = "minutes" if float(text) <= DAY_MINUTES else "seconds"
        fix = f"Write it as 06:30. If it is {unit} after midnight, " + under(
            self.table, f'units.{self.name} = "{unit}"'
        )
        if time:
            cause = f"could be {time} or {clock_text(int(text))}"
            return Fault(cause, f'{fix}. If it is {time}, set that to "hhmm".')
        return Fault("is not a clear time of day", f"{fix}.")


def _may_be_minutes(texts: list[str]) -> bool:
    """Hours are round, so 730 is half past seven, and 420 may well be seven o'clock."""
    numbers = list(map(float, texts))
    if any(text.startswith("0") for text in texts) or any(own > DAY_MINUTES for own in numbers):
        return False
    is_round_as_written = all(own % 100 in (0, 15, 30, 45) for own in numbers)
    return not is_round_as_written or all(own % 15 == 0 for own in numbers)
