"""From a solution with fractional quantities to a plan in whole units."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.solve.mip.highs import QUICK, run_mip
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import WHOLE, fractional
from vmi_pipeline.solve.paper.submodel.compiler import products, quantities, read_plan, structure
from vmi_pipeline.solve.paper.submodel.margins import with_margins


class _Reach(NamedTuple):
    units: int  # how far a quantity may move
    all_products: bool  # or only those with a fractional quantity
    new_lanes: bool  # and vehicles
    time_share: float


_NEAREST = _Reach(0, False, False, 0.4)
_WIDER = (_Reach(2, False, False, 0.6), _Reach(4, True, False, 0.6), _Reach(15, True, True, 1))
_CUTS = (
    "inbound.last_vehicle",
    "outbound.last_vehicle",
    "store_vehicles",
    "plant_vehicles",
    "run_cover",
)
_FEW = 20


def make_whole(
    program: Program, layout: Layout, values: Floats, tolerance: float, deadline: float
) -> Totals | None:
    """Search ever more widely around `values`, content with a plan that costs `tolerance` more."""
    if not _broken(program, values).any():
        totals = Totals(layout.judged_by, read_plan(program, layout, values))
        if totals.valid:
            return totals
    # The objective may be negative: `favour_runs` gives runs a small negative cost.
    program, best, tolerance = program.without_rows(*_CUTS), None, max(tolerance, 0)
    shortfall = program.at("total_shortfall")
    # A plan that must be short anyway may spend the tolerance on a little more shortfall.
    spare = min(values[shortfall].sum(), tolerance / (program.cost[shortfall].sum() or np.inf))
    for centre, reach in _searches(program, layout.network, values, deadline):
        target = program.cost @ centre + program.offset + 5 * tolerance
        now = time.monotonic()
        outcome = run_mip(
            _around(program, centre, reach),
            now + (deadline - now) * reach.time_share,
            best,
            mip_rel_gap=0.0,
            mip_abs_gap=tolerance,
            objective_target=target - 2 * tolerance,
            mip_max_nodes=200,
            **QUICK,
        )
        best = best if outcome.values is None else outcome.values
        if (
            best is not None
            and (outcome.finished or program.cost @ best + program.offset <= target)
            and (np.rint(best[shortfall]) - centre[shortfall]).sum() < 1 + spare
        ):
            break
    if best is None:
        return None
    totals = Totals(layout.judged_by, read_plan(program, layout, best))
    return totals if totals.valid else None


def _searches(
    program: Program, network: Network, values: Floats, deadline: float
) -> Iterator[tuple[Floats, _Reach]]:
    """Around which solution to search, and how widely, in the order in which to try them."""
    centres = []
    if _broken(program, values).sum() > _FEW:
        for centre in with_margins(program, network, values, deadline):
            centres.append(centre)
            yield centre, _NEAREST
    for reach in _WIDER:
        yield centres[0] if centres else values, reach


def _broken(program: Program, values: Floats) -> Mask:
    return fractional(values[quantities(program)]) > WHOLE


def _around(program: Program, centre: Floats, reach: _Reach) -> Program:
    amounts, fixed, product = quantities(program), structure(program), products(program)
    lower, upper = program.lower.copy(), program.upper.copy()
    room = reach.units * (reach.all_products | np.isin(product, product[_broken(program, centre)]))
    lower[amounts] = np.maximum(lower[amounts], np.floor(centre[amounts] + WHOLE) - room)
    upper[amounts] = np.minimum(upper[amounts], np.ceil(centre[amounts] - WHOLE) + room)
    lower[fixed] = np.rint(centre[fixed])
    if not reach.new_lanes:
        upper[fixed] = lower[fixed]
    return replace(program, lower=lower, upper=upper)
