"""Leaving a few units free in each capacity, so that a solution can be rounded to whole units.

Rounding within many capacities that are all exactly full is a hard knapsack problem.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.solve.mip.diving import dive
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.mip.relaxation import WHOLE, Relaxation
from vmi_pipeline.solve.paper.submodel.compiler import quantities, structure
from vmi_pipeline.tables.terms import ECHELONS

_CAPACITIES = ("inbound.carried", "outbound.carried", "production_time", "budget", "storage")
_MARGIN_UNITS = 2
_MOST_SPARE = 0.005  # of a vehicle


def spare_room(program: Program, network: Network, lanes: Mask) -> Program:
    """This program with a margin on each of these inbound lanes, which must be in use.

    Rounding vehicles down would otherwise leave some warehouse with every lane exactly full.
    """
    carried = program.families["inbound.carried"]
    margin = _MARGIN_UNITS * network.weight.max()
    roomy = network.inbound.capacity * _MOST_SPARE >= margin
    roomy &= network.ceilings.inbound @ network.weight >= network.inbound.capacity
    shift = np.zeros(len(program.row_lower))
    shift[carried.at[(lanes & roomy)[carried.keys[0]]]] = margin
    return replace(
        program, row_lower=program.row_lower + shift, row_upper=program.row_upper - shift
    )


def with_margins(
    program: Program, network: Network, values: Floats, deadline: float
) -> Iterator[Floats]:
    """Margins where they are cheap; then where they are dear; then by running more vehicles."""
    rows, fixed = program.at(*_CAPACITIES), structure(program)
    margin = _MARGIN_UNITS * abs(program.matrix[:, quantities(program)][rows]).max(axis=1).toarray()
    sign = np.where(np.isinf(program.row_upper[rows]), -1, 1)
    columns = sp.csc_array(
        (sign * margin, (rows, np.arange(len(rows)))), (len(program.row_lower), len(rows))
    )
    reward = np.full(len(rows), _MARGIN_UNITS * network.inbound.unit_cost.max(initial=0) + 1e-3)
    padded = program.with_columns(columns, -reward, np.ones(len(rows)))
    padded.lower[fixed] = padded.upper[fixed] = np.rint(values[fixed])
    shortfall = program.at("total_shortfall")
    padded.upper[shortfall] = np.ceil(values[shortfall] - WHOLE)
    lp, margins = Relaxation(padded), np.arange(len(values), len(padded.cost))

    def solved() -> bool:
        return lp.solve((time.monotonic() + deadline) / 2, primal=len(lp.values) > 0) < np.inf

    if not solved():
        return
    yield lp.values[: len(values)]
    lp.reprice(margins, -8 * reward)
    if not solved():
        return
    yield lp.values[: len(values)]
    full = lp.values[margins] < 1 - WHOLE
    vehicles = _vehicles_in(program, rows[full])
    stake = program.cost[vehicles].max(initial=0) + 1
    lp.reprice(margins, -8 * reward - 2 * stake * full)
    lp.restrict(vehicles, lp.lower[vehicles], program.upper[vehicles])
    if solved() and dive(lp, vehicles, 3 * stake, (time.monotonic() + deadline) / 2, deadline):
        yield lp.values[: len(values)]


def _vehicles_in(program: Program, rows: Ints) -> Ints:
    vehicles = program.at(*(f"{side}.vehicles" for side in ECHELONS))
    return vehicles[abs(program.matrix[rows][:, vehicles]).sum(axis=0) > 0]
