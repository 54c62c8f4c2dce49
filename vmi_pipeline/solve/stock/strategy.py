"""Which methods run on a window, and in what order. `schedule.py` has their shares of the time.

Worker 0 proves, where the window is small enough for that. The others anneal.
"""

import math
import time

from vmi_pipeline.model.stock.totals import StockTotals, unreachable_shortfall, with_backorders
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime.messages import ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.schedule import SCHEDULE as S
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.whole_window import WholeWindow

State = SearchState[Window]


def run(state: State) -> None:
    job, window = state.job, state.network
    state.prove(ShortfallBound(unreachable_shortfall(window)))
    if job.start is not None:
        state.offer(
            _if_as_full_as_any(
                state, with_backorders(window, job.start.inbound, job.start.outbound)
            )
        )
    if job.role == 0 and window.cells <= S.trivial_window_cells and not job.decompose:
        if WholeWindow(state).solve(state.after(S.trivial_window)):
            return
    elif job.role == 0 and window.cells <= S.window_lp_cells:
        if job.workers == 1:
            _anneal(state, state.after(S.lone_annealing))
        _prove(state, state.after(S.proving if job.workers > 1 else S.lone_window_proving))
    if state.least_shortfall < math.inf:
        _anneal(state, state.deadline)


def _prove(state: State, until: float) -> None:
    if state.least_shortfall == math.inf or not state.before(until):
        return
    plain = WholeWindow(state, tight=False)
    _wait_for_a_plan(state)
    plain.relax(until)
    if (
        state.network.cells <= S.window_mip_cells
        and not state.job.decompose
        and state.before(until)
    ):
        WholeWindow(state).solve(until)


def _anneal(state: State, until: float) -> None:
    window, start = state.network, state.best.plan if state.best else state.job.start
    if window.cells:
        # A small window cools fully in a fraction of the time, and each cooling ends elsewhere.
        seconds = max(S.cooling_seconds_a_cell * window.cells, S.least_cooling_seconds)
        coolings = max(int((until - time.monotonic()) / seconds), 1)
        for number in range(coolings):
            search = Annealing(window, start, seed=1000 * number + state.job.role)
            search.run(state, part_way(1 / (coolings - number), until))
            if state.best is None:
                break
            start = state.best.plan if number % 2 else None
    if state.best is None:
        state.offer(StockTotals(window, StockPlan.empty(window)))
    if state.best is None and state.job.role == 0:
        WholeWindow(state, tight=False).find_any(time.monotonic() + S.first_plan_patience_seconds)


def _if_as_full_as_any(state: State, start: StockTotals) -> StockTotals | None:
    """A start that leaves the window's last day short must not pass for a first plan."""
    return start if start.short.sum() <= state.least_shortfall else None


def _wait_for_a_plan(state: State) -> None:
    """HiGHS prunes far better with one, and its own first plans serve next to nothing."""
    until = state.after(S.waiting_for_a_plan)
    while state.best is None and state.before(until):
        time.sleep(0.01)
