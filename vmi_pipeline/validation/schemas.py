"""Pandera schemas, made from the tables' declarations, and running one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context

from vmi_pipeline.tables.columns import Column, Table


@dataclass(frozen=True)
class Failure:
    check: str
    column: str | None  # None for a check of several columns
    rows: pl.DataFrame


Checks = dict[str, pl.Expr]  # by name, what must hold of each row


def value_checks(column: Column) -> Checks:
    cell, checks = pl.col(column.name), Checks()
    if column.numeric:
        checks |= {"least": cell >= column.least, "most": cell <= column.most}
    if column.choices:
        checks["choice"] = cell.is_in(column.choices)
    return checks


def _checks(checks: Checks) -> list[pa.Check]:
    """Each passes where it cannot tell, since blank cells have checks of their own."""
    return [
        pa.Check(partial(_holds, own.fill_null(True)), name=name, ignore_na=False)
        for name, own in checks.items()
    ]


def _holds(check: pl.Expr, data: pa.PolarsData) -> pl.LazyFrame:
    return data.lazyframe.select(check)


def failures(
    table: Table, frame: pl.DataFrame, checks: Mapping[str, Checks], repeats_allowed: pl.Expr
) -> Iterator[Failure]:
    """Of the types and `checks` of the columns that those name; then of the key and the rules."""
    is_unique = pl.struct(table.key_names).is_first_distinct() | repeats_allowed
    across = {} if table.may_repeat else {"unique": is_unique}
    across |= {rule.cause: rule.holds for rule in table.rules}
    # Pandera takes milliseconds for each check, so they first run together, as one.
    every = [check.fill_null(True) for own in (*checks.values(), across) for check in own.values()]
    is_typed = all(frame.schema.get(name) == table.column(name).dtype for name in checks)
    together = pa.DataFrameSchema(checks=_checks({"all": pl.all_horizontal(every)}))
    if is_typed and not any(_failures(together, frame)):
        return
    columns = {
        name: pa.Column(table.column(name).dtype, _checks(own), nullable=True)
        for name, own in checks.items()
    }
    yield from _failures(pa.DataFrameSchema(columns, _checks(across), name=table.name), frame)


def _failures(schema: pa.DataFrameSchema, frame: pl.DataFrame) -> Iterator[Failure]:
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
