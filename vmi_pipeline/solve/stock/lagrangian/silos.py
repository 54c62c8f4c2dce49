"""The prices of the plants' materials, which are the multipliers of the silos' balances."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.stock.lagrangian.multipliers import Multipliers
from vmi_pipeline.solve.stock.scales import per_measure


class SiloPrices:
    """A price lies between the loss on a surplus and the cost of buying, so neither would pay."""

    def __init__(self, window: Window, unit: float) -> None:
        self.silos = silos = window.silos
        self._plants = len(window.days[0].price)
        supply = silos.intake.copy()
        supply[0] += silos.opening
        usual = [per_measure(window, unit, own) for own in silos.recipe.max(axis=0)]
        span = silos.surplus_cost + silos.extra_cost
        self.prices = Multipliers(
            supply,
            np.minimum(0.2 * np.array(usual), span),
            silos.extra_cost,
            np.arange(len(silos.plant)),
            -silos.surplus_cost,
        )

    def by_run(self, prices: Floats) -> Floats:
        """By period, plant and product: what a unit's materials cost at these prices."""
        at_plant = self.silos.plant[:, None] == np.arange(self._plants)
        return np.asarray(
            np.einsum("ts,tsp,sm->tmp", prices, self.silos.recipe, at_plant, optimize=True)
        )

    def limit_refunds(self, run: tuple[Ints, Ints, Ints], costs: Floats) -> None:
        """Raise negative prices until no order pays for itself, or the dual would have no minimum.

        `costs` are those of a unit of each order, without its materials.
        """
        values = self.prices.values
        refund = -self.by_run(np.minimum(values, 0))[run]
        share = np.ones((len(values), self._plants))
        is_free = refund > costs
        np.minimum.at(share, (run[0][is_free], run[1][is_free]), costs[is_free] / refund[is_free])
        values *= np.where(values < 0, share[:, self.silos.plant], 1)

    def _kept(self) -> Floats:
        """A silo is full where its material is dearer in the next period, and else empty."""
        return np.asarray(self.silos.size * (np.diff(self.prices.values, axis=0, append=0) > 0))

    def worth(self) -> float:
        gains = self._kept() * np.diff(self.prices.values, axis=0, append=0)
        return self.prices.worth() + float(gains.sum())

    def step(self, made: Floats, rate: float) -> None:
        used = (made[:, self.silos.plant] * self.silos.recipe).sum(axis=2)
        self.prices.step(used + np.diff(self._kept(), axis=0, prepend=0), rate)
