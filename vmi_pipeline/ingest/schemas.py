"""Each table's Pandera schema, made from its declaration, and its failures as problems."""

from collections.abc import Callable

import pandera.polars as pa
import polars as pl

from vmi_pipeline.ingest.problems import FILE, ROW, Problems
from vmi_pipeline.ingest.values import TOTAL_WORDS, UNREAD
from vmi_pipeline.settings import suggestion
from vmi_pipeline.tables.columns import Blank, Column, Kind, Table

_MOST_SUGGESTIONS = 20
Known = dict[str, pl.Series]


def _check(name: str, holds: Callable[[pl.Expr], pl.Expr]) -> pa.Check:
    return pa.Check(
        lambda data: data.lazyframe.select(holds(pl.col(data.key)).fill_null(True)),
        name=name,
        ignore_na=False,
    )


def _checks(table: Table, column: Column, known: Known) -> list[pa.Check]:
    unread = pl.col(UNREAD).str.contains(f"<{column.name}>", literal=True)
    checks = []
    if column.required:
        checks.append(_check("filled", lambda cell: cell.is_not_null() | unread))
    if column.blank is Blank.ZERO_IF_ALL:
        checks.append(
            _check("priced", lambda cell: cell.is_not_null() | unread | cell.is_null().all())
        )
    if column.numeric:
        checks.append(_check("least", lambda cell: cell >= column.least))
        checks.append(_check("most", lambda cell: cell <= column.most))
    if column.choices:
        checks.append(_check("choice", lambda cell: cell.is_in(column.choices)))
    if column.refers_to in known:
        checks.append(
            _check("known", lambda cell: cell.is_in(known[str(column.refers_to)].implode()))
        )
    if column.name == table.identifiers[-1]:
        incomplete = pl.any_horizontal(
            pl.col(key.name).is_null() for key in table.keys if key.required
        )
        incomplete |= pl.col(UNREAD).str.contains("<valid_from>")
        checks.append(
            _check("unique", lambda _: pl.struct(table.key_names).is_first_distinct() | incomplete)
        )
    return checks


def schema_for(table: Table, known: Known) -> pa.DataFrameSchema:
    """`known` has the identifiers of each table that others may refer to."""
    columns = {
        column.name: pa.Column(
            column.dtype, _checks(table, column, known), nullable=True, description=column.meaning
        )
        for column in table.columns
    }
    return pa.DataFrameSchema(columns, name=table.name, description=table.grain)


def check_table(table: Table, frame: pl.DataFrame, known: Known, problems: Problems) -> None:
    if frame.is_empty():
        return
    unused = [
        c.name
        for c in table.columns
        if not c.required and frame[c.name].null_count() == frame.height
    ]
    try:
        schema_for(table, known).remove_columns(unused).validate(frame, lazy=True)
    except pa.errors.SchemaErrors as errors:
        for error in errors.schema_errors:
            rows = frame.filter(~error.check_output.lazy().collect().to_series())
            column = table.column(error.schema.name)
            if error.check.name == "unique":
                _report_duplicates(table, frame, rows, problems)
            elif error.check.name == "known":
                report_unknown(
                    table.name, rows, column.name, str(column.refers_to), known, problems
                )
            else:
                problems.add_rows(
                    table.name, rows, column.name, *_explanation(column, error.check.name)
                )


def _explanation(column: Column, check: str) -> tuple[str, str]:
    if check == "most" and column.kind is Kind.SHARE:
        return "is above 1", "Write a tenth as 0.1 or 10%."
    no_limit = " Leave it blank for no limit." * (column.blank is Blank.NO_LIMIT)
    return {
        "filled": ("is blank", "Fill it in, or delete the row if it is a total or a remark."),
        "priced": (
            "is blank, though other rows have this cost",
            "Fill it in. Write 0 if it is free.",
        ),
        "least": (
            f"is below {column.least:g}",
            "It must be above zero." if column.least else "Nothing may be negative.",
        ),
        "most": (
            "is too large for the solver to be trusted",
            f"The most is {column.most:,.0f}.{no_limit}",
        ),
        "choice": (f"is not {' or '.join(column.choices)}", ""),
    }[check]


def _report_duplicates(
    table: Table, frame: pl.DataFrame, rows: pl.DataFrame, problems: Problems
) -> None:
    keys = table.key_names
    first = frame.unique(keys, keep="first").select(
        *keys,
        first=pl.concat_str(
            pl.col(FILE), pl.format("row {}", ROW), separator=" ", ignore_nulls=True
        ),
    )
    problems.add_rows(
        table.name,
        rows.join(first, keys, nulls_equal=True, maintain_order="left"),
        ", ".join(key for key in keys if frame[key].null_count() < frame.height),
        "is a duplicate key",
        pl.format("It is also in {}. Keep one row for each key.", "first"),
        value=pl.concat_str(keys, separator=", ", ignore_nulls=True),
    )


def report_unknown(
    table: str, rows: pl.DataFrame, column: str, target: str, known: Known, problems: Problems
) -> None:
    def loosely(name: str) -> str:
        return name.casefold().removesuffix(".0").lstrip("0")

    total = pl.col(column).str.contains(f"^{TOTAL_WORDS}$")
    problems.add_rows(
        table, rows.filter(total), column, "marks a total, which is not data", "Delete it."
    )
    rows, names = rows.filter(~total), known[target].to_list()
    alike, fixes = {loosely(name): name for name in names}, {}
    for number, name in enumerate(rows[column].unique(maintain_order=True)):
        if loosely(name) in alike:
            hint = f" (did you mean {alike[loosely(name)]!r}?)"
        else:
            hint = suggestion(name, names) if number < _MOST_SUGGESTIONS else ""
        fixes[name] = f"Correct it{hint}, or add it to {target}."
    if fixes:
        problems.add_rows(
            table, rows, column, f"is not in {target}", pl.col(column).replace_strict(fixes)
        )
