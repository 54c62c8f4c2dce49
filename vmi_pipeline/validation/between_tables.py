"""Whether the codes in each table are those of the network's sites and products.

The checks are the queries in `sql/inputs/`. They read two views: `listed` has a row for each row
of the four tables that list sites and products, and `mentions` one for each code in the others.
"""

from collections.abc import Iterator

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.ingest.names import TOTAL_WORDS
from vmi_pipeline.problems import Problems
from vmi_pipeline.resources import sql
from vmi_pipeline.settings import suggestion
from vmi_pipeline.tables.columns import Table
from vmi_pipeline.tables.inputs import DEFINING, SITE_COLUMNS
from vmi_pipeline.tables.sql import Connection
from vmi_pipeline.validation.database import IN_DUCKDB, IN_FRAMES

_MOST_SUGGESTIONS = 20
_CODE = pl.col("code")


def check_codes(read: Inputs, db: Connection, problems: Problems) -> None:
    """Codes of a kind whose own table could not be read are not checked."""
    filled = {name: read.in_use[name] for name, rows in read.rows.items() if rows.height}
    kinds = [kind for kind, name in DEFINING.items() if name in filled]
    listed = [(DEFINING[kind], kind, kind, "valid_from from " + DEFINING[kind]) for kind in kinds]
    mentions = [
        (name, column, kind, f"{_facts_of(table)} from {name} where {applies}")
        for name, table in filled.items()
        for column, kind, applies in _code_columns(table)
        if kind in kinds
    ]
    if not mentions:
        return
    _create_view(db, "listed", listed)
    _create_view(db, "mentions", mentions)
    for name, column, kind, rows in _found(db, "unknown_codes"):
        known = read.rows[DEFINING[kind]][kind].drop_nulls().unique().sort().to_list()
        _report_unknown(name, rows, column, DEFINING[kind], known, problems)
    for name, column, _, rows in _found(db, "totals_rows", total_words=TOTAL_WORDS):
        cause = "marks a totals row, which is not data"
        problems.add_rows(name, rows, column, cause, "Delete the row.", value=_CODE)
    for name, column, kind, rows in _found(db, "not_yet_valid"):
        cause = f"has no row in {DEFINING[kind]} that is valid in this period"
        fix = pl.format(f"Its first row in {DEFINING[kind]} is valid from {{}}.", "valid_from")
        problems.add_rows(name, rows, column, cause, fix, value=_CODE)


def _code_columns(table: Table) -> Iterator[tuple[str, str, str]]:
    """Each column with the kind of code that it holds, and in SQL the rows of which that is so."""
    kind_of = {name: kind for kind, name in DEFINING.items()}
    for column in table.columns:
        if column.refers_to:
            yield column.name, kind_of[column.refers_to], "true"
    for name, site_column, kind, marker, mark in SITE_COLUMNS:
        if name == table.name:
            yield site_column, kind, f"{marker} = '{mark}'"


def _facts_of(table: Table) -> str:
    has_all_keys = " and ".join(f'"{key}" is not null' for key in table.identifiers) or "true"
    needed_on = "case when quantity > 0 then period end" if table.dated else "null::date"
    return f"{has_all_keys} as has_all_keys, {needed_on} as needed_on"


def _create_view(db: Connection, view: str, parts: list[tuple[str, str, str, str]]) -> None:
    """Each part has a table, a column of codes, their kind, and the rest of its query."""
    selects = (
        f"select {at} as position, '{name}' as input_table, '{column}' as input_column, "
        f"'{kind}' as kind, \"{column}\" as code, {', '.join(IN_DUCKDB.values())}, {rest}"
        for at, (name, column, kind, rest) in enumerate(parts)
    )
    db.execute(f"create temporary view {view} as {' union all '.join(selects)}")


def _found(
    db: Connection, query: str, **values: str
) -> Iterator[tuple[str, str, str, pl.DataFrame]]:
    """By table, column and kind of code, the rows that the query finds."""
    rows = db.sql(sql(f"inputs/{query}"), params=values).pl().rename(IN_FRAMES)
    groups = rows.group_by("input_table", "input_column", "kind", maintain_order=True)
    for (name, column, kind), found in groups:
        yield name, column, kind, found


def _report_unknown(
    table: str, rows: pl.DataFrame, column: str, target: str, known: list[str], problems: Problems
) -> None:
    def loosely(name: str) -> str:
        return name.casefold().removesuffix(".0").lstrip("0")

    is_total = _CODE.str.contains(f"^{TOTAL_WORDS}$")
    cause = "marks a total, which is not data"
    problems.add_rows(table, rows.filter(is_total), column, cause, "Delete it.", value=_CODE)
    rows, alike, fixes = rows.filter(~is_total), {loosely(name): name for name in known}, {}
    for number, name in enumerate(rows["code"].unique(maintain_order=True)):
        if loosely(name) in alike:
            hint = f" (did you mean {alike[loosely(name)]!r}?)"
        else:
            hint = suggestion(name, known) if number < _MOST_SUGGESTIONS else ""
        fixes[name] = f"Correct it{hint}, or add it to {target}."
    fix = _CODE.replace_strict(fixes, return_dtype=pl.String)
    problems.add_rows(table, rows, column, f"is not in {target}", fix, value=_CODE)
