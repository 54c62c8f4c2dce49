"""The penalized cost of a solution, kept up to date one change at a time."""

import math

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.penalties import adapted, run_excess
from vmi_pipeline.solve.paper.iterated_local_search.solution import (
    BUDGET,
    FLEET,
    MINUTES,
    OWED,
    PLANT_BACKORDERS,
    PLANT_FLEET,
    STORAGE,
    UNMET,
    VEHICLES,
    WANTED_NOW,
    Solution,
)
from vmi_pipeline.tables.terms import SLACK

# Goods left on a lane that a kick closes would keep it open, so they weigh this much more.
_CLOSED_LANE = 30


@inlined
def use_limit(s: Solution, kind: int, site: int, amount: float) -> float:
    row = s.limits[kind, site]
    before = max(row.use - row.size, 0.0)
    row.use += amount
    return float(row.weight * (max(row.use - row.size, 0.0) - before))


@inlined
def recost_lane(s: Solution, at: int) -> float:
    """Choose the cheapest vehicle count with its penalties, which may overload them."""
    lane = s.lanes[at]
    enough = math.ceil((lane.load - SLACK) / lane.capacity)
    best, vehicles = np.inf, 0.0
    for fewer in range(2):
        count = min(max(enough - fewer, min(enough, 1), lane.fewest), lane.most)
        cost = lane.load_weight * max(lane.load - count * lane.capacity, 0.0)
        if count > 0:
            cost += lane.order_cost + count * lane.vehicle_cost
            cost += lane.minimum_weight * max(lane.minimum - lane.units, 0.0)
        else:
            cost *= _CLOSED_LANE
        if cost < best:
            best, vehicles = cost, count
    rise = best - lane.cost
    if vehicles != lane.vehicles:
        rise += use_limit(s, PLANT_FLEET, lane.plant, vehicles - lane.vehicles)
    lane.cost, lane.vehicles = best, vehicles
    return float(rise)


@internal
def change(s: Solution, site: int, product: int, what: int, units: int) -> float:
    """Make one change, and return the rise in cost."""
    goods, item = s.goods[site, product], s.products[product]
    if what == VEHICLES:
        return use_limit(s, FLEET, site, float(units))
    if what <= WANTED_NOW:
        # Rule 3: all that is firmly ordered must be passed on.
        surplus = max(goods.firm - goods.now - goods.late, 0.0)
        if what == WANTED_NOW:
            goods.now += units
        else:
            goods.late += units
        return float(item.unmet_cost * (max(goods.firm - goods.now - goods.late, 0.0) - surplus))
    goods.supplied += units
    if what == UNMET:
        goods.unmet += units
        return float(item.unmet_cost * units)
    if what == OWED:
        goods.owed += units
        return float(item.owed_cost * units + use_limit(s, PLANT_BACKORDERS, product, float(units)))
    lane, cell = s.lanes[what], s.cells[what, product]
    run = s.runs[lane.plant, product]
    excess = run_excess(run.made, run.least, run.most)
    cell.flow += units
    run.made += units
    lane.units += units
    lane.load += units * item.kg
    return float(
        units * cell.cost
        + run.weight * (run_excess(run.made, run.least, run.most) - excess)
        + recost_lane(s, what)
        + use_limit(s, MINUTES, lane.plant, units * item.minutes)
        + use_limit(s, STORAGE, site, units * item.m3)
        + use_limit(s, BUDGET, site, units * cell.price)
    )


@inlined
def logged_change(s: Solution, site: int, product: int, what: int, units: int) -> float:
    s.journal[0, 0] += 1
    at = s.journal[0, 0]
    s.journal[at, 0], s.journal[at, 1], s.journal[at, 2], s.journal[at, 3] = (
        site,
        product,
        what,
        units,
    )
    return change(s, site, product, what, units)


@internal
def settle(s: Solution, keep: bool) -> None:
    """End a move: keep its changes, or undo them."""
    if not keep:
        for at in range(s.journal[0, 0], 0, -1):
            change(s, s.journal[at, 0], s.journal[at, 1], s.journal[at, 2], -s.journal[at, 3])
    s.journal[0, 0] = 0


@internal
def reweigh(s: Solution, rise: float, fall: float) -> int:
    """Raise the weight of each broken limit, and lower the others'. Returns how many are broken."""
    broken, least = 0, s.products[0].unit_weight
    for kind in range(s.limits.shape[0]):
        for site in range(s.limits.shape[1]):
            row = s.limits[kind, site]
            over = row.use > row.size + SLACK / 4
            row.weight = adapted(row.weight, row.least_weight, rise if over else fall)
            broken += over
    for plant in range(s.runs.shape[0]):
        for product in range(s.runs.shape[1]):
            run = s.runs[plant, product]
            over = run_excess(run.made, run.least, run.most) > 0
            run.weight = adapted(run.weight, least, rise if over else fall)
            broken += over
    for at in range(len(s.lanes)):
        lane = s.lanes[at]
        over = lane.load > lane.vehicles * lane.capacity + SLACK
        under = 0 < lane.units < lane.minimum
        lane.load_weight = adapted(lane.load_weight, lane.least_load_weight, rise if over else fall)
        lane.minimum_weight = adapted(lane.minimum_weight, least, rise if under else fall)
        broken += over + under
        recost_lane(s, at)
    return broken
