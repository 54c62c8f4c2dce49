"""The Pandera schemas that guard the output tables."""

import polars as pl

from vmi_pipeline.tables.columns import Table, Tables
from vmi_pipeline.tables.outputs import COMPARISONS, OUTPUTS
from vmi_pipeline.validation.schemas import Checks, failures, value_checks

_WORDS = {
    "filled": "is blank",
    "least": "is too small",
    "most": "is too large",
    "choice": "is not one of its choices",
    "unique": "has a key twice",
}


def _checks(table: Table) -> dict[str, Checks]:
    checks = {column.name: value_checks(column) for column in table.columns}
    for column in table.columns:
        if column.required:
            checks[column.name]["filled"] = pl.col(column.name).is_not_null()
    return checks


def malformed(plan: Tables) -> list[str]:
    """What the plan's tables break of their schemas, each with its first such row."""
    found = []
    for name, frame in plan.items():
        table = (OUTPUTS | COMPARISONS)[name]
        # Most tables are empty, and need only the right columns.
        if frame.is_empty() and frame.schema == table.schema:
            continue
        for failure in failures(table, frame, _checks(table), repeats_allowed=pl.lit(False)):
            where = ".".join(filter(None, (name, failure.column)))
            row = ", ".join(str(value) for row in failure.rows.head(1).rows() for value in row)
            found.append(f"{where} {_WORDS.get(failure.check, failure.check)}: {row}")
    return found
