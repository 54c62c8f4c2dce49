"""Dates as people write them."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from vmi_pipeline.ingest.cells import Cell, Moment, Numeral, shown
from vmi_pipeline.ingest.spellings.months import is_weekday, month_named, plain

ORDERS = ("day-first", "month-first", "year-first")
_TIME = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEK = (
    r"(?:w|wk|week|kw|cw|woche|s|sem|semaine|semana|settimana|uge|uke|v|vecka)\.? ?(?P<week>\d\d?)"
)
_WEEKS = (
    re.compile(rf"(?P<year>\d{{4}})[-/. ]*{_WEEK}(?:-?(?P<day>[1-7]))?"),
    re.compile(rf"{_WEEK}[-/., ]+(?P<year>\d{{4}})(?P<day>)"),
)
_FILLERS = re.compile(
    r"(?<=\d)(?:st|nd|rd|th|er|o|°)(?!\w)|\b(?:de|del|of|den|feira)\b|\bd['’]| [rг]\.?$"
)
_SERIALS = range(10_000, 100_000)
_YEARS = range(1900, 3000)


@dataclass(frozen=True)
class Date:
    """What a cell means under each order of day, month and year that it allows."""

    readings: dict[str, dt.date]
    form: str = ""
    has_time: bool = False  # other than midnight

    @property
    def is_in_digits(self) -> bool:
        """Whether only a convention says which number is the day."""
        return self.form == "digits"


def looks_like_a_date(cell: Cell) -> bool:
    """Also true of a mistyped date, which must be refused rather than ignored."""
    digits = re.search(r"\d{5}|\d\W{1,2}\d|^\d|\d\d$", shown(cell))
    return isinstance(cell, Moment | Numeral) or bool(digits)


def is_placeholder(cell: Cell) -> bool:
    """How ERPs and databases write that there is no date: far off, or their first day."""
    text = plain(shown(cell)).strip()
    if re.search(
        r"(?<!\d)([3-9]999|4712|0001|1753|1899)(?:1231|0101|1230)?(?!\d)"
        r"|^(2958465|-?infinity|no date|never|[01]|-1|0+([-./]0+){2}|0{8})$",
        text,
    ):
        return True
    text = re.sub(r"[t ]\d\d?:\d\d.*", "", text)
    figures = sorted(
        map(int, re.findall(r"\d+", re.sub(r"^(19\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text)))
    )
    return figures in (
        [12, 31, 99],
        [31, 99],
        [9, 9, 99],
        [0, 1, 1900],
        *([1, 1, year] for year in (1900, 1901, 1970)),
    )


def read_month_end(cell: Cell) -> Date:
    """A month and a year, as packs print them, stand for the month's last day."""
    parts = re.findall(r"[0-9]+|[^\W\d_]+", _FILLERS.sub(" ", plain(shown(cell))))
    if not isinstance(cell, str) or len(parts) != 2:
        return Date({})
    month, year = parts[::-1] if len(parts[0]) == 4 and parts[0].isdigit() else parts
    # 03/27 and Mar 27 could be days too.
    first = _date(year, month, "1") if len(year) == 4 else None
    last = first and first.replace(day=calendar.monthrange(first.year, first.month)[1])
    return Date(_certain(last), "months")


def read_date(cell: Cell, serial_epoch: dt.date, zone: str, is_local: bool = False) -> Date:
    """With `is_local`, a time's own offset is that of its site, unless it is in UTC."""
    if isinstance(cell, Moment):
        is_held = cell.at is not None and cell.at.year in _YEARS
        return (
            _at(Date(_certain(cell.at.date()), "date cells"), cell.at.timetz(), zone, is_local)
            if cell.at and is_held
            else Date({})
        )
    text = plain(repr(cell.value) if isinstance(cell, Numeral) else shown(cell)).removesuffix(".0")
    if (serial := re.fullmatch(r"([0-9]{5})(?:[.,]([0-9]+))?", text)) and int(
        serial[1]
    ) in _SERIALS:
        day = serial_epoch + dt.timedelta(int(serial[1]))
        return Date(_certain(day), "serial numbers", bool(int(serial[2] or 0)))
    if not (time := _TIME.search(text)):
        return _read_day(text)
    hour = int(time[1]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[1])
    offset = "z" if time[5] in ("utc", "gmt") else time[5] or ""
    try:
        clock = dt.time.fromisoformat(f"{hour:02}:{time[2]}:{time[3] or '00'}{offset.upper()}")
    except ValueError:
        return Date({})
    return _at(_read_day(text[: time.start()]), clock, zone, is_local)


def _at(date: Date, clock: dt.time, zone: str, is_local: bool) -> Date:
    """An instant is a date where it is midnight: in its own zone, or else in the planner's."""
    if clock.replace(tzinfo=None) == dt.time():
        return date
    moments = {order: dt.datetime.combine(day, clock) for order, day in date.readings.items()}
    if clock.tzinfo and not (is_local and any(own.utcoffset() for own in moments.values())):
        moments = {order: own.astimezone(ZoneInfo(zone)) for order, own in moments.items()}
    has_time = any(own.time() != dt.time() for own in moments.values())
    return Date({order: own.date() for order, own in moments.items()}, date.form, has_time)


def _read_day(text: str) -> Date:
    if not re.fullmatch(r"[\w ,./°'’-]{5,60}", text):
        return Date({})
    if week := _WEEKS[0].fullmatch(text) or _WEEKS[1].fullmatch(text):
        try:
            day = dt.date.fromisocalendar(
                int(week["year"]), int(week["week"]), int(week["day"] or 1)
            )
        except ValueError:
            return Date({})
        return Date(_certain(day if day.year in _YEARS else None), "ISO weeks")
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text)
    parts = re.findall(r"[0-9]+|[^\W\d_年月日]+", _FILLERS.sub(" ", text))
    if len(parts) == 4 and parts[0].isalpha() and is_weekday(parts[0]):
        del parts[0]
    if len(parts) != 3:
        return Date({})
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return Date(_certain(_date(first, second, third)), "year first")
    if first.isalpha() or second.isalpha():
        day_of = _date(third, first, second) if first.isalpha() else _date(third, second, first)
        return Date(_certain(day_of), "month names")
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
    return Date({order: date for order, date in readings.items() if date}, "digits")


def _certain(date: dt.date | None) -> dict[str, dt.date]:
    return dict.fromkeys(ORDERS, date) if date else {}


def _date(year: str, month: str, day: str) -> dt.date | None:
    try:
        number = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        date = dt.date(number, int(month) if month.isdigit() else month_named(month) or 0, int(day))
    except (ValueError, OverflowError):
        return None
    return date if date.year in _YEARS else None
