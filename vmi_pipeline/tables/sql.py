"""Saying names and texts in SQL, and opening DuckDB so that it downloads nothing."""

import contextlib
import uuid
from collections.abc import Iterator
from functools import cache
from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection
OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


@contextlib.contextmanager
def scratch(has_threads: bool = True) -> Iterator[Connection]:
    """An empty database in memory, which nobody else uses."""
    name = f"scratch_{uuid.uuid4().hex}"
    with _engine(has_threads).cursor() as db:
        db.execute(f"attach ':memory:' as {name}; use {name}")
        try:
            yield db
        finally:
            db.execute(f"use memory; detach {name}")


@cache
def _engine(has_threads: bool) -> Connection:
    """Starting DuckDB takes longer than most of a night's queries, so it is started once."""
    threads = {} if has_threads else {"threads": 1}
    return duckdb.connect(config=OFFLINE | threads | {"temp_directory": ""})


def quoted(text: str, mark: str = '"') -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def literal(text: object) -> str:
    """For the statements that take no parameters: ATTACH, COPY and COMMENT."""
    return quoted(str(text), "'")
