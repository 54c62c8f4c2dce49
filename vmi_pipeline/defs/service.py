"""`vmi ui`: Dagster's web server and daemon, watched so that neither can stop unnoticed."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

import psutil

from vmi_pipeline.defs.instance import STORAGE_ERRORS, dagster_home, home_of, open_instance
from vmi_pipeline.defs.launch import point_at_folders
from vmi_pipeline.defs.runs import STARTING_SECONDS, end_dead_runs
from vmi_pipeline.defs.shared import PERIODS
from vmi_pipeline.errors import VmiError
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.resources import shipped

_ROUND_SECONDS = 30
_STOP_SECONDS = 8


def run_ui(pipeline: Pipeline, port: int) -> None:
    """On loopback, until a signal stops it. It fails as soon as either process ends."""
    point_at_folders(pipeline)
    stop = threading.Event()
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda *_: stop.set())
    while not stop.is_set():
        # Runs that the last service launched have ended with it.
        history, due = _tend(pipeline, patience=0), time.monotonic() + _ROUND_SECONDS
        _add_partitions(pipeline)
        with _servers(pipeline, port) as servers:
            while not stop.wait(0.5):
                for name, server in servers.items():
                    if server.poll() is not None:
                        raise VmiError(
                            f"Dagster's {name} has stopped, with code {server.returncode}."
                        )
                if time.monotonic() > due:
                    due = time.monotonic() + _ROUND_SECONDS
                    # A history that was set aside needs servers that open the new one.
                    with contextlib.suppress(OSError, *STORAGE_ERRORS):
                        if _tend(pipeline, STARTING_SECONDS) != history:
                            break


def _tend(pipeline: Pipeline, patience: float) -> str:
    """Mend the history and end dead runs. Returns a word that differs for each new history."""
    with open_instance(pipeline.output, pipeline.settings) as instance:
        end_dead_runs(instance, pipeline.output, pipeline.settings, patience)
    return (home_of(pipeline.output) / "ready").read_text()


def _add_partitions(pipeline: Pipeline) -> None:
    read = pipeline.read()
    periods = read.periods.to_list() if "demand" in read.rows else []
    with open_instance(pipeline.output, pipeline.settings) as instance:
        instance.add_dynamic_partitions(str(PERIODS.name), list(map(str, periods)))


@contextlib.contextmanager
def _servers(pipeline: Pipeline, port: int) -> Iterator[dict[str, subprocess.Popen]]:
    home = dagster_home(pipeline.output, pipeline.settings)
    environment = {**os.environ, "DAGSTER_HOME": str(home), "PYTHONWARNINGS": "ignore"}
    workspace = str(shipped("workspace.yaml"))
    commands = {
        "scheduler": ["dagster._daemon", "run", "--workspace", workspace, "--log-level", "warning"],
        "web server": ["vmi_pipeline.defs.web_server", str(port), *pipeline.settings.ui_hosts],
    }
    servers = {
        name: subprocess.Popen([sys.executable, "-m", *words], env=environment, cwd=home)
        for name, words in commands.items()
    }
    try:
        yield servers
    finally:
        processes = []
        for server in servers.values():
            with contextlib.suppress(psutil.NoSuchProcess):
                own = psutil.Process(server.pid)
                processes += [own, *own.children(recursive=True)]
            server.terminate()
        for survivor in psutil.wait_procs(processes, timeout=_STOP_SECONDS)[1]:
            with contextlib.suppress(psutil.NoSuchProcess):
                survivor.kill()
