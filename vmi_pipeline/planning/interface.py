"""What the pipeline asks of a model: to build, solve, verify and explain its plans."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from vmi_pipeline.model.common.verify import verified_costs
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.planning.problem import Problem
from vmi_pipeline.planning.records import Progress
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS

# Each period's tables, ready to verify and publish, with the inputs that it opens from.
Drafts = list[tuple[PeriodInputs, Tables]]


@dataclass(frozen=True)
class Options:
    label: str = ""  # goes before the date in the log
    alone: bool = False  # draft no later period, even if the solve settles it
    keeping: Keeping | None = None
    watch: Callable[[SolveStatus], None] | None = None
    # The `route_stops` of the last periods, with their warehouses, if there are any to keep to.
    usual_stops: pl.DataFrame | None = None

    def watcher(self, inputs: PeriodInputs) -> Callable[[SolveStatus], None]:
        return self.watch or Progress(f"{self.label}{inputs.period}")


PLAINLY = Options()


class Planner(ABC):
    # Whether a plan foresees the next period's orders, and so is a start for them.
    looks_ahead: bool

    @abstractmethod
    def build(self, inputs: PeriodInputs) -> Problem: ...

    @abstractmethod
    def draft(
        self,
        timeline: Timeline | None,
        inputs: PeriodInputs,
        settings: Settings,
        start: Tables | None = None,
        options: Options = PLAINLY,
    ) -> Drafts:
        """Solve, from the published plan `start` as far as that is still valid.

        With no timeline, no later period is drafted.
        """

    @abstractmethod
    def foresee(self, inputs: PeriodInputs, *plans: Tables) -> Iterator[tuple[float, pl.DataFrame]]:
        """What each plan's orders cost, even if they break rules, and their `stock_projection`."""

    def firm_order_cuts(
        self, inputs: PeriodInputs, settings: Settings, start: Tables | None
    ) -> pl.DataFrame:
        """The firm orders that a solve would cut."""
        search = Search(self.build(inputs), settings, lambda _: None)
        search.run(time.monotonic(), start, None)
        return search.cuts

    def verify(self, inputs: PeriodInputs, draft: Tables, lived: bool = False) -> Tables:
        """The draft with its costs, which only a plan that passes verification gets."""
        costs = verified_costs(inputs.own_tables, draft, lived)
        return draft | {"cost_breakdown": OUTPUTS["cost_breakdown"].of_period(costs, inputs.period)}

    def explain(self, inputs: PeriodInputs, plan: Tables, settings: Settings) -> Tables:
        """The plan with its remedies, if its draft has left them pending."""
        return plan
