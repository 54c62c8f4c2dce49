"""Linear sums in Pyomo, built in one step since adding term by term is slow."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr import LinearExpression, MonomialTermExpression

from vmi_pipeline.model.common.arrays import Floats, Pair

# Pyomo's components and expressions carry no usable types.
Block = Any
Expression = Any


def total(variables: Block, keys: Iterable[Any]) -> Expression:
    return LinearExpression([variables[key] for key in keys])


def weighted(variables: Block, cells: Iterable[Pair], per_unit: Floats) -> Expression:
    """Σ variable * its product's entry in `per_unit`."""
    factors = per_unit.tolist()
    return LinearExpression([MonomialTermExpression((factors[c[1]], variables[c])) for c in cells])


def priced(variables: Block, keys: Iterable[Any], prices: Floats) -> Expression:
    return LinearExpression([MonomialTermExpression((prices.item(k), variables[k])) for k in keys])
