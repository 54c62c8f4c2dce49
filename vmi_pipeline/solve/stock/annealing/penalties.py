"""The penalties that a search begins with, and the manager that changes them as it goes on."""

from typing import Any

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.jit.records import Table
from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties, reweigh
from vmi_pipeline.solve.stock.annealing.penalized import recost
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.premiums import Premiums
from vmi_pipeline.solve.stock.annealing.state import Penalties, Penalty, Problem, Search
from vmi_pipeline.solve.stock.scales import mean_by_demand, per_measure
from vmi_pipeline.solve.stock.trips import TripTable


def shortfall_weight(window: Window) -> float:
    """Steers the search away from shortfall that has no price. No proof depends on its size."""
    held = window.holding_cost.max(initial=0) + window.safety_stock_cost.max(initial=0)
    silos = window.silos.without_limits()
    bought = np.einsum("ts,tsp->tp", silos.extra_cost, silos.recipe).max(initial=0)
    weight = 2 * (max(map(shortfall_price, window.days)) + bought)
    weight += 10 * len(window) * (held + window.waste_cost.max(initial=0))
    return float(weight / window.priorities.min(initial=1))


def first_penalties(window: Window, problem: Problem) -> Penalties:
    """Each rule starts at its least weight."""
    day, value, trips = window.days[0], window.unit_values, problem.trips
    visit = trips["order_cost"] + trips["vehicle_cost"]
    wanted, stores = window.need.sum(axis=(0, 1)) + 1e-9, len(problem.sites) - window.warehouses
    daily = max(wanted.sum() / len(window) / max(stores, 1), 1)
    unit = float(0.1 * mean_by_demand(window, value) + visit.sum() / max(len(visit), 1) / daily / 4)
    unit += 1e-3
    per_minute, per_money, per_m3, per_kg = (
        per_measure(window, unit, own) for own in (day.minutes, value, day.volume, day.weight)
    )
    per_material = per_measure(window, unit, window.silos.recipe.max(axis=(0, 1), initial=0))
    per_vehicle = 0.1 * visit.max(initial=0) + unit
    by_kind = np.array(
        [per_minute, per_vehicle, per_money, per_vehicle, per_m3, per_kg, per_material]
    )

    def at_least(shape: tuple[int, ...], least: Floats | float) -> Table[Penalty]:
        return Penalty.table(shape, weight=least, least=least, soft_share=1.0)

    return Penalties(
        overloads=at_least(trips.shape, per_kg),
        minimums=at_least(trips.shape, unit),
        shelves=at_least(problem.shelves.shape, PENALTY.unmet_at_a_warehouse * (value + unit)),
        runs=at_least(problem.runs.shape, unit),
        limits=at_least(problem.limits.shape, by_kind[:, None, None]),
        lost=np.nan_to_num(window.shortfall_cost, nan=shortfall_weight(window)),
        unfairness=np.zeros(window.shortfall_cost.shape),
        unit=unit,
    )


class PenaltyManager:
    def __init__(self, window: Window, table: TripTable, search: Search, extra: float = 0) -> None:
        """`extra` adds to the first price of a lost unit."""
        self.search, self.unpriced = search, np.isnan(window.shortfall_cost)
        self.loss_price = self.full_price = shortfall_weight(window)
        self._top_priority = window.priorities.max(initial=1)
        penalties, value = search.penalties, mean_by_demand(window, window.unit_values)
        first_price = PENALTY.first_loss_price * value + 4 * penalties.unit + extra
        self._first_price = min(first_price, self.full_price)
        self._premiums = Premiums(window, table, search, self._first_price)
        # How far a cooling has raised the price of shortfall. Only a cooling charges premiums.
        self._progress: float | None = None
        # Each kind of rule, and for which products its weights follow that price.
        self._kinds: list[tuple[Table[Penalty], Any]] = [
            (penalties.limits, True),
            (penalties.runs, ~self._premiums.scarce),
            (penalties.minimums, True),
            (penalties.overloads, True),
            (penalties.shelves, ~self._premiums.scarce),
        ]
        self._soft_shares = [rules["soft_share"] for rules, _ in self._kinds]
        self._adapting = [rules["weight"] for rules, _ in self._kinds] + self._soft_shares

    def saved(self) -> tuple[list[Floats], float]:
        return [array.copy() for array in self._adapting], self.loss_price

    def restore(self, saved: tuple[list[Floats], float]) -> None:
        for array, weights in zip(self._adapting, saved[0], strict=True):
            array[:] = weights
        self.set_loss_price(saved[1])

    def set_all(self, factor: float) -> None:
        """Put every rule at this many times its least weight."""
        for rules, _ in self._kinds:
            rules["weight"][:] = factor * rules["least"]
        recost(self.search)

    def outweigh_shortfall(self, times: float) -> None:
        """Make a unit over any limit about this many times as dear as one that is lost."""
        penalties = self.search.penalties
        self.set_all(max(times * penalties.lost.max() * self._top_priority / penalties.unit, 1))

    def set_loss_price(self, price: float) -> None:
        self.search.penalties.lost[self.unpriced] = self.loss_price = price
        if self._progress is not None:
            self._premiums.charge(self._progress)
        recost(self.search)

    def price_losses(self, left: float) -> None:
        """For a cooling with this share left. The weights of the binding rules keep pace."""
        span = PENALTY.dearer_from - PENALTY.dearest_from
        progress = min(max((PENALTY.dearer_from - left) / span, 0), 1)
        price = self._first_price * (self.full_price / self._first_price) ** progress
        factor = price / self.loss_price
        is_first, self._progress = self._progress is None, progress
        if is_first or factor > 1.5 or factor < 1 - 1e-9:
            for rules, follows in self._kinds:
                weight, least = rules["weight"], rules["least"]
                is_binding = follows & (weight > 2 * least)
                weight[:] = np.maximum(weight * np.where(is_binding, factor, 1), least)
            self.set_loss_price(price)
        else:
            self._premiums.charge(progress)

    def adapt_soft_shares(self) -> None:
        adapt_soft_penalties(self.search, *PENALTY.soft_factors)

    def adapt_weights(self, left: float, passed: float) -> None:
        """For a cooling with this share left, of which so much has `passed` since the last call."""
        growth = PENALTY.strict_growth if left < PENALTY.strict_from else PENALTY.growth
        rise = float(np.clip(growth**passed, *PENALTY.rises))
        laxity = np.clip(4 * (left - PENALTY.strict_from), 0, 1)
        reweigh(self.search, rise, float(rise ** (-laxity / PENALTY.slower_fall)), False)

    def use_full_penalties(self) -> None:
        for array in self._soft_shares:
            array[:] = 1
        recost(self.search)

    def forbid_breaches(self) -> None:
        self.search.penalties.lost[self.unpriced] = self.loss_price = self.full_price
        self._premiums.lift()
        for array in self._soft_shares:
            array[:] = 1
        self.outweigh_shortfall(1e3)
