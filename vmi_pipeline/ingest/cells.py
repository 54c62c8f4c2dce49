"""What a cell can hold. A file that gives its cells types keeps them, so nothing is guessed."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Numeral:
    """A cell that its file stores as a number."""

    value: float
    shown: str  # as its author sees it, such as 007

    @classmethod
    def of(cls, value: float) -> "Numeral":
        return cls(value, repr(value).removesuffix(".0"))


@dataclass(frozen=True, slots=True)
class Moment:
    """A cell that its file stores as a date or a time."""

    day: dt.date | None  # None if it is a time, or has one
    shown: str

    @classmethod
    def of(cls, value: dt.date | dt.time | dt.timedelta) -> "Moment":
        if isinstance(value, dt.datetime) and value.time().replace(microsecond=0) == dt.time():
            value = value.date()
        if isinstance(value, dt.timedelta):
            return cls(None, str(value))
        return cls(value if type(value) is dt.date else None, value.isoformat())


@dataclass(frozen=True, slots=True)
class Unusable:
    """A cell that holds no value: a spreadsheet's error, say."""

    shown: str


UNCALCULATED = Unusable("a formula")
Cell = str | Numeral | Moment | Unusable


def shown(cell: Cell) -> str:
    """A cell as its author would recognise it."""
    return cell if isinstance(cell, str) else cell.shown
