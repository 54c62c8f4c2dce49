"""The clock that a search is scheduled by: real seconds, or units of work.

Work is counted by the methods themselves, so a search on that clock takes the same steps on any
load. A unit is about a second of one core.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from vmi_pipeline.model.common.arrays import Floats

# Each reading counts as a little work, so that a loop which only waits for the clock ends.
_WORK_A_READING = 2e-5
_meter: ContextVar[Floats | None] = ContextVar("meter", default=None)


def now() -> float:
    if (work := _meter.get()) is None:
        return time.monotonic()
    work += _WORK_A_READING
    return float(work[0])


def counts_work() -> bool:
    return _meter.get() is not None


def meter() -> Floats:
    """One number, to which compiled code adds its work. On the real clock, nothing reads it."""
    work = _meter.get()
    return np.zeros(1) if work is None else work


def spend(work: float) -> None:
    meter()[0] += work


def real_seconds_until(moment: float) -> float:
    """A time limit for code that cannot count its work."""
    return np.inf if counts_work() else moment - now()


@contextmanager
def counting_work(from_reading: float | None) -> Iterator[None]:
    """With None, the clock within is the real one."""
    token = _meter.set(None if from_reading is None else np.full(1, float(from_reading)))
    try:
        yield
    finally:
        _meter.reset(token)
