"""A solving process. It takes pickled messages on standard input, and dies when that closes."""

import importlib
import os
import pickle
import pkgutil
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import Idle, Job, Stop
from vmi_pipeline.solve.runtime.state import SearchState, Stopped


def listen(
    stream: BinaryIO, states: "queue.Queue[SearchState]", send: Callable[[object], None]
) -> None:
    """Runs beside the search, so that it notices a dead coordinator even while HiGHS hangs."""
    try:
        while True:
            message = pickle.load(stream)
            if isinstance(message, Job):
                state = SearchState(message, send)
                states.put(state)
            elif isinstance(message, Stop):
                state.stopped = True
            else:
                state.hear(message)
    finally:
        os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not land among the messages.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(message: object) -> None:
        try:
            pickle.dump(message, replies)
            replies.flush()
        except OSError:
            os._exit(0)

    # On Windows, a library that loads asks about the standard streams, and waits for any thread
    # that is reading one. Jobs import libraries too, so the messages move to a private descriptor.
    requests = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    for module in sys.argv[1:]:
        importlib.import_module(module)
    states: queue.Queue[SearchState] = queue.Queue()
    threading.Thread(target=listen, args=(requests, states, send), daemon=True).start()

    send(Idle())
    while True:
        state, fault = states.get(), None
        with clock.counting_work(state.job.work_so_far):
            try:
                pkgutil.resolve_name(state.job.method)(state)
            except Stopped:
                pass
            except Exception:
                fault = traceback.format_exc()
            send(Idle(fault, clock.now()))
        # An idle process must not hold a large network while the plans are published.
        del state.job, state.network
        state.best = state.hint = None


if __name__ == "__main__":
    main()
