"""The plants' raw materials over a window. A silo is one material at one plant."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.inputs.intake import SILO, SILOS
from vmi_pipeline.tables.terms import SLACK


@dataclass(frozen=True)
class Balance:
    """By period and silo."""

    opening: Floats
    intake: Floats
    used: Floats
    extra: Floats
    surplus: Floats
    closing: Floats
    cost: Floats
    most: Floats  # what the period could use; infinite where more can be bought

    @property
    def lacking(self) -> Mask:
        return self.used > self.most + SLACK / 2


@dataclass(frozen=True)
class Materials:
    """Arrays are by period and silo, unless noted. The silos are in order of plant."""

    names: tuple[str, ...]  # by silo: the material
    plant: Ints  # by silo
    opening: Floats  # by silo
    is_limited: Mask  # otherwise the period has no row for it, and it uses and costs nothing
    recipe: Floats  # and by product
    intake: Floats
    size: Floats
    surplus_cost: Floats
    extra_cost: Floats  # infinite where none can be bought

    @classmethod
    def none(cls, periods: int, products: int) -> "Materials":
        blank, recipe = np.zeros((periods, 0)), np.zeros((periods, 0, products))
        return cls((), np.zeros(0, int), blank[0], blank > 0, recipe, blank, blank, blank, blank)

    def balance(self, made: Floats) -> Balance:
        """`made` is by period, plant and product."""
        used = (made[:, self.plant] * self.recipe).sum(axis=2)
        kept = np.tile(self.opening, (len(used) + 1, 1))
        for period, change in enumerate(self.intake - used):
            kept[period + 1] = np.clip(kept[period] + change, 0, self.size[period])
        opening, closing, can_buy = kept[:-1], kept[1:], np.isfinite(self.extra_cost)
        left = opening + self.intake - used
        extra, surplus = np.maximum(-left, 0), np.maximum(left - closing, 0)
        cost = extra * np.where(can_buy, self.extra_cost, 0) + surplus * self.surplus_cost
        most = np.where(can_buy, np.inf, opening + self.intake)
        return Balance(opening, self.intake, used, extra, surplus, closing, cost, most)

    def most_worth_making(self, plants: int) -> Floats:
        """By period, plant and product: with more units, none saves a surplus from being sold."""
        is_dear = self.surplus_cost.any(axis=0)
        held = self.balance(np.zeros((len(self.intake), plants, self.recipe.shape[2]))).opening
        with np.errstate(divide="ignore", invalid="ignore"):
            units = np.ceil(((held + self.intake) * is_dear)[..., None] / self.recipe)
        most = np.zeros((plants, len(units), units.shape[2]))
        np.maximum.at(most, self.plant, np.where(self.recipe > 0, units, 0).swapaxes(0, 1))
        return most.swapaxes(0, 1)

    def without_costs(self) -> "Materials":
        extra_cost = np.where(np.isfinite(self.extra_cost), 0, np.inf)
        return replace(self, surplus_cost=0 * self.surplus_cost, extra_cost=extra_cost)

    def without_limits(self) -> "Materials":
        return replace(self, extra_cost=np.nan_to_num(self.extra_cost, posinf=0))


def materials_of(indexes: list[Index]) -> Materials | None:
    terms = [index.inputs.entry("manufacturer_materials") for index in indexes]
    if not any(rows.height for rows in terms):
        return None
    silos = pl.concat(rows.select(SILO) for rows in terms).unique().sort(SILO)
    recipe = np.zeros((len(indexes), silos.height, len(indexes[0].names["product"])))

    def by_silo(rows: pl.DataFrame, value: pl.Expr) -> Floats:
        found = silos.join(rows.select(*SILO, value=value), SILO, "left", maintain_order="left")
        return found["value"].cast(pl.Float64).fill_null(0).to_numpy()

    def of_terms(value: pl.Expr) -> Floats:
        return np.stack([by_silo(rows, value) for rows in terms])

    for period, index in enumerate(indexes):
        rows = index.inputs["recipes"].join(silos.with_row_index("silo"), "material")
        at = period, rows["silo"].to_numpy(), index.positions("product", rows["product"])
        recipe[at] = rows["quantity"].to_numpy()
    is_limited, units = of_terms(pl.col("silo").is_not_null()) > 0, pl.col("quantity")
    kept = indexes[0].inputs.entry(SILOS)
    return Materials(
        names=tuple(silos["material"]),
        plant=indexes[0].positions("manufacturer", silos["manufacturer"]),
        opening=by_silo(kept, units) if kept.height else np.zeros(silos.height),
        is_limited=is_limited,
        recipe=recipe * is_limited[..., None],
        intake=np.stack([by_silo(index.inputs["intake"], units) for index in indexes]) * is_limited,
        size=of_terms(pl.col("silo")),
        surplus_cost=of_terms(pl.col("surplus_cost")),
        extra_cost=of_terms(pl.col("extra_cost").fill_null(np.inf)),
    )


def material_rows(
    index: Index, materials: Materials, balance: Balance, period: int
) -> pl.DataFrame:
    """As `material_plan` has them, without the period."""
    names = ("opening", "intake", "used", "extra", "surplus", "closing")
    return pl.DataFrame(
        {
            "manufacturer": index.names["manufacturer"].gather(materials.plant),
            "material": materials.names,
        }
        | {name: getattr(balance, name)[period].round(7) for name in names}
    ).filter(materials.is_limited[period])
