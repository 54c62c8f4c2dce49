"""What a column and a table declare about themselves."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import polars as pl

Tables = dict[str, pl.DataFrame]


class Kind(Enum):
    TEXT = "text"
    DATE = "date"
    WHOLE = "whole number"
    NUMBER = "number"
    SHARE = "share"
    WEEKDAYS = "weekdays"
    CLOCK = "time of day"
    FLAG = "true or false"
    MOMENT = "UTC time"
    LOCAL_MOMENT = "local time"


class Blank(Enum):
    """What an empty cell means. The values are the words used in the docs and the template."""

    REFUSED = "required"
    NO_LIMIT = "no limit"
    ZERO = "0"
    ZERO_IF_ALL = "0 if the whole column is blank"
    SUPPLIERS = "the supplier's"
    ALWAYS = "always"
    NO_END = "no end"
    ANY_DAY = "any day"
    SINGLE_UNITS = "single units"
    CASE_PACK = "the case_pack"
    AS_CARRIED = "as the freshest lots"
    LAST = "only as a last resort"
    NULL = "does not apply"
    ON_ROUTES = "allowed only at a warehouse with routes"
    SETTING = "the setting of that name"
    AT_SPEED = "driven at speed_kmh"
    IN_DISTANCES = "its legs are all in distances"
    ALL = "all"
    AS_FIRST = "the same as the first"
    NO = "false"
    ONE = "1"
    AS_SENT = "as it was sent"
    AS_MADE = "as if made in that period"
    HOLD = "hold"
    NOT_BOUGHT = "none can be bought"
    ONE_ROUTE = "one route a day"
    ANYWHERE = "anywhere"
    LEARNED = "learned from the sales"


_TYPES: dict[Kind, tuple[pl.DataType, str]] = {
    Kind.TEXT: (pl.String(), "VARCHAR"),
    Kind.DATE: (pl.Date(), "DATE"),
    Kind.WHOLE: (pl.Int64(), "BIGINT"),
    Kind.NUMBER: (pl.Float64(), "DOUBLE"),
    Kind.SHARE: (pl.Float64(), "DOUBLE"),
    Kind.WEEKDAYS: (pl.String(), "VARCHAR"),
    # As 06:30. A time type could not hold 24:00.
    Kind.CLOCK: (pl.String(), "VARCHAR"),
    Kind.LOCAL_MOMENT: (pl.Datetime("us"), "TIMESTAMP"),
    Kind.FLAG: (pl.Boolean(), "BOOLEAN"),
    Kind.MOMENT: (pl.Datetime("us"), "TIMESTAMP"),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    blank: Blank = Blank.REFUSED
    least: float = 0
    most: float = 1e9
    refers_to: str | None = None
    choices: tuple[str, ...] = ()
    needs_horizon: bool = False
    needs_routes: bool = False
    is_label: bool = False  # it is shown beside a code, and no plan depends on it
    is_planned: bool = True  # if not, it reaches a plan only through the forecast

    @property
    def required(self) -> bool:
        return self.blank is Blank.REFUSED

    @property
    def numeric(self) -> bool:
        return self.kind in (Kind.WHOLE, Kind.NUMBER, Kind.SHARE)

    @property
    def dtype(self) -> pl.DataType:
        return _TYPES[self.kind][0]

    @property
    def sql_type(self) -> str:
        return _TYPES[self.kind][1]


@dataclass(frozen=True, eq=False)
class Rule:
    """A rule between the columns of one row. It passes where one of them is blank."""

    holds: pl.Expr
    column: str  # the one to report
    cause: str
    fix: str | pl.Expr = ""


@dataclass(frozen=True)
class Table:
    name: str
    grain: str
    keys: tuple[Column, ...]
    values: tuple[Column, ...]
    optional: bool = False
    rules: tuple[Rule, ...] = ()
    needs_horizon: bool = False
    may_repeat: bool = False  # several rows may have one key
    is_long: bool = False  # it may have tens of millions of rows, so its text is categorical
    lot_keys: tuple[Column, ...] = ()  # keys too, but after the values
    folded: tuple[Column, ...] = ()  # read from files, and worked into the other columns

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.keys + self.values + self.lot_keys

    @property
    def key_names(self) -> list[str]:
        return [column.name for column in self.keys + self.lot_keys]

    @property
    def identifiers(self) -> list[str]:
        """The key without its date."""
        return [column.name for column in self.keys if column.kind is not Kind.DATE]

    @property
    def dated(self) -> bool:
        return "period" in self.key_names

    @property
    def versioned(self) -> bool:
        return "valid_from" in self.key_names

    @property
    def planned_columns(self) -> list[Column]:
        """Those that a period keeps: no labels, and none that says when a row applies."""
        dates = ("period", "valid_from", "valid_to")
        planned = (own for own in self.columns if own.is_planned and not own.is_label)
        return [own for own in planned if own.name not in dates]

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def as_read(self) -> "Table":
        return replace(self, values=self.values + self.folded, folded=()) if self.folded else self

    def without_horizon(self) -> "Table":
        """As the paper's model has it."""
        return self.without_routes()._only(lambda column: not column.needs_horizon)

    def without_routes(self) -> "Table":
        """As a network with no `vehicle_types` has it."""
        values = tuple(
            replace(column, blank=Blank.REFUSED) if column.blank is Blank.ON_ROUTES else column
            for column in self.values
        )
        return replace(self, values=values)._only(lambda column: not column.needs_routes)

    def _only(self, is_kept: Callable[[Column], bool]) -> "Table":
        keys, values, lot_keys = (
            tuple(filter(is_kept, own)) for own in (self.keys, self.values, self.lot_keys)
        )
        names = {column.name for column in keys + values}
        rules = tuple(rule for rule in self.rules if rule.column in names)
        return replace(self, keys=keys, values=values, lot_keys=lot_keys, rules=rules)

    def empty(self) -> pl.DataFrame:
        return self._no_rows.clone()

    @cached_property
    def _no_rows(self) -> pl.DataFrame:
        """Making one takes half a millisecond, and a period asks for a hundred."""
        return pl.DataFrame(schema=self.schema)

    def of_period(self, frame: pl.DataFrame, period: dt.date) -> pl.DataFrame:
        """`frame` in this table's columns, types and order, with the period filled in."""
        absent = {c.name: None for c in self.columns if c.name not in frame and not c.required}
        frame = frame.with_columns(period=pl.lit(period), **absent).head(frame.height)
        return frame.select(self.schema.names()).cast(self.schema).sort(self.key_names)

    def in_force(self, frame: pl.DataFrame, period: dt.date) -> pl.DataFrame:
        """For each key, the latest row that has begun by the period, and has not ended."""
        keys, start = self.identifiers, pl.col("valid_from")
        if frame["valid_to"].null_count() < frame.height:
            frame = frame.filter(pl.col("valid_to").fill_null(period) >= period)
        if frame["valid_from"].null_count() < frame.height:
            frame = frame.filter(start.is_null() | (start <= period))
            frame = frame.sort(start, nulls_last=False).unique(keys, keep="last")
        # The paper's model lacks some of the columns.
        return frame.select(own.name for own in self.planned_columns if own.name in frame).sort(
            keys
        )
