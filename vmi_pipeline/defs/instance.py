"""Dagster's own storage, which is kept in the output folder."""

import contextlib
import datetime as dt
import json
import logging
import os
import re
import sqlite3
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from filelock import FileLock

from vmi_pipeline.defs.links import by_a_plain_path
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output

log = logging.getLogger(__name__)
# What Dagster raises when its storage fails.
STORAGE_ERRORS = (sqlalchemy.exc.SQLAlchemyError, sqlite3.Error)
# On the long runs, which take turns. Nights and approvals lack it, so those never wait in line.
QUEUED = {"vmi/queued": "true"}
PRIVATE: dict[str, Any] = {
    "telemetry": {"enabled": False},
    "python_logs": {"managed_python_loggers": ["vmi_pipeline"], "python_log_level": "INFO"},
}
_STORAGE_VARIABLE = "VMI_DAGSTER_STORAGE"
_SETTINGS: dict[str, Any] = {
    **PRIVATE,
    "nux": {"enabled": False},
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    },
    "concurrency": {
        "runs": {
            "max_concurrent_runs": -1,
            "tag_concurrency_limits": [{"key": key, "limit": 2} for key in QUEUED],
        }
    },
    "retention": {kind: {"purge_after_days": 7} for kind in ("sensor", "schedule")},
}
_DATABASES = ("history/runs.db", "history/runs/index.db", "schedules/schedules.db")


def dagster_home(output: Output, settings: Settings) -> Path:
    """Set the storage up, or again if that was once interrupted or it is damaged."""
    home, wanted = by_a_plain_path(output.dagster_home), dict(_SETTINGS)
    if settings.cluster:
        share_storage_address(settings)
        wanted["storage"] = {"postgres": {"postgres_url": {"env": _STORAGE_VARIABLE}}}
        # Other machines find the steps' results here, and know only the folder's real path.
        wanted["local_artifact_storage"] = {
            "module": "dagster._core.storage.root",
            "class": "LocalArtifactStorage",
            "config": {"base_dir": str(output.dagster_home)},
        }
    # JSON is YAML too.
    text = json.dumps(wanted, indent=2, ensure_ascii=False)
    path, ready = home / "dagster.yaml", home / "ready"
    output.work.mkdir(parents=True, exist_ok=True)
    with FileLock(output.work / "dagster.lock"):
        if ready.exists() and is_damaged(output):
            set_history_aside(output)
        if not ready.exists():
            files.remove(output.dagster_home)
            output.dagster_home.mkdir()
        if not path.exists() or path.read_bytes() != text.encode():
            files.write_text(path, text)
        if not ready.exists():
            with dg.DagsterInstance.from_config(str(home)) as instance:
                instance.get_runs(limit=1)
                instance.all_asset_keys()
            ready.write_text(os.urandom(8).hex())
    return home


def open_instance(output: Output, settings: Settings) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(output, settings)))


def share_storage_address(settings: Settings) -> None:
    """Through the environment, so that its password is in no file and no message."""
    assert settings.cluster
    # SQLAlchemy's default driver is no longer the one that dagster-postgres installs.
    address = settings.cluster.storage.replace("postgresql://", "postgresql+psycopg2://", 1)
    os.environ[_STORAGE_VARIABLE] = address


def is_damaged(output: Output) -> bool:
    for path in (output.dagster_home / name for name in _DATABASES):
        if not path.exists():
            continue
        try:
            with contextlib.closing(sqlite3.connect(path, timeout=30)) as db:
                tables = db.execute("select count(*) from sqlite_master").fetchall()
                if tables == [(0,)] or db.execute("pragma quick_check(1)").fetchall() != [("ok",)]:
                    return True
        except sqlite3.Error as error:
            if not is_passing(error):
                return True
    return False


def is_passing(error: BaseException) -> bool:
    """Whether a storage error says nothing against the files themselves."""
    return bool(re.search("is full|is locked|I/O error|unable to open|readonly", str(error)))


def set_history_aside(output: Output) -> None:
    kept = output.set_aside / f"dagster-{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%S%f}"
    files.move(output.dagster_home, kept)
    log.warning("Dagster's run history is damaged. It is moved to %s, and starts anew.", kept)
