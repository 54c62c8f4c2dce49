"""The solving processes. HiGHS runs only in these, where it can be killed without loss."""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator

from vmi_pipeline.solve.runtime.messages import Idle, Job, Stop

Inbox = queue.Queue[tuple["Worker", object]]
_GRACE_SECONDS = 0.15
# These take most of a second to import, which a process spends before it is given a job.
_PRELOADED = ("highspy", "pyomo.environ", "pyomo.repn.plugins.standard_form", "scipy.sparse")
_spare: list["Worker"] = []
_spare_lock = threading.Lock()


class Worker:
    def __init__(self) -> None:
        one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "vmi_pipeline.solve.runtime.worker", *_PRELOADED],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **one_thread, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self.inbox: Inbox = queue.Queue()
        self.ready, self.idle = threading.Event(), threading.Event()
        self.idle.set()
        self._outbox: queue.Queue[object] = queue.Queue()
        # Each pipe has its own thread, so that a stuck process cannot hold up the coordinator.
        for task in (self._read, self._write):
            threading.Thread(target=task, daemon=True).start()

    def send(self, message: object) -> None:
        if isinstance(message, Job):
            self.idle.clear()
        self._outbox.put(message)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self._outbox.put(None)

    def _write(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError), self.process.stdin as pipe:
            while (message := self._outbox.get()) is not None:
                pickle.dump(message, pipe)
                pipe.flush()

    def _read(self) -> None:
        assert self.process.stdout
        with contextlib.suppress(EOFError, pickle.UnpicklingError), self.process.stdout as pipe:
            pickle.load(pipe)
            self.ready.set()
            while True:
                message = pickle.load(pipe)
                self.inbox.put((self, message))
                if isinstance(message, Idle):
                    self.idle.set()
        self.inbox.put((self, Idle(f"A solver process ended with code {self.process.wait()}.")))
        self.ready.set()


def warm_up(count: int) -> list[Worker]:
    """Start processes ahead of need, since each takes most of a second to import its libraries."""
    with _spare_lock:
        _spare[:] = [worker for worker in _spare if worker.process.poll() is None]
        _spare.extend(Worker() for _ in range(count - len(_spare)))
        return list(_spare)


@contextlib.contextmanager
def workers_for(count: int, inbox: Inbox) -> Iterator[list[Worker]]:
    """Workers for one job. Afterwards each is kept for the next, or killed if it will not stop."""
    warm_up(count)
    with _spare_lock:
        _spare.sort(key=lambda worker: worker.ready.is_set())
        workers = [_spare.pop() if _spare else Worker() for _ in range(count)]
    for worker in workers:
        worker.inbox = inbox
    try:
        yield workers
    finally:
        for worker in workers:
            if not worker.idle.is_set():
                worker.send(Stop())
        for worker in workers:
            if worker.idle.wait(_GRACE_SECONDS / count):
                with _spare_lock:
                    _spare.append(worker)
            else:
                worker.kill()


@atexit.register
def shut_down() -> None:
    with _spare_lock:
        while _spare:
            _spare.pop().kill()
