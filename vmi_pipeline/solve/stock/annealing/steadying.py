"""Keeping a window's published orders: the annealing, with a price on each line that differs."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.anchor import with_backorders_up_to
from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.common.cost_scales import lane_stake
from vmi_pipeline.solve.common.steadiness import Goal
from vmi_pipeline.solve.jit.compiled import compiled, internal
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.state import part_way
from vmi_pipeline.solve.stock.annealing.penalized import order, recost, undo_to
from vmi_pipeline.solve.stock.annealing.penalties import shortfall_weight
from vmi_pipeline.solve.stock.annealing.quantities import cover
from vmi_pipeline.solve.stock.annealing.schedules import follow
from vmi_pipeline.solve.stock.annealing.search import Annealing, State
from vmi_pipeline.solve.stock.annealing.state import Search, product_count, trips_to
from vmi_pipeline.solve.stock.schedule import SCHEDULE

# A repair is quick and random, so the best of a few tries is kept.
_REPAIRS = 6
_SLICE_SECONDS = 0.1


@internal
def _revert(search: Search, site: int, first: int, end: int) -> None:
    """Give a site's orders of these products their published sizes, if that pays."""
    problem, solution = search.problem, search.solution
    solution.journal[0, 0], rise = 0, 0.0
    for product in range(first, end):
        before = solution.journal[0, 0]
        for at in trips_to(search, site):
            line = problem.lines[at, product]
            fits = line.step and line.published % line.step == 0
            if (
                fits
                and problem.trips[at].change_cost
                and solution.units[at, product] != line.published
            ):
                rise += order(search, at, product, line.published - solution.units[at, product])
        if solution.journal[0, 0] > before:
            rise += cover(search, site, product)
    if rise + follow(search) >= 0:
        undo_to(search, 0)


@compiled
def revert(search: Search) -> None:
    products = product_count(search)
    for site in range(len(search.problem.sites) - 1, -1, -1):
        _revert(search, site, 0, products)
        for product in range(products):
            _revert(search, site, product, product + 1)


def repair_published(state: State) -> None:
    """The published orders, changed only where they now break a rule or leave demand unmet."""
    goal: Goal = state.job.start
    anchor = goal.anchor
    window = _with_backorders_up_to(state.network, anchor.late)
    for seed in range(_REPAIRS):
        # A line must count for less than a lost unit, or none would be changed to serve one.
        price = min(lane_stake(window.days[0]), shortfall_weight(window) / 4)
        annealing = Annealing(window, anchor.plan, seed, False, anchor, price)
        totals = annealing.totals(window)
        if not (totals.valid and (totals.short <= anchor.short).all()):
            _serve_as_before(annealing, totals.short > anchor.short, price)
            annealing.nearest_plan(window, False, anchor.short.sum())
            annealing.manager.forbid_breaches()
            revert(annealing.search)
            totals = annealing.totals(window)
        state.offer(goal.scored(totals))
        if state.left() <= 0 or (totals.valid and not anchor.changes(totals.plan)):
            return


def steady(state: State) -> None:
    """From the best plan at a rising price, or from the repaired one at a falling price."""
    goal: Goal = state.job.start
    anchor, start = goal.anchor, goal.repaired or goal.anchor.plan
    late, price, from_best = anchor.late, lane_stake(state.network.days[0]) / 8, False
    if goal.best:
        best = StockTotals(state.network, goal.best)
        state.offer(goal.scored(best))
        late, from_best = np.maximum(late, best.plan.backorders), state.job.role % 2 == 0
        price = 8 * (goal.most_cost - best.cost) / max(anchor.changes(best.plan), 1)
        start = goal.best if from_best else start
    window, factor, service = _with_backorders_up_to(state.network, late), 4.0, 1.0
    for number in range(SCHEDULE.steadying_rounds):
        if state.left() <= 0 or not window.cells:
            return
        began = clock.now()
        end = part_way(0.8 / (SCHEDULE.steadying_rounds - number), state.deadline)
        end = min(end, began + SCHEDULE.cooling_seconds_an_order * window.cells / 4)
        annealing = Annealing(window, start, number, start is anchor.plan, anchor, price)
        annealing.search.penalties.lost[~annealing.manager.unpriced] *= service
        annealing.manager.set_all(10)
        while True:
            revert(annealing.search)
            left = max((end - clock.now()) / (end - began), 0)
            temperature = SCHEDULE.repair_temperature * left**2 * (not from_best)
            annealing.advance(temperature, False, min(_SLICE_SECONDS, (end - began) / 4))
            if not state.before(end):
                break
        totals = annealing.nearest_plan(window, False, goal.most_shortfall)
        state.offer(goal.scored(totals))
        if totals.short.sum() > goal.most_short:
            service *= 2
        if goal.allows(totals):
            start, from_best, price = totals.plan, True, price * factor
        elif from_best:
            factor = max(factor**0.5, 1.3)
            price /= factor
        else:
            start, price = totals.plan, price / 3


def _with_backorders_up_to(window: Window, most: Floats) -> Window:
    return replace(window, days=tuple(map(with_backorders_up_to, window.days, most)))


def _serve_as_before(annealing: Annealing, lacking: Mask, price: float) -> None:
    """Where shortfall has a price, it must not pass for a cheap way to keep an order."""
    lost = annealing.search.penalties.lost
    lost += 3 * price * (lacking.any(axis=1) & ~annealing.manager.unpriced)
    recost(annealing.search)
