"""The commands that follow an action, each in a process of its own so that pages stay quick."""

import subprocess
import sys
import threading
from dataclasses import dataclass, field

from vmi_pipeline.actions.desk import Desk

# `vmi run` ends with this if it has planned, and something is short.
_SHORT = 3


@dataclass
class Job:
    words: list[str]
    title: str
    result: str  # the address of the page that shows it
    lines: list[str] = field(default_factory=list)
    code: int | None = None

    @property
    def has_failed(self) -> bool:
        return self.code not in (None, 0, _SHORT)


class Jobs:
    """One command runs once at a time. What is asked for meanwhile runs once more after it."""

    def __init__(self) -> None:
        self.by_name: dict[str, Job] = {}
        self._waiting: dict[str, Job] = {}
        self._turns: dict[str, threading.Lock] = {}
        self._processes: set[subprocess.Popen[str]] = set()
        self._lock = threading.Lock()

    def start(self, name: str, desk: Desk, title: str, result: str, *words: str) -> None:
        """The job is known by the `name` of the decision that asked for it."""
        where = [f"--output={desk.output.root}", f"--input={desk.inputs}"]
        where += [f"--today={desk.given_day}"] * bool(desk.given_day)
        with self._lock:
            if name in self.by_name:
                return
            if (key := " ".join(words)) not in self._waiting:
                self._waiting[key] = job = Job([*words, *where], title, result)
                turn = self._turns.setdefault(words[0], threading.Lock())
                threading.Thread(target=self._run, args=(key, job, turn), daemon=True).start()
            self.by_name[name] = self._waiting[key]

    def _run(self, key: str, job: Job, turn: threading.Lock) -> None:
        with turn:
            with self._lock:
                del self._waiting[key]
            with subprocess.Popen(
                [sys.executable, "-m", "vmi_pipeline", *job.words],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
            ) as process:
                self._processes.add(process)
                for line in process.stderr or ():
                    job.lines.append(line.rstrip())
            self._processes.discard(process)
            job.code = process.returncode

    @property
    def running(self) -> dict[str, Job]:
        return {name: job for name, job in list(self.by_name.items()) if job.code is None}

    def stop(self) -> None:
        """Nothing is lost: the next run or refresh finishes what these have left."""
        for process in list(self._processes):
            process.terminate()
