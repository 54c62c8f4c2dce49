"""`vmi init`: the sample, dated from tomorrow, as CSV files or as a template workbook."""

import datetime as dt
import shutil
from pathlib import Path

import click
import polars as pl
import xlsxwriter

from vmi_pipeline.commands.reading import require_empty
from vmi_pipeline.report.workbook import add_sheet
from vmi_pipeline.resources import shipped
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Column, Tables
from vmi_pipeline.tables.inputs import INPUTS


def init(folder: Path, form: str) -> None:
    require_empty(folder)
    sample = shipped("data")
    tables = {
        path.stem: pl.read_csv(path.read_bytes(), schema_overrides=_types(path))
        for path in sorted(sample.glob("*.csv"))
    }
    shift = Settings().today() + dt.timedelta(1) - tables["demand"]["period"].sort()[0]
    tables = {name: frame.with_columns(pl.col(pl.Date) + shift) for name, frame in tables.items()}
    if form == "xlsx":
        _write_template(tables, folder / "inputs.xlsx")
    else:
        for name, frame in tables.items():
            (folder / f"{name}.csv").write_bytes(frame.write_csv().encode())
    shutil.copyfile(sample / "settings.toml", folder / "settings.toml")
    (folder / "scenarios").mkdir()
    for path in (sample / "scenarios").glob("*.toml"):
        shutil.copyfile(path, folder / "scenarios" / path.name)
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


def _write_template(tables: Tables, path: Path) -> None:
    guide = [
        (name, column.name, column.kind.value, column.unit, column.blank.value, column.meaning)
        for name, table in INPUTS.items()
        for column in table.columns
    ]
    with xlsxwriter.Workbook(path) as book:
        add_sheet(
            book,
            "Read me",
            pl.DataFrame(
                guide, ["sheet", "column", "type", "unit", "if blank", "meaning"], orient="row"
            ),
        )
        for name, table in INPUTS.items():
            frame = pl.concat([table.empty(), tables.get(name, table.empty())], how="diagonal")
            if not table.dated:
                frame = frame.select(pl.exclude("valid_from"), "valid_from")
            sheet = add_sheet(book, name, frame)
            for at, column in enumerate(frame.columns):
                sheet.write_comment(0, at, _note(table.column(column)), {"x_scale": 2})
