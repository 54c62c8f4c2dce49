"""What each first order of a shelf is expected to cost, if later periods order by a tuned rule."""

import math

from vmi_pipeline.solve.jit.compiled import compiled, inlined, internal
from vmi_pipeline.solve.stock.hedging.playing import Rule, play
from vmi_pipeline.solve.stock.hedging.sampling import draw_demand
from vmi_pipeline.solve.stock.hedging.state import Simulation

# A shelf's options are evenly spaced orders from its least to its best, which has this place. The
# rest go on in steps of half a standard deviation, for goods that a warehouse would write off.
BEST, OPTIONS = 5, 9
# In standard deviations: the first reserve that is tried, and the steps away from it.
_FIRST_RESERVE, _RESERVE_STEPS = 0.8, (0.8, 0.4, 0.2)
_MOST_STEPS = 8
# The search for the best order ends at steps of this share of a cycle's standard deviation.
_FINEST = 0.05


@inlined
def _mean_demand(simulation: Simulation, at: int, first: int, end: int) -> float:
    total = 0.0
    for day in simulation.days[at, first:end]:
        total += day.mean
    return total


@inlined
def _cycle_deviation(simulation: Simulation, at: int) -> float:
    """Of all demand until the delivery after the first period's."""
    variance = 0.0
    for period in range(simulation.days[at, 0].until):
        variance += simulation.days[at, period].deviation ** 2
    return math.sqrt(variance)


@internal
def _rule_cost(simulation: Simulation, at: int, rule: Rule) -> float:
    shelf, days = simulation.shelves[at], simulation.days[at, :]
    found = play(simulation, at, -1.0, rule)
    allowed = shelf.allowed_share * _mean_demand(simulation, at, days[0].lands, len(days))
    return found.cost + shelf.promise_price * max(found.short - allowed, 0.0)


@internal
def _tuned(simulation: Simulation, at: int) -> Rule:
    """By a pattern search. Where visits cost nothing, each order is for one cycle."""
    shelf, days, visit = simulation.shelves[at], simulation.days[at, :], 0.0
    for day in days:
        visit = max(visit, 0.0 if day.hurdle or day.lands == len(days) else day.visit_cost)
    keeping = shelf.holding_cost * _mean_demand(simulation, at, 0, len(days)) / len(days)
    economic = min(math.sqrt(2 * visit / max(keeping, 1e-9)), len(days) / 2)
    best = Rule(_FIRST_RESERVE, max(economic - 1, 0.0))
    least = _rule_cost(simulation, at, best)
    for step in _RESERVE_STEPS:
        for way in range(4 if economic > 1 else 2):
            change = step if way % 2 else -step
            for _ in range(_MOST_STEPS):
                rule = Rule(best.reserve + change, best.extra)
                if way > 1:
                    rule = Rule(best.reserve, max(best.extra + change * economic / 2, 0.0))
                cost = _rule_cost(simulation, at, rule)
                if cost >= least:
                    break
                best, least = rule, cost
    return best


@internal
def _order_cost(simulation: Simulation, at: int, units: float, rule: Rule) -> float:
    """The service level must hold on a cycle's last period, on which nearly all its losses fall."""
    shelf, first = simulation.shelves[at], simulation.days[at, 0]
    found = play(simulation, at, units, rule)
    usual = _mean_demand(simulation, at, first.lands, first.until) / (first.until - first.lands)
    return found.cost + shelf.promise_price * max(
        found.short_in_cycle - shelf.allowed_share * usual, 0.0
    )


@internal
def _best_order(simulation: Simulation, at: int, rule: Rule) -> float:
    """The least cost is sought from the plan's order or the rule's, whichever is cheaper."""
    shelf, days = simulation.shelves[at], simulation.days[at, :]
    deviation = _cycle_deviation(simulation, at)
    by_rule = max(
        play(simulation, at, -1.0, rule).first_order, rule.extra * days[days[0].lands].mean
    )
    by_rule = min(max(math.ceil(by_rule / shelf.case) * shelf.case, shelf.least), shelf.most)
    best, least = shelf.planned, _order_cost(simulation, at, shelf.planned, rule)
    shelf.planned_cost, cost = least, _order_cost(simulation, at, by_rule, rule)
    if cost < least:
        best, least = by_rule, cost
    cases = max(int(deviation / shelf.case / 2), 1)
    while cases:
        for change in (cases * shelf.case, -cases * shelf.case):
            for _ in range(4 * _MOST_STEPS):
                units = min(max(best + change, shelf.least), shelf.most)
                cost = _order_cost(simulation, at, units, rule) if units != best else least
                if cost >= least - 1e-6 * abs(least):
                    break
                best, least = units, cost
        cases = cases // 2 if cases * shelf.case > _FINEST * deviation else 0
    if shelf.least <= shelf.published <= shelf.most and shelf.published % shelf.case == 0:
        is_near = _order_cost(simulation, at, shelf.published, rule) <= least + shelf.tolerance
        best = shelf.published if is_near else best
    return best


@compiled
def price_options(simulation: Simulation, first: int, end: int) -> None:
    for at in range(first, end):
        shelf, options = simulation.shelves[at], simulation.options[at, :]
        draw_demand(simulation, at)
        rule = _tuned(simulation, at)
        cases = (_best_order(simulation, at, rule) - shelf.least) / shelf.case
        step = math.ceil(_cycle_deviation(simulation, at) / 2 / shelf.case)
        for number in range(OPTIONS):
            more = math.ceil(cases * min(number, BEST) / BEST) + step * max(number - BEST, 0)
            units = min(shelf.least + more * shelf.case, shelf.most)
            options[number].units = units
            if number and units == options[number - 1].units:
                options[number].cost = options[number - 1].cost
            else:
                options[number].cost = _order_cost(simulation, at, units, rule)
