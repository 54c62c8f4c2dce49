"""The order of the repairs that turn an annealing's orders into a valid plan."""

from collections.abc import Callable

import numpy as np

from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties, reweigh
from vmi_pipeline.solve.stock.annealing.exchanges import exchange
from vmi_pipeline.solve.stock.annealing.penalized import recost
from vmi_pipeline.solve.stock.annealing.repair import cut, repair, serve
from vmi_pipeline.solve.stock.annealing.routes.router import Router
from vmi_pipeline.solve.stock.annealing.state import Orders
from vmi_pipeline.solve.stock.annealing.weights import Weights

# In each round of a repair, a broken rule's weight grows by one of these: slowly while a cheap way
# out may be found. The patient rounds run only while few rules are broken, and so cost little.
_ESCALATION, _PATIENT = (1.5, 1.5, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0, 5.0, 5.0, 5.0, 5.0), (1.3,) * 12
# With more broken rules than this for each site, a move only trades one violation for another.
_WIDESPREAD = 0.4
# Enough for the least soft penalty to reach the full one, and for a few rounds beyond.
_HARDENING_ROUNDS, _SOFT_RISE, _HEAVIER = 14, 1.6, 1.4


def _exchange_everywhere(orders: Orders) -> None:
    exchange(orders, 0.0, 1, False, 0, int((~orders.sites["is_store"]).sum()))


def _repair(orders: Orders, router: Router | None, rescheduling: bool, guided: bool) -> None:
    """Another route for a stop is tried before any order changes."""
    if router:
        router.repair()
    repair(orders, rescheduling, guided)


def serve_all(orders: Orders, router: Router | None) -> None:
    serve(orders)
    if router:
        router.serve()


def harden(weights: Weights, router: Router | None, has_time: Callable[[], bool]) -> None:
    """Raise the penalties slowly, so that each excess leaves by its cheapest way."""
    orders = weights.orders
    for _ in range(_HARDENING_ROUNDS):
        soft, broken = (
            adapt_soft_penalties(orders, _SOFT_RISE, 1.0),
            reweigh(orders, _HEAVIER, 1.0, False),
        )
        if not ((soft or broken) and has_time()):
            break
        _repair(orders, router, broken > 0, True)
        _exchange_everywhere(orders)
    weights.use_full_penalties()


def escalate(orders: Orders, router: Router | None, elastic: bool) -> None:
    """Raise the weights of the broken rules fast, until none is."""
    if router:
        router.tidy()
    broken, many = 0, _WIDESPREAD * len(orders.sites) + 20
    for number, factor in enumerate(_ESCALATION + _PATIENT):
        others = factor if number > 3 and broken > many else 1.0
        broken = reweigh(orders, factor, others, elastic)
        if not broken or (number >= len(_ESCALATION) and broken > many / 4):
            return
        if 5 < number < len(_ESCALATION):
            # Plants' and warehouses' limits must outweigh the stores', so that stores order less.
            for rules in (orders.limits, orders.runs):
                rules["weight"] *= 2
            recost(orders)
        _repair(orders, router, number % 2 == 1, False)


def cut_and_serve(weights: Weights, router: Router | None) -> None:
    orders, short, idle = weights.orders, np.inf, 0
    _cut(orders, router)
    weights.forbid_breaches()
    # Another pass is worth its time only while the last ones served a good part.
    while idle < 2 and (left := orders.site_products["short"].sum()):
        idle, short = idle + (left > 0.97 * short), left
        serve_all(orders, router)
        if idle == 1:
            _exchange_everywhere(orders)
        _cut(orders, router)


def _cut(orders: Orders, router: Router | None) -> None:
    for fullest in (0.1, 0.3, 0.6, np.inf):
        while True:
            if router:
                router.tidy()
            if not cut(orders, fullest):
                break
