"""Steady replans, for either model: repair the published plan, search, then return towards it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.coordinator import SolveStatus, coordinate
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.runtime.state import part_way

# Shares that are this near the fairest found differ from them by a unit here and there.
_NEARLY_AS_FAIR = 1.02
# Shares of the limit, and least seconds. A repair usually ends far sooner, but must outlast a
# worker's start. Steadying is the return towards the published plan.
_REPAIRING, _LEAST_REPAIRING = 0.2, 2.0
_STEADYING, _LEAST_STEADYING = 0.25, 0.5


class Scored(NamedTuple):
    """A plan as a steadying search offers it: its changes stand in for its cost."""

    plan: Any
    shortfall: int
    cost: float
    valid: bool


@dataclass(frozen=True)
class Goal:
    """The fewest changes, within these limits. Totals are those of either model."""

    anchor: Anchor
    repaired: Any = None
    best: Any = None
    most_cost: float = math.inf
    most_shortfall: float = math.inf
    most_short: float = math.inf  # with the units whose shortfall has a price
    most_unfairness: float = math.inf

    def serves_enough(self, totals: Any) -> bool:
        return bool(
            totals.shortfall <= self.most_shortfall
            and totals.short.sum() <= self.most_short
            and totals.unfairness <= self.most_unfairness
        )

    def allows(self, totals: Any) -> bool:
        return bool(totals.valid and totals.cost <= self.most_cost and self.serves_enough(totals))

    def scored(self, totals: Any) -> Scored:
        # Cost only breaks ties.
        score = self.anchor.changes(totals.plan) + 1e-4 * math.log1p(totals.cost)
        return Scored(totals.plan, totals.shortfall, score, self.allows(totals))


class Steadier:
    """`module` has the model's two searches, `repair_published` and `steady`."""

    def __init__(self, module: str, totals: Callable[[Any, Any], Any], anchor: Anchor) -> None:
        self.module, self.totals, self.anchor = module, totals, anchor
        self.repaired: Any = None

    def before(self, job: Job) -> Job:
        """Search for the best plan from the repaired one, with time kept back for `after`."""
        seconds = job.deadline - clock.now()
        if self.anchor.covers_all:
            until = clock.now() + max(_REPAIRING * seconds, _LEAST_REPAIRING)
            self.repaired = self._run(
                "repair_published", replace(job, workers=1), Goal(self.anchor), until
            )
        if self._is_as_good_as_before(job):
            job, seconds = replace(job, workers=1, proving_only=True), 0
        repaired = self.repaired
        return replace(
            job,
            start=repaired.plan if repaired else job.start,
            deadline=job.deadline - _STEADYING * seconds,
        )

    def _is_as_good_as_before(self, job: Job) -> bool:
        """Whether, after a slight change, a new search could only find what the last one missed."""
        anchor, repaired = self.anchor, self.repaired
        if (
            not repaired
            or anchor.expected_cost is None
            or repaired.short.sum() > anchor.short.sum()
        ):
            return False
        goal = Goal(
            anchor,
            repaired.plan,
            most_cost=anchor.expected_cost * (1 + anchor.tolerance),
            most_short=anchor.short.sum(),
        )
        if not goal.allows(repaired):
            until = part_way(_STEADYING, job.deadline)
            self.repaired = self._run("steady", job, goal, until) or repaired
        return goal.allows(self.repaired)

    def after(self, job: Job, status: SolveStatus, fair: bool) -> None:
        """Put the steadiest plan that is near enough in the place of the best."""
        if status.best is None:
            return
        best = self.totals(job.network, status.best.plan)
        goal = Goal(
            self.anchor,
            self.repaired and self.repaired.plan,
            best.plan,
            best.cost * (1 + self.anchor.tolerance),
            best.shortfall,
            best.short.sum(),
            best.unfairness * _NEARLY_AS_FAIR + 1e-9 if fair else math.inf,
        )
        found = self.repaired
        if not (found and goal.allows(found)):
            until = max(job.deadline, clock.now() + _LEAST_STEADYING)
            found = self._run("steady", job, goal, until)
        if not (found and goal.allows(found) and goal.scored(found).cost < goal.scored(best).cost):
            found = best
        # What was proved of the best plan's shares is not proved of another's.
        status.finished &= bool(found.unfairness <= best.unfairness)
        status.steadiness_cost = max(found.cost - best.cost, 0.0)
        status.best = Candidate.of(found, status.best.sharing)

    def _run(self, search: str, job: Job, goal: Goal, until: float) -> Any:
        job = replace(job, start=goal, deadline=until)
        status = SolveStatus()
        coordinate(f"{self.module}:{search}", job, status, patient=False)
        return status.best and self.totals(job.network, status.best.plan)
