"""Dagster's SQLite event log, made quick enough for a run that writes hundreds of events.

The stock one builds an engine, compiles its SQL and syncs the disk for every event, which takes
longer than planning a small network. The files are the same.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as db
from dagster._core.storage.event_log.sqlite.sqlite_event_log import (
    INDEX_SHARD_NAME,
    SqliteEventLogStorage,
)


def _engine(address: str, is_index: bool) -> db.Engine:
    # The UI follows a run by watching its file, which changes only when a connection closes.
    pool = db.QueuePool if is_index else db.NullPool
    engine = db.create_engine(address, poolclass=pool, connect_args={"timeout": 30})
    # A power cut may lose the end of a run's log, but cannot damage the index.
    pragma = f"pragma synchronous = {'normal' if is_index else 'off'}"
    db.event.listen(engine, "connect", lambda connection, _: connection.execute(pragma))
    return engine


class QuickEventLog(SqliteEventLogStorage):
    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "QuickEventLog":
        return cls(inst_data=inst_data, **config_value)

    @cached_property
    def _engine_of(self) -> Callable[[str], db.Engine]:
        return lru_cache(8)(
            lambda shard: _engine(self.conn_string_for_shard(shard), shard == INDEX_SHARD_NAME)
        )

    @contextlib.contextmanager
    def _connect(self, shard: str) -> Iterator[db.Connection]:
        with self._db_lock:
            engine = self._engine_of(shard)
            if shard not in self._initialized_dbs:
                self._initdb(engine)
                self._initialized_dbs.add(shard)
            with engine.begin() as connection:
                yield connection

    def delete_events(self, run_id: str) -> None:
        """The stock method leaves the run's file, and its checks' rows, to grow for ever."""
        with self.index_connection() as connection:
            self.delete_events_for_run(connection, run_id)
            checks = "delete from asset_check_executions where run_id = :run"
            connection.execute(db.text(checks), {"run": run_id})
        self._initialized_dbs.discard(run_id)
        for ending in ("", "-wal", "-shm"):
            Path(self.path_for_shard(run_id) + ending).unlink(missing_ok=True)

    def dispose(self) -> None:
        super().dispose()
        self._engine_of(INDEX_SHARD_NAME).dispose()
