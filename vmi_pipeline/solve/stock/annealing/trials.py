"""What a case more or less would do to one product's stock at one site, for many options at once.

The loop over the options has no branch, so the compiler gives it to the processor's vector units.
It is exact unless a lot expires before one that came earlier, so a move is replayed before it
stays.
"""

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.jit.records import Table
from vmi_pipeline.solve.stock.annealing.limits import excess_of, softened
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.state import (
    STORAGE,
    TRIAL_ROW,
    TRIAL_WORK,
    Option,
    Search,
    period_count,
    running_to,
)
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
def _land(search: Search, trial: int, lands: int, expiry: int, units: float) -> None:
    last = period_count(search)
    expiry = min(max(expiry, 2 * lands), 2 * last)
    search.scratch.trials[min(lands, last) * TRIAL_ROW + _ARRIVING + trial] += units
    search.scratch.trials[
        (expiry >> 1) * TRIAL_ROW + (_LAST_DAY if expiry & 1 else _STALE) + trial
    ] += units


@inlined
def _note_deliveries(search: Search, site: int, product: int) -> None:
    problem, shelf = search.problem, search.problem.shelves[site, product]
    for lot in problem.lots[shelf.first_lot : shelf.end_lot]:
        _land(search, _COMMON, lot.lands, lot.expiry, lot.units)
    for at in running_to(search, site):
        units = float(search.solution.units[at, product])
        _land(search, _COMMON, problem.trips[at].lands, problem.lines[at, product].expiry, units)


@inlined
def _vary(search: Search, trial: int, product: int, option: Option, ships: bool) -> None:
    problem, scratch = search.problem, search.scratch
    pack = float(problem.items[0, product].pack)
    for at, units in ((option.more, pack), (option.less, -pack)):
        if at >= 0:
            _land(search, trial, problem.trips[at].lands, problem.lines[at, product].expiry, units)
    if ships:
        scratch.trials[option.tail * TRIAL_ROW + _DEMAND + trial] -= pack
        scratch.trials[option.head * TRIAL_ROW + _DEMAND + trial] += pack


@inlined
def _play_period(
    search: Search, site: int, product: int, period: int, count: int, is_store: bool
) -> None:
    """Play a period in each trial, from its own row to the next, and clear its changes."""
    row = search.scratch.trials[period * TRIAL_ROW :]
    day, item = search.solution.days[site, product, period], search.problem.items[period, product]
    rates = rates_of(search, site, product, period, is_store)
    demand, m3, arriving = day.demand, item.m3, row[_ARRIVING + _COMMON]
    stale, last_day = row[_STALE + _COMMON], row[_LAST_DAY + _COMMON]
    row[_ARRIVING + _COMMON] = row[_STALE + _COMMON] = row[_LAST_DAY + _COMMON] = 0.0
    room = weight = margin = soft_share = 0.0
    if not is_store:
        penalty = search.penalties.limits[STORAGE, period, site]
        limit = search.problem.limits[STORAGE, period, site]
        room = day.on_hand * m3 - excess_of(search, STORAGE, period, site)
        weight, margin, soft_share = penalty.weight, PENALTY.margin * limit.size, penalty.soft_share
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
        cost += weight * softened(on_hand * m3 - room, margin, soft_share)
        after = TRIAL_ROW + trial
        row[_STOCK + after], row[_USED + after], row[_BACKLOG + after] = stock, used, late
        row[_COST + after] = row[_COST + trial] + cost
        row[_ARRIVING + trial] = row[_DEMAND + trial] = 0.0
        row[_STALE + trial] = row[_LAST_DAY + trial] = 0.0


@internal
def add_stock_costs(search: Search, site: int, product: int, options: Table[Option]) -> None:
    """Each option has a case `more` on one trip and one `less` on another; either may be none.

    A warehouse also ships a case less in the `tail` period, and one more in the `head`.
    """
    periods, is_store = period_count(search), search.problem.sites[site].is_store
    for first in range(0, len(options), _AT_A_TIME):
        count = min(len(options) - first, _AT_A_TIME)
        _note_deliveries(search, site, product)
        for trial in range(count):
            _vary(search, trial, product, options[first + trial], not is_store)
        width = (count // _VECTOR + 1) * _VECTOR
        for period in range(periods):
            _play_period(search, site, product, period, width, is_store)
        search.scratch.work[0] += TRIAL_WORK * periods * width
        costs = search.scratch.trials[periods * TRIAL_ROW + _COST :]
        for trial in range(count):
            options[first + trial].cost += costs[trial] - costs[count]
