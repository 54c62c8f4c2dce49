"""A linear relaxation that stays loaded in HiGHS, so that each change starts warm."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.solve.mip.highs import Status, configure, load
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.runtime import clock

WHOLE = 1e-6
_DEVEX = 1  # exact edge weights would be worked out afresh at every change of basis
_DUAL, _PRIMAL = 1, 4


def fractional(values: Floats) -> Floats:
    """The distance to the nearest whole number."""
    return np.abs(values - np.rint(values))


_WORK_A_PIVOT_AND_NONZERO = 1.7e-8


@dataclass(frozen=True)
class State:
    """A solved relaxation, to return to. It holds until columns are added or dropped."""

    lower: Floats
    upper: Floats
    values: Floats
    objective: float
    basis: highspy.HighsBasis


class Relaxation:
    def __init__(self, program: Program) -> None:
        continuous = replace(program, integer=np.zeros_like(program.integer))
        self.highs = load(continuous, simplex_dual_edge_weight_strategy=_DEVEX)
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.values = np.zeros(0)
        self.objective = np.inf

    def restrict(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        self.highs.changeColsBounds(
            len(columns), columns.astype(np.int32), self.lower[columns], self.upper[columns]
        )

    def reprice(self, columns: Ints, cost: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def add_columns(self, cost: Floats, columns: sp.csr_array) -> None:
        """Each row of `columns` is a new column, from 0 up."""
        count = len(cost)
        self.highs.addCols(
            count,
            cost,
            np.zeros(count),
            np.full(count, np.inf),
            columns.nnz,
            columns.indptr[:-1].astype(np.int32),
            columns.indices.astype(np.int32),
            columns.data,
        )

    def as_program(self) -> Program:
        """With what has been added to it. It has no whole columns and no families."""
        lp = self.highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        is_by_column = lp.a_matrix_.format_ == highspy.MatrixFormat.kColwise
        form = sp.csc_array if is_by_column else sp.csr_array
        return Program(
            np.array(lp.col_cost_),
            lp.offset_,
            np.array(lp.col_lower_),
            np.array(lp.col_upper_),
            np.zeros(lp.num_col_, bool),
            form(entries, (lp.num_row_, lp.num_col_)).tocsc(),
            np.array(lp.row_lower_),
            np.array(lp.row_upper_),
            {},
        )

    def reset_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((self.lower != lower) | (self.upper != upper))
        self.restrict(changed, lower[changed], upper[changed])

    def save(self) -> State:
        basis = self.highs.getBasis()
        return State(self.lower.copy(), self.upper.copy(), self.values, self.objective, basis)

    def restore(self, state: State) -> None:
        self.reset_bounds(state.lower, state.upper)
        self.highs.setBasis(state.basis)
        self.values, self.objective = state.values, state.objective

    def solve(
        self, deadline: float, cutoff: float = np.inf, pivots: int = 2**31 - 1, primal: bool = False
    ) -> float:
        """The optimum, or infinity if none is found below the cutoff within the limits."""
        highs = self.highs
        configure(
            highs,
            # HiGHS counts its time limit over all runs.
            time_limit=highs.getRunTime() + max(clock.real_seconds_until(deadline), 0.001),
            objective_bound=cutoff,
            simplex_iteration_limit=pivots,
            simplex_strategy=_PRIMAL if primal else _DUAL,
        )
        highs.run()
        if highs.getModelStatus() in (Status.kUnknown, Status.kSolveError, Status.kNotset):
            highs.clearSolver()
            highs.run()
        if clock.counts_work():
            pivots = max(highs.getInfo().simplex_iteration_count, 0)
            clock.spend(_WORK_A_PIVOT_AND_NONZERO * (pivots + 1) * highs.getNumNz())
        if highs.getModelStatus() != Status.kOptimal:
            return np.inf
        self.values = np.array(highs.getSolution().col_value)
        self.objective = highs.getObjectiveValue()
        return self.objective

    def prove(
        self, basis: highspy.HighsBasis | None, deadline: float, cutoff: float
    ) -> tuple[float, bool]:
        """A lower bound under the present bounds, and whether `values` is a solution under them."""
        if basis is not None:
            self.highs.setBasis(basis)
        if self.solve(deadline, cutoff) < np.inf:
            return self.objective, True
        proved = {Status.kInfeasible: np.inf, Status.kObjectiveBound: cutoff}
        return proved.get(self.highs.getModelStatus(), -np.inf), False

    def refresh(self, deadline: float) -> None:
        """Catch up with a dive's changes. With all its columns at hand, there is nothing to do."""
