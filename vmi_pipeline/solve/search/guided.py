"""Plans that are guided by the Lagrangian dual, and settled by column generation."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vmi_pipeline.model.network import Floats, Mask, Network
from vmi_pipeline.model.plan import Flows, Plan, Totals
from vmi_pipeline.solve.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.lagrangian.linear_dual import LinearDual
from vmi_pipeline.solve.local_search.compiling import is_compiled
from vmi_pipeline.solve.local_search.search import LocalSearch
from vmi_pipeline.solve.mip.diving import dive
from vmi_pipeline.solve.mip.relaxation import WHOLE
from vmi_pipeline.solve.patterns.assignment import Assignment
from vmi_pipeline.solve.patterns.columns import Parts, Patterns
from vmi_pipeline.solve.patterns.master import Master
from vmi_pipeline.solve.runtime.state import SearchState, part_way
from vmi_pipeline.solve.schedule import SCHEDULE
from vmi_pipeline.solve.search.completion import complete
from vmi_pipeline.solve.search.lane_choice import choose_lanes, likely_fleets
from vmi_pipeline.solve.search.lns import NeighbourhoodSearch
from vmi_pipeline.solve.search.neighbourhoods import Random
from vmi_pipeline.solve.submodel.compiler import structure
from vmi_pipeline.solve.submodel.stakes import lane_stake, run_stake

State = SearchState[Network]
# A master with more stores than this pivots too slowly to dive in.
_MOST_OPEN_STORES = 300


@dataclass
class _Way:
    """A way of choosing the inbound lanes, and how it has done. None is best on every network."""

    choose: Callable[[State, DualAscent, Patterns, Random, bool, float], Mask]
    seconds: float = 0.0
    best: tuple[float, float] = (np.inf, np.inf)  # shortfall and cost


def guided_plans(state: State, dual: DualAscent, end: float) -> None:
    """Choose the inbound lanes and load them; and again with other lanes, while there is time."""
    random, seen = np.random.default_rng(state.job.role), [dual.stores.first, dual.stores.pool]
    dual.ascend(state, part_way(SCHEDULE.guiding_ascent, end), SCHEDULE.guiding_level, rounds=30)
    known = Patterns.join([*seen, dual.stores.pool]).distinct()
    ways = [_Way(_dived_lanes)]
    if is_compiled(state, state.after(SCHEDULE.compiling)):
        ways.insert(0, _Way(_searched_lanes))
    each, loading = SCHEDULE.local_search * (end - time.monotonic()), 0.0
    while state.before(end - 1.2 * loading - bool(loading) * 0.3 * each):
        leader, began = min(ways, key=lambda own: own.best), time.monotonic()
        way = min(ways, key=lambda own: own.seconds / (SCHEDULE.leader if own is leader else 1))
        until = min(began + each, part_way(0.7, end - loading))
        lanes = way.choose(
            state, dual, known, random, not way.seconds and state.job.role < 2, until
        )
        now = time.monotonic()
        plan = _load_lanes(state, dual, known, lanes, min(now + each, part_way(0.6, end)))
        NeighbourhoodSearch(state).repair(plan, state.after(SCHEDULE.shorten))
        loading, way.seconds = time.monotonic() - now, way.seconds + time.monotonic() - began
        if plan:
            way.best = min(way.best, (plan.shortfall, plan.cost))
        if all(own.seconds and _hopeless(state, own.best[0]) for own in ways):
            return


def _hopeless(state: State, shortfall: float) -> bool:
    least = state.best.shortfall if state.best else np.inf
    return bool(shortfall > least + SCHEDULE.hopeless_shortfall * state.network.need.sum())


def _dived_lanes(
    state: State, dual: DualAscent, known: Patterns, random: Random, likeliest: bool, until: float
) -> Mask:
    guard = Assignment(state.network, known, dual.prices())
    return choose_lanes(dual.fork(), guard, until, state.deadline, None if likeliest else random)


def _searched_lanes(
    state: State, dual: DualAscent, known: Patterns, random: Random, likeliest: bool, until: float
) -> Mask:
    fleets = likely_fleets(dual, random, likeliest)
    search = LocalSearch(state.network, known, dual.prices(), fleets, int(random.integers(2**31)))
    found, weights = search.run(state, until)
    lanes = found.inbound.units > 0
    if not found.valid:
        # Some goods were not to be had, so the stores that it has chosen give way.
        by = time.monotonic() + SCHEDULE.first_dive_seconds(state.left())
        state.offer(complete(state.network, search.patterns, weights, by, state.deadline, lanes))
    return lanes


def _load_lanes(
    state: State, dual: DualAscent, known: Patterns, lanes: Mask, by: float
) -> Totals | None:
    """Price the stores' patterns for these inbound lanes, and settle them by column generation."""
    network, dual = state.network, dual.fork()
    linear, stores = LinearDual(dual), dual.stores
    linear.limit_to(lanes)
    linear.settle(part_way(0.25, by), from_level=0.5)
    patterns = Patterns.join([known, stores.pool]).distinct()
    prices = stores.prices(linear.charges())
    final, values = Assignment(network, patterns, prices), patterns.entries @ prices
    if not final.limit_to(lanes, state.deadline):
        return None
    if network.stock.size > SCHEDULE.master_goods:
        return complete(network, patterns, final.weights, by, state.deadline, lanes)
    values[~final.supported(lanes)] = np.inf
    regret = _regrets(network, patterns, values, final.weights)
    around = _serve_the_surest(network, patterns, regret, final.weights)
    promising = (final.weights > 0) | (regret < 10 * dual.level * dual.smoothing.store)
    return plan_on_lanes(state, lanes, patterns[promising], around, by)


