"""Small pieces of a search that may break rules at a price."""

import numpy as np

from vmi_pipeline.solve.jit.compiled import inlined

# Enough for any rule to outweigh shortfall, and little enough to keep sums exact.
_MOST_GROWTH = 1e7


@inlined
def below(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def run_excess(made: float, least: float, most: float) -> float:
    """How far a production run is from none, or from its range."""
    return made - most if made > most else max(min(made, least - made), 0.0)


@inlined
def adapted(weight: float, least: float, factor: float) -> float:
    return min(max(weight * factor, least), _MOST_GROWTH * least)
