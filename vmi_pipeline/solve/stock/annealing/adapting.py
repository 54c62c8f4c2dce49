"""Raising the penalty of each rule that is broken, and lowering the others'."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import compiled, inlined
from vmi_pipeline.solve.jit.penalties import adapted, run_excess
from vmi_pipeline.solve.stock.annealing.bookings import recost_trip
from vmi_pipeline.solve.stock.annealing.limits import excess_of
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.state import FLEET, PLANT_FLEET, ROUTES, Penalty, Search
from vmi_pipeline.solve.stock.annealing.transport import overload, vehicle_size
from vmi_pipeline.tables.terms import SLACK


@inlined
def _needs_weight(penalty: Penalty, excess: float, margin: float) -> bool:
    """A small excess raises the soft share first, and the weight only once that share is 1."""
    return excess > (SLACK / 4 if penalty.soft_share == 1 else margin)


@inlined
def _adapt(penalty: Penalty, is_broken: bool, rise: float, fall: float) -> bool:
    """The one rule by which every weight changes. Returns `is_broken`."""
    factor = rise * (penalty.weight / penalty.least) ** PENALTY.acceleration if is_broken else fall
    penalty.weight = adapted(penalty.weight, penalty.least, factor)
    return is_broken


@compiled
def reweigh(search: Search, rise: float, fall: float, elastic: bool) -> int:
    """Returns how many rules are broken.

    With `elastic`, the limits that a remedy may change keep their weights, and do not count.
    """
    problem, solution, penalties, broken = search.problem, search.solution, search.penalties, 0
    for site, product in np.ndindex(problem.shelves.shape):
        if not (elastic and problem.sites[site].is_store):
            outcome, penalty = solution.shelves[site, product], penalties.shelves[site, product]
            before, outcome.is_quoted = penalty.weight, False
            broken += _adapt(penalty, outcome.excess > 0, rise, fall)
            outcome.cost += (penalty.weight - before) * outcome.excess
    for kind, period, site in np.ndindex(problem.limits.shape):
        # A remedy may add vehicles, but cannot overload one.
        if kind == ROUTES or not elastic:
            penalty = penalties.limits[kind, period, site]
            size = problem.limits[kind, period, site].size
            over = _needs_weight(
                penalty, excess_of(search, kind, period, site), PENALTY.margin * size
            )
            broken += _adapt(penalty, over, rise, fall)
    if not elastic:
        for at in np.ndindex(problem.runs.shape):
            run, made, penalty = problem.runs[at], float(solution.made[at]), penalties.runs[at]
            over = run_excess(made, run.least, np.inf) > 0
            over |= _needs_weight(penalty, made - run.most, PENALTY.run_margin * run.most)
            broken += _adapt(penalty, over, rise, fall)
    for number, trip in enumerate(problem.trips):
        cargo, penalty = solution.cargoes[number], penalties.overloads[number]
        excess = 0.0 if trip.is_routed else overload(search, number, cargo.vehicles) - SLACK
        over = _needs_weight(penalty, excess, PENALTY.margin * vehicle_size(search, number))
        broken += _adapt(penalty, over, rise, fall)
        if not elastic:
            broken += _adapt(penalties.minimums[number], 0 < cargo.units < trip.minimum, rise, fall)
        recost_trip(search, number)
    return broken


@inlined
def _adapt_share(penalty: Penalty, is_over: bool, rise: float, fall: float) -> bool:
    """Returns whether the limit was exceeded at less than its full penalty."""
    was_soft = is_over and penalty.soft_share < 1
    share = penalty.soft_share * (rise if is_over else fall)
    penalty.soft_share = min(max(share, PENALTY.least_soft_share), 1.0)
    return was_soft


@compiled
def adapt_soft_penalties(search: Search, rise: float, fall: float) -> int:
    """Returns how many limits were exceeded at less than their full penalty."""
    problem, solution, penalties, soft = search.problem, search.solution, search.penalties, 0
    for kind, period, site in np.ndindex(problem.limits.shape):
        if kind not in (FLEET, PLANT_FLEET, ROUTES):
            over = excess_of(search, kind, period, site) > SLACK / 4
            soft += _adapt_share(penalties.limits[kind, period, site], over, rise, fall)
    for at in np.ndindex(problem.runs.shape):
        over = float(solution.made[at]) > problem.runs[at].most
        soft += _adapt_share(penalties.runs[at], over, rise, fall)
    for number, cargo in enumerate(solution.cargoes):
        if cargo.vehicles and not problem.trips[number].is_routed:
            over = overload(search, number, cargo.vehicles) > SLACK
            soft += _adapt_share(penalties.overloads[number], over, rise, fall)
            recost_trip(search, number)
    return soft
