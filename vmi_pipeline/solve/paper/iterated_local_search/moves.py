"""The small moves. Each makes its changes, keeps or undoes them, and returns the rise in cost."""

import math

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import below
from vmi_pipeline.solve.paper.iterated_local_search.penalized import change, logged_change, settle
from vmi_pipeline.solve.paper.iterated_local_search.solution import (
    MINUTES,
    NONE,
    OWED,
    UNMET,
    Choices,
    Solution,
)
from vmi_pipeline.tables.terms import SLACK


@inlined
def _feeder(s: Solution, site: int, rank: int) -> int:
    """A warehouse's sources by rank: its lanes, then the plants' backorders, then going without."""
    count = s.feeders[site, 0]
    return int(s.feeders[site, rank + 1]) if rank < count else OWED - (rank - count)


@inlined
def _taken(s: Solution, site: int, product: int, source: int) -> int:
    goods = s.goods[site, product]
    return int(
        s.cells[source, product].flow
        if source >= 0
        else goods.owed
        if source == OWED
        else goods.unmet
    )


@inlined
def _room(s: Solution, site: int, product: int, source: int) -> int:
    goods = s.goods[site, product]
    if source == OWED:
        return int((goods.late - goods.owed) * goods.may_owe)
    return 0 if source >= 0 and s.cells[source, product].cost == np.inf else 1 << 40


@internal
def _cheapest(s: Solution, site: int, product: int, units: int, barred: int) -> tuple[int, int]:
    """The source at which adding these units (or taking them off) costs least, and how many."""
    best, source, amount = np.inf, UNMET, units
    for rank in range(s.feeders[site, 0] + 2):
        feeder = _feeder(s, site, rank)
        fits = (
            min(units, _room(s, site, product, feeder))
            if units > 0
            else -min(-units, _taken(s, site, product, feeder))
        )
        if fits and feeder != barred:
            rise = change(s, site, product, feeder, fits) / abs(fits)
            change(s, site, product, feeder, -fits)
            if rise < best:
                best, source, amount = rise, feeder, fits
    return source, amount


@internal
def rebalance(s: Solution, site: int, product: int, barred: int) -> float:
    """Supply exactly what the warehouse needs beyond its stock."""
    goods, rise = s.goods[site, product], 0.0
    if goods.owed > goods.late:
        rise += logged_change(s, site, product, OWED, int(goods.late - goods.owed))
    wanted = max(goods.now + goods.late - goods.on_hand, 0.0)
    while goods.supplied != wanted:
        source, units = _cheapest(s, site, product, int(wanted - goods.supplied), barred)
        rise += logged_change(s, site, product, source, units)
    return rise


@internal
def swap_pattern(s: Solution, c: Choices, old: int, new: int) -> float:
    """One pattern of a store for another, or for NONE. The caller notes the choice."""
    rise = 0.0
    for pattern, sign in ((old, -1), (new, 1)):
        if pattern >= 0:
            rise += sign * c.cost[pattern]
            for at in range(c.entry_start[pattern], c.entry_start[pattern + 1]):
                site, product = c.entries[at, 0], c.entries[at, 1]
                rise += logged_change(s, site, product, c.entries[at, 2], sign * c.entries[at, 3])
    for pattern in (old, new):
        if pattern >= 0:
            for at in range(c.entry_start[pattern], c.entry_start[pattern + 1]):
                rise += rebalance(s, c.entries[at, 0], c.entries[at, 1], NONE)
    return rise


@inlined
def _pattern_at(c: Choices, site: int) -> int:
    count = c.site_start[site + 1] - c.site_start[site]
    return int(c.at_site[c.site_start[site] + below(count)]) if count else -1


@internal
def neighbour(c: Choices, site: int) -> int:
    """A warehouse that could serve one of this one's stores."""
    pattern = _pattern_at(c, site)
    if pattern < 0:
        return site
    first = c.store_start[c.store[pattern]]
    other = first + below(c.store_start[c.store[pattern] + 1] - first)
    start, end = c.entry_start[other], c.entry_start[other + 1]
    return int(c.entries[start + below(end - start), 0]) if end > start else site


@internal
def move_store(
    s: Solution, c: Choices, regret: Floats, site: int, reach: float, threshold: float
) -> float:
    """Give one of a warehouse's stores another pattern. Those of low reduced cost are likelier."""
    new = _pattern_at(c, site)
    if new < 0:
        return 0.0
    store = c.store[new]
    old, first = s.choice[store], c.store_start[store]
    if new == old or np.random.random() < 0.5:
        new = first + below(c.store_start[store + 1] - first)
    if new == old or regret[new] - regret[old] > reach * np.random.exponential(1.0):
        return 0.0
    rise = swap_pattern(s, c, old, new)
    settle(s, rise < threshold)
    if rise < threshold:
        s.choice[store] = new
        return rise
    return 0.0


