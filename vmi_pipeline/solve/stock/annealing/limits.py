"""The penalty for exceeding a plant's or a warehouse's limit in a period."""

from vmi_pipeline.solve.jit.compiled import inlined
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.state import Search


@inlined
def softened(excess: float, margin: float, soft_share: float) -> float:
    """The excess, with its part within the margin counted at the share."""
    excess = max(excess, 0.0)
    return excess - (1 - soft_share) * min(excess, margin)


@inlined
def excess_of(search: Search, kind: int, period: int, site: int) -> float:
    usage = search.solution.usage[kind, period, site]
    limit = search.problem.limits[kind, period, site]
    return float(usage.use - (limit.size if usage.arrivals else limit.tolerated))


@inlined
def use_limit(
    search: Search, kind: int, period: int, site: int, amount: float, keep: bool
) -> float:
    penalty = search.penalties.limits[kind, period, site]
    limit, excess = search.problem.limits[kind, period, site], excess_of(search, kind, period, site)
    if keep:
        search.solution.usage[kind, period, site].use += amount
    if excess <= 0 and excess + amount <= 0:
        return 0.0
    margin = PENALTY.margin * limit.size
    before = softened(excess, margin, penalty.soft_share)
    return float(penalty.weight * (softened(excess + amount, margin, penalty.soft_share) - before))
