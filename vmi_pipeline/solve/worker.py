"""A solving process. It takes pickled messages on standard input, and dies when that closes."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import BinaryIO

from vmi_pipeline.solve.board import Board, Stopped
from vmi_pipeline.solve.messages import Idle, Job, Stop


def listen(stream: BinaryIO, boards: "queue.Queue[Board]", send: Callable[[object], None]) -> None:
    """Runs beside the search, so that it notices a dead coordinator even while HiGHS hangs."""
    try:
        while True:
            message = pickle.load(stream)
            if isinstance(message, Job):
                board = Board(message, send)
                boards.put(board)
            elif isinstance(message, Stop):
                board.stopped = True
            else:
                board.hear(message)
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

    boards: queue.Queue[Board] = queue.Queue()
    threading.Thread(target=listen, args=(sys.stdin.buffer, boards, send), daemon=True).start()
    # Imported only now, so that a coordinator that dies during this second is noticed too.
    from vmi_pipeline.solve.strategy import play

    send(Idle())
    while True:
        try:
            play(boards.get())
            send(Idle())
        except Stopped:
            send(Idle())
        except Exception:
            send(Idle(traceback.format_exc()))


if __name__ == "__main__":
    main()
