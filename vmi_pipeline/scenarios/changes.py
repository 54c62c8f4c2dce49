"""Reading a scenario's file, and applying its changes to the input tables."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import polars as pl
from pydantic import Field, StrictStr

from vmi_pipeline.errors import UsageError
from vmi_pipeline.ingest.files.listing import listed
from vmi_pipeline.ingest.inputs import Inputs, with_road_settings
from vmi_pipeline.ingest.reader import typed_by_hand
from vmi_pipeline.ingest.spellings.times import read_time
from vmi_pipeline.ingest.spellings.weekdays import read_weekdays
from vmi_pipeline.problems import InputError, Problems
from vmi_pipeline.settings import (
    Section,
    read_toml,
    settings_folder,
    suggestion,
    validated,
)
from vmi_pipeline.steps.forecasting import validated_with_demand
from vmi_pipeline.tables.columns import Blank, Column, Kind, Table, Tables
from vmi_pipeline.tables.inputs import DEFINING, INPUTS, SITE_COLUMNS
from vmi_pipeline.tables.labels import LABELS, code_columns, label_of, labels_of
from vmi_pipeline.tables.models import FORECASTING
from vmi_pipeline.validation.feeds import Sizes
from vmi_pipeline.validation.inputs import validate

# The kinds of text that have a spelling of their own: how to read one, and what to ask for.
_SPELT: dict[Kind, tuple[Callable[[str], str | None], str]] = {
    Kind.WEEKDAYS: (read_weekdays, 'weekdays, such as "Mon-Fri"'),
    Kind.CLOCK: (read_time, 'a time of day, such as "06:30"'),
}


class Change(Section):
    table: str
    where: dict[str, Any] = {}
    column: str | None = None
    multiply: float | None = Field(None, strict=True)
    add: float | None = Field(None, strict=True)
    set: (
        Annotated[float, Field(strict=True, allow_inf_nan=True)]
        | StrictStr
        | dt.date
        | dt.time
        | None
    ) = None
    remove: bool = False
    rows: list[dict[str, Any]] = []


class Scenario(Section):
    change: list[Change] = Field(min_length=1)


def known_scenarios(inputs: Path) -> dict[str, Path]:
    folder = settings_folder(inputs) / "scenarios"
    paths = listed(folder) if folder.is_dir() else []
    return {path.stem: path for path in paths if path.suffix.lower() == ".toml"}


def scenario_files(inputs: Path, names: list[str], what_ifs: Path) -> dict[str, Path]:
    """The named scenarios, or all in the inputs. A name may also be that of a what-if."""
    folder, found = settings_folder(inputs) / "scenarios", known_scenarios(inputs)
    found = {own.stem: own for own in what_ifs.glob("*.toml") if own.stem in names} | found
    for name in names:
        if name not in found:
            raise UsageError(f"There is no scenarios/{name}.toml{suggestion(name, list(found))}.")
    if not found:
        raise UsageError(f"There is no .toml file in {folder}.")
    return {name: found[name] for name in names or found}


def changed_tables(base: Inputs, path: Path, published: Sizes | None = None) -> Tables:
    """The validated tables under a scenario, with the `forecast` that their demand began as."""
    base.accepted()
    label = f"scenarios/{path.name}"
    scenario: Scenario = validated(Scenario, read_toml(path), label)
    rows = dict(base.rows)
    rows["warehouses"] = with_road_settings(rows, base.settings)
    changes = list(enumerate(scenario.change, 1))
    # The product's own forecast follows the other tables, and changes to demand follow it.
    later = [own for own in changes if base.forecast and own[1].table == "demand"]

    def apply(changes: list[tuple[int, Change]]) -> Inputs:
        for number, change in changes:
            try:
                _apply(rows, base.declared, change, label)
            except UsageError as error:
                raise UsageError(f"{label}: change {number}: {error}") from None
        return replace(base, rows=dict(rows), problems=Problems())

    try:
        read = apply([own for own in changes if own not in later])
        if base.forecast and any(change.table in FORECASTING.inputs for _, change in changes):
            del read.rows["demand"]
            base = validated_with_demand(read, published)
            base.accepted()
            rows["demand"] = base.rows["demand"]
        if (read := apply(later)).rows["demand"].is_empty():
            raise UsageError(f"{label}: no demand is left to plan.")
        forecast = {"forecast": base.forecast.rows} if base.forecast else {}
        return validate(read, published).accepted() | forecast
    except InputError as error:
        raise UsageError(f"{label}: the changed tables are not valid:\n{error}") from None


def _apply(rows: Tables, declared: dict[str, Table], change: Change, label: str) -> None:
    if change.table not in INPUTS:
        raise UsageError(
            f"there is no table {change.table!r}{suggestion(change.table, list(INPUTS))}"
        )
    table, named = (
        INPUTS[change.table],
        {change.column, *change.where, *(key for row in change.rows for key in row)},
    )
    if change.table not in declared or named & (
        set(table.schema) - set(declared[change.table].schema)
    ):
        raise UsageError("it needs horizon in settings.toml")
    table, frame = declared[change.table], rows[change.table].cast({pl.Categorical: pl.String})
    if change.rows:
        if change.model_fields_set != {"table", "rows"}:
            raise UsageError("give rows with nothing but the table")
        rows[table.name] = pl.concat(
            [frame, _new_rows(table, change.rows, label).cast(frame.schema)]
        )
        return
    actions = [change.multiply, change.add, change.set, change.remove or None]
    if sum(action is not None for action in actions) != 1 or change.remove == bool(change.column):
        raise UsageError(
            "give a column with one of multiply, add and set, or remove = true with no column"
        )
    chosen = pl.repeat(True, frame.height, eager=True)
    for name, wanted in change.where.items():
        cells, column = _compared(rows, table, name)
        chosen &= _matches(cells, column, wanted if isinstance(wanted, list) else [wanted])
    if not chosen.any():
        raise UsageError(f"it matches no row of {table.name}")
    if change.column:
        column = _column(
            table, change.column, tuple(own for own in table.values if not own.is_label)
        )
        if (
            change.add is not None
            and column.blank is Blank.SUPPLIERS
            and frame.filter(chosen)[column.name].has_nulls()
        ):
            raise UsageError(
                f"a blank {column.name} is the supplier's; set it, or add to the supplier's"
            )
        new = pl.when(chosen).then(_new_value(column, change)).otherwise(column.name)
        rows[table.name] = frame.with_columns(new.alias(column.name))
    else:
        rows[table.name] = frame.filter(~chosen)
        _remove_orphans(rows, table)


def _new_rows(table: Table, given: list[dict[str, Any]], label: str) -> pl.DataFrame:
    """Read as a file's would be."""
    table = table.as_read()
    for name in {key for row in given for key in row}:
        _column(table, name, table.columns)
    return typed_by_hand(
        table, [{key: str(own) for key, own in row.items()} for row in given], label
    )


