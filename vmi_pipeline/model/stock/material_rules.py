"""The plants' materials in Pyomo."""

import numpy as np
import pyomo.environ as pyo

from vmi_pipeline.model.common.expressions import Block, Expression, total
from vmi_pipeline.model.stock.layout import WindowLayout
from vmi_pipeline.model.stock.materials import Materials


def add_material_rules(model: Block, layout: WindowLayout) -> None:
    """kept before + intake + extra = used + surplus + kept, and kept ≤ silo."""
    model.materials_cost = 0
    if (materials := layout.window.materials) is None:
        return
    keys = list(np.ndindex(materials.intake.shape))
    most_made = layout.window.made(layout.most["inbound"].astype(np.int64))
    most_extra = materials.balance(most_made).used * np.isfinite(materials.extra_cost)
    most_surplus = materials.balance(0 * most_made).surplus
    model.kept = pyo.Var(keys, bounds=lambda _, *at: (0, float(materials.size[at])))
    model.extra = pyo.Var(keys, bounds=lambda _, *at: (0, float(most_extra[at])))
    model.surplus = pyo.Var(keys, bounds=lambda _, *at: (0, float(most_surplus[at])))

    @model.Constraint(keys)
    def material_balance(model: Block, period: int, silo: int) -> Expression:
        at, plant, sent = (
            (period, silo),
            int(materials.plant[silo]),
            layout.days[period].inbound.sent,
        )
        used = pyo.quicksum(
            amount * total(model.day[period].inbound.order, sent[plant, product])
            for product, amount in enumerate(materials.recipe[at].tolist())
            if amount
        )
        before = model.kept[period - 1, silo] if period else float(materials.opening[silo])
        going = used + model.surplus[at] + model.kept[at]
        return going - before - model.extra[at] == float(materials.intake[at])

    _add_order_of_use(model, materials, keys)
    model.materials_cost = pyo.quicksum(
        float(materials.surplus_cost[at]) * model.surplus[at]
        + float(np.nan_to_num(materials.extra_cost[at], posinf=0)) * model.extra[at]
        for at in keys
    )


def _add_order_of_use(model: Block, materials: Materials, keys: list[tuple[int, ...]]) -> None:
    """Only a full silo sells off, and only an empty one buys.

    At steady prices nothing else would pay, so only the other silos need these rules.
    """
    prices = np.stack([materials.surplus_cost, materials.extra_cost])
    varies = (prices != prices[:, :1]).any(axis=(0, 1))
    keys = [at for at in keys if varies[at[1]]]
    model.is_full, model.is_empty = (pyo.Var(keys, domain=pyo.Binary) for _ in range(2))
    model.silo_order = pyo.ConstraintList()
    for at in keys:
        size, kept = float(materials.size[at]), model.kept[at]
        model.silo_order.add(model.surplus[at] <= model.surplus[at].ub * model.is_full[at])
        model.silo_order.add(model.extra[at] <= model.extra[at].ub * model.is_empty[at])
        model.silo_order.add(kept >= size * model.is_full[at])
        model.silo_order.add(kept <= size * (1 - model.is_empty[at]))
