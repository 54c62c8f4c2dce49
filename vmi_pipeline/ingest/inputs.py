"""The input tables as they were read, and the periods and timeline that follow from them."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from vmi_pipeline.forecast.result import Forecast
from vmi_pipeline.forecast.sales import Sales
from vmi_pipeline.ingest.columns.values import compact
from vmi_pipeline.ingest.lists import completed
from vmi_pipeline.model.inputs.timeline import Earlier, Timeline, periods_among
from vmi_pipeline.problems import (
    FILE,
    ORIGIN,
    UNREAD,
    InputError,
    Place,
    Problems,
)
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Table, Tables
from vmi_pipeline.tables.entries import with_book_entries
from vmi_pipeline.tables.inputs import INPUTS, with_zero_rows
from vmi_pipeline.tables.models import Declarations, has_routes
from vmi_pipeline.tables.route_inputs import ROAD_SETTINGS


@dataclass(frozen=True)
class Preview:
    """How one file or sheet was read."""

    place: Place
    form: str
    header_row: int | None
    headings: dict[str, str]
    forms: dict[str, str]
    rows: int


@dataclass(frozen=True)
class Inputs:
    """Typed rows with their origins, and all that has been found wrong with them.

    `rows` lacks a table that could not be read.
    """

    rows: Tables
    problems: Problems
    settings: Settings
    today: dt.date
    previews: list[Preview] = field(default_factory=list)
    forecast: Forecast | None = None  # if `demand` is the product's own
    purpose: Declarations | None = None  # if it is not to plan by the settings' model
    published: frozenset[dt.date] = frozenset()  # the periods that have a plan
    signature: str = ""  # of the files, just before they were read
    # Rows of `sales` beyond those in `rows`, which only a forecast on its own may have.
    packed_sales: list[bytes] = field(default_factory=list)
    decisions: int = 0  # the rows in the log of decisions, when its edits were added
    input_changes: int = 0  # those of them that change the inputs
    entries: str = ""  # names those of them that are entries in force
    entered: Tables = field(default_factory=dict)  # their rows of the book's tables

    @property
    def declared(self) -> dict[str, Table]:
        return (self.purpose or self.settings.declared).inputs

    @property
    def needs_forecast(self) -> bool:
        return "demand" not in self.rows and "sales" in self.rows

    @cached_property
    def sales(self) -> Sales:
        """Without today's, while they are only a part of the day and would read as a fall."""
        last = self.settings.last_whole_day(self.today)
        is_complete = bool(self.settings.for_table("sales").complete)
        return Sales(self.rows["sales"], tuple(self.packed_sales), last, is_complete)

    def without(self, names: Collection[str]) -> "Inputs":
        """As if these tables had no rows, and nothing were wrong with the others."""
        blanks = {name: no_rows(self.declared[name]) for name in names}
        return replace(self, rows=self.rows | blanks, problems=Problems())

    def with_forecast(self, forecast: Forecast) -> "Inputs":
        table = INPUTS["demand"]
        demand = forecast.rows.select(*table.key_names, "quantity").with_columns(
            pl.lit("the forecast").alias(FILE), pl.lit("").alias(UNREAD)
        )
        demand = pl.concat([no_rows(table), demand], how="diagonal")
        return replace(self, rows=self.rows | {"demand": demand}, forecast=forecast)

    def timeline(self, earlier: Earlier | None = None) -> Timeline:
        forecast, settings = self.forecast, self.settings
        own = (forecast.rows, forecast.caveat) if forecast else ()
        return Timeline(
            self.accepted(),
            settings.horizon,
            *own,
            periods=self.periods.to_list(),
            earlier=earlier,
            service_level=settings.service_level,
            working_days=settings.counts_working_days,
        )

    @property
    def in_use(self) -> dict[str, Table]:
        """The tables as they were read. `rows` has the other declared columns too, as blanks."""
        return (self.purpose or self.settings.declared).read_as(
            "vehicle_types" not in self.rows or has_routes(self.rows)
        )

    @property
    def periods(self) -> pl.Series:
        days = self.demand_days.to_list()
        periods = periods_among(days, self.settings.start, self.today, self.published)
        return pl.Series("period", periods, pl.Date)

    @property
    def demand_days(self) -> pl.Series:
        """The periods, and the history before them."""
        days = self.rows["demand"]["period"].drop_nulls().unique().sort()
        if self.settings.plans_every_day and len(days) and not self.problems.errors:
            return pl.date_range(days[0], days[-1], eager=True).alias("period")
        return days

    def tables(self) -> Tables:
        """Without their origins, and with what the settings say of their lists.

        `demand` has `low` and `high` only if some row gives them.
        """
        tables = {
            name: rows.select(self.declared[name].schema.names())
            for name, rows in self.rows.items()
        }
        if "demand" in tables and tables["demand"]["high"].is_null().all():
            tables["demand"] = tables["demand"].drop("low", "high")
        periods = self.demand_days.to_list() if "demand" in tables else []
        tables = completed(
            {name: tables[name] for name in self.declared if name in tables},
            self.settings,
            periods,
            self.today,
        )
        return with_book_entries(tables, self.entered)

    def accepted(self) -> Tables:
        """The tables without their origins, if no error has been found.

        A period that only the calendar adds gets a row of demand with a quantity of 0.
        """
        if self.problems.errors:
            raise InputError(self.problems)
        tables = self.tables()
        tables["warehouses"] = with_road_settings(tables, self.settings)
        added = self.demand_days.to_frame().join(tables["demand"], "period", "anti")
        for name in tables.keys() & {"demand", "actual_demand"} if added.height else ():
            if (rows := tables[name]).height:
                inside = pl.col("period").is_between(*rows["period"].sort()[[0, -1]])
                days = added.filter(inside).join(rows, "period", "anti")
                tables[name] = with_zero_rows(rows, days["period"])
        return tables


def with_road_settings(tables: Tables, settings: Settings) -> pl.DataFrame:
    """`warehouses`, with the settings in the rows that have routes, so that plans trace to them."""
    if not has_routes(tables):
        return tables["warehouses"]
    is_routed = pl.col("warehouse").is_in(tables["vehicle_types"]["warehouse"].implode())
    return tables["warehouses"].with_columns(
        pl.col(name).fill_null(pl.when(is_routed).then(float(getattr(settings.routes, name))))
        for name in ROAD_SETTINGS
    )


def no_rows(table: Table) -> pl.DataFrame:
    return compact(table, pl.DataFrame(schema={**table.schema, **ORIGIN, UNREAD: pl.String()}))
