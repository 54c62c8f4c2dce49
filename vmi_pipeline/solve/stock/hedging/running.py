"""Running a compiled function over all shelves, in a thread for each core."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from vmi_pipeline.solve.jit.records import Table
from vmi_pipeline.solve.stock.hedging.rollout import OPTIONS
from vmi_pipeline.solve.stock.hedging.sampling import demand_for
from vmi_pipeline.solve.stock.hedging.state import Day, Option, Outcome, Shelf, Simulation

# Compiled code cannot see the clock, so it comes back after this many shelves.
_SHELVES_AT_A_TIME = 16
_BY_SAMPLE = Simulation._fields[Simulation._fields.index("wanted") :]


def simulation_of(
    shelves: Table[Shelf], days: Table[Day], samples: int, persistence: float, outcomes: int = 0
) -> Simulation:
    """Until a shelf is simulated, its only option is the order that is planned."""
    periods = days.shape[1]
    options = Option.table((len(shelves), OPTIONS), units=shelves["planned"][:, None])
    return Simulation(
        shelves,
        days,
        demand_for(periods, samples, persistence),
        options,
        Outcome.table((len(shelves), outcomes)),
        *np.zeros((3, periods + 1, samples), np.float32),
        *np.zeros((6, samples), np.float32),
    )


def run_on_all_cores(
    method: Callable[[Simulation, int, int], None],
    simulation: Simulation,
    cores: int,
    until: float = math.inf,
) -> None:
    """`until` is in real time. The shelves that it leaves out are the last."""
    count = len(simulation.shelves)
    firsts = iter(range(0, count, _SHELVES_AT_A_TIME))

    def work(_: int) -> None:
        own = simulation._replace(**{name: getattr(simulation, name).copy() for name in _BY_SAMPLE})
        for first in firsts:
            if time.monotonic() < until:
                method(own, first, min(first + _SHELVES_AT_A_TIME, count))

    with ThreadPoolExecutor(cores) as threads:
        list(threads.map(work, range(cores)))
