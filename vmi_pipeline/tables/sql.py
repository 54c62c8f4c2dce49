"""Saying names and texts in SQL, and opening DuckDB so that it downloads nothing."""

from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection
OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def quoted(text: str, mark: str = '"') -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def literal(text: object) -> str:
    """For the statements that take no parameters: ATTACH, COPY and COMMENT."""
    return quoted(str(text), "'")
