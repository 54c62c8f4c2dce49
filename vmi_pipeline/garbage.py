"""Keeping Python's cycle collector out of the way."""

import atexit
import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def collect_seldom() -> None:
    """For a process of our own. Collecting during imports and at exit costs seconds."""
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