def _column(table: Table, name: str, among: tuple[Column, ...]) -> Column:
    names = [column.name for column in among]
    if name not in names:
        raise UsageError(
            f"{name!r} is not one of the columns of {table.name} that can be used"
            f" here{suggestion(name, names)}"
        )
    return table.column(name)


def _compared(rows: Tables, table: Table, name: str) -> tuple[pl.Series, Column]:
    """The cells that a key of `where` means: a column, or a label of the row's product or sites."""
    frame, labels = rows[table.name], dict[str, tuple[str, Column]]()
    for code in code_columns(frame.columns):
        group = LABELS.column("category" if code == "product" else "region")
        labels |= {f"{code}_name": (code, LABELS.column("name")), group.name: (code, group)}
        labels[f"{code}_{group.name}"] = code, group
    if name in labels and name not in frame:
        code, column = labels[name]
        return label_of(frame, code, labels_of(rows), column.name), column
    return frame[_column(table, name, table.columns).name], table.column(name)


def _matches(cells: pl.Series, column: Column, wanted: list[Any]) -> pl.Series:
    """Each listed value must match something, or a misspelt one would pass unnoticed."""
    found = pl.repeat(False, len(cells), eager=True)
    for value in wanted:
        try:
            typed = (
                float(value)
                if column.numeric
                else dt.date.fromisoformat(str(value))
                if column.kind is Kind.DATE
                else str(value)
            )
        except (TypeError, ValueError):
            raise UsageError(f"{value!r} is not a {column.kind.value}") from None
        if column.kind in _SPELT:
            typed = _SPELT[column.kind][0](str(value)) or typed
        hits = cells.eq_missing(typed)
        if not hits.any():
            known = cells.drop_nulls().unique().cast(pl.String).to_list()
            raise UsageError(
                f"it matches no row: none has {column.name}"
                f" {str(value)!r}{suggestion(str(value), known)}"
            )
        found |= hits
    return found


def _new_value(column: Column, change: Change) -> pl.Expr:
    if column.kind is Kind.DATE:
        if not isinstance(change.set, dt.date):
            raise UsageError(f"{column.name} must be set to a date, such as 2026-01-31")
        return pl.lit(change.set)
    if change.set == math.inf and column.blank is Blank.NO_LIMIT:
        return pl.lit(None, column.dtype)
    if column.kind in _SPELT:
        read, example = _SPELT[column.kind]
        if not (text := read(str(change.set))):
            raise UsageError(f"{column.name} must be set to {example}")
        return pl.lit(text)
    old = pl.col(column.name).cast(pl.Float64)
    if change.multiply is not None:
        new = old * change.multiply
    elif change.add is not None:
        new = (old if column.blank is Blank.NO_LIMIT else old.fill_null(0)) + change.add
    elif (
        not isinstance(change.set, int | float)
        or not math.isfinite(change.set)
        or (column.kind is Kind.WHOLE and change.set % 1)
    ):
        raise UsageError(f"{column.name} must be set to a {column.kind.value}")
    else:
        new = pl.lit(change.set)
    # Twelve digits drop floating-point dust, so that 25 * 1.1 rounds as 27.5 does.
    new = new.clip(-1e18, 1e18).round_sig_figs(12)
    return (new + 0.5).floor().cast(pl.Int64) if column.kind is Kind.WHOLE else new


def _remove_orphans(rows: Tables, table: Table) -> None:
    """A site or product that is gone takes every row that names it along."""
    kind = table.identifiers[0]
    if DEFINING.get(kind) != table.name:
        return
    left = rows[table.name][kind].implode()
    for name, frame in rows.items():
        if kind in frame:
            rows[name] = frame.filter(pl.col(kind).is_in(left))
    for name, column, own_kind, marker, mark in SITE_COLUMNS:
        if own_kind == kind and name in rows:
            rows[name] = rows[name].filter((pl.col(marker) != mark) | pl.col(column).is_in(left))
