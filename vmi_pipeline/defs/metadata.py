"""How tables, findings and failures are shown in Dagster's UI."""

import contextlib
from collections.abc import Iterator
from typing import Any

import dagster as dg

from vmi_pipeline.errors import VmiError
from vmi_pipeline.tables.columns import Table

_MOST_FINDINGS = 50


@contextlib.contextmanager
def showing_problems() -> Iterator[None]:
    """Dagster shows a failure's description first, and any other error under a stack trace."""
    try:
        yield
    except VmiError as error:
        raise dg.Failure(str(error), allow_retries=False) from error


def table_spec(table: Table, group: str, **more: Any) -> dg.AssetSpec:
    columns = [
        dg.TableColumn(column.name, column.sql_type, column.meaning) for column in table.columns
    ]
    return dg.AssetSpec(
        table.name,
        description=f"A row is: {table.grain[0].lower()}{table.grain[1:]}",
        group_name=group,
        kinds={"duckdb"},
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        **more,
    )


def as_block(lines: list[str]) -> dg.MetadataValue:
    """Users' text stays text: an indented block is never read as Markdown."""
    return dg.MetadataValue.md(
        "\n".join(f"    {line}" for text in lines for line in text.splitlines())
    )


def check_result(
    asset: str, check: str, found: list[str], is_error: bool = False
) -> dg.AssetCheckResult:
    """It passes if nothing was found."""
    return dg.AssetCheckResult(
        passed=not found,
        asset_key=asset,
        check_name=check,
        severity=dg.AssetCheckSeverity.ERROR if is_error else dg.AssetCheckSeverity.WARN,
        metadata={"found": as_block(found[:_MOST_FINDINGS])} if found else {},
    )
