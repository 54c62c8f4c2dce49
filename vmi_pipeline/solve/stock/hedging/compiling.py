"""Having Numba compile the simulation, or load it, by running it on no shelves."""

import time

import numpy as np

from vmi_pipeline.solve.stock.hedging.outlook import foresee
from vmi_pipeline.solve.stock.hedging.rollout import price_options
from vmi_pipeline.solve.stock.hedging.running import simulation_of
from vmi_pipeline.solve.stock.hedging.sharing import add_while_they_fit
from vmi_pipeline.solve.stock.hedging.state import Day, Shelf


def compile_simulation() -> float:
    """Returns the seconds, which are not the solve's."""
    started, nothing = time.monotonic(), np.zeros(0)
    simulation = simulation_of(Shelf.table((0,)), Day.table((0, 1)), 1, 0)
    price_options(simulation, 0, 0)
    foresee(simulation, 0, 0)
    limits, uses = np.zeros((0, 3), np.int64), np.zeros((0, 3))
    add_while_they_fit(np.zeros(0, np.int64), nothing, nothing, limits, uses, nothing, nothing)
    return time.monotonic() - started
