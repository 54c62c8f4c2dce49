"""Borrowing the cuts that HiGHS finds at its root, for a branch and bound of our own."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.solve.mip.highs import NO_HEURISTICS, QUICK
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation

# With no presolve and no restart, the cuts are over the program's own columns.
ROOT_ONLY: dict[str, Any] = QUICK | NO_HEURISTICS | {"presolve": "off", "mip_max_nodes": 1}


class RootCuts:
    """They hold for each solution that costs less than HiGHS's cutoff and any that it has found."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.pool: tuple[sp.csr_array, Floats, Floats] | None = None

    def watch(self, highs: highspy.Highs) -> None:
        highs.cbMipGetCutPool.subscribe(self._keep)

    def _keep(self, event: Any) -> None:
        pool, columns = event.data_out, len(self.program.cost)
        if pool.cutpool_num_cut and pool.cutpool_num_col == columns:
            entries = tuple(
                map(np.array, (pool.cutpool_value, pool.cutpool_index, pool.cutpool_start))
            )
            matrix = sp.csr_array(entries, shape=(pool.cutpool_num_cut, columns))
            self.pool = matrix, np.array(pool.cutpool_lower), np.array(pool.cutpool_upper)

    def tightened(self, deadline: float) -> Program:
        """The program with the cuts that bind at its root. The others would only slow each node."""
        if self.pool is None:
            return self.program
        lp = Relaxation(self.program.with_rows(*self.pool))
        if lp.solve(deadline) == np.inf:
            return self.program
        binding = np.array(lp.highs.getSolution().row_dual)[len(self.program.row_lower) :] != 0
        matrix, lower, upper = self.pool
        return self.program.with_rows(matrix[binding], lower[binding], upper[binding])