def _regrets(network: Network, patterns: Patterns, values: Floats, weights: Floats) -> Floats:
    """How much more each pattern costs than what its store was assigned."""
    assigned = np.bincount(
        patterns.store, weights * np.where(weights > 0, values, 0), len(network.need)
    )
    return values - assigned[patterns.store]


def _serve_the_surest(
    network: Network, patterns: Patterns, regret: Floats, weights: Floats
) -> Plan:
    """A plan for all but the stores that are short, or nearest to wanting other warehouses."""
    size, stores = Parts.size(network), len(network.need)
    at = Parts.of(network, np.arange(size))
    route = patterns.entries[:, at.in_use] @ np.random.default_rng(0).random(len(at.in_use))
    settled = (weights > 1 - WHOLE) & (patterns.entries[:, at.shortfall].toarray()[:, 0] == 0)
    own_route, margin = np.full(stores, np.nan), np.full(stores, np.inf)
    own_route[patterns.store[settled]] = route[settled]
    other = route != own_route[patterns.store]
    np.minimum.at(margin, patterns.store[other], regret[other])
    margin[np.isnan(own_route)] = -np.inf
    settled &= np.isin(patterns.store, np.argsort(margin)[_MOST_OPEN_STORES:])
    return Plan(Flows.none(network.inbound), patterns.flows(network, settled))


def _lanes_wanted(master: Master) -> Mask:
    """Closed lanes that would ease a scarcity: the best, one for each plant and warehouse."""
    network, inbound = master.network, master.network.inbound
    savings = master.savings_on_closed_lanes()
    eased = (savings * (savings > inbound.unit_cost) * network.ceilings.inbound).sum(axis=1)
    worth = eased / (inbound.order_cost + inbound.vehicle_cost + 1e-9)
    wanted = np.zeros(len(inbound), bool)
    while worth.any():
        lane = worth.argmax()
        wanted[lane] = True
        worth[inbound.supplier == inbound.supplier[lane]] = 0
        worth[inbound.customer == inbound.customer[lane]] = 0
    return wanted


def _open_more_lanes(state: State, master: Master, deadline: float) -> None:
    """Open lanes for as long as the master is shorter than it need be, or leans on artificials."""
    for most_markup in (6, 6, np.inf, np.inf, np.inf, np.inf):
        master.settle(1e-4, 2, deadline, most_markup)
        if not len(master.values):
            return
        if not master.uses_artificials and master.shortfall <= state.least_shortfall + 0.5:
            return
        if (more := _lanes_wanted(master)).any():
            master.use_lanes(master.lanes | more)
            master.solve(deadline)
        elif most_markup == np.inf:
            return


def _close_spare_lanes(master: Master, spare: Mask, deadline: float) -> None:
    """Lanes are opened several at a time, and most turn out not to pay. The emptiest go first."""
    orders = master.supply.families["inbound.order"]
    units = np.bincount(orders.keys[0], master.values[orders.at], len(spare))
    for lane in sorted(np.flatnonzero(spare), key=units.__getitem__):
        before, lanes = master.save(), master.lanes
        master.use_lanes(lanes & (np.arange(len(lanes)) != lane))
        if master.solve(deadline, before.objective) >= before.objective:
            master.use_lanes(lanes)
            master.restore(before)


def plan_on_lanes(
    state: State,
    lanes: Mask,
    patterns: Patterns,
    around: Plan,
    by: float,
) -> Totals | None:
    network, start = state.network, time.monotonic()
    deadline = min(state.deadline, by + 2 * (by - start) + 1)
    master = Master(network, lanes, around)
    master.add(patterns)
    _open_more_lanes(state, master, deadline)
    master.settle(2e-5, 2, deadline)
    if not len(master.values):
        return None
    master.markup = max(master.markup, 40)
    master.aim(1.0, master.shortfall_price)
    master.solve(deadline, primal=True)
    _close_spare_lanes(master, master.lanes & ~lanes, deadline)
    now, stake = time.monotonic(), lane_stake(network)
    dive(master, master.supply.at("inbound.in_use"), stake, now + 0.3 * (by - now), deadline)
    runs = master.supply.at("producing")
    dive(master, runs, run_stake(network), now + 0.35 * (by - now), deadline)
    dive(master, structure(master.supply), stake, now + 0.6 * (by - now), deadline)
    master.converge(1e-5, 2, deadline)
    dive(master, structure(master.supply), stake, now + 0.7 * (by - now), deadline)
    return complete(network, master.patterns, master.weights, by, state.deadline, master)
