"""Runs on one output folder take turns, and leave their warnings on its morning page.

A run holds the lock "run" from its first step to its last. It takes the lock on the plans only to
write, and never while it solves, so a planner's approval or edit does not wait for that.
"""

import contextlib
import logging
from collections.abc import Iterator

from vmi_pipeline.errors import VmiError
from vmi_pipeline.report.morning import write_index
from vmi_pipeline.steps.run import Run
from vmi_pipeline.store.last_check import last_check, note_check
from vmi_pipeline.store.output import RUN_LOCK, Output
from vmi_pipeline.store.publish import repair


@contextlib.contextmanager
def taking_turns(run: Run, is_a_night: bool) -> Iterator[None]:
    """Waits for any other run, and then repairs what a killed one has left."""
    with run.output.locked(RUN_LOCK), noting_warnings(run.output, afresh=is_a_night):
        with run.output.locked():
            repair(run.output, run.settings.keep_replaced_days)
        yield


@contextlib.contextmanager
def noting_warnings(output: Output, afresh: bool = False) -> Iterator[None]:
    """Whatever is warned of within stays on the morning page, until a night starts `afresh`."""
    try:
        with collected_warnings() as warnings:
            yield
    finally:
        with contextlib.suppress(VmiError, OSError):
            if output.periods():
                with output.locked():
                    earlier = [] if afresh else last_check(output).warnings
                    if note_check(output, warnings=list(dict.fromkeys([*earlier, *warnings]))):
                        write_index(output)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    handler, logger = _Collecting(), logging.getLogger("vmi_pipeline")
    # It goes first, since Dagster's handler puts the run's name into each message.
    logger.handlers.insert(0, handler)
    try:
        yield handler.texts
    finally:
        logger.removeHandler(handler)


class _Collecting(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())
