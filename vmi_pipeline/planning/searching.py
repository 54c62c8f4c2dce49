"""Running either model's solver by the settings, until there is a plan or a reason for none."""

import math
import time
from collections.abc import Callable
from typing import Any

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.inputs.period import APPROVED
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.planning.firm_orders import (
    cuts_in,
    has_lanes,
    refuse_cuts,
    refuse_with_remedies,
    with_cuts,
)
from vmi_pipeline.planning.problem import Problem
from vmi_pipeline.planning.records import require_plan
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS

_LEAST_DIAGNOSIS_SECONDS = 5


class Search:
    """If firm orders have to be cut, `problem` becomes the one with their new quantities."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        watch: Callable[[SolveStatus], None],
        share: float = 1,
    ) -> None:
        """It takes this `share` of the time limit."""
        self.limit = share * settings.search_limit
        self.problem, self.settings, self.watch = problem, settings, watch
        self.cuts = OUTPUTS["firm_order_cuts"].empty()

    def run(self, started: float, start: Tables | None, keeping: Keeping | None) -> SolveStatus:
        """`start` is a published plan, which `keeping` asks to stay close to."""
        problem, status = self.problem, None
        anchor = problem.anchor(start, keeping) if start and keeping else None
        has_firm_orders = any(own.inputs["firm_orders"].height for own in problem.indexes)
        if not has_firm_orders or (has_lanes(problem.indexes) and problem.may_keep_firm_orders()):
            status = self._solve(start and problem.plan_from(start), started, anchor)
        if status is None or (has_firm_orders and not status.best and not status.faults):
            fullest = self._cut_firm_orders(status)
            status = self._solve(fullest, time.monotonic(), anchor)
            status.started = started
        require_plan(status, problem.indexes[0].inputs.period)
        return status

    def again(self, fuller: Any, spent: float) -> SolveStatus:
        """From a plan that needs no remedy after all, but that ignores cost."""
        limit = min(self.settings.search_limit, self.settings.diagnosis_seconds)
        status = self._solve(fuller, time.monotonic(), None, limit)
        require_plan(status, self.problem.indexes[0].inputs.period)
        status.started -= spent
        return status

    def _solve(
        self, start: Any, started: float, anchor: Anchor | None, time_limit: float | None = None
    ) -> SolveStatus:
        settings = self.settings
        return self.problem.solve(
            started=started,
            time_limit=time_limit or self.limit,
            gap=settings.gap,
            fair=settings.shortage == "fair",
            cores=usable_cores(settings.cores, self.problem.network.cells),
            start=start,
            watch=self.watch,
            anchor=anchor,
            seed=settings.seed,
        )

    def _cut_firm_orders(self, failed: SolveStatus | None) -> Any:
        """Returns a plan that keeps the firm orders as they are cut, if the settings allow that."""
        problem, refusing = self.problem, self.settings.impossible_firm_orders == "refuse"
        seconds = max(self.settings.diagnosis_seconds, _LEAST_DIAGNOSIS_SECONDS)
        period = problem.indexes[0].inputs.period
        # An approved period's orders are never refused: what cannot go then is stopped in its turn.
        approved = [own.inputs.period for own in problem.indexes if APPROVED in own.inputs.tables]
        if refusing:
            problem.refuse_plain_faults()
        if refusing and failed and not approved:
            refuse_with_remedies(problem.indexes, problem.remedies_for_firm_orders(seconds))
        if (fullest := problem.fill_firm_orders(seconds)) is None:
            raise VmiError(f"The solver failed before it had a plan for {period}'s firm orders.")
        self.cuts = cuts_in(problem, fullest)
        if refusing:
            cuts = self.cuts.remove(pl.col("period").is_in(approved))
            refuse_cuts(cuts, proved=not failed or math.isinf(failed.least_avoidable))
        self.problem = type(problem)(with_cuts(problem.indexes, self.cuts))
        return fullest
