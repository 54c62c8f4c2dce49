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

from vmi_pipeline.defs.instance import STORAGE_ERRORS, dagster_home, open_instance
from vmi_pipeline.defs.launch import point_at_folders
from vmi_pipeline.defs.runs import STARTING_SECONDS, end_dead_runs
from vmi_pipeline.errors import VmiError
from vmi_pipeline.resources import shipped
from vmi_pipeline.steps.run import Run

_ROUND_SECONDS = 30
_STOP_SECONDS = 8


def run_ui(run: Run, port: int) -> None:
    """On loopback, until a signal stops it. It fails as soon as either process ends."""
    point_at_folders(run)
    stop = threading.Event()
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda *_: stop.set())
    while not stop.is_set():
        # Runs that the last service launched have ended with it.
        history, due = _tend(run, patience=0), time.monotonic() + _ROUND_SECONDS
        with _servers(run, port) as servers:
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
                        if _tend(run, STARTING_SECONDS) != history:
                            break


def _tend(run: Run, patience: float) -> str:
    """Mend the history and end dead runs. Returns a word that differs for each new history."""
    with open_instance(run.output, run.settings) as instance:
        end_dead_runs(instance, run.output, run.settings, patience)
    return (run.output.dagster_home / "ready").read_text()


@contextlib.contextmanager
def _servers(run: Run, port: int) -> Iterator[dict[str, subprocess.Popen]]:
    home = dagster_home(run.output, run.settings)
    environment = {**os.environ, "DAGSTER_HOME": str(home), "PYTHONWARNINGS": "ignore"}
    workspace = str(shipped("workspace.yaml"))
    folders = run.request.inputs.absolute(), run.output.root
    commands = {
        "scheduler": ["dagster._daemon", "run", "--workspace", workspace, "--log-level", "warning"],
        "web server": ["vmi_pipeline.defs.web_server", str(port), *map(str, folders)],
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
