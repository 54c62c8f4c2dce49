"""Running either model's solver by the settings, until there is a plan or a reason for none."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from vmi_pipeline.model.anchor import Anchor
from vmi_pipeline.model.indexing import Index
from vmi_pipeline.planning.firm_orders import refuse_firm_orders
from vmi_pipeline.planning.records import require_plan
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.machine import usable_cores

_LEAST_DIAGNOSIS_SECONDS = 5


@dataclass(frozen=True)
class Search:
    solver: Callable[..., SolveStatus]
    network: Any  # a period's, or a window
    indexes: list[Index]
    settings: Settings
    watch: Callable[[SolveStatus], None]
    # Given some seconds, the changes to limits that would let the firm orders hold.
    remedies: Callable[[float], pl.DataFrame]
    anchor: Anchor | None = None

    def run(self, start: Any, started: float, time_limit: float | None = None) -> SolveStatus:
        settings = self.settings
        status = self.solver(
            self.network,
            started=started,
            time_limit=time_limit or settings.time_limit,
            gap=settings.gap,
            fair=settings.shortage == "fair",
            cores=usable_cores(settings.cores, self.network.cells),
            start=start,
            watch=self.watch,
            anchor=self.anchor,
        )
        if status.best is None and self.network.has_firm_orders and not status.faults:
            remedies = self.remedies(max(settings.diagnosis_seconds, _LEAST_DIAGNOSIS_SECONDS))
            refuse_firm_orders(self.indexes, remedies, proved=math.isinf(status.least_avoidable))
        require_plan(status, self.indexes[0].inputs.period)
        return status

    def again(self, fuller: Any, spent: float) -> SolveStatus:
        """From a plan that needs no remedy after all, but that ignores cost."""
        limit = min(self.settings.time_limit, self.settings.diagnosis_seconds)
        status = replace(self, anchor=None).run(fuller, time.monotonic(), limit)
        status.started -= spent
        return status
