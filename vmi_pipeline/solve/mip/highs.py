"""Loading a program into HiGHS in bulk, and running it with every status checked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.runtime import clock

Status = highspy.HighsModelStatus
_STOPPED = (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit, Status.kObjectiveTarget)
_WORK_A_NONZERO = 2e-6

# For the many small searches, in which these take longer than they save.
QUICK: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 2,
}
# For a search that is only after a bound, since the plans come from elsewhere.
NO_HEURISTICS: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
}


@dataclass(frozen=True)
class Outcome:
    values: Floats | None
    bound: float  # infinite when there is no solution; minus infinity when nothing is proved
    finished: bool

    @property
    def infeasible(self) -> bool:
        return self.bound == np.inf


def load(program: Program, **options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    configure(highs, output_flag=False, threads=1, **options)
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data.astype(float),
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError or highs.getNumRow() != matrix.shape[0]:
        raise RuntimeError("HiGHS refused the model: its numbers span too wide a range")
    return highs


def configure(highs: highspy.Highs, **options: Any) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value!r}")


def _completed(program: Program, start: Floats, deadline: float) -> Floats | None:
    """HiGHS completes a start by a search of its own, whose callbacks give that search's bounds."""
    known = ~np.isnan(start)
    if known.all():
        return start
    lower, upper = (np.where(known, start, bound) for bound in (program.lower, program.upper))
    return run_mip(replace(program, lower=lower, upper=upper), deadline).values


def _count_work(highs: highspy.Highs, deadline: float) -> None:
    """HiGHS asks whether to stop after each node and round of cuts, whatever the load."""
    work = _WORK_A_NONZERO * highs.getNumNz()

    def count(event: Any) -> None:
        clock.spend(work)
        if clock.now() > deadline:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(count)


def run_mip(
    program: Program,
    deadline: float,
    start: Floats | None = None,
    watch: Callable[[highspy.Highs], None] | None = None,
    **options: Any,
) -> Outcome:
    """Solve until `deadline`. NaN in `start` marks a value for HiGHS to complete."""
    if watch and start is not None:
        start = _completed(program, start, deadline)
    highs = load(program, time_limit=max(clock.real_seconds_until(deadline), 0.01), **options)
    if start is not None:
        known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(known), known, start[known])
    if watch:
        watch(highs)
    if clock.counts_work():
        _count_work(highs, deadline)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    # Every column is bounded, so "unbounded or infeasible" is infeasible.
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Outcome(None, np.inf, True)
    solved = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if solved else None
    if status == Status.kOptimal:
        bound = info.mip_dual_bound if program.integer.any() else info.objective_function_value
        return Outcome(values, bound, True)
    proved = status in _STOPPED and program.integer.any() and np.isfinite(info.mip_dual_bound)
    return Outcome(values, info.mip_dual_bound if proved else -np.inf, False)
