"""What a plant's materials cost. A change in one period carries on through what its silo keeps."""

from vmi_pipeline.solve.jit.compiled import inlined
from vmi_pipeline.solve.stock.annealing.limits import excess_of, use_limit
from vmi_pipeline.solve.stock.annealing.state import MATERIAL, Search, period_count
from vmi_pipeline.tables.terms import SLACK


@inlined
def _left(search: Search, period: int, silo: int) -> float:
    """After the period's use, and before anything is bought or sold off."""
    return float(
        search.problem.silos[period, silo].intake
        - search.solution.usage[MATERIAL, period, silo].use
    )


@inlined
def use_materials(
    search: Search, period: int, plant: int, product: int, units: int, keep: bool
) -> float:
    """The rise in cost and in penalties from making so many units more."""
    rise = 0.0
    for silo in range(search.problem.first_silo[plant], search.problem.first_silo[plant + 1]):
        amount, day = units * search.problem.recipes[period, silo, product], period
        while amount != 0 and day < period_count(search):
            terms, before = search.problem.silos[day, silo], _left(search, day, silo)
            after = before - amount
            rise += terms.extra_cost * (max(-after, 0.0) - max(-before, 0.0))
            rise += terms.surplus_cost * (max(after, terms.size) - max(before, terms.size))
            rise += use_limit(search, MATERIAL, day, silo, amount, keep)
            amount = min(max(before, 0.0), terms.size) - min(max(after, 0.0), terms.size)
            day += 1
    return rise


@inlined
def units_lacking_material(search: Search, period: int, plant: int, product: int) -> float:
    """The units fewer that would end the lack of a material, in this period or through its silo."""
    units = 0.0
    for silo in range(search.problem.first_silo[plant], search.problem.first_silo[plant + 1]):
        recipe = search.problem.recipes[period, silo, product]
        for day in range(period, period_count(search) * (recipe > 0)):
            excess, left = excess_of(search, MATERIAL, day, silo), _left(search, day, silo)
            if excess > SLACK / 4:
                units = max(units, excess / recipe)
            if left < 0 or left >= search.problem.silos[day, silo].size:
                break
    return units
