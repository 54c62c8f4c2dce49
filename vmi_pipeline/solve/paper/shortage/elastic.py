"""Elastic programming: the plan that serves all demand with the fewest, smallest violations."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.mip.diving import dive
from vmi_pipeline.solve.mip.highs import QUICK, run_mip
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.paper.submodel.compiler import (
    compile_layout,
    relaxed,
    structure,
    with_shortfall_up_to,
)
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.runtime.state import SearchState

_MOST_CELLS_WHOLE = 3000
_MOST_CELLS_ALL_LANES = 30_000
_SHORTFALL_PRICE = 1e5
_BENT = 1e-6


def bend_limits(state: SearchState[Network]) -> None:
    """With no plan to start from, shortfall is free: the aim is to let the firm orders hold."""
    network, start = state.network, state.job.start
    layout = Layout(
        network, _scope(network, Totals(network, start) if start else None), elastic=True
    )
    base = compile_layout(layout)
    cost = np.zeros(len(base.cost))
    cost[base.at("total_shortfall")] = _SHORTFALL_PRICE if start else 0
    program, sizes = _with_slacks(replace(base, cost=cost, offset=0.0), network)
    slacks = np.arange(len(cost), len(program.cost))

    def send(values: Floats | None) -> None:
        totals = (
            None if values is None else make_whole(program, layout, values, 0.5, state.after(0.4))
        )
        if totals:
            # Each later answer is a better one.
            state.send(Candidate(totals.plan, totals.shortfall, state.left()))

    # Lowering the penalty of the limits that are already exceeded concentrates changes on a few.
    lp = Relaxation(program)
    for _ in range(4):
        if lp.solve(state.after(0.5)) == np.inf:
            return
        program.cost[slacks] = 100 / (lp.values[slacks] + 0.02 * sizes)
        lp.reprice(slacks, program.cost[slacks])
    lp.solve(state.after(0.5))
    dived = dive(lp, structure(program), 1e3, state.after(0.1), state.after(0.6))
    values = lp.values if dived else None
    send(values)
    if values is None or network.cells <= _MOST_CELLS_WHOLE:
        send(_fewest(program, slacks, sizes, values, state))


def _fewest(
    program: Program,
    slacks: np.ndarray,
    sizes: Floats,
    start: Floats | None,
    state: SearchState[Network],
) -> Floats | None:
    """Search with whole lanes and vehicles, then drop each change that is not needed."""
    end = state.after(0.6)
    best = run_mip(relaxed(program), state.after(0.25), start, mip_rel_gap=0.02, **QUICK).values
    if best is None:
        return None
    short = round(best[program.at("total_shortfall")].sum())
    upper = program.upper.copy()
    if program.cost[program.at("total_shortfall")].any():
        upper = with_shortfall_up_to(program, short).upper
    for column in slacks[np.argsort(best[slacks] / sizes)]:
        if best[column] > _BENT and state.before(end):
            upper[slacks] = np.where((best[slacks] > _BENT) & (slacks != column), np.inf, 0)
            trial = run_mip(
                relaxed(replace(program, upper=upper)), state.after(0.08), mip_rel_gap=0.02, **QUICK
            ).values
            best = best if trial is None else trial
    program.cost[slacks] = np.where(best[slacks] > _BENT, 100 / sizes, 1e4 / sizes)
    # With the limits chosen, minimise the excess over each.
    least = run_mip(relaxed(program), state.after(0.3), best, mip_rel_gap=1e-3, **QUICK).values
    return best if least is None else least


def _scope(network: Network, totals: Totals | None) -> Scope:
    if totals is None or network.cells <= _MOST_CELLS_WHOLE:
        return Scope.whole(network)
    outbound, short = network.outbound, totals.short > 0
    lanes = np.ones(len(outbound), bool)
    if (short[outbound.customer] & outbound.exists).sum() > _MOST_CELLS_ALL_LANES:
        used = totals.outbound.units > 0
        reached = outbound.by_customer(used[:, None] & outbound.exists) > 0
        lanes = used | ((short & ~reached).sum(axis=1) > 0)[outbound.customer]
    return Scope(network.inbound.exists, outbound.exists & lanes[:, None], short, totals.plan)


def _with_slacks(program: Program, network: Network) -> tuple[Program, Floats]:
    """A column for each limit that loosens its rows, and the size of each limit."""
    inbound, outbound = network.inbound, network.outbound
    limits = {
        "max_production": network.max_production,
        "min_production": network.min_production,
        "production_time": network.available_minutes,
        "budget": network.budget,
        "storage": network.storage,
        "inbound.fleet_size": inbound.fleet,
        "outbound.fleet_size": outbound.fleet,
        "inbound.min_order": inbound.min_order,
        "outbound.min_order": outbound.min_order,
    }
    # One minimum order applies to all of a supplier's lanes.
    owners = {"inbound.min_order": inbound.supplier, "outbound.min_order": outbound.supplier}
    blocks, sizes = [], []
    for name, limit in limits.items():
        family = program.families[name]
        owner = owners[name][family.keys[0]] if name in owners else np.arange(len(family.at))
        _, first, column = np.unique(owner, return_index=True, return_inverse=True)
        # The compiler may turn a row round; its open side says which way loosens it.
        sign = np.where(np.isinf(program.row_upper[family.at]), 1.0, -1.0)
        blocks.append(
            sp.csc_array((sign, (family.at, column)), (len(program.row_lower), len(first)))
        )
        sizes.append(np.maximum(limit[family.keys[: limit.ndim]][first], 1))
    size = np.concatenate(sizes)
    return (
        program.with_columns(
            sp.hstack(blocks, format="csc"), 100 / size, np.full(len(size), np.inf)
        ),
        size,
    )
