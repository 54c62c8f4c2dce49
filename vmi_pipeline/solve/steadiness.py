"""Steady replans, for either model: mend the published plan, search, and then return towards it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from vmi_pipeline.model.anchor import Anchor
from vmi_pipeline.solve.runtime.coordinator import SolveStatus, coordinate
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.runtime.state import part_way
from vmi_pipeline.solve.schedule import SCHEDULE

# Shares that are this near the fairest found differ from them by a unit here and there.
_NEARLY_AS_FAIR = 1.02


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
    mended: Any = None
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
    """`module` has the model's two searches, `mend` and `steady`. `totals` evaluates a plan."""

    def __init__(self, module: str, totals: Callable[[Any, Any], Any], anchor: Anchor) -> None:
        self.module, self.totals, self.anchor = module, totals, anchor
        self.mended: Any = None

    def before(self, job: Job) -> Job:
        """The search for the best plan, from the mended one, with time kept back for `after`."""
        seconds = job.deadline - time.monotonic()
        if self.anchor.covers_all:
            until = time.monotonic() + SCHEDULE.mending_seconds(seconds)
            self.mended = self._run("mend", replace(job, workers=1), Goal(self.anchor), until)
        if self._is_as_good_as_before(job):
            job, seconds = replace(job, workers=1, proving_only=True), 0
        mended = self.mended
        return replace(
            job,
            start=mended.plan if mended else job.start,
            deadline=job.deadline - SCHEDULE.steadying * seconds,
        )

    def _is_as_good_as_before(self, job: Job) -> bool:
        """Whether, after a slight change, a new search could only find what the last one missed."""
        anchor, mended = self.anchor, self.mended
        if not mended or anchor.expected_cost is None or mended.short.sum() > anchor.short.sum():
            return False
        goal = Goal(
            anchor,
            mended.plan,
            most_cost=anchor.expected_cost * (1 + anchor.tolerance),
            most_short=anchor.short.sum(),
        )
        if not goal.allows(mended):
            until = part_way(SCHEDULE.steadying, job.deadline)
            self.mended = self._run("steady", job, goal, until) or mended
        return goal.allows(self.mended)

    def after(self, job: Job, status: SolveStatus, fair: bool) -> None:
        """Put the steadiest plan that is near enough in the place of the best."""
        if status.best is None:
            return
        best = self.totals(job.network, status.best.plan)
        goal = Goal(
            self.anchor,
            self.mended and self.mended.plan,
            best.plan,
            best.cost * (1 + self.anchor.tolerance),
            best.shortfall,
            best.short.sum(),
            best.unfairness * _NEARLY_AS_FAIR + 1e-9 if fair else math.inf,
        )
        found = self.mended
        if not (found and goal.allows(found)):
            until = max(job.deadline, time.monotonic() + SCHEDULE.least_steadying_seconds)
            found = self._run("steady", job, goal, until)
        if not (found and goal.allows(found) and goal.scored(found).cost < goal.scored(best).cost):
            found = best
        # What was proved of the best plan's shares is not proved of another's.
        status.finished &= bool(found.unfairness <= best.unfairness)
        status.steadiness_cost = max(found.cost - best.cost, 0.0)
        status.best = Candidate.of(found, status.best.sharing)

    def _run(self, search: str, job: Job, goal: Goal, until: float) -> Any:
        job = replace(job, start=goal, deadline=until)
        status = SolveStatus(0, time.monotonic())
        coordinate(f"{self.module}:{search}", job, status, patient=False)
        return status.best and self.totals(job.network, status.best.plan)
