"""The penalty for exceeding a plant's or a warehouse's limit in a period."""

from vmi_pipeline.solve.jit.compiled import inlined
from vmi_pipeline.solve.stock.annealing.state import MARGIN, Orders


@inlined
def softened(excess: float, margin: float, soft_penalty_share: float) -> float:
    """The excess, with its part within the margin counted at the share."""
    excess = max(excess, 0.0)
    return excess - (1 - soft_penalty_share) * min(excess, margin)


@inlined
def excess_of(o: Orders, kind: int, period: int, site: int) -> float:
    row = o.limits[kind, period, site]
    return float(row.use - (row.size if row.arrivals else row.tolerated))


@inlined
def use_limit(o: Orders, kind: int, period: int, site: int, amount: float, keep: bool) -> float:
    row, excess = o.limits[kind, period, site], excess_of(o, kind, period, site)
    if keep:
        row.use += amount
    if excess <= 0 and excess + amount <= 0:
        return 0.0
    margin = MARGIN * row.size
    before = softened(excess, margin, row.soft_penalty_share)
    return float(row.weight * (softened(excess + amount, margin, row.soft_penalty_share) - before))
