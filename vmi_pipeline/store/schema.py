"""The SQL that declares the tables, views and comments of `plans.duckdb`."""

from functools import cache

from vmi_pipeline.resources import shipped
from vmi_pipeline.store.output import FORMAT_VERSION
from vmi_pipeline.tables.book import BOOK
from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.decisions import DECISIONS
from vmi_pipeline.tables.forecasts import LATEST
from vmi_pipeline.tables.input_columns import PERIOD
from vmi_pipeline.tables.inputs import INPUTS, PLANNED_FROM
from vmi_pipeline.tables.labels import LABELS
from vmi_pipeline.tables.outputs import COMPARISONS, OUTPUTS
from vmi_pipeline.tables.sql import literal

_DIGEST = Column("digest", Kind.TEXT, "The version of the table; see plan_inputs.")


def declared(kind: str, name: str, about: str, columns: list[Column], body: str = "") -> str:
    """The statements that create a table or a view, with its comments."""
    typed = ", ".join(f'"{column.name}" {column.sql_type}' for column in columns)
    return ";\n".join(
        [
            f"create {kind} {name} {body or f'({typed})'}",
            f"comment on {kind} {name} is {literal(about)}",
            *(
                f'comment on column {name}."{column.name}" is {literal(column.meaning)}'
                for column in columns
            ),
        ]
    )


def _dated(table: Table, labels: list[Column]) -> str:
    """The view of an input table's versions, by period."""
    columns = [
        f"coalesce(s.{own.name}, 0) as {own.name}"
        if own.name == "cost_per_kg"
        else f's."{own.name}"'
        for own in table.planned_columns
    ] + [f"l.{own.name}" for own in labels]
    kind = table.keys[0].name
    return (
        f"as select i.period, {', '.join(columns)} from plan_inputs i "
        f"join stored.{table.name}_versions s on s.digest = i.digest "
        + f"left join labels l on l.kind = '{kind}' and l.code = s.{kind} " * bool(labels)
        + f"where i.input_table = '{table.name}'"
    )


@cache
def schema_of(is_scenario: bool) -> str:
    """Most inputs are the same every night, so each version is stored once and a view dates it."""
    return "create schema stored;\n" + "\n".join(statements_of(is_scenario).values())


def statements_of(is_scenario: bool) -> dict[str, str]:
    """By table or view, in an order in which they can be run."""
    statements = {
        "format": f"create table format as select {FORMAT_VERSION} as format_version;\n"
        "comment on table format is 'The version of the output format.';\n"
        "comment on column format.format_version is 'Rises when the layout changes.';"
    }
    for table in (
        *(OUTPUTS | COMPARISONS if is_scenario else OUTPUTS).values(),
        LABELS,
        *LATEST.values(),
        *BOOK.values(),
        DECISIONS,
        INPUTS["actual_demand"],
    ):
        statements[table.name] = declared("table", table.name, table.grain, [*table.columns]) + ";"
    for name, table in PLANNED_FROM.items():
        stored, columns = f"stored.{name}_versions", [_DIGEST, *table.planned_columns]
        statements[stored] = declared("table", stored, f"Each version of {name}.", columns) + ";"
        labels = [
            column for column in table.columns if column.is_label and column.name in LABELS.schema
        ]
        about, columns = f"{table.grain} As it applied to each plan.", table.planned_columns
        view = declared("view", name, about, [PERIOD, *columns, *labels], _dated(table, labels))
        statements[name] = view + ";"
    # A view may use those whose names come before its own.
    views = sorted((shipped("sql") / "views").glob("*.sql"))
    return statements | {path.stem: path.read_text(encoding="utf-8") for path in views}
