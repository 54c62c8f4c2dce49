"""Filling firm orders as far as the other rules allow, in either model's whole program."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.solve.mip.highs import run_mip
from vmi_pipeline.solve.mip.program import Program
from vmi_pipeline.solve.runtime import clock

# A program with more orders than this is cut down to those near the firm ones.
_MOST_ORDERS = 20_000
# The time for dropping needless orders afterwards, as a share of the limit.
_TIDYING = 0.2


def fill_firm_orders(program: Program, orders: Ints, seconds: float) -> Floats:
    """`orders` are the columns of all orders, of which the firm ones have a lower bound.

    It maximises the sum of the shares that are filled, so an outsize order gives way to the others.
    """
    agreed, lower, upper = program.lower[orders], program.lower.copy(), program.upper.copy()
    firm, cost = orders[agreed > 0], np.zeros(len(lower))
    lower[firm], cost[firm] = 0, -agreed.max(initial=0) / agreed[agreed > 0]
    program = replace(program, cost=cost, offset=0.0, lower=lower, upper=upper)
    values = run_mip(program, clock.now() + seconds, mip_rel_gap=0.0, mip_abs_gap=0.5).values
    if values is None:
        return np.zeros(len(lower))
    # With no needless order beside them, the limits that are reached are the real causes.
    lower[firm] = upper[firm] = np.rint(values[firm])
    cost[orders] = 1
    until = clock.now() + _TIDYING * seconds
    tidied = run_mip(program, until, values, mip_rel_gap=0.01).values
    return values if tidied is None else tidied


def open_outbound(inbound_firm: Ints, firm: Ints, possible: Mask, min_order: Floats) -> Mask:
    """The outbound orders that the program may place. Arrays end in lane and product."""
    is_firm, products = firm > 0, firm.shape[-1]
    beside = is_firm | (is_firm.any(axis=-1) & (min_order > 0))[..., None]
    of_its_product = np.vstack(
        [side.reshape(-1, products) > 0 for side in (inbound_firm, firm)]
    ).any(axis=0)
    for wanted in (possible, possible & (beside | of_its_product)):
        if wanted.sum() <= _MOST_ORDERS:
            return wanted
    return possible & beside
