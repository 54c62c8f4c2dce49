"""Running HiGHS within a search, which hears of its plans and bounds in case it never returns."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.solve.mip.highs import Outcome, run_mip
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import CostBound
from vmi_pipeline.solve.runtime.state import SearchState

SECONDS_BETWEEN_BOUNDS = 0.5


def run_reporting(
    state: SearchState[Any],
    program: Program,
    until: float,
    start: Floats | None,
    offer: Callable[[Floats], None],
    shortfall: int | None,
    subscribe: Callable[[highspy.Highs], None] = lambda _: None,
    **options: Any,
) -> Outcome:
    """`program` is the whole model's cost up to this `shortfall`, or else proves no cost."""
    reported = [clock.now()]

    def report(event: Any) -> None:
        event.interrupt(state.stopped)
        bound, due = event.data_out.mip_dual_bound, reported[0] + SECONDS_BETWEEN_BOUNDS
        if shortfall is not None and np.isfinite(bound) and clock.now() > due:
            state.prove(CostBound(bound, up_to=shortfall))
            reported[0] = clock.now()

    def watch(highs: highspy.Highs) -> None:
        subscribe(highs)
        highs.cbMipInterrupt.subscribe(report)
        highs.cbMipImprovingSolution.subscribe(lambda e: offer(np.array(e.data_out.mip_solution)))

    return run_mip(program, until, start, watch, **options)
