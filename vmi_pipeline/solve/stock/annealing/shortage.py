"""What the annealing does for a plan that is short: fair shares, and limits that would end it."""

import numpy as np

from vmi_pipeline.model.stock.totals import StockTotals, unreachable_shortfall
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.stock.annealing.search import Annealing, State
from vmi_pipeline.solve.stock.annealing.sharing import share
from vmi_pipeline.solve.stock.schedule import SCHEDULE

_TEMPERATURES = 10


def share_shortfall(state: State) -> None:
    """Send on the job's start with its shortfall spread more evenly, if that can be done."""
    window, start = state.network, StockTotals(state.network, state.job.start)
    annealing = Annealing(window, start.plan, 0, covering=False)
    priced = ~np.isnan(window.shortfall_cost)
    penalties = annealing.search.penalties
    # Fairness comes before cost, but is worth no more than any price that shortfall has.
    penalties.unfairness[:] = penalties.lost * np.where(priced, 1, 100)
    annealing.manager.outweigh_shortfall(1e6)
    period, store, product = np.nonzero(start.short)
    lacking = np.column_stack([store + window.warehouses, product, period])
    stores = np.arange(window.warehouses, len(annealing.search.problem.sites))
    kept, idle = 0, 0
    while idle < 3 and (not kept + idle or state.left() > 0):
        found = share(annealing.search, lacking, stores, 5000)
        kept, idle = kept + found, 0 if found else idle + 1
    fairer = annealing.totals(window)
    if kept and fairer.shortfall <= start.shortfall:
        state.offer(fairer)


def bend_stock_limits(state: State) -> None:
    """Serve all that can be served, with each limit at a price far under that of shortfall."""
    window = state.network
    free, floor = window.without_limits(), unreachable_shortfall(window.without_limits())
    if window.has_routes:
        # Its routes' limits have been eased already, and that may be enough.
        seconds = min(state.left() / 3, SCHEDULE.cooling_seconds(window))
        Annealing(window, state.job.start, 0).run(state, clock.now() + seconds, SCHEDULE.warm)
        if state.best and state.best.shortfall <= floor:
            return
    annealing = Annealing(window, state.job.start, 0, covering=state.job.start is None)
    annealing.manager.set_all(10)
    # Each try is a whole cooling, and the next is longer.
    seconds = min(state.left() / 15, 0.1 + window.cells / 3000)
    for _ in range(4):
        for left in np.linspace(1, 0, _TEMPERATURES):
            if state.left() > 0:
                annealing.advance(SCHEDULE.hot * left**2, True, seconds / _TEMPERATURES)
        found = annealing.nearest_plan(free, True, floor)
        if state.best is None or found.shortfall < state.best.shortfall:
            state.offer(found)
        if state.best and state.best.shortfall <= floor:
            return
        seconds *= 2
