"""A finished forecast."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from vmi_pipeline.tables.columns import Tables

LATE, JUMP = "sales_late", "forecast_error"


class Finding(NamedTuple):
    table: str
    cause: str
    fix: str
    alarm: str | None = None  # the event that alerts get
    needs_attention: bool = False  # goods may be short or wasted unless a planner acts on it

    @property
    def sentence(self) -> str:
        return f"The table {self.table} {self.cause}. {self.fix}"


@dataclass(frozen=True)
class Forecast:
    made_on: dt.date
    tables: Tables  # as tables/forecasts.py declares them in LATEST
    findings: list[Finding]

    @property
    def rows(self) -> pl.DataFrame:
        return self.tables["latest_forecast"]

    @property
    def caveat(self) -> str | None:
        """For each plan that is made from it."""
        late = [own for own in self.findings if own.alarm == LATE]
        return late[0].sentence if late else None
