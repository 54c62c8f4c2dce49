"""The tables of `plans.duckdb` that belong to no one period's plan."""

import contextlib
import datetime as dt

import polars as pl

from vmi_pipeline.model.inputs.period import digest
from vmi_pipeline.store import files
from vmi_pipeline.store.connections import insert
from vmi_pipeline.store.decisions import read_decisions
from vmi_pipeline.store.forecasts import forecast_version, kept_forecast
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.book import BOOK
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.forecasts import LATEST
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.sql import Connection

_DAYS_AN_INSERT = 20


def actual_demand(output: Output) -> pl.DataFrame:
    with contextlib.suppress(files.Damaged):
        return files.read_parquet(output.actual_demand_file)
    return INPUTS["actual_demand"].empty()


def keep_actual_demand(output: Output, rows: pl.DataFrame) -> None:
    """A period that has left the inputs keeps its rows. The caller holds the lock."""
    before, table = actual_demand(output), INPUTS["actual_demand"]
    rows = pl.concat([before.join(rows, "period", "anti"), rows.select(table.schema.names())]).sort(
        table.key_names
    )
    if not rows.equals(before):
        files.replace_parquet(rows, output.actual_demand_file)


def extra_versions(output: Output) -> dict[str, str]:
    """By part, a word that changes with it. Each day of the book is a part."""
    return {
        "forecast": forecast_version(output),
        "decisions": str(read_decisions(output).height),
        "actual_demand": digest(actual_demand(output)),
        **{str(day): version for day, version in Ledger(output).days.items()},
    }


def load_extras(
    db: Connection, output: Output, had: dict[str, str], wanted: dict[str, str]
) -> None:
    changed = {name for name in had.keys() | wanted.keys() if had.get(name) != wanted.get(name)}
    whole: Tables = {}
    if "forecast" in changed:
        forecast = kept_forecast(output)
        whole |= (
            forecast.tables if forecast else {name: own.empty() for name, own in LATEST.items()}
        )
    if "decisions" in changed:
        whole["decisions"] = read_decisions(output)
    if "actual_demand" in changed:
        whole["actual_demand"] = actual_demand(output)
    for name, rows in whole.items():
        db.execute(f"delete from {name}")
        insert(db, name, [rows])
    days, ledger = (
        sorted(dt.date.fromisoformat(own) for own in changed if own[0].isdigit()),
        Ledger(output),
    )
    for at in range(0, len(days), _DAYS_AN_INSERT):
        batch = days[at : at + _DAYS_AN_INSERT]
        found = ledger.history([day for day in batch if day in ledger.days])
        for name in BOOK:
            db.execute(f'delete from {name} where "date" in (select unnest(?::date[]))', [batch])
            insert(db, name, [found[name]])
