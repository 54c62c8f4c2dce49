"""Iterated local search: perturb (kick) a warehouse's lanes, descend, and accept or undo."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.solve.jit.compiled import compiled, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.paper.iterated_local_search.moves import (
    evacuate,
    move_goods,
    move_run,
    move_store,
    neighbour,
    swap_pattern,
)
from vmi_pipeline.solve.paper.iterated_local_search.penalized import recost_lane, reweigh, settle
from vmi_pipeline.solve.paper.iterated_local_search.solution import NONE, Choices, Solution

# How many of each small move a descent tries, for each product or each pattern of the warehouse.
_GOODS_MOVES = 40
_STORE_MOVES = 1.0
_MOST_STORE_MOVES = 400
# After a kick, a descent tries this many times as many. With fewer, good kicks are undone before
# they have paid off.
_EFFORT = 3.0


@compiled
def start(s: Solution, c: Choices, regret: Floats, patterns: Ints, reach: float, seed: int) -> None:
    np.random.seed(seed)
    for at in range(len(s.lanes)):
        recost_lane(s, at)
    for pattern in patterns:
        swap_pattern(s, c, NONE, pattern)
        settle(s, True)
        s.choice[c.store[pattern]] = pattern
    for site in range(len(s.feeders)):
        _adopt(s, c, site, 0)
    for _ in range(6):
        for site in range(len(s.feeders)):
            descend(s, c, regret, site, 1.0, reach, 0.05 * reach)
        reweigh(s, 1.3, 1.0)
    _release(s)


@internal
def descend(
    s: Solution,
    c: Choices,
    regret: Floats,
    site: int,
    effort: float,
    reach: float,
    temperature: float,
) -> float:
    """Small moves at a warehouse and its neighbours, with the temperature falling to nothing."""
    patterns = c.site_start[site + 1] - c.site_start[site]
    store_moves = int(effort * min(_STORE_MOVES * patterns, _MOST_STORE_MOVES)) + 1
    goods_moves = int(effort * _GOODS_MOVES * len(s.products) / store_moves) + 1
    rise = 0.0
    for step in range(store_moves):
        threshold = 1e-7 + temperature * max(
            1 - 1.3 * step / store_moves, 0.0
        ) * np.random.exponential(1.0)
        where = site if np.random.random() < 0.6 else neighbour(c, site)
        for _ in range(goods_moves):
            rise += move_goods(s, where, 1e-7 + 0.02 * threshold)
        rise += move_store(s, c, regret, where, reach, threshold)
        if np.random.random() < 0.3:
            rise += move_run(s, threshold)
    return rise


@internal
def _force(s: Solution, at: int, fewest: float, most: float) -> float:
    s.lanes[at].fewest, s.lanes[at].most = fewest, most
    return recost_lane(s, at)


@internal
def _adopt(s: Solution, c: Choices, site: int, draw: int) -> float:
    """Take the lanes and vehicles of one of the dual's solutions."""
    rise, running = 0.0, 0.0
    for rank in range(s.feeders[site, 0]):
        vehicles = c.fleets[site, draw, rank]
        rise += _force(s, s.feeders[site, rank + 1], vehicles, np.inf if vehicles else 0.0)
        running += vehicles
    return rise if running else rise + evacuate(s, c, site)


@internal
def _release(s: Solution) -> float:
    rise = 0.0
    for at in range(len(s.lanes)):
        rise += _force(s, at, 0.0, np.inf)
    return rise


@internal
def _kick(s: Solution, c: Choices, site: int) -> float:
    """A vehicle or a lane fewer, or more, or both; or, now and then, no lane at all."""
    count, rise, kind = s.feeders[site, 0], 0.0, np.random.random()
    fewer = more = -1
    for _ in range(3 * count):
        at = s.feeders[site, 1 + below(count)]
        if fewer < 0 and s.lanes[at].vehicles:
            fewer = at
        elif at != fewer:
            more = at
    if np.random.random() < 0.3:
        return _adopt(s, c, site, below(c.fleets.shape[1]))
    if kind < 0.8 and fewer >= 0:
        vehicles = s.lanes[fewer].vehicles
        rise += _force(s, fewer, 0.0, vehicles - 1 if np.random.random() < 0.7 else 0.0)
    if (kind > 0.35 or fewer < 0) and more >= 0:
        lane = s.lanes[more]
        rise += _force(
            s, more, lane.vehicles + (lane.vehicles == 0 or np.random.random() < 0.7), np.inf
        )
    return rise


@internal
def _copy(source: Solution, target: Solution) -> None:
    for at in range(len(source.lanes)):
        target.lanes[at] = source.lanes[at]
        for product in range(len(source.products)):
            target.cells[at, product].flow = source.cells[at, product].flow
    for product in range(len(source.products)):
        for plant in range(len(source.runs)):
            target.runs[plant, product] = source.runs[plant, product]
        for site in range(len(source.goods)):
            target.goods[site, product] = source.goods[site, product]
    for kind in range(source.limits.shape[0]):
        for site in range(source.limits.shape[1]):
            target.limits[kind, site] = source.limits[kind, site]
    for store in range(len(source.choice)):
        target.choice[store] = source.choice[store]


@compiled
def iterate(
    s: Solution,
    spare: Solution,
    c: Choices,
    regret: Floats,
    kicks: int,
    reach: float,
    temperature: float,
) -> int:
    """Returns how many kicks were kept."""
    kept = 0
    for _ in range(kicks):
        site = below(len(s.feeders))
        reweigh(s, 1.04, 0.99)
        descend(s, c, regret, site, 0.3, reach, 0.0)
        _copy(s, spare)
        other = neighbour(c, site) if np.random.random() < 0.3 else site
        rise = _kick(s, c, site) + (_kick(s, c, other) if other != site else 0.0)
        rise += descend(s, c, regret, site, _EFFORT, reach, 0.05 * reach)
        if other != site:
            rise += descend(s, c, regret, other, _EFFORT, reach, 0.05 * reach)
        rise += _release(s)
        rise += descend(s, c, regret, site, 0.3, reach, 0.0)
        if 0 < rise < 4 * reach:
            rise += descend(s, c, regret, site, _EFFORT, reach, 0.02 * reach)
        if rise < temperature * np.random.exponential(1.0):
            kept += 1
        else:
            _copy(spare, s)
    return kept


@compiled
def make_feasible(s: Solution, c: Choices, regret: Floats, rounds: int, reach: float) -> bool:
    """Raise the weights of the broken limits until none is."""
    for _ in range(rounds):
        for site in range(len(s.feeders)):
            descend(s, c, regret, site, 0.5, reach, 0.0)
        if not reweigh(s, 1.5, 1.0):
            return True
    return False
