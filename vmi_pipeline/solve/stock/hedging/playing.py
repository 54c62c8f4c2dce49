"""Playing one shelf through its periods, in all samples at once.

The loops over the samples have no branch, so the compiler gives them to the vector units. As in the
annealing, a lot is taken to expire no sooner than those that came before it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vmi_pipeline.solve.jit.compiled import in_any_order, inlined
from vmi_pipeline.solve.stock.hedging.state import Simulation

# Single precision puts twice as many samples into one instruction.
_single: Callable[[float], float] = np.float32  # type: ignore[assignment]
_NONE, _ONE = _single(0), _single(1)


class Rule(NamedTuple):
    """How later periods order: a minimum and a maximum on the stock that is foreseen."""

    reserve: float  # the minimum, in standard deviations
    extra: float  # the maximum is this many periods' demand above that


class Result(NamedTuple):
    """Means over the samples."""

    cost: float
    short: float  # from the landing of the first period's order on
    short_in_cycle: float  # the part of that before the next usual delivery
    first_order: float


@inlined
def open_shelf(simulation: Simulation, at: int) -> None:
    days, opening = simulation.days[at, :], _single(simulation.shelves[at].opening)
    stock, used, backlog = simulation.stock, simulation.used, simulation.backlog
    surprise, owed = simulation.wanted[len(days)], _single(simulation.shelves[at].backlog)
    for sample in range(len(stock)):
        sold = min(surprise[sample], opening) if opening > 0 else _NONE
        stock[sample], used[sample], backlog[sample] = -sold, max(sold, _NONE), owed
    for period in range(len(days)):
        arriving, ending = simulation.arriving[period], simulation.ending[period]
        lands, ends = _single(days[period].arriving), _single(days[period].ending)
        for sample in range(len(stock)):
            arriving[sample], ending[sample] = lands, ends


@inlined
def add_lot(simulation: Simulation, lands: int, last: int, units: float) -> None:
    arriving, ending = simulation.arriving[lands], simulation.ending[last]
    for sample in range(len(arriving)):
        arriving[sample] += _single(units)
        ending[sample] += _single(units)


@in_any_order
def sell(simulation: Simulation, at: int, period: int) -> tuple[float, float, float, float]:
    """Returns the means of the stock on hand and at the close together, waste, late and lost."""
    stock, used, backlog = simulation.stock, simulation.used, simulation.backlog
    arriving, ending = simulation.arriving[period], simulation.ending[period]
    wanted, allowance = simulation.wanted[period], _single(simulation.days[at, period].allowance)
    held = wasted = late = unmet = _NONE
    for sample in range(len(stock)):
        on_hand, need = stock[sample] + arriving[sample], wanted[sample] + backlog[sample]
        sold = min(on_hand, need)
        due = ending[sample] - used[sample] - sold
        waste, put_off = min(max(due, _NONE), on_hand - sold), min(need - sold, allowance)
        left = on_hand - sold - waste
        stock[sample], used[sample], backlog[sample] = left, max(-due, _NONE), put_off
        held, wasted = held + on_hand + left, wasted + waste
        late, unmet = late + put_off, unmet + need - sold
    count = len(stock)
    return held / count, wasted / count, late / count, (unmet - late) / count


@in_any_order
def _foresee(simulation: Simulation, at: int, period: int) -> float:
    """Play the mean demand until the next usual delivery. Returns the variance of that demand."""
    days, variance = simulation.days[at, :], 0.0
    stock, used, lack = (
        simulation.foreseen_stock,
        simulation.foreseen_used,
        simulation.foreseen_lack,
    )
    now, now_used, backlog = simulation.stock, simulation.used, simulation.backlog
    for sample in range(len(stock)):
        stock[sample], used[sample], lack[sample] = now[sample], now_used[sample], backlog[sample]
    for later in range(period, days[period].until):
        arriving, ending = simulation.arriving[later], simulation.ending[later]
        mean, variance = _single(days[later].mean), variance + days[later].deviation ** 2
        # A lack before the order lands is lost. A lot that ends with the cycle is its reserve.
        counts = _ONE if later >= days[period].lands else _NONE
        spoils = _ONE if later + 1 < days[period].until else _NONE
        for sample in range(len(stock)):
            on_hand = stock[sample] + arriving[sample]
            sold = min(on_hand, mean)
            due = ending[sample] - used[sample] - sold
            stock[sample] = on_hand - sold - spoils * max(due, _NONE)
            used[sample], lack[sample] = max(-due, _NONE), lack[sample] + counts * (mean - sold)
    return variance


@in_any_order
def _reorder(simulation: Simulation, at: int, period: int, rule: Rule) -> tuple[float, float]:
    """Order by the rule. Returns the mean units, and the share of the samples that order any."""
    shelf, day = simulation.shelves[at], simulation.days[at, period]
    deviation = math.sqrt(_foresee(simulation, at, period) + shelf.case**2 / 4)
    least = _single(min(rule.reserve * deviation, shelf.max_stock))
    most = _single(min(least + rule.extra * simulation.days[at, day.lands].mean, shelf.max_stock))
    trigger = _single(-day.hurdle) if day.hurdle else least
    stock, lack, case = simulation.foreseen_stock, simulation.foreseen_lack, _single(shelf.case)
    arriving, ending = simulation.arriving[day.lands], simulation.ending[day.last]
    ordered = visits = _NONE
    for sample in range(len(stock)):
        position = stock[sample] - lack[sample]
        is_due = _ONE if position < min(trigger, least) else _NONE
        units = is_due * np.ceil((most - position) / case) * case
        arriving[sample] += units
        ending[sample] += units
        ordered, visits = ordered + units, visits + is_due
    return ordered / len(stock), visits / len(stock)


@in_any_order
def _worth_left(simulation: Simulation, at: int) -> float:
    """The closing stock saves its purchase, less its keep until it is sold or expires."""
    shelf, days, stock = simulation.shelves[at], simulation.days[at, :], simulation.stock
    mean = 1e-3
    for day in days:
        mean += day.mean / len(days)
    left = squares = _NONE
    for sample in range(len(stock)):
        left, squares = left + stock[sample], squares + stock[sample] * stock[sample]
    return float(shelf.price * left - shelf.holding_cost * squares / (2 * mean)) / len(stock)


@in_any_order
def play(simulation: Simulation, at: int, first_order: float, rule: Rule) -> Result:
    """With this order in the first period, or with the rule's if that is negative."""
    shelf, days = simulation.shelves[at], simulation.days[at, :]
    open_shelf(simulation, at)
    cost = short = short_in_cycle = 0.0
    for period in range(len(days)):
        day = days[period]
        if period == 0 and first_order >= 0:
            add_lot(simulation, day.lands, day.last, first_order)
            cost += first_order * shelf.first_price
        elif day.lands < len(days):
            units, visits = _reorder(simulation, at, period, rule)
            cost += units * shelf.price + visits * day.visit_cost
            first_order = first_order if period else units
        held, waste, late, lost = sell(simulation, at, period)
        cost += held * shelf.holding_cost / 2 + waste * shelf.waste_cost
        cost += late * shelf.late_cost + lost * shelf.lost_cost
        if period >= days[0].lands:
            short += late + lost
            short_in_cycle += (late + lost) * (period < days[0].until)
    return Result(cost - _worth_left(simulation, at), short, short_in_cycle, first_order)
