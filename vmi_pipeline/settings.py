"""`settings.toml`: the defaults for the options, the schedule, and how to read the files."""

import contextlib
import datetime as dt
import difflib
import os
import re
import tomllib
import zoneinfo
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import tzlocal
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from vmi_pipeline.errors import UsageError
from vmi_pipeline.services import listed_addresses, service_at
from vmi_pipeline.tables.inputs import INPUTS, OPENING
from vmi_pipeline.tables.models import Declarations, declarations_for
from vmi_pipeline.tables.terms import LINE, SERVICE_LEVEL
from vmi_pipeline.tables.units import units_for

# The order file's columns. Those of `open_orders` come first, so that it reads back in.
ORDER_FILE = ["period", *LINE, "arrival", "quantity", "number", "revision"]
_OVERDUE_DAYS = 7
# The tables whose lists can be said to be complete.
_LISTS = (*OPENING, "receipts", "sales")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Dialect(Section):
    """These settle only what a file leaves ambiguous."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError('not a known encoding; write one such as "cp1252"') from None
        return name


class TableReading(Dialect):
    name: str | None = None
    columns: dict[str, str] = {}
    ignore: list[str] = []
    # These change what a file says, so each is for one table, and off unless it is asked for.
    sum_repeated: bool = False
    round_quantities: bool = False
    negatives_as_zero: bool = False
    fill_down: bool = False
    drop_time: bool = False
    blank_words: list[str] = []
    zero_means_blank: list[str] = []
    negated: bool = False
    units: dict[str, str] = {}
    complete: bool | None = None
    overdue_days: int | None = Field(default=None, ge=0, le=36_500, strict=True)


class Schedule(Section):
    enabled: bool = True
    time: dt.time = dt.time(2, 0)
    sensor: bool = False
    settle_seconds: float = Field(default=120, ge=0)


class Cluster(Section):
    broker: str = Field(pattern=r"^rediss?://", repr=False)
    storage: str = Field(pattern=r"^postgresql", repr=False)
    lost_after_seconds: float = Field(default=60, ge=3)


class Replay(Section):
    """The rule's two figures. One that is left out is picked with hindsight."""

    interval: int | None = Field(default=None, ge=1, le=366, strict=True)
    buffer: float | None = Field(default=None, ge=0, le=10)
    service_levels: list[Annotated[float, Field(gt=0, le=0.9999)]] = []


class Routes(Section):
    """For the legs that `distances` lacks, unless their warehouse has figures of its own."""

    detour: float = Field(default=1.3, ge=1, le=100)
    speed_kmh: float = Field(default=50, ge=0.1, le=1000)


class Holidays(Section):
    """Whose public holidays the forecast knows."""

    country: str | None = None
    region: str | None = None

    @model_validator(mode="after")
    def _known_place(self) -> "Holidays":
        if self.country or self.region:
            import holidays

            known = holidays.list_supported_countries()
            if self.country not in known:
                raise ValueError('country must be a code that has holidays, such as "DE" or "US"')
            try:
                holidays.country_holidays(self.country, subdiv=self.region)
            except NotImplementedError:
                regions = ", ".join(known[self.country]) or "none"
                raise ValueError(f"region must be one of {self.country}'s: {regions}") from None
        return self


class Export(Section):
    """The papers, and the form of the order file."""

    every_run: bool = False
    needs_approval: bool = False
    zero_lines: bool = False
    separator: Literal[",", ";", "\t", "|"] = ","
    date_format: str = "%Y-%m-%d"
    columns: dict[str, str] = {}

    @field_validator("date_format")
    @classmethod
    def _reads_back(cls, form: str) -> str:
        day = dt.datetime(2031, 12, 25)
        with contextlib.suppress(ValueError, re.error):
            if dt.datetime.strptime(day.strftime(form), form) == day:
                return form
        raise ValueError('must give the day, month and year, as "%d.%m.%Y" does')

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in set(columns) - set(ORDER_FILE):
            raise ValueError(f"the order file has no column {name!r}{suggestion(name, ORDER_FILE)}")
        headings = {columns.get(name, name).strip().casefold() for name in ORDER_FILE} - {""}
        if len(headings) < len(ORDER_FILE):
            raise ValueError("each column needs a name of its own")
        return columns


