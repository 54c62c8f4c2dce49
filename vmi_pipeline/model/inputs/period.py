"""The rows of the input tables that apply to one period, and to the window that it starts."""

import datetime as dt
import hashlib
from dataclasses import dataclass, field

import polars as pl

from vmi_pipeline.model.inputs.intake import SILO, SILOS
from vmi_pipeline.model.inputs.spreads import (
    with_range,
)
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS, with_zero_rows
from vmi_pipeline.tables.models import PAPER, STOCK, Declarations

# With horizon, the table of the window's periods. NAME@DATE is a table as a later one has it.
WINDOW = "window"
# Where demand is uncertain: its distribution, and the reserves that follow from that.
SPREAD, DERIVED = "demand_spread", "derived_safety_stocks"
# With two lives, the dates of the warehouses' lots that were given, and so are never extended.
GIVEN_DATES = "given_dates"
# The held lots of the products for which a hold ends within the window.
RELEASED = "released_lots"
# The orders of the window's later periods that are approved. Each also has a row with no line.
APPROVED = "approved_orders"
# The customers that want nothing in the window but their standing orders.
BY_THE_DAY = "standing_customers"
_DAY = dt.timedelta(1)


def table_of(entry: str) -> str:
    return entry.partition("@")[0]


@dataclass(frozen=True)
class PeriodInputs:
    """Every table without its dates, sorted by key. The opening tables hold the whole position."""

    period: dt.date
    tables: Tables
    digests: dict[str, str]
    note: str | None = None
    # Output tables that say where these came from, and that no plan depends on.
    records: Tables = field(default_factory=dict)
    counts: Tables = field(default_factory=dict)  # the opening tables' rows that were not carried

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def fingerprint(self) -> str:
        # Skipping empty tables lets a later release add an optional one.
        filled = sorted(item for item in self.digests.items() if self.tables[item[0]].height)
        return hashlib.sha256(repr(filled).encode()).hexdigest()[:32]

    @property
    def declared(self) -> Declarations:
        return STOCK if WINDOW in self.tables else PAPER

    @property
    def own_tables(self) -> Tables:
        """Those of this period alone."""
        return {name: frame for name, frame in self.tables.items() if name in (*INPUTS, SILOS)}

    def entry(self, name: str) -> pl.DataFrame:
        """A table, or NAME@DATE as it applies on that date. One that is absent has no columns."""
        table = table_of(name)
        if name not in self.tables and table in INPUTS and INPUTS[table].versioned:
            versions = (own for own in self.tables if table_of(own) == table and own <= name)
            name = max(versions, default=name)
        return self.tables.get(name, pl.DataFrame())

    def days(self) -> list["PeriodInputs"]:
        """Each period of the window, with its own tables. Only the first has a position."""
        days: list[PeriodInputs] = []
        tables = {name: rows for name, rows in self.tables.items() if name in INPUTS}
        for period in self[WINDOW]["period"]:
            if days:
                tables = {
                    name: self.tables.get(
                        f"{name}@{period}", rows if INPUTS[name].versioned else rows.clear()
                    )
                    for name, rows in tables.items()
                }
            more = (
                {}
                if days
                else {name: self.entry(name) for name in (GIVEN_DATES, RELEASED, SILOS, BY_THE_DAY)}
            )
            for name in {SPREAD, DERIVED} & self.tables.keys():
                more[name] = self.tables.get(f"{name}@{period}", self[name])
            if APPROVED in self.tables and (orders := self[APPROVED].filter(sent=period)).height:
                more[APPROVED] = orders
                more["firm_orders"] = orders.drop_nulls().select(tables["firm_orders"].columns)
            days.append(PeriodInputs(period, tables | more, {}, counts={} if days else self.counts))
        return days

    def as_input_tables(self) -> Tables:
        """With their dates again: a complete input, from which this plan would be made anew."""
        parts: dict[str, list[pl.DataFrame]] = {}
        for entry, rows in self.tables.items():
            name, _, later = entry.partition("@")
            if name == "demand" and SPREAD in self.tables:
                rows = with_range(rows, self[entry.replace(name, SPREAD)])
            if entry == "intake" and SILOS in self.tables:
                rows = pl.concat([rows, self[SILOS]]).group_by(SILO).sum().sort(SILO)
            if WINDOW in self.tables and name in ("opening_stock", "open_orders"):
                rows = self._with_given_dates(rows)
            if name in INPUTS:
                day = dt.date.fromisoformat(later) if later else self.period
                if INPUTS[name].dated:
                    rows = rows.select(pl.repeat(day, rows.height).alias("period"), pl.all())
                elif later and INPUTS[name].versioned:
                    # A row that the later version lacks must end.
                    parts[name][-1] = parts[name][-1].with_columns(valid_to=day - _DAY)
                    rows = rows.with_columns(valid_from=day)
                parts.setdefault(name, []).append(rows)
        tables = {
            name: pl.concat(own, how="diagonal").unique(maintain_order=True)
            for name, own in parts.items()
        }
        if WINDOW in self.tables:
            idle = self[WINDOW].join(tables["demand"], "period", "anti")["period"]
            tables["demand"] = with_zero_rows(tables["demand"], idle)
        return tables

    def _with_given_dates(self, lots: pl.DataFrame) -> pl.DataFrame:
        """A date that only follows from a warehouse's life is left blank, where that implies it."""
        is_moving = "echelon" in lots
        site = pl.when(echelon="inbound").then("customer") if is_moving else pl.col("warehouse")
        two_lives = self["products"].filter(pl.col("shelf_life_days").is_null())
        life = pl.col("product").replace_strict(
            two_lives["product"], two_lives["warehouse_life_days"], default=None
        )
        since = pl.col("arrival") if is_moving else pl.lit(self.period)
        is_implied = site.is_not_null() & (pl.col("use_by") == since + pl.duration(days=life - 1))
        if GIVEN_DATES in self.tables:
            lot = pl.struct(warehouse=site, product="product", use_by="use_by")
            is_implied &= ~lot.is_in(self[GIVEN_DATES].to_struct().implode())
        return lots.with_columns(use_by=pl.when(~is_implied.fill_null(False)).then("use_by"))


def digest(frame: pl.DataFrame) -> str:
    """A hash of the values alone, so that a library upgrade makes no period stale."""
    state = hashlib.sha256()
    for column in frame.iter_columns():
        # Skipping blank columns lets a later release add an optional one.
        if column.null_count() == len(column):
            continue
        state.update(column.name.encode())
        if column.dtype == pl.String:
            state.update(column.fill_null("").str.join("\0").item().encode())
        else:
            values = column.cast(pl.Float64).fill_null(-1).to_numpy() + 0.0
            state.update(values.astype("<f8").tobytes())
    return state.hexdigest()[:32]
