"""The order of the repairs that turn an annealing's orders into a valid plan."""

from collections.abc import Callable

import numpy as np

from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties, reweigh
from vmi_pipeline.solve.stock.annealing.exchanges import exchange
from vmi_pipeline.solve.stock.annealing.penalized import recost
from vmi_pipeline.solve.stock.annealing.penalties import PenaltyManager
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.repair import cut, repair, serve
from vmi_pipeline.solve.stock.annealing.routes.router import Router
from vmi_pipeline.solve.stock.annealing.state import Search


def _exchange_everywhere(search: Search) -> None:
    exchange(search, 0.0, 1, False, 0, int((~search.problem.sites["is_store"]).sum()))


def _repair(search: Search, router: Router | None, rescheduling: bool, guided: bool) -> None:
    """Another route for a stop is tried before any order changes."""
    if router:
        router.repair()
    repair(search, rescheduling, guided)


def serve_all(search: Search, router: Router | None) -> None:
    serve(search)
    if router:
        router.serve()


def harden(manager: PenaltyManager, router: Router | None, has_time: Callable[[], bool]) -> None:
    """Raise the penalties slowly, so that each excess leaves by its cheapest way."""
    search = manager.search
    for _ in range(PENALTY.hardening_rounds):
        soft = adapt_soft_penalties(search, PENALTY.hardening_soft_rise, 1.0)
        broken = reweigh(search, PENALTY.hardening_rise, 1.0, False)
        if not ((soft or broken) and has_time()):
            break
        _repair(search, router, broken > 0, True)
        _exchange_everywhere(search)
    manager.use_full_penalties()


def escalate(search: Search, router: Router | None, elastic: bool) -> None:
    """Raise the weights of the broken rules fast, until none is."""
    if router:
        router.tidy()
    broken, many = 0, PENALTY.widespread * len(search.problem.sites) + 20
    for number, factor in enumerate(PENALTY.escalation + PENALTY.patient):
        others = factor if number > 3 and broken > many else 1.0
        broken = reweigh(search, factor, others, elastic)
        if not broken or (number >= len(PENALTY.escalation) and broken > many / 4):
            return
        if 5 < number < len(PENALTY.escalation):
            # Plants' and warehouses' limits must outweigh the stores', so that stores order less.
            for rules in (search.penalties.limits, search.penalties.runs):
                rules["weight"][:] *= 2
            recost(search)
        _repair(search, router, number % 2 == 1, False)


def cut_and_serve(manager: PenaltyManager, router: Router | None) -> None:
    search, short, idle = manager.search, np.inf, 0
    _cut(search, router)
    manager.forbid_breaches()
    # Another pass is worth its time only while the last ones served a good part.
    while idle < 2 and (left := search.solution.shelves["short"].sum()):
        idle, short = idle + (left > 0.97 * short), left
        serve_all(search, router)
        if idle == 1:
            _exchange_everywhere(search)
        _cut(search, router)


def _cut(search: Search, router: Router | None) -> None:
    for fullest in (0.1, 0.3, 0.6, np.inf):
        while True:
            if router:
                router.tidy()
            if not cut(search, fullest):
                break