class Settings(Section):
    time_limit: float = Field(default=60, gt=0, le=1e6)
    work_limit: float | None = Field(default=None, gt=0, le=1e6)
    seed: int = Field(default=0, ge=0, lt=2**32, strict=True)
    gap: float = Field(default=1e-4, ge=0, le=1)
    replan_tolerance: float = Field(default=0.0025, ge=0, le=1)
    horizon: int | None = Field(default=None, ge=1, le=366, strict=True)
    service_level: float = Field(default=SERVICE_LEVEL, gt=0, le=0.9999)
    calendar: Literal["demand", "daily"] = "demand"
    lead_times: Literal["calendar_days", "working_days"] = "calendar_days"
    start: dt.date | None = None
    impossible_firm_orders: Literal["refuse", "reduce"] = "reduce"
    day_ends: dt.time | None = None
    dropped_stores: list[str] = []
    shortage: Literal["fair", "least_cost"] = "fair"
    cores: int | None = Field(default=None, ge=1)
    diagnosis_seconds: float = Field(default=30, ge=0, le=1e6)
    timezone: str | None = None
    keep_replaced_days: int = Field(default=90, ge=0, le=100_000)
    keep_runs: int = Field(default=60, ge=1, strict=True)
    webhook: str | list[str] | None = Field(default=None, repr=False)
    heartbeat: str | None = Field(default=None, pattern=r"^https?://", repr=False)
    ui_hosts: list[str] = []
    ui_user_header: str | None = Field(default=None, pattern=r"^[A-Za-z][A-Za-z0-9-]*$")
    schedule: Schedule = Schedule()
    replay: Replay = Replay()
    routes: Routes = Routes()
    forecast: Holidays = Holidays()
    export: Export = Export()
    cluster: Cluster | None = None
    reading: Dialect = Dialect()
    tables: dict[str, TableReading] = {}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in zoneinfo.available_timezones():
            raise ValueError('not a known time zone; write one such as "Europe/Lisbon"')
        return name

    @field_validator("webhook")
    @classmethod
    def _known_services(cls, addresses: str | list[str] | None) -> str | list[str] | None:
        for address in listed_addresses(addresses):
            if not re.match("https?://", address) and not service_at(address):
                raise ValueError("must start with https://, or be an address that Apprise knows")
        return addresses

    @field_validator("tables")
    @classmethod
    def _known_tables(cls, tables: dict[str, TableReading]) -> dict[str, TableReading]:
        for name, reading in tables.items():
            if name not in INPUTS:
                raise ValueError(f"there is no table {name!r}{suggestion(name, list(INPUTS))}")
            known = [column.name for column in INPUTS[name].as_read().columns]
            if reading.complete and name not in _LISTS:
                raise ValueError(
                    f"complete is for {', '.join(_LISTS)}. {name} is always taken as the whole list"
                )
            if reading.overdue_days is not None and name != "open_orders":
                raise ValueError("overdue_days is for open_orders alone")
            for column in set(reading.zero_means_blank) - {
                own.name for own in INPUTS[name].values if own.numeric and not own.required
            }:
                raise ValueError(
                    f"zero_means_blank: {name} has no number {column!r} that may be "
                    f"blank{suggestion(column, known)}"
                )
            if reading.negated and name != "sales":
                raise ValueError("negated is for sales alone")
            for column, unit in reading.units.items():
                possible = (
                    units_for(INPUTS[name].as_read().column(column)) if column in known else []
                )
                if unit not in possible:
                    choices = " or ".join(possible) or "no other unit"
                    raise ValueError(f"units: the column {column!r} of {name} takes {choices}")
            if reading.sum_repeated and "quantity" not in known:
                raise ValueError(f"{name} has no quantity for sum_repeated to add up")
            for column in set(reading.columns) - set(known):
                raise ValueError(
                    f"{name} has no column {column!r}{suggestion(column, known)}. "
                    'Write each line as our_name = "Your name"'
                )
        return tables

    @property
    def declared(self) -> Declarations:
        return declarations_for(self.horizon)

    @property
    def search_limit(self) -> float:
        return self.work_limit or self.time_limit

    @property
    def plans_every_day(self) -> bool:
        return bool(self.horizon) and self.calendar == "daily"

    @property
    def counts_working_days(self) -> bool:
        return self.lead_times == "working_days"

    @property
    def zone(self) -> str:
        if self.timezone:
            return self.timezone
        try:
            tzlocal.get_localzone()
            return tzlocal.get_localzone_name() or "UTC"
        except (LookupError, ValueError):
            raise UsageError(
                "This machine's time zone has no known name, as when TZ holds a POSIX rule. "
                'Set timezone in settings.toml, such as "Europe/Lisbon".'
            ) from None

    @property
    def steadiness(self) -> float:
        """The share of cost that a replan may spend on keeping orders."""
        cap = self.gap if "gap" in self.model_fields_set else 1
        return min(self.replan_tolerance, cap)

    def today(self) -> dt.date:
        if self.timezone is None:
            return dt.date.today()
        return dt.datetime.now(zoneinfo.ZoneInfo(self.timezone)).date()

    def as_of(self, today: dt.date | None) -> "Settings":
        """A date that is given has no time of day, so it counts as over wherever days end."""
        is_over = today and self.day_ends is not None
        return self.with_options(day_ends=dt.time.min) if is_over else self

    def last_whole_day(self, today: dt.date) -> dt.date:
        """The sales of any later day are only a part of that day's."""
        now = dt.datetime.now(zoneinfo.ZoneInfo(self.zone))
        is_over = self.day_ends is not None and (now.time() >= self.day_ends or now.date() > today)
        return today if is_over else today - dt.timedelta(1)

    @property
    def overdue_days(self) -> int:
        given = self.for_table("open_orders").overdue_days
        return _OVERDUE_DAYS if given is None else given

    def for_table(self, name: str) -> TableReading:
        own = self.tables.get(name, TableReading()).model_dump(exclude_none=True)
        return TableReading(**{**self.reading.model_dump(), **own})

    def with_options(self, **options: Any) -> "Settings":
        given = {name: value for name, value in options.items() if value is not None}
        if "time_limit" in given:
            given.setdefault("work_limit", None)
        return validated(Settings, {**self.model_dump(exclude_unset=True), **given}, "option")

    def without_secrets(self) -> "Settings":
        """For whatever is written to disk or sent to another machine."""
        return self.model_copy(update=dict.fromkeys(("webhook", "heartbeat", "cluster")))

    def with_service_levels(self, levels: Sequence[float] | None) -> "Settings":
        given = {} if levels is None else {"service_levels": list(levels)}
        return self.with_options(replay=self.replay.model_dump() | given)


