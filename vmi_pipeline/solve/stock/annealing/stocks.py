"""What one product's stock costs at one site, played forward as the simulator does.

Sales are not taken from the lots each day. They add up in `used`, which is set against each lot as
it expires. That way the loop over the periods has no branch.
"""

from typing import NamedTuple

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, YES, inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import use_limit
from vmi_pipeline.solve.stock.annealing.state import REPLAY_WORK, STORAGE, Search


class Rates(NamedTuple):
    """The prices and levels that cost one period of one shelf."""

    holding: float
    waste: float
    safety: float
    below_safety: float
    allowance: float
    late: float
    lost: float
    unfairness: float
    most: float
    over_most: float


@inlined
def rates_of(search: Search, site: int, product: int, period: int, is_store: bool) -> Rates:
    problem, penalties = search.problem, search.penalties
    terms, item = problem.days[site, product, period], problem.items[period, product]
    weight, unfairness = penalties.shelves[site, product].weight, 0.0
    if is_store and penalties.unfairness[period, product] > 0:
        demand = search.solution.days[site, product, period].demand
        unfairness = penalties.unfairness[period, product] * terms.priority / max(demand, 1.0)
    return Rates(
        terms.holding_cost / 2,
        item.waste_cost,
        terms.safety,
        terms.safety_cost,
        terms.allowance,
        item.late_cost,
        penalties.lost[period, product] * terms.priority if is_store else weight,
        unfairness,
        terms.most if is_store else np.inf,
        weight,
    )


@inlined
def close(
    rates: Rates, on_hand: float, stock: float, waste: float, wanted: float, backlog: float
) -> tuple[float, float, float]:
    """A period's cost, and the demand that it puts off and that it loses."""
    unmet = max(wanted - on_hand, 0.0)
    late = min(unmet, rates.allowance)
    lost = unmet - late
    cost = (on_hand + stock) * rates.holding + waste * rates.waste
    cost += max(rates.safety - stock, 0.0) * rates.below_safety
    cost += max(stock - rates.most, 0.0) * rates.over_most
    # A backorder that is lost all the same would not have been booked.
    cost += (late - min(lost, backlog)) * rates.late + lost * (rates.lost + lost * rates.unfairness)
    return cost, late, lost


@inlined
def use_stock(
    stock: float, used: float, stale: float, last_day: float, wanted: float
) -> tuple[float, float, float, float]:
    """`stale` units end before the period and `last_day` ones with it, unless they were `used`.

    Returns the stock on hand and at the close, the waste, and what is `used` of the later lots.
    """
    due = stale - used
    waste = max(due, 0.0)
    on_hand = stock - waste
    taken = min(wanted, on_hand)
    due += last_day - waste - taken
    expired = max(due, 0.0)
    return on_hand, on_hand - taken - expired, waste + expired, expired - due


@inlined
def _take_from_lots(search: Search, used: float) -> None:
    """Charge past sales to the lots in hand, before one arrives that expires sooner."""
    batches = search.scratch.batches
    for expiry in range(len(batches)):
        taken = min(batches[expiry], used)
        batches[expiry], used = batches[expiry] - taken, used - taken


@internal
def _replay(search: Search, site: int, product: int, keep: bool) -> float:
    problem, solution, batches = search.problem, search.solution, search.scratch.batches
    outcome, shelf = solution.shelves[site, product], problem.shelves[site, product]
    lots, trips, running, place = problem.lots, problem.trips, solution.running, problem.sites[site]
    lot, trip, end, latest = shelf.first_lot, place.first_trip, solution.end_running[site], 0
    is_store, days = place.is_store, solution.days[site, product, :]
    stock = used = backlog = cost = excess = short = rise = 0.0
    for period in range(len(days)):
        day, item = days[period], problem.items[period, product]
        while True:
            if lot < shelf.end_lot and lots[lot].lands <= period:
                units, expiry, lot = lots[lot].units, lots[lot].expiry, lot + 1
            elif trip < end and trips[running[trip]].lands <= period:
                at, trip = running[trip], trip + 1
                units, expiry = (
                    float(solution.units[at, product]),
                    problem.lines[at, product].expiry,
                )
            else:
                break
            if expiry < latest and units and used:
                _take_from_lots(search, used)
                used = 0.0
            stock, latest = stock + units, max(latest, expiry)
            batches[max(expiry, 2 * period)] += units
        wanted, stale, last_day = day.demand + backlog, batches[2 * period], batches[2 * period + 1]
        batches[2 * period] = batches[2 * period + 1] = 0.0
        on_hand, stock, waste, used = use_stock(stock, used, stale, last_day, wanted)
        rates = rates_of(search, site, product, period, is_store)
        period_cost, backlog, lost = close(rates, on_hand, stock, waste, wanted, backlog)
        cost += period_cost
        if is_store:
            short, excess = (
                short + lost * problem.days[site, product, period].priority,
                excess + max(stock - rates.most, 0.0),
            )
        else:
            excess += lost
            rise += use_limit(
                search, STORAGE, period, site, (on_hand - day.on_hand) * item.m3, keep
            )
        if keep:
            day.on_hand, day.lost, day.spare = on_hand, lost, stock - rates.safety - backlog
    batches[-1] = 0.0
    search.scratch.work[0] += REPLAY_WORK * len(days)
    rise += cost - outcome.cost
    if keep:
        outcome.cost, outcome.excess, outcome.short, outcome.is_quoted = cost, excess, short, False
    return float(rise)


@inlined
def replay(search: Search, site: int, product: int) -> float:
    """Play the shelf through the window, keep each day's figures, and return the rise in cost."""
    return _replay(search, site, product, YES)


@inlined
def try_replay(search: Search, site: int, product: int) -> float:
    return _replay(search, site, product, NO)
