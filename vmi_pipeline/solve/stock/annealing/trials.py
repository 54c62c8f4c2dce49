"""What a case more or less would do to one product's stock at one site, for many options at once.

The loop over the options has no branch, so the compiler gives it to the processor's vector units.
It is exact unless a lot expires before one that came earlier, so a move is replayed before it
stays.
"""

from typing import Any

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.annealing.limits import excess_of, softened
from vmi_pipeline.solve.stock.annealing.state import MARGIN, STORAGE, TRIAL_ROW, TRIAL_WORK, Orders
from vmi_pipeline.solve.stock.annealing.stocks import close, rates_of, use_stock

# A period's row has a figure of each kind for each trial: what it changes, and how it opens.
# With records in place of these offsets, the compiler could not tell that they never overlap.
_WIDTH = TRIAL_ROW // 8
_ARRIVING, _DEMAND, _STALE, _LAST_DAY, _STOCK, _USED, _BACKLOG, _COST = range(0, TRIAL_ROW, _WIDTH)
# The trials that one instruction takes.
_VECTOR = 4
# The last place has the deliveries that all trials have. Before that, one trial changes nothing.
_COMMON, _AT_A_TIME = _WIDTH - 1, _WIDTH - _VECTOR - 1


@inlined
def _land(o: Orders, trial: int, lands: int, expiry: int, units: float) -> None:
    last = len(o.items)
    expiry = min(max(expiry, 2 * lands), 2 * last)
    o.trials[min(lands, last) * TRIAL_ROW + _ARRIVING + trial] += units
    o.trials[(expiry >> 1) * TRIAL_ROW + (_LAST_DAY if expiry & 1 else _STALE) + trial] += units


@inlined
def _note_deliveries(o: Orders, site: int, product: int) -> None:
    site_product, place = o.site_products[site, product], o.sites[site]
    for row in range(site_product.first_lot, site_product.end_lot):
        _land(o, _COMMON, o.lots[row].lands, o.lots[row].expiry, o.lots[row].units)
    for row in range(place.first_trip, place.end_running):
        line = o.lines[o.running[row], product]
        _land(o, _COMMON, o.trips[o.running[row]].lands, line.expiry, float(line.units))


@inlined
def _vary(o: Orders, trial: int, product: int, option: Any, ships: bool) -> None:
    pack = float(o.items[0, product].pack)
    for at, units in ((option.more, pack), (option.less, -pack)):
        if at >= 0:
            _land(o, trial, o.trips[at].lands, o.lines[at, product].expiry, units)
    if ships:
        o.trials[option.tail * TRIAL_ROW + _DEMAND + trial] -= pack
        o.trials[option.head * TRIAL_ROW + _DEMAND + trial] += pack


@inlined
def _play_period(
    o: Orders, site: int, product: int, period: int, count: int, is_store: bool
) -> None:
    """Play a period in each trial, from its own row to the next, and clear its changes."""
    row = o.trials[period * TRIAL_ROW :]
    day, item = o.ledger[site, product, period], o.items[period, product]
    rates = rates_of(day, item, o.site_products[site, product].weight, is_store)
    demand, m3, arriving = day.demand, item.m3, row[_ARRIVING + _COMMON]
    stale, last_day = row[_STALE + _COMMON], row[_LAST_DAY + _COMMON]
    row[_ARRIVING + _COMMON] = row[_STALE + _COMMON] = row[_LAST_DAY + _COMMON] = 0.0
    room = weight = margin = soft_penalty_share = 0.0
    if not is_store:
        limit = o.limits[STORAGE, period, site]
        room = day.on_hand * m3 - excess_of(o, STORAGE, period, site)
        weight, margin, soft_penalty_share = (
            limit.weight,
            MARGIN * limit.size,
            limit.soft_penalty_share,
        )
    for trial in range(count):
        backlog = row[_BACKLOG + trial]
        wanted = demand + row[_DEMAND + trial] + backlog
        on_hand, stock, waste, used = use_stock(
            row[_STOCK + trial] + arriving + row[_ARRIVING + trial],
            row[_USED + trial],
            stale + row[_STALE + trial],
            last_day + row[_LAST_DAY + trial],
            wanted,
        )
        cost, late, _ = close(rates, on_hand, stock, waste, wanted, backlog)
        cost += weight * softened(on_hand * m3 - room, margin, soft_penalty_share)
        after = TRIAL_ROW + trial
        row[_STOCK + after], row[_USED + after], row[_BACKLOG + after] = stock, used, late
        row[_COST + after] = row[_COST + trial] + cost
        row[_ARRIVING + trial] = row[_DEMAND + trial] = 0.0
        row[_STALE + trial] = row[_LAST_DAY + trial] = 0.0


@internal
def add_stock_costs(o: Orders, site: int, product: int, options: Any) -> None:
    """Each option has a case `more` on one trip and one `less` on another; either may be none.

    A warehouse also ships a case less in the `tail` period, and one more in the `head`.
    """
    periods, is_store = len(o.items), o.sites[site].is_store
    for first in range(0, len(options), _AT_A_TIME):
        count = min(len(options) - first, _AT_A_TIME)
        _note_deliveries(o, site, product)
        for trial in range(count):
            _vary(o, trial, product, options[first + trial], not is_store)
        width = (count // _VECTOR + 1) * _VECTOR
        for period in range(periods):
            _play_period(o, site, product, period, width, is_store)
        o.work[0] += TRIAL_WORK * periods * width
        costs = o.trials[periods * TRIAL_ROW + _COST :]
        for trial in range(count):
            options[first + trial].cost += costs[trial] - costs[count]
