"""Fair shares: a measure of how unevenly each product's shortfall falls on the stores."""

import numpy as np
import pyomo.environ as pyo

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.expressions import Block, Expression, total
from vmi_pipeline.model.paper.layout import Layout

_SPREAD = np.array([0.25, 0.6, 0.85, 1.15, 1.6, 3])


def add_unfairness(model: Block, layout: Layout, short: Floats) -> None:
    """unfairness ≥ Σ shortfall² / need over the scope, exact at the shares that are likely.

    No product's total may exceed its total in `short`, the shortfall of a known plan.
    """
    need = layout.network.need
    short = short * layout.scope.demands
    totals = short.sum(axis=0)
    even = totals / np.maximum((need * layout.scope.demands).sum(axis=0), 1)
    # Where only some stores can give way, the even share is that among the partly served.
    partly = (short > 0) & (short < need)
    local = (short * partly).sum(axis=0) / np.maximum((need * partly).sum(axis=0), 1)
    steps = {}
    for key in layout.demands:
        if totals[key[1]]:
            share, now = need[key] * even[key[1]], short[key]
            likely = np.array([*share * _SPREAD, share, need[key] * local[key[1]], now / 2])
            points = np.concatenate(
                [np.floor(likely), np.ceil(likely), [0, now - 1, now, now + 1, need[key]]]
            )
            points = np.unique(np.clip(points, 0, need[key]))
            steps[key] = list(
                zip(
                    np.diff(points).tolist(),
                    ((points[1:] + points[:-1]) / need[key]).tolist(),
                    strict=True,
                )
            )

    parts = [(*key, step) for key, own in steps.items() for step in range(len(own))]
    model.part = pyo.Var(parts, bounds=lambda _, r, p, step: (0, steps[r, p][step][0]))
    model.unfairness = pyo.Var(bounds=(0, float(need.sum())))
    model.unfairness_sum = pyo.Constraint(
        expr=pyo.quicksum(steps[r, p][step][1] * model.part[r, p, step] for r, p, step in parts)
        == model.unfairness
    )

    @model.Constraint(list(steps))
    def in_parts(model: Block, retailer: int, product: int) -> Expression:
        own = [(retailer, product, step) for step in range(len(steps[retailer, product]))]
        return total(model.part, own) == model.shortfall[retailer, product]

    @model.Constraint(sorted({product for _, product in layout.demands}))
    def product_shortfall(model: Block, product: int) -> Expression:
        keys = [key for key in layout.demands if key[1] == product]
        return total(model.shortfall, keys) <= float(totals[product])
