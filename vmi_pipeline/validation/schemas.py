"""Pandera schemas, made from the tables' declarations, and running one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context

from vmi_pipeline.tables.columns import Column, Table


@dataclass(frozen=True)
class Failure:
    check: str
    column: str | None  # None for a check of several columns
    rows: pl.DataFrame


def check(name: str, holds: pl.Expr) -> pa.Check:
    """A check that passes where it cannot tell, since blank cells have checks of their own."""
    return pa.Check(
        lambda data: data.lazyframe.select(holds.fill_null(True)), name=name, ignore_na=False
    )


def value_checks(column: Column) -> list[pa.Check]:
    cell, checks = pl.col(column.name), []
    if column.numeric:
        checks += [check("least", cell >= column.least), check("most", cell <= column.most)]
    if column.choices:
        checks.append(check("choice", cell.is_in(column.choices)))
    return checks


def schema_of(
    table: Table, checks: Mapping[str, list[pa.Check]], repeats_allowed: pl.Expr
) -> pa.DataFrameSchema:
    """The types and these checks for the columns in `checks`; then the key and the rules."""
    columns = {
        name: pa.Column(
            table.column(name).dtype, own, nullable=True, description=table.column(name).meaning
        )
        for name, own in checks.items()
    }
    unique = check("unique", pl.struct(table.key_names).is_first_distinct() | repeats_allowed)
    rules = [check(rule.cause, rule.holds) for rule in table.rules]
    return pa.DataFrameSchema(columns, [unique, *rules], name=table.name, description=table.grain)


def failures(schema: pa.DataFrameSchema, frame: pl.DataFrame) -> Iterator[Failure]:
    # Pandera's environment variables could otherwise switch the checks off.
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        try:
            schema.validate(frame, lazy=True)
            return
        except pa.errors.SchemaErrors as errors:
            found = errors.schema_errors
    for error in found:
        column = error.schema.name if isinstance(error.schema, pa.Column) else None
        if isinstance(error.check, pa.Check) and error.check_output is not None:
            passed = error.check_output.lazy().collect().to_series()
            yield Failure(str(error.check.name), column, frame.filter(~passed))
        else:
            yield Failure(str(error), column, frame)
