"""The SQL that declares the tables, views and comments of `plans.duckdb`."""

from vmi_pipeline.resources import shipped
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.inputs import PERIOD, PLANNED_FROM
from vmi_pipeline.tables.sql import literal

_DIGEST = Column("digest", Kind.TEXT, "The version of the table; see plan_inputs.")


def _stored(table: Table) -> list[Column]:
    return [column for column in table.columns if column.name not in ("period", "valid_from")]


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


def schema_of(output: Output) -> str:
    statements = [f"create table format as select {output.format_version()} as format_version"]
    statements.append("comment on table format is 'The version of the output format.'")
    statements.append("comment on column format.format_version is 'Rises when the layout changes.'")
    for table in output.tables.values():
        statements.append(declared("table", table.name, table.grain, list(table.columns)))
    # Most inputs are the same every night, so each version is stored once and a view dates it.
    statements.append("create schema stored")
    for name, table in PLANNED_FROM.items():
        about, columns = f"Each version of {name}.", [_DIGEST, *_stored(table)]
        statements.append(declared("table", f"stored.{name}_versions", about, columns))
        view = (
            "as select i.period, s.* exclude (digest) from plan_inputs i "
            f"join stored.{name}_versions s on s.digest = i.digest where i.input_table = '{name}'"
        )
        about = f"{table.grain} As it applied to each plan."
        statements.append(declared("view", name, about, [PERIOD, *_stored(table)], view))
    views = [
        path.read_text(encoding="utf-8")
        for path in sorted((shipped("sql") / "views").glob("*.sql"))
    ]
    return ";\n".join(statements) + ";\n" + "\n".join(views)