def under(table: str, setting: str) -> str:
    """How an error names the setting that would cure it."""
    return f"set {setting} under [tables.{table}] in settings.toml"


def suggestion(word: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def settings_folder(inputs: Path) -> Path:
    return inputs if inputs.is_dir() else inputs.parent


def settings_file(inputs: Path) -> Path | None:
    folder = settings_folder(inputs)
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    # Windows hides the ending that Notepad adds.
    found = [path for path in paths if re.fullmatch(r"(?i)settings?\.toml(\.txt)?", path.name)]
    if len(found) > 1:
        raise UsageError(f"There are both {found[0].name} and {found[1].name}. Keep only one.")
    return found[0] if found else None


def load_settings(inputs: Path) -> Settings:
    path = settings_file(inputs)
    values = _with_environment(read_toml(path) if path else {})
    return validated(Settings, values, path.name if path else "settings")


def salvaged_settings(inputs: Path) -> Settings:
    """Those that are sound. A mistake in others must not silence the schedule or its alerts."""
    values: dict[str, Any] = {}
    with contextlib.suppress(UsageError, OSError):
        text, kept = _text_of(path) if (path := settings_file(inputs)) else "", ""
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            for line in text.splitlines():
                with contextlib.suppress(tomllib.TOMLDecodeError):
                    values, kept = tomllib.loads(f"{kept}{line}\n"), f"{kept}{line}\n"
    values = _with_environment(values)
    while True:
        try:
            return Settings(**values)
        except ValidationError as error:
            section, *key = error.errors()[0]["loc"]
            own = values[str(section)]
            if key and isinstance(own, dict) and key[0] in own:
                del own[key[0]]
            else:
                del values[str(section)]


def _with_environment(values: dict[str, Any]) -> dict[str, Any]:
    """An address may be a secret, so it can come from a variable, which outranks the file."""
    for key in ("webhook", "heartbeat"):
        if address := os.environ.get(f"VMI_{key.upper()}"):
            values[key] = address
    for key in ("broker", "storage"):
        address = os.environ.get(f"VMI_CLUSTER_{key.upper()}")
        if address and isinstance(values.setdefault("cluster", {}), dict):
            values["cluster"][key] = address
    return values


def _text_of(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data[:2] == b"\xff\xfe" else "utf-8-sig")
    except UnicodeDecodeError:
        raise UsageError(f"{path.name}: this is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise UsageError(f"{path.name}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_text_of(path))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path.name}: {error}") from None


def validated(model: Any, values: dict[str, Any], where: str) -> Any:
    """`values` as a Pydantic model, or an error that lists every fault in the user's terms."""
    try:
        return model(**values)
    except ValidationError as error:
        schema = model.model_json_schema()
        parts = [schema, *schema.get("$defs", {}).values()]
        known = [key for part in parts for key in part.get("properties", ())]
        lines = []
        for fault in error.errors():
            key = ".".join(str(p + 1 if isinstance(p, int) else p) for p in fault["loc"])
            cause = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                cause = "there is no such key" + suggestion(str(fault["loc"][-1]), known)
            lines.append(f"{where}: {key}: {cause}")
        raise UsageError("\n".join(lines)) from None
