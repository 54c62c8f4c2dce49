"""The rows of the input tables that apply to one period."""

import bisect
import datetime as dt
import hashlib
from dataclasses import dataclass, field

import polars as pl

from vmi_pipeline.tables.columns import Table, Tables
from vmi_pipeline.tables.inputs import INPUTS


def _no_rows(name: str) -> pl.DataFrame:
    return INPUTS[name].empty().drop("period")


@dataclass(frozen=True)
class Position:
    """The stock and backlog that one period hands to the next."""

    stock: pl.DataFrame = field(default_factory=lambda: _no_rows("opening_stock"))
    backlog: pl.DataFrame = field(default_factory=lambda: _no_rows("opening_backlog"))

    @classmethod
    def after(cls, plan: Tables) -> "Position":
        backlog = (
            plan["backorder_plan"]
            .filter(pl.col("echelon") == "outbound")
            .group_by(pl.col("customer").alias("retailer"), "product")
            .agg(pl.col("quantity").sum())
        )
        return cls(plan["closing_stock"].select("warehouse", "product", "quantity"), backlog)


@dataclass(frozen=True)
class PeriodInputs:
    """Every table without its dates, sorted by key. The opening tables hold the whole position."""

    period: dt.date
    tables: Tables
    digests: dict[str, str]

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def fingerprint(self) -> str:
        # Skipping empty tables lets a later release add an optional one.
        filled = sorted(item for item in self.digests.items() if self.tables[item[0]].height)
        return hashlib.sha256(repr(filled).encode()).hexdigest()[:32]


class Timeline:
    """Validated tables, cut into periods. What does not change between periods is cut once."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.periods: list[dt.date] = tables["demand"]["period"].unique().sort().to_list()
        self._by_period = {
            name: tables[name].partition_by("period", as_dict=True)
            for name, table in INPUTS.items()
            if table.dated
        }
        self._changes = {
            name: tables[name]["valid_from"].drop_nulls().unique().sort().to_list()
            for name, table in INPUTS.items()
            if not table.dated
        }
        self._latest: dict[str, tuple[int, pl.DataFrame, str]] = {}

    def inputs(self, period: dt.date, carried: Position) -> PeriodInputs:
        tables, digests = {}, {}
        figures = {"opening_stock": carried.stock, "opening_backlog": carried.backlog}
        for name, table in INPUTS.items():
            if table.dated:
                tables[name] = self._dated(table, period, figures.get(name))
                digests[name] = digest(tables[name])
                continue
            version = bisect.bisect_right(self._changes[name], period)
            if name not in self._latest or self._latest[name][0] != version:
                rows = table.in_force(self.tables[name], period)
                self._latest[name] = version, rows, digest(rows)
            _, tables[name], digests[name] = self._latest[name]
        return PeriodInputs(period, tables, digests)

    def _dated(self, table: Table, period: dt.date, carried: pl.DataFrame | None) -> pl.DataFrame:
        rows = self._by_period[table.name].get((period,), table.empty()).drop("period")
        if carried is not None and carried.height:
            rows = pl.concat([carried, rows]).unique(table.identifiers, keep="last")
        if rows.height and table.name != "firm_orders":
            rows = rows.filter(pl.col("quantity") > 0)
        return rows.sort(table.identifiers) if rows.height else rows


def digest(frame: pl.DataFrame) -> str:
    """A hash of the values alone, so that a library upgrade makes no period stale."""
    state = hashlib.sha256()
    for column in frame.iter_columns():
        # Skipping blank columns lets a later release add an optional one.
        if column.null_count() == len(column):
            continue
        state.update(column.name.encode())
        if column.dtype == pl.String:
            state.update(column.str.join("\0").item().encode())
        else:
            values = column.cast(pl.Float64).fill_null(-1).to_numpy() + 0.0
            state.update(values.astype("<f8").tobytes())
    return state.hexdigest()[:32]
