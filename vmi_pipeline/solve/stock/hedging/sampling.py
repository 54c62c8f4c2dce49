"""Samples of demand that cover its distribution evenly, and are the same for every order tried."""

import math

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined, internal
from vmi_pipeline.solve.stock.hedging.state import Demand, Samples, Simulation

# Above this mean, a rounded gamma distribution stands in for the negative binomial.
_LARGEST_COUNT = 40
# Demand whose variance is under this share of its mean is steadier than a count can be.
_STEADY = 0.8


def demand_for(periods: int, samples: int, persistence: float) -> Demand:
    """A Kronecker sequence, with one part that all periods share so that errors last."""
    from scipy.special import ndtri  # SciPy is slow to import

    numbers = range(2, 12 * (periods + 2))
    primes = [n for n in numbers if all(n % d for d in range(2, math.isqrt(n) + 1))][: periods + 2]
    normal = ndtri((np.outer(np.sqrt(primes), np.arange(samples) + 0.5) % 1).clip(1e-4, 1 - 1e-4))
    mixed = math.sqrt(persistence) * normal[0] + math.sqrt(1 - persistence) * normal[1:]
    return Demand(np.argsort(mixed, axis=1), ndtri((np.arange(samples) + 0.5) / samples))


@inlined
def _draw(simulation: Simulation, row: int, mean: float, variance: float) -> None:
    """Give each sample the quantile at its rank."""
    order, scores = simulation.demand.order[row], simulation.demand.scores
    wanted: Samples = simulation.wanted[row]
    if mean <= 0:
        for sample in range(len(wanted)):
            wanted[sample] = 0
    elif mean > _LARGEST_COUNT or variance < _STEADY * mean:
        # Wilson and Hilferty's cube of a normal variable.
        ninth = min(variance / (9 * mean * mean), 0.5)
        for rank in range(len(order)):
            root = max(1 - ninth + scores[rank] * math.sqrt(ninth), 0.0)
            wanted[order[rank]] = math.floor(mean * root**3 + 0.5)
    else:
        failure = 1 - mean / max(variance, 1.001 * mean)
        size = mean * (1 - failure) / failure
        count, chance = 0, (1 - failure) ** size
        below = chance
        for rank in range(len(order)):
            while below * len(order) < rank + 0.5 and count < 10_000:
                chance *= failure * (size + count) / (count + 1)
                count, below = count + 1, below + chance
            wanted[order[rank]] = count


@internal
def draw_demand(simulation: Simulation, at: int) -> None:
    """Fill `wanted` for a shelf. Its last row gets what the unseen periods sold beyond the mean."""
    days, unseen = simulation.days[at, :], simulation.shelves[at].unseen
    mean = variance = 0.0
    for period in range(len(days)):
        _draw(simulation, period, days[period].mean, days[period].deviation ** 2)
        mean += days[period].mean * unseen / len(days)
        variance += days[period].deviation ** 2 * unseen / len(days)
    _draw(simulation, len(days), mean, variance)
    surprise = simulation.wanted[len(days)]
    for sample in range(len(surprise)):
        surprise[sample] -= math.floor(mean + 0.5)