@internal
def evacuate(s: Solution, c: Choices, site: int) -> float:
    """Give each store that uses this warehouse the pattern that is now best for it."""
    rise = 0.0
    for at in range(c.site_start[site], c.site_start[site + 1]):
        old = c.at_site[at]
        store = c.store[old]
        if s.choice[store] == old:
            best, least = old, 0.0
            for new in range(c.store_start[store], c.store_start[store + 1]):
                trial = swap_pattern(s, c, old, new)
                settle(s, False)
                if trial < least:
                    best, least = new, trial
            rise += swap_pattern(s, c, old, best)
            settle(s, True)
            s.choice[store] = best
    return rise


@inlined
def _amount(s: Solution, product: int, source: int, target: int, most: int) -> int:
    """All that can move, or as much as makes some limit binding."""
    item, kind, units = s.products[product], below(9), float(most)
    if kind < 4 and source >= 0:
        lane = s.lanes[source]
        run, time = s.runs[lane.plant, product], s.limits[MINUTES, lane.plant]
        if kind == 0:
            units = math.ceil((lane.load - SLACK) % lane.capacity / item.kg)
        elif kind == 1:
            units = run.made - (run.most if run.made > run.most else run.least)
        elif kind == 2:
            units = (
                math.ceil(min((time.use - time.size) / max(item.minutes, SLACK), most))
                if time.use > time.size
                else lane.units - lane.minimum
            )
        else:
            units = 1 + below(most) * np.random.random()
    elif kind < 7 and target >= 0:
        lane = s.lanes[target]
        run, time = s.runs[lane.plant, product], s.limits[MINUTES, lane.plant]
        if kind == 4:
            units = (lane.vehicles * lane.capacity - lane.load) / item.kg
        elif kind == 5:
            units = (run.least if run.made < run.least else run.most) - run.made
        else:
            units = (
                lane.minimum - lane.units
                if lane.units < lane.minimum
                else (time.size - time.use) / max(item.minutes, SLACK)
            )
    return int(units) if 1 <= units < most else most


@inlined
def _shift(s: Solution, site: int, product: int, source: int, target: int, units: int) -> float:
    return logged_change(s, site, product, source, -units) + logged_change(
        s, site, product, target, units
    )


@inlined
def _lane_from(s: Solution, plant: int, site: int) -> int:
    for rank in range(s.feeders[site, 0]):
        if s.lanes[s.feeders[site, rank + 1]].plant == plant:
            return int(s.feeders[site, rank + 1])
    return NONE


@internal
def move_goods(s: Solution, site: int, threshold: float) -> float:
    """Buy some of a product from another source. If that alone is dearer, try the reverse too:

    with another product on the same two lanes, or with the same product at another warehouse.
    """
    product, count = below(len(s.products)), s.feeders[site, 0] + 2
    source, target = _feeder(s, site, below(count)), _feeder(s, site, below(count - 1))
    most = min(_taken(s, site, product, source), _room(s, site, product, target))
    if source == target or most <= 0:
        return 0.0
    units = _amount(s, product, source, target, most)
    rise = _shift(s, site, product, source, target, units)
    if rise >= threshold and min(source, target) >= 0:
        for _ in range(6):
            other_site, other, back, forth = site, below(len(s.products)), target, source
            amount = int(units * s.products[product].kg / s.products[other].kg + 0.5)
            if np.random.random() < 0.4:
                other_site, other, amount = below(len(s.feeders)), product, units
                back = _lane_from(s, s.lanes[target].plant, other_site)
                forth = _lane_from(s, s.lanes[source].plant, other_site)
            if min(back, forth) >= 0 and (other_site != site or other != product):
                amount = min(
                    amount, _taken(s, other_site, other, back), _room(s, other_site, other, forth)
                )
                if amount > 0:
                    rise += _shift(s, other_site, other, back, forth, amount)
                    break
    settle(s, rise < threshold)
    return rise if rise < threshold else 0.0


@internal
def move_run(s: Solution, threshold: float) -> float:
    """Stop a plant's run of a product, or bring one up to its minimum on the lanes that run."""
    plant, product = below(s.runs.shape[0]), below(s.runs.shape[1])
    run, rise, sites = s.runs[plant, product], 0.0, len(s.feeders)
    if run.least <= 1:
        return 0.0
    stop, first = run.made > 0 and (run.made >= run.least or np.random.random() < 0.5), below(sites)
    everything = np.random.random() < 0.3
    for step in range(sites):
        site = (first + step) % sites
        lane = _lane_from(s, plant, site)
        if lane < 0 or s.cells[lane, product].cost == np.inf:
            continue
        if stop and s.cells[lane, product].flow:
            rise += logged_change(s, site, product, lane, -int(s.cells[lane, product].flow))
            rise += rebalance(s, site, product, lane)
        elif not stop and s.lanes[lane].vehicles:
            lack = min(
                (run.most if everything else run.least) - run.made,
                s.goods[site, product].supplied - s.cells[lane, product].flow,
            )
            if lack > 0:
                rise += logged_change(s, site, product, lane, int(lack))
                rise += rebalance(s, site, product, lane)
    settle(s, rise < threshold)
    return rise if rise < threshold else 0.0
