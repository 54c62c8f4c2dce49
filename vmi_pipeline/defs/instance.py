"""Dagster's own storage, which is kept in the output folder."""

import json
import os
import socket
from pathlib import Path
from typing import Any

import dagster as dg
import psutil
from filelock import FileLock

from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output

_PROCESS_TAG = "vmi/process"
_SETTINGS: dict[str, Any] = {
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    },
    "concurrency": {"runs": {"max_concurrent_runs": 2}},
    "python_logs": {"managed_python_loggers": ["vmi_pipeline"], "python_log_level": "INFO"},
    "retention": {"sensor": {"purge_after_days": 7}},
}


def dagster_home(output: Output, settings: Settings) -> Path:
    """Set the storage up, or again if that was once interrupted."""
    home, wanted = output.root / ".dagster", dict(_SETTINGS)
    if settings.cluster:
        # SQLAlchemy's default driver is no longer the one that dagster-postgres installs.
        address = settings.cluster.storage.replace("postgresql://", "postgresql+psycopg2://", 1)
        wanted["storage"] = {"postgres": {"postgres_url": address}}
    else:
        wanted["event_log_storage"] = {
            "module": "vmi_pipeline.defs.event_log",
            "class": "QuickEventLog",
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    # JSON is YAML too.
    text, path, ready = json.dumps(wanted, indent=2), home / "dagster.yaml", home / "ready"
    output.work.mkdir(parents=True, exist_ok=True)
    with FileLock(output.work / "dagster.lock"):
        if not ready.exists():
            files.remove(home)
        if not path.exists() or path.read_text() != text:
            with files.replacing(path) as partial:
                # The storage address may hold a password.
                partial.touch(0o640)
                partial.write_text(text)
        if not ready.exists():
            with dg.DagsterInstance.from_config(str(home)) as instance:
                instance.get_dynamic_partitions("periods")
                instance.all_asset_keys()
            ready.touch()
    return home


def open_instance(output: Output, settings: Settings) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(output, settings)))


def claim_run(instance: dg.DagsterInstance, run_id: str) -> None:
    instance.add_run_tags(run_id, {_PROCESS_TAG: f"{os.getpid()}@{socket.gethostname()}"})


def fail_orphaned_runs(instance: dg.DagsterInstance) -> None:
    """A killed run stays "started" for ever, and would hold a place in the queue."""
    for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])):
        process, _, host = run.tags.get(_PROCESS_TAG, "").partition("@")
        if host == socket.gethostname() and not psutil.pid_exists(int(process)):
            instance.report_run_failed(run, "The process of this run was killed.")
