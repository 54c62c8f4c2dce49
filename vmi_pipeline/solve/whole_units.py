"""From a solution with fractional quantities to a plan in whole units."""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.network import Floats, Network
from vmi_pipeline.model.plan import Totals
from vmi_pipeline.model.scope import Layout
from vmi_pipeline.solve.highs import QUICK, run_mip
from vmi_pipeline.solve.program import Program, quantities, read_plan, structure
from vmi_pipeline.solve.relaxation import WHOLE, Relaxation, fractional

# How far each search may move a quantity, whether it looks beyond the products that are
# fractional, and whether it may add lanes and vehicles.
_SEARCHES = ((0, False, False), (2, False, False), (4, True, False), (15, True, True))
_CAPACITIES = ("inbound.carried", "outbound.carried", "production_time", "budget", "storage")
_CUTS = ("inbound.last_vehicle", "outbound.last_vehicle", "store_vehicles", "plant_vehicles")
_MARGIN_UNITS = 2
_FEW = 20


def shortfall_price(network: Network) -> float:
    """A price that steers a search away from shortfall. No proof depends on its size."""
    price = 1.0
    for lanes in (network.inbound, network.outbound):
        price += 10 * max(lanes.unit_cost.max(initial=0), lanes.backorder_cost.max(initial=0))
        price += 1.5 * (lanes.order_cost + lanes.vehicle_cost).max(initial=0)
    return price


def relaxed(program: Program) -> Program:
    """Quantities left continuous, which makes a search far faster."""
    integer = program.integer.copy()
    integer[quantities(program)] = False
    return replace(program, integer=integer)


def _with_margins(program: Program, network: Network, values: Floats, deadline: float) -> Floats:
    """A solution that leaves a few units free in each capacity where that is cheap.

    Rounding within many capacities that are all exactly full is a hard knapsack problem.
    """
    rows, fixed = program.at(*_CAPACITIES), structure(program)
    margin = _MARGIN_UNITS * abs(program.matrix[:, quantities(program)][rows]).max(axis=1).toarray()
    sign = np.where(np.isinf(program.row_upper[rows]), -1, 1)
    columns = sp.csc_array(
        (sign * margin, (rows, np.arange(len(rows)))), (len(program.row_lower), len(rows))
    )
    reward = _MARGIN_UNITS * network.inbound.unit_cost.max(initial=0) + 1e-3
    padded = program.with_columns(columns, np.full(len(rows), -reward), np.ones(len(rows)))
    padded.lower[fixed] = padded.upper[fixed] = np.rint(values[fixed])
    lp = Relaxation(padded)
    return (
        lp.values[: len(values)] if lp.solve((time.monotonic() + deadline) / 2) < np.inf else values
    )


def make_whole(
    program: Program, layout: Layout, values: Floats, tolerance: float, deadline: float
) -> Totals | None:
    """Search ever more widely around `values`, content with a plan that costs `tolerance` more."""
    amounts, fixed = quantities(program), structure(program)
    broken = fractional(values[amounts]) > WHOLE
    if not broken.any():
        totals = Totals(layout.judged_by, read_plan(program, layout, values))
        if totals.valid:
            return totals
    program, product = program.without_rows(*_CUTS), program.products()
    if broken.sum() > _FEW:
        values = _with_margins(program, layout.network, values, deadline)
        broken = fractional(values[amounts]) > WHOLE
    target = program.cost @ values + program.offset + 5 * tolerance
    best = None
    for number, (reach, all_products, new_lanes) in enumerate(_SEARCHES):
        if reach == 0 and broken.sum() <= _FEW:
            continue
        lower, upper = program.lower.copy(), program.upper.copy()
        room = reach * (all_products | np.isin(product, product[broken]))
        lower[amounts] = np.maximum(lower[amounts], np.floor(values[amounts] + WHOLE) - room)
        upper[amounts] = np.minimum(upper[amounts], np.ceil(values[amounts] - WHOLE) + room)
        lower[fixed] = np.rint(values[fixed])
        if not new_lanes:
            upper[fixed] = lower[fixed]
        now = time.monotonic()
        outcome = run_mip(
            replace(program, lower=lower, upper=upper),
            now + (deadline - now) / (1.5 if number + 1 < len(_SEARCHES) else 1),
            best,
            mip_rel_gap=0.0,
            mip_abs_gap=tolerance,
            objective_target=target - 2 * tolerance,
            mip_max_nodes=200,
            **QUICK,
        )
        best = best if outcome.values is None else outcome.values
        if best is not None and (
            outcome.finished or program.cost @ best + program.offset <= target
        ):
            slack = (
                np.rint(best[program.at("total_shortfall")]) - values[program.at("total_shortfall")]
            ).sum()
            if slack < 1:
                break
    if best is None:
        return None
    totals = Totals(layout.judged_by, read_plan(program, layout, best))
    return totals if totals.valid else None
