"""Reading remedies off a plan that was made with the limits relaxed."""

import math

import numpy as np
import polars as pl

from vmi_pipeline.explain.limits import figure, listing
from vmi_pipeline.model.indexing import Index
from vmi_pipeline.model.network import Floats
from vmi_pipeline.model.plan import LaneTotals, Totals
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.terms import SLACK


def remedies_for(index: Index, totals: Totals) -> pl.DataFrame:
    """Each limit that the plan breaks, with a value under which it would not."""
    network, made = totals.network, totals.inbound.sent
    held = np.where(totals.space > 0, totals.space + network.stock @ network.volume, 0)
    uses = (
        ("manufacturer_products", "max_production_qty", network.max_production, made),
        (
            "manufacturer_products",
            "min_production_qty",
            network.min_production,
            np.where(made > 0, made, np.inf),
        ),
        ("manufacturers", "available_minutes", network.available_minutes, totals.minutes),
        ("manufacturers", "vehicles", network.inbound.fleet, totals.inbound.fleet),
        (
            "manufacturers",
            "min_order_qty",
            index.values("manufacturers", "min_order_qty"),
            _smallest_order(totals.inbound),
        ),
        ("warehouses", "storage_m3", network.storage, held),
        ("warehouses", "budget", network.budget, totals.spend),
        ("warehouses", "vehicles", network.outbound.fleet, totals.outbound.fleet),
        (
            "warehouses",
            "min_order_qty",
            index.values("warehouses", "min_order_qty"),
            _smallest_order(totals.outbound),
        ),
    )
    rows = []
    for table, column, limit, used in uses:
        sites = index.names["warehouse" if table == "warehouses" else "manufacturer"]
        broken = used < limit if column.startswith("min_") else used > limit + SLACK / 2
        for key in np.argwhere(broken).tolist():
            needed = float(used[tuple(key)])
            needed = needed if column.endswith(("qty", "vehicles")) else _rounded_up(needed)
            product = index.names["product"][key[1]] if len(key) > 1 else None
            rows.append(
                (
                    index.inputs.period,
                    table,
                    column,
                    sites[key[0]],
                    product,
                    float(limit[tuple(key)]),
                    needed,
                )
            )
    return OUTPUTS["remedies"].of_period(
        pl.DataFrame(rows, OUTPUTS["remedies"].schema, orient="row"), index.inputs.period
    )


def _smallest_order(own: LaneTotals) -> Floats:
    smallest = np.full(len(own.echelon.fleet), np.inf)
    np.minimum.at(smallest, own.echelon.supplier, np.where(own.units > 0, own.units, np.inf))
    return smallest


def _rounded_up(value: float) -> float:
    """To four significant digits, which also leaves a search a little room."""
    digits = 3 - math.floor(math.log10(value))
    return round(math.ceil((value - SLACK / 10) * 10**digits) / 10**digits, digits)


def describe(remedies: pl.DataFrame) -> str:
    changes = [
        f"{row['input_column']}{' of ' + row['product'] if row['product'] else ''} at {row['site']}"
        f" from {figure(row['current_value'])} to {figure(row['needed_value'])}"
        for row in remedies.iter_rows(named=True)
    ]
    return listing(changes)
