"""Plans that are guided by the Lagrangian dual, and settled by column generation."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Flows, Plan, Totals
from vmi_pipeline.solve.mip.relaxation import WHOLE
from vmi_pipeline.solve.paper.column_generation.assignment import Assignment
from vmi_pipeline.solve.paper.column_generation.columns import Parts, Patterns
from vmi_pipeline.solve.paper.iterated_local_search.compiling import is_compiled, start_compiling
from vmi_pipeline.solve.paper.iterated_local_search.search import LocalSearch
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.linear_dual import LinearDual
from vmi_pipeline.solve.paper.lp_heuristics.completion import complete
from vmi_pipeline.solve.paper.lp_heuristics.lane_annealing import LaneAnnealing
from vmi_pipeline.solve.paper.lp_heuristics.lane_choice import choose_lanes, likely_fleets
from vmi_pipeline.solve.paper.lp_heuristics.lns import NeighbourhoodSearch
from vmi_pipeline.solve.paper.lp_heuristics.master_plans import Start, plan_on_lanes
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import Random
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.runtime.state import SearchState, part_way

State = SearchState[Network]
# A master with more stores than this pivots too slowly to dive in.
_MOST_OPEN_STORES = 300


@dataclass(eq=False)
class _Way:
    """A way of choosing the inbound lanes, and how it has done. None is best on every network."""

    choose: Callable[[State, DualAscent, Patterns, Random, bool, float], Start]
    seconds: float = 0.0
    best: tuple[float, float] = (np.inf, np.inf)  # shortfall and cost


def guided_plans(state: State, dual: DualAscent, end: float, is_tight: bool = False) -> None:
    """Choose the inbound lanes and load them; and again with other lanes, while there is time.

    A network `is_tight` if its need takes all of some supply or fleet.
    """
    random, seen = np.random.default_rng(state.job.role), [dual.stores.first, dual.stores.pool]
    start_compiling()
    proved = state.job.role == 0 and state.job.workers > 1
    converged = dual.level < SCHEDULE.guiding_level
    dual.level = max(dual.level, SCHEDULE.guiding_level)
    until, rounds = part_way(SCHEDULE.guiding_ascent, end), 2 if converged else 30
    dual.ascend(state, until, SCHEDULE.guiding_level, rounds)
    known = Patterns.join([*seen, dual.stores.pool]).distinct()
    ways = [_Way(_dived_lanes)]
    compiled_by = state.after(0 if is_tight else SCHEDULE.compiling)
    if state.uses("local_search") and is_compiled(state, compiled_by):
        # The worker that has been proving starts with the way that the others try second. On a
        # tight network, the search ends with half as many lanes again as it needs.
        ways.insert(int(proved or is_tight), _Way(_searched_lanes))
    if len(ways) > 1 and not state.uses("lagrangian_dive"):
        ways = [_Way(_searched_lanes)]
    # Lanes chosen afresh may break their minimums, where the best plan's are known to work.
    in_use = _Way(_lanes_in_use)
    if state.best and _hopeless(state, state.best.shortfall, state.least_shortfall):
        ways.insert(0, in_use)
    each, least = SCHEDULE.guided_try * (1 + proved) * (end - time.monotonic()), 0.0
    has_master = _has_master(state.network)
    choosing = SCHEDULE.choosing_lanes if has_master else SCHEDULE.choosing_lanes_with_no_master
    # No two workers should begin with the same lanes.
    firsts = (1,) if is_tight and state.job.workers > 1 else (0, 1)
    while state.before(end - least):
        leader, began = min(ways, key=lambda method: method.best), time.monotonic()
        way = min(ways, key=lambda own: own.seconds / (SCHEDULE.leader if own is leader else 1))
        by, likeliest = min(began + each, end), not way.seconds and state.job.role in firsts
        start = way.choose(state, dual, known, random, likeliest, part_way(choosing, by))
        plan = _load_lanes(state, dual, known, start, by)
        NeighbourhoodSearch(state).repair(plan, state.after(SCHEDULE.shorten))
        seconds = time.monotonic() - began
        least, way.seconds = 0.6 * min(seconds, each), way.seconds + seconds
        if plan:
            way.best = min(way.best, (plan.shortfall, plan.cost))
        elif state.best and in_use not in ways:
            ways.insert(0, in_use)
        known_short = state.best.shortfall if state.best else np.inf
        if all(method.seconds and _hopeless(state, method.best[0], known_short) for method in ways):
            return


def annealed_plans(state: State, dual: DualAscent, end: float) -> None:
    """Where the best plan is short for its inbound minimums. Each cooling's lanes are loaded."""
    assert state.best
    random, known = np.random.default_rng(state.job.role), dual.stores.first
    lanes = Totals(state.network, state.best.plan).inbound.units > 0
    for share, margin in SCHEDULE.lane_coolings:
        by, annealing = part_way(share, end), LaneAnnealing(state.network, lanes, margin, random)
        lanes = annealing.run(part_way(SCHEDULE.cooling_lanes, by))
        start = Start(lanes, None, is_final=True)
        plan = _load_lanes(state, dual, Patterns.join([known, dual.stores.pool]), start, by)
        NeighbourhoodSearch(state).repair(plan, state.after(SCHEDULE.shorten))
        if state.best.shortfall <= state.least_shortfall:
            return


