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

    at: dt.datetime | None  # None if it has no date
    shown: str

    @classmethod
    def of(cls, value: dt.date | dt.time | dt.timedelta) -> "Moment":
        if not isinstance(value, dt.date):
            return cls(None, str(value))
        if not isinstance(value, dt.datetime):
            value = dt.datetime.combine(value, dt.time())
        value = value.replace(microsecond=0)
        return cls(value, value.isoformat().removesuffix("T00:00:00"))


@dataclass(frozen=True, slots=True)
class Unusable:
    """A cell that holds no value: a spreadsheet's error, say."""

    shown: str


UNCALCULATED = Unusable("a formula")
Cell = str | Numeral | Moment | Unusable


def shown(cell: Cell) -> str:
    """A cell as its author would recognise it."""
    return cell if isinstance(cell, str) else cell.shown
