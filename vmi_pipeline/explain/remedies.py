"""Reading remedies off a plan that was made with the limits relaxed."""

import math

import numpy as np
import polars as pl

from vmi_pipeline.explain.limits import figure, listing
from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.plan import LaneTotals, Totals
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.tables.clock import DAY_MINUTES, clock_text
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.route_inputs import TIMES_OF_DAY
from vmi_pipeline.tables.terms import SLACK

Use = tuple[str, str, Floats, Floats]  # an input table and column, the limit, and its use


def remedies_for(index: Index, totals: Totals) -> pl.DataFrame:
    """Each limit that the plan breaks, with a value under which it would not."""
    network = totals.network
    held = np.where(totals.space > 0, totals.space + network.stock @ network.volume, 0)
    return _broken(
        index, [*_uses(index, totals), ("warehouses", "storage_m3", network.storage, held)]
    )


def window_remedies(indexes: list[Index], totals: StockTotals) -> pl.DataFrame:
    """Likewise, with each value enough for every period of the window."""
    found, sites = [], totals.window.warehouses
    for period, (index, day) in enumerate(zip(indexes, totals.days, strict=True)):
        volume, closing = totals.volume[period], totals.course.closing[period, sites:]
        held = volume * (volume > totals.storage_limit[period])
        kept = np.where(closing > totals.window.max_stock[period, sites:], closing, 0.0)
        stock: list[Use] = [
            ("warehouses", "storage_m3", day.network.storage, held),
            (
                "retailer_products",
                "max_stock",
                index.values("retailer_products", "max_stock"),
                kept,
            ),
        ]
        found.append(_broken(index, [*_uses(index, day), *stock]))
    return merged([*found, _more_intake(indexes[0], totals)])


def _more_intake(index: Index, totals: StockTotals) -> pl.DataFrame:
    """For each period in which a material runs out and cannot be bought."""
    silos, balance, rows = totals.window.silos, totals.materials, []
    for period, silo in np.argwhere(balance.lacking).tolist() if balance else ():
        assert balance
        now, plant = silos.intake[period, silo], index.names["manufacturer"][int(silos.plant[silo])]
        needed = rounded_up(float(now + balance.extra[period, silo]))
        rows.append(
            (index.inputs.period, "intake", "quantity", plant, silos.names[silo], None, now, needed)
        )
    return pl.DataFrame(rows, OUTPUTS["remedies"].schema, orient="row")


def merged(found: list[pl.DataFrame]) -> pl.DataFrame:
    """With one row for each limit, whose value is enough for all."""
    furthest = pl.col("needed_value") * pl.when(
        pl.col("input_column").str.starts_with("min_")
    ).then(-1).otherwise(1)
    keys = OUTPUTS["remedies"].key_names[1:]
    return pl.concat(found).sort(furthest).unique(keys, keep="last").sort(keys)


def _uses(index: Index, totals: Totals) -> tuple[Use, ...]:
    """Of the limits that both models have alike."""
    network, made = totals.network, totals.inbound.sent
    return (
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
        ("warehouses", "budget", network.budget, totals.spend),
        ("warehouses", "vehicles", network.outbound.fleet, totals.outbound.fleet),
        (
            "warehouses",
            "min_order_qty",
            index.values("warehouses", "min_order_qty"),
            _smallest_order(totals.outbound),
        ),
    )


def _broken(index: Index, uses: list[Use]) -> pl.DataFrame:
    rows = []
    for table, column, limit, used in uses:
        sites = index.names[INPUTS[table].identifiers[0]]
        broken = used < limit if column.startswith("min_") else used > limit + SLACK / 2
        for key in np.argwhere(broken).tolist():
            needed = float(used[tuple(key)])
            needed = needed if column.endswith(("qty", "vehicles", "stock")) else rounded_up(needed)
            product = index.names["product"][key[1]] if len(key) > 1 else None
            rows.append(
                (
                    index.inputs.period,
                    table,
                    column,
                    sites[key[0]],
                    product,
                    None,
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


def rounded_up(value: float) -> float:
    """To four significant digits, which also leaves a search a little room."""
    digits = 3 - math.floor(math.log10(value))
    return round(math.ceil((value - SLACK / 10) * 10**digits) / 10**digits, digits)


def limit_text(value: float, column: str) -> str:
    """A remedy's value as it would be typed."""
    if column not in TIMES_OF_DAY:
        return figure(value)
    return clock_text(value) if value <= DAY_MINUTES else "blank"


def describe(remedies: pl.DataFrame) -> str:
    changes = []
    for row in remedies.iter_rows(named=True):
        column, which = row["input_column"], row["product"] or row["vehicle_type"]
        column = "intake" if row["input_table"] == "intake" else column
        now, needed = (limit_text(row[f"{own}_value"], column) for own in ("current", "needed"))
        changes.append(
            f"{column}{f' of {which}' * bool(which)} at {row['site']} from {now} to {needed}"
        )
    return listing(changes)
