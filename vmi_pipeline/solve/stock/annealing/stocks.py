"""What one product's stock costs at one site, played forward as the simulator does.

Units that are used are set against the lots only as those expire, so a period takes no branch.
"""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.solve.jit.compiled import NO, YES, inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import use_limit
from vmi_pipeline.solve.stock.annealing.state import REPLAY_WORK, STORAGE, Orders


class Rates(NamedTuple):
    """What a close costs, for one product at one site."""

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
def rates_of(day: Any, item: Any, weight: float, is_store: bool) -> Rates:
    is_shared = is_store and item.unfairness_cost > 0
    return Rates(
        day.holding_cost / 2,
        item.waste_cost,
        day.safety,
        item.safety_cost,
        day.allowance,
        item.late_cost,
        item.short_cost if is_store else weight,
        item.unfairness_cost / max(day.demand, 1.0) if is_shared else 0.0,
        day.most if is_store else np.inf,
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
def _take_from_lots(o: Orders, used: float) -> None:
    """A lot that overtakes the dates of others must not be credited with their use."""
    for expiry in range(len(o.batches)):
        taken = min(o.batches[expiry], used)
        o.batches[expiry], used = o.batches[expiry] - taken, used - taken


@internal
def _replay(o: Orders, site: int, product: int, keep: bool) -> float:
    site_product, place, days = (
        o.site_products[site, product],
        o.sites[site],
        o.ledger[site, product],
    )
    lots, lines, trips, running, items = o.lots, o.lines, o.trips, o.running, o.items
    batches, lot, trip, latest = o.batches, site_product.first_lot, place.first_trip, 0
    weight, is_store = site_product.weight, place.is_store
    stock = used = backlog = cost = excess = short = rise = 0.0
    for period in range(len(days)):
        day, item = days[period], items[period, product]
        while True:
            if lot < site_product.end_lot and lots[lot].lands <= period:
                units, expiry, lot = lots[lot].units, lots[lot].expiry, lot + 1
            elif trip < place.end_running and trips[running[trip]].lands <= period:
                line, trip = lines[running[trip], product], trip + 1
                units, expiry = line.units, line.expiry
            else:
                break
            if expiry < latest and units and used:
                _take_from_lots(o, used)
                used = 0.0
            stock, latest = stock + units, max(latest, expiry)
            batches[max(expiry, 2 * period)] += units
        wanted, stale, last_day = day.demand + backlog, batches[2 * period], batches[2 * period + 1]
        batches[2 * period] = batches[2 * period + 1] = 0.0
        on_hand, stock, waste, used = use_stock(stock, used, stale, last_day, wanted)
        rates = rates_of(day, item, weight, is_store)
        period_cost, backlog, lost = close(rates, on_hand, stock, waste, wanted, backlog)
        cost += period_cost
        if is_store:
            short, excess = short + lost, excess + max(stock - day.most, 0.0)
        else:
            excess += lost
            rise += use_limit(o, STORAGE, period, site, (on_hand - day.on_hand) * item.m3, keep)
        if keep:
            day.on_hand, day.lost, day.spare = on_hand, lost, stock - day.safety - backlog
    batches[-1] = 0.0
    o.work[0] += REPLAY_WORK * len(days)
    rise += cost - site_product.cost
    if keep:
        site_product.cost, site_product.excess, site_product.short, site_product.is_quoted = (
            cost,
            excess,
            short,
            False,
        )
    return float(rise)


@inlined
def replay(o: Orders, site: int, product: int) -> float:
    """Note where it lacks, and return the rise in its cost."""
    return _replay(o, site, product, YES)


@inlined
def try_replay(o: Orders, site: int, product: int) -> float:
    return _replay(o, site, product, NO)
