"""Times of day as people write them, and as spreadsheets store them."""

import datetime as dt
import re
import unicodedata

from vmi_pipeline.ingest.cells import Cell, Moment, Numeral, shown
from vmi_pipeline.tables.clock import DAY_MINUTES, clock_text

_WORDS = {"noon": "12:00", "midday": "12:00", "midnight": "0:00"}
_TIME = re.compile(
    r"(?P<hour>\d{1,2})(?:\s*[:.,hu]\s*(?P<minute>\d\d)|(?P<joined>\d\d))?"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?\s?m\.?|h|hrs?|uhr|uur)?"
)
# A spreadsheet's time with no date, as an export or a data frame spells it.
_NO_DATE = re.compile(r"^(1899-12-3[01]|1970-01-01|30[./]12[./]1899|12/30/1899|0 days)[ t]")
_END_OF_DAY = re.compile(r"1 days?,? 0?0:00:00|1900-01-01([ t]00:00(:00)?)?")


def read_time(cell: Cell) -> str | None:
    """As 06:30, to the nearest minute. None if it is not a time from 00:00 to 24:00."""
    minutes = _minutes(cell)
    return clock_text(minutes) if minutes is not None and 0 <= minutes < DAY_MINUTES + 0.5 else None


def _minutes(cell: Cell) -> float | None:
    if isinstance(cell, Numeral):
        return _of_number(cell)
    if isinstance(cell, Moment) and cell.at and cell.at.date() <= dt.date(1904, 1, 1):
        is_end = cell.at == dt.datetime(1900, 1, 1)
        return DAY_MINUTES if is_end else _of_text(cell.at.time().isoformat())
    return _of_text(shown(cell))


def _of_number(cell: Numeral) -> float | None:
    """Under 1, it is a part of a day. 6.30 is stored as 6.3, but 6.5 may mean half past."""
    if cell.value < 1:
        return cell.value * DAY_MINUTES
    if cell.value == 1 or cell.value % 1 == 0.5:
        return None
    is_in_hundredths = cell.value % 1 and round(cell.value, 2) == cell.value
    return _of_text(f"{cell.value:.2f}" if is_in_hundredths else cell.shown)


def _of_text(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if _END_OF_DAY.fullmatch(text):
        return DAY_MINUTES
    # 0.25 is 06:00 to a spreadsheet, and 00:25 as typed.
    if re.fullmatch(r"0[.,]\d+", text):
        is_doubtful = len(text) == 4 and int(text[2:]) in range(1, 60)
        return None if is_doubtful else float(text.replace(",", ".")) * DAY_MINUTES
    found = _TIME.fullmatch(_NO_DATE.sub("", _WORDS.get(text, text)))
    if not found:
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or found["joined"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (found["half"] and not 1 <= hour <= 12):
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    return 60 * hour + minute + second / 60
