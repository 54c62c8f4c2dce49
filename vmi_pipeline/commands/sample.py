"""`vmi init`: the sample, dated from tomorrow, as CSV files or as a template workbook."""

import datetime as dt
import re
from pathlib import Path

import click
import polars as pl

from vmi_pipeline.commands.dairy_sample import (
    with_customers,
    with_deliveries_due,
    with_milk,
    with_printed_dates,
    with_sales_for_demand,
    without_safety_stocks,
)
from vmi_pipeline.commands.reading import require_empty
from vmi_pipeline.report.workbook import write_workbook
from vmi_pipeline.resources import shipped
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Column, Table, Tables
from vmi_pipeline.tables.inputs import INPUTS, OPENING
from vmi_pipeline.tables.models import PAPER, STOCK

_FORTNIGHT = 14
_DAIRY_SETTINGS = """
[forecast]
# country = "GB" # whose public holidays move the sales
# region = "ENG"

[export]
every_run = true # write the orders and drivers' sheets with each plan
"""


def init(folder: Path, form: str, name: str) -> None:
    require_empty(folder)
    keeps_stock = name != PAPER.name
    sample = shipped("data") / "fortnight" if keeps_stock else shipped("data")
    tables = {
        path.stem: pl.read_csv(path.read_bytes(), schema_overrides=_types(path))
        for path in sorted(sample.glob("*.csv"))
    }
    first, tomorrow = tables["demand"]["period"].sort()[0], Settings().today() + dt.timedelta(1)
    if keeps_stock:
        # Its demand and deliveries follow the week, so it starts on tomorrow's weekday.
        first += dt.timedelta((tomorrow - first).days % 7)
        last = first + dt.timedelta(_FORTNIGHT - 1)
        for own in tables.keys() & OPENING:
            tables[own] = tables[own].filter(period=first)
        for own in ("demand", "actual_demand"):
            tables[own] = tables[own].filter(pl.col("period").is_between(first, last))
    shift = tomorrow - first
    tables = {own: frame.with_columns(pl.col(pl.Date) + shift) for own, frame in tables.items()}
    settings = (sample / "settings.toml").read_text(encoding="utf-8")
    if name == "dairy":
        tables = with_deliveries_due(with_printed_dates(without_safety_stocks(tables)), tomorrow)
        tables = with_customers(with_milk(tables, tomorrow))
        tables = with_sales_for_demand(tables, tomorrow - dt.timedelta(1))
        settings += _DAIRY_SETTINGS
    if form == "xlsx":
        declared = (STOCK if keeps_stock else PAPER).inputs
        sheets = {own: table for own, table in declared.items() if table.optional or own in tables}
        _write_template(tables, sheets, folder / "inputs.xlsx")
    else:
        for own, frame in tables.items():
            (folder / f"{own}.csv").write_bytes(frame.write_csv().encode())
    (folder / "settings.toml").write_text(settings, encoding="utf-8")
    (folder / "scenarios").mkdir()
    for path in (sample / "scenarios").glob("*.toml"):
        text = re.sub(
            r"\d{4}-\d\d-\d\d",
            lambda day: str(dt.date.fromisoformat(day[0]) + shift),
            path.read_text(encoding="utf-8"),
        )
        (folder / "scenarios" / path.name).write_text(text, encoding="utf-8")
    click.echo(
        f"Wrote the sample to {folder}. Plan it with:\n  vmi run --input {folder} --output out"
    )


def _types(path: Path) -> dict[str, pl.DataType]:
    header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
    return {name: INPUTS[path.stem].column(name).dtype for name in header}


def _note(column: Column) -> str:
    unit = f" Unit: {column.unit}." if column.unit else ""
    blank = "Required." if column.required else f"Blank means {column.blank.value}."
    return f"{column.meaning}{unit} {blank}"


def _write_template(tables: Tables, declared: dict[str, Table], path: Path) -> None:
    guide = [
        (name, column.name, column.kind.value, column.unit, column.blank.value, column.meaning)
        for name, table in declared.items()
        for column in table.columns
    ]
    headings = ["sheet", "column", "type", "unit", "if blank", "meaning"]
    sheets, notes = {"Read me": pl.DataFrame(guide, headings, orient="row")}, {}
    for name, table in declared.items():
        rows = pl.concat([table.empty(), tables.get(name, table.empty())], how="diagonal_relaxed")
        sheets[name] = rows.select(pl.exclude("valid_from"), "^valid_from$")
        notes[name] = {own.name: {"text": _note(own), "width": 260} for own in table.columns}
    write_workbook(sheets, path, notes=notes)
