"""Dates as people write them."""

import datetime as dt
import re

from vmi_pipeline.ingest.cells import Cell, Moment, Numeral, shown

ORDERS = ("day-first", "month-first", "year-first")
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MIDNIGHT = re.compile(
    r"(?:t|,? )(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am) ?(?:z|utc|[-+]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_SERIALS = range(20_000, 80_000)  # 1954 to 2119
_YEARS = range(1900, 3000)


def looks_like_a_date(cell: Cell) -> bool:
    """Also true of a mistyped date, which must be refused rather than ignored."""
    digits = re.search(r"\d{5}|\d\W{1,2}\d|^\d|\d\d$", shown(cell))
    return isinstance(cell, Moment | Numeral) or bool(digits)


def is_never(cell: Cell) -> bool:
    """How ERPs and databases write an end that has not come."""
    return bool(
        re.search(r"(?<!\d)9999(?:1231)?(?!\d)|^2958465$|^infinity$|^no date$", shown(cell))
    )


def read_date(cell: Cell, serial_epoch: dt.date) -> dict[str, dt.date]:
    """What a cell means under each order of day, month and year that it allows."""
    if isinstance(cell, Moment):
        return _certain(cell.day if cell.day and cell.day.year in _YEARS else None)
    text = (repr(cell.value) if isinstance(cell, Numeral) else shown(cell)).lower()
    text = text.removesuffix(".0")
    text = _WEEKDAY.sub("", _MIDNIGHT.sub("", text))
    if re.fullmatch(r"[0-9]{5}", text) and int(text) in _SERIALS:
        return dict.fromkeys(ORDERS, serial_epoch + dt.timedelta(int(text)))
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text)
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[0-9a-z ,./年月日-]{5,40}", text):
        return {}
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return _certain(_date(first, second, third))
    if first.isalpha() or second.isalpha():
        return _certain(
            _date(third, first, second) if first.isalpha() else _date(third, second, first)
        )
    readings = {
        "day-first": _date(third, second, first),
        "month-first": _date(third, first, second),
    }
    # No convention puts the month first between dots.
    if "." in text and readings["day-first"]:
        del readings["month-first"]
    # 26/01/05 is as likely to be in 2026 as in 2005. 15/01/26 is not likely to be in 2015.
    this_year = dt.date.today().year % 100
    if (
        len(third) == 2
        and third.isdigit()
        and len(first) == 2
        and abs(int(first) - this_year) < min(abs(int(third) - this_year), 3)
        and abs(int(third) - this_year) > 1
    ):
        readings["year-first"] = _date(first, second, third)
    return {order: date for order, date in readings.items() if date}


def _certain(date: dt.date | None) -> dict[str, dt.date]:
    return dict.fromkeys(ORDERS, date) if date else {}


def _date(year: str, month: str, day: str) -> dt.date | None:
    named = [at for at, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    try:
        number = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        date = dt.date(number, named[0] if named else int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return date if date.year in _YEARS else None
