"""Spreading a plan's shortfall over the stores, in proportion to what they want."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.fairness import add_unfairness
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.mip.highs import QUICK, run_mip
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.paper.lp_heuristics.lns import SCARCE_CELLS
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import scarce_products
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.paper.submodel.compiler import (
    compile_layout,
    known_values,
    read_plan,
    relaxed,
)
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.state import SearchState

_MOST_PASSES = 6


def share_in_batches(state: SearchState[Network], until: float) -> None:
    """Spread the shortfall, a batch of stores at a time, until that stops helping."""
    random, failures = np.random.default_rng(state.job.role), 0
    seconds = 3 * SCHEDULE.step_seconds(state.left())
    while state.best and state.best.shortfall and failures < 4 and state.before(until):
        totals = Totals(state.network, state.best.plan)
        scope = scarce_products(totals, SCARCE_CELLS, random)
        share_out(
            state, totals, scope, min(time.monotonic() + seconds, state.deadline), exact=False
        )
        now = Totals(state.network, state.best.plan).unfairness
        failures = 0 if now < totals.unfairness * (1 - 1e-3) else failures + 1


def share_out(
    state: SearchState[Network], start: Totals, scope: Scope, deadline: float, exact: bool
) -> bool:
    """Offer the fairest plan within the scope. With `exact`, also the cheapest that is as fair.

    Returns whether that was proved.
    """
    layout = Layout(state.network, scope)
    current, proved = start, True
    for _ in range(_MOST_PASSES if exact else 1):
        program = compile_layout(
            layout, extend=partial(add_unfairness, layout=layout, short=current.short)
        )
        until = (time.monotonic() + deadline) / 2 if exact else deadline
        fairer, proved = (_fairest if exact else _fairer)(program, layout, current, until)
        if fairer is None or fairer.unfairness >= current.unfairness * (1 - 1e-9):
            break
        current = fairer
        _offer(state, current)
    if exact and current is not start:
        program = compile_layout(
            layout, extend=partial(add_unfairness, layout=layout, short=current.short)
        )
        program.upper[program.at("unfairness")] = current.unfairness * (1 + 1e-9) + 1e-7
        outcome = run_mip(
            program, deadline, known_values(program, current), mip_rel_gap=state.job.gap
        )
        if outcome.values is not None:
            cheaper = Totals(state.network, read_plan(program, layout, outcome.values))
            current = cheaper if cheaper.valid and cheaper.cost < current.cost else current
        proved &= outcome.finished
    if exact or not (state.best and state.best.sharing):
        _offer(state, current)
    return proved


def _offer(state: SearchState[Network], totals: Totals) -> None:
    state.offer(totals, sharing=1 + (state.best.sharing if state.best else 0))


def _fairest(
    program: Program, layout: Layout, current: Totals, deadline: float
) -> tuple[Totals | None, bool]:
    cost = np.zeros_like(program.cost)
    cost[program.at("unfairness")] = 1
    aim = replace(program, cost=cost, offset=0.0)
    outcome = run_mip(aim, deadline, known_values(program, current), mip_rel_gap=1e-5)
    if outcome.values is None:
        return None, False
    totals = Totals(layout.network, read_plan(program, layout, outcome.values))
    return totals if totals.valid else None, outcome.finished


def _fairer(
    program: Program, layout: Layout, current: Totals, deadline: float
) -> tuple[Totals | None, bool]:
    """One search, in which fairness far outweighs cost but cost still counts."""
    program.cost[program.at("unfairness")] = shortfall_price(layout.network)
    until = deadline - (deadline - time.monotonic()) / 3
    outcome = run_mip(
        relaxed(program), until, known_values(program, current), mip_rel_gap=1e-5, **QUICK
    )
    if outcome.values is None:
        return None, False
    return make_whole(program, layout, outcome.values, 1e-4 * current.cost, deadline), False
