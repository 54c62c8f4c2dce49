"""Which methods run on a window, and in what order. `schedule.py` has their shares of the time.

Worker 0 proves, and plans once that gains no more. The others plan.
"""

import math

from vmi_pipeline.model.stock.totals import StockTotals, unreachable_shortfall, with_backorders
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import FIRST_PLAN_PATIENCE_SECONDS, ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.annealing.starts import Guide
from vmi_pipeline.solve.stock.lagrangian.ascent import ascend
from vmi_pipeline.solve.stock.schedule import SCHEDULE as S
from vmi_pipeline.solve.stock.tours.bound import bound_by_tours
from vmi_pipeline.solve.stock.unrouted import Unrouted
from vmi_pipeline.solve.stock.whole_window import WholeWindow

State = SearchState[Window]


def run(state: State) -> None:
    job, window = state.job, state.network
    state.prove(ShortfallBound(unreachable_shortfall(window)))
    if job.start is not None:
        start = with_backorders(window, job.start)
        if job.proving_only:
            start = StockTotals(window, job.start)
        # A start that leaves the window's last day short must not count as a first plan.
        is_whole = (
            job.proving_only
            or (start.short.sum(axis=2) * window.loss_weights).sum() <= state.least_shortfall
        )
        state.offer(start if is_whole else None)
    if job.role == 0 and S.is_trivial(window) and not job.decompose:
        if WholeWindow(state).solve(state.after(S.trivial_mip)):
            return
    elif job.proving_only and state.best:
        _prove(state, state.after(S.proving))
        return
    elif job.role == 0 and job.workers > 1 and job.is_proving:
        _prove(state, state.after(S.proving))
    if state.least_shortfall == math.inf:
        return
    _find_a_plan(state)
    if job.workers == 1 and state.best and job.is_proving:
        _improve(state, state.after(S.lone_planning))
        _prove(state, state.after(S.lone_proving))
    _improve(state, state.deadline)


def _prove(state: State, until: float) -> None:
    window = state.network
    if window.has_routes:
        share = 1 if state.job.proving_only else S.proving_routes
        until = part_way(share, until)
        most = min(S.mip_size, S.tour_size_a_second * (until - clock.now()))
        has_tours = 0 < window.cells <= most and state.uses("tours")
        _prove(Unrouted(state), part_way(S.before_tours if has_tours else 1, until))
        if has_tours and state.before(until):
            bound_by_tours(state, until)
        return
    most = min(S.mip_size, S.mip_size_a_second * (until - clock.now()))
    exact = window.cells <= most and not state.job.decompose and state.uses("whole_window")
    if window.cells and state.before(until):
        ascend(state, part_way(S.ascent_before_mip, until) if exact else until)
    # Limits make the multi-commodity form far weaker, and HiGHS's search for plans far slower.
    if exact and window.has_limits and state.best and state.before(until):
        whole = WholeWindow(state, tight=False)
        if state.uses("trip_tree"):
            whole.bound_by_trips(until)
        if state.before(until):
            whole.solve(until)
    elif exact and state.before(until):
        WholeWindow(state).solve(until)


def _find_a_plan(state: State) -> None:
    window, job = state.network, state.job
    if window.cells and state.best is None:
        search = Annealing(window, job.start, _seed(state))
        search.run(
            state, state.after(S.coolings[0] * (job.start is not None)), S.repair_temperature
        )
    if state.best is None and window.has_firm_orders:
        Annealing(window, None, _seed(state)).run(state, state.after(S.keeping_firm_orders), S.hot)
    for plan in (job.start, StockPlan.empty(window)):
        if state.best is None and plan is not None:
            state.offer(StockTotals(window, plan))
    if state.best is None and job.role == 0:
        _keep_firm_orders(state)


def _keep_firm_orders(state: State) -> None:
    """HiGHS finds any plan, or proves that there is none. It knows no routes, so they follow."""
    window, until = state.network, clock.now() + FIRST_PLAN_PATIENCE_SECONDS
    looser = Unrouted(state) if window.has_routes else state
    WholeWindow(looser, tight=False).find_any(until)
    if window.has_routes and looser.best:
        Annealing(window, looser.best.plan, _seed(state)).run(
            state, state.after(S.keeping_firm_orders), S.warm
        )


def _improve(state: State, until: float) -> None:
    """Improve the plan by coolings with restarts, since a small window cools in little time."""
    window = state.network
    seconds = S.cooling_seconds(window)
    rounds = max(int((until - clock.now()) / seconds), 1)
    for number in range(rounds):
        if not (window.cells and state.best and state.before(until)):
            return
        end, seed = part_way(1 / (rounds - number), until), _seed(state, number)
        # Worker 0 starts late, perhaps too late to start from nothing.
        is_late = end - clock.now() < S.restart_seconds_an_order * window.cells
        is_last = number > 0 and number == rounds - 1
        is_warm_start = state.job.start is not None and not number
        turn = (number + state.job.workers - state.job.role) % S.restart_from_best_every
        if state.hint and not (state.job.role or number or is_late):
            Annealing(window, Guide(state.hint.values), seed).run(state, end, S.hot)
        else:
            start = state.best.plan if is_late or is_last or is_warm_start or not turn else None
            temperature = S.warm if is_last else S.hot
            if window.has_routes and start is not None and number:
                temperature = S.warm_routes
            _cool_ever_longer(state, start, end, seed, temperature, takes_hints=rounds == 1)


def _seed(state: State, restart: int = 0) -> int:
    return (1_000_003 * state.job.seed + 1000 * restart + state.job.role) % 2**32


def _cool_ever_longer(
    state: State,
    start: StockPlan | None,
    until: float,
    seed: int,
    temperature: float,
    takes_hints: bool,
) -> None:
    """A hint leaves out most trips, so it is taken only once no shortfall is in doubt."""
    window, hint, search = state.network, None, None
    finishing = S.finishing_seconds_an_order * window.cells
    for share in S.coolings[start is not None :]:
        if share < 1 and share * (until - clock.now()) < 3 * finishing:
            continue
        best, is_new = state.best, takes_hints and state.hint is not hint
        if is_new and state.hint and best and best.shortfall <= state.least_shortfall:
            # A vast window has no room for two searches, so the last one goes first.
            hint, search = state.hint, None
            search = Annealing(window, Guide(hint.values, best.plan), seed, covering=False)
        search = search or Annealing(window, start, seed, covering=start is None)
        search.run(state, part_way(share, until), temperature)
        finishing = search.finishing_seconds