def _has_master(network: Network) -> bool:
    return network.stock.size <= SCHEDULE.master_goods


def _hopeless(state: State, shortfall: float, least: float) -> bool:
    return bool(shortfall > least + SCHEDULE.hopeless_shortfall * state.network.need.sum())


def _lanes_in_use(
    state: State, dual: DualAscent, known: Patterns, random: Random, likeliest: bool, until: float
) -> Start:
    assert state.best
    vehicles = Totals(state.network, state.best.plan).inbound.vehicles
    return Start(vehicles > 0, vehicles)


def _dived_lanes(
    state: State, dual: DualAscent, known: Patterns, random: Random, likeliest: bool, until: float
) -> Start:
    guard, fork = Assignment(state.network, known, dual.prices()), dual.fork()
    fork.level = SCHEDULE.diving_level
    lanes = choose_lanes(fork, guard, until, state.deadline, None if likeliest else random)
    return Start(lanes, None)


def _searched_lanes(
    state: State, dual: DualAscent, known: Patterns, random: Random, likeliest: bool, until: float
) -> Start:
    fleets = likely_fleets(dual, random, likeliest)
    search = LocalSearch(state.network, known, dual.prices(), fleets, int(random.integers(2**31)))
    found, weights = search.run(state, until)
    lanes = found.inbound.units > 0
    if not found.valid:
        # It needs goods that no plant can supply, so a linear program cuts its stores' orders.
        by = time.monotonic() + SCHEDULE.first_dive_seconds(state.left())
        state.offer(complete(state.network, search.patterns, weights, by, state.deadline, lanes))
    return Start(lanes, found.inbound.vehicles)


def _load_lanes(
    state: State, dual: DualAscent, known: Patterns, start: Start, by: float
) -> Totals | None:
    """Price the stores' patterns for these inbound lanes, and settle them by column generation."""
    network, dual, lanes = state.network, dual.fork(), start.lanes
    linear, stores = LinearDual(dual), dual.stores
    linear.limit_to(lanes)
    linear.settle(part_way(0.15, by), from_level=0.5)
    patterns = Patterns.join([known, stores.pool]).distinct()
    prices = stores.prices(linear.charges())
    final, values = Assignment(network, patterns, prices), patterns.entries @ prices
    if not final.limit_to(lanes, state.deadline):
        return None
    if not _has_master(network):
        return complete(network, patterns, final.weights, by, state.deadline, lanes)
    values[~final.supported(lanes)] = np.inf
    regret = _regrets(network, patterns, values, final.weights)
    around = _serve_the_surest(network, patterns, regret, final.weights)
    promising = (final.weights > 0) | (regret < 10 * dual.level * dual.smoothing.store)
    # Those that suit other lanes let the master judge a change of lanes.
    for_master = [patterns[promising], known]
    if state.best:
        for_master.append(Patterns.of(Totals(network, state.best.plan)))
    return plan_on_lanes(state, start, Patterns.join(for_master).distinct(), around, by)


def _regrets(network: Network, patterns: Patterns, values: Floats, weights: Floats) -> Floats:
    """How much more each pattern costs than what its store was assigned."""
    assigned = np.bincount(
        patterns.store, weights * np.where(weights > 0, values, 0), len(network.need)
    )
    return values - assigned[patterns.store]


def _serve_the_surest(
    network: Network, patterns: Patterns, regret: Floats, weights: Floats
) -> Plan:
    """A plan for the stores whose warehouse is clear. Short stores and close calls are left out."""
    at, stores = Parts.positions(network), len(network.need)
    route = patterns.signature(at.in_use)
    settled = (weights > 1 - WHOLE) & (patterns.entries[:, at.shortfall].toarray()[:, 0] == 0)
    own_route, margin = np.full(stores, np.nan), np.full(stores, np.inf)
    own_route[patterns.store[settled]] = route[settled]
    other = route != own_route[patterns.store]
    np.minimum.at(margin, patterns.store[other], regret[other])
    margin[np.isnan(own_route)] = -np.inf
    settled &= np.isin(patterns.store, np.argsort(margin)[_MOST_OPEN_STORES:])
    return Plan(Flows.none(network.inbound), patterns.flows(network, settled))
