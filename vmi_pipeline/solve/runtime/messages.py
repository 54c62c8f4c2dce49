"""What the solving processes and their coordinator say to each other."""

import math
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

NetworkT = TypeVar("NetworkT")
# The first plan may overrun any limit. This only ends a search that has hung.
FIRST_PLAN_PATIENCE_SECONDS = 300


class Evaluated(Protocol):
    """A plan of any model, with what it comes to."""

    @property
    def plan(self) -> Any: ...
    @property
    def shortfall(self) -> int:
        """The units that come before any cost."""

    @property
    def cost(self) -> float: ...
    @property
    def valid(self) -> bool: ...


@dataclass(frozen=True)
class Job(Generic[NetworkT]):
    network: NetworkT
    deadline: float  # on the clock of `clock.py`, which all processes of a machine share
    gap: float
    fair: bool
    decompose: bool
    role: int
    workers: int
    start: Any  # a plan, or None
    method: str = ""  # what a worker runs, as module:function
    proving_only: bool = False  # the start is as good as a search would find
    is_proving: bool = True
    left_out: frozenset[str] = frozenset()  # methods, for measuring what each is worth
    seed: int = 0
    work_so_far: float | None = None  # where the worker's clock starts, if it counts work


@dataclass(frozen=True)
class Candidate:
    """A valid plan. `sharing` counts the steps that have made its shortfall fairer."""

    plan: Any
    shortfall: int
    cost: float
    sharing: int = 0

    @classmethod
    def of(cls, totals: Evaluated, sharing: int = 0) -> "Candidate":
        return cls(totals.plan, totals.shortfall, totals.cost, sharing if totals.shortfall else 0)

    def beats(self, other: "Candidate | None") -> bool:
        return other is None or (
            (self.shortfall, -self.sharing, self.cost * (1 + 1e-12))
            < (other.shortfall, -other.sharing, other.cost)
        )


@dataclass(frozen=True)
class CostBound:
    """A plan that is short by s ≤ `up_to` units costs at least `base` - `slope` * s."""

    base: float
    slope: float = 0.0
    up_to: float = math.inf

    def at(self, shortfall: int) -> float:
        """The bound on all plans with no more shortfall than this."""
        return self.base - max(self.slope, 0) * shortfall if shortfall <= self.up_to else -math.inf


@dataclass(frozen=True)
class ShortfallBound:
    """Every plan is short by at least this many units. Infinity means that there is no plan."""

    units: float

    @classmethod
    def rounded_up(cls, units: float) -> "ShortfallBound":
        if not math.isfinite(units):
            return cls(max(units, 0))
        # Shortfall is whole. The margin keeps 3.0000001 from becoming 4.
        return cls(max(math.ceil(units - 1e-3 - 1e-9 * abs(units)), 0))


@dataclass(frozen=True)
class Hint:
    """What a relaxation suggests to the searches for plans. It proves nothing."""

    values: Any


@dataclass(frozen=True)
class Used:
    """The search has reached a method that a job can leave out."""

    method: str


@dataclass(frozen=True)
class Compiling:
    """The sender has found some of its compiled code missing from the cache."""


@dataclass(frozen=True)
class Finished:
    """The sender has proved all that was asked: nobody need go on."""


@dataclass(frozen=True)
class Idle:
    """The sender's job is over. `fault` is the traceback, if that is why."""

    fault: str | None = None
    clock_reading: float | None = None


@dataclass(frozen=True)
class Stop:
    """The coordinator needs nothing more from this job."""
