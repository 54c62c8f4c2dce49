"""What one period hands to the next, and how counts replace it."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.models import STOCK, declarations_of

_UNITS = pl.col("quantity")
_LOTS = {"opening_stock": "warehouse", "opening_retailer_stock": "retailer"}


@dataclass(frozen=True)
class Position:
    """The opening tables, without `period`. The paper's model has no lots, and only two of them."""

    tables: Tables = field(default_factory=dict)

    @classmethod
    def after(cls, plan: Tables) -> "Position":
        backlog = (
            plan["backorder_plan"]
            .filter(pl.col("echelon") == "outbound")
            .group_by(pl.col("customer").alias("retailer"), "product")
            .agg(_UNITS.sum())
        )
        tables = {"opening_stock": plan["closing_stock"].drop("period"), "opening_backlog": backlog}
        if declarations_of(plan) is STOCK:
            tables["open_orders"] = plan["in_transit"].drop("period")
            for name, kind in _LOTS.items():
                lots = plan["stock_plan"].filter(site_type=kind).rename({"site": kind})
                tables[name] = lots.select(kind, "product", "use_by", "quantity")
        return cls(tables)

    def opened(self, given: Tables) -> Tables:
        """For the paper's model. `given` has the period's own rows of the opening tables."""
        opened = {}
        for name, rows in given.items():
            keys = INPUTS[name].identifiers
            carried = self.tables.get(name, rows.clear()).group_by(keys).agg(_UNITS.sum())
            opened[name] = _tidied(_replaced(carried, rows, keys))
        return opened

    def opened_with_lots(self, period: dt.date, given: Tables, products: pl.DataFrame) -> Tables:
        opened = {}
        for name, rows in given.items():
            keys, carried = INPUTS[name].identifiers, self.tables.get(name, rows.clear())
            if name in _LOTS:
                life = pl.duration(days=pl.col(f"{_LOTS[name]}_life_days") - 1)
                fresh = products.select("product", use_by=pl.lit(period) + life)
                if "use_by" not in carried:
                    # The paper's model kept no dates, so its stock counts as arriving now.
                    carried = carried.join(fresh, "product", "left").select(rows.columns)
                rows = _dated(rows, carried, fresh, keys, period)
            opened[name] = _tidied(_replaced(carried, rows, keys))
        return opened


def _replaced(carried: pl.DataFrame, rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    return pl.concat([carried.join(rows, keys, "anti").select(rows.columns), rows])


def _tidied(rows: pl.DataFrame) -> pl.DataFrame:
    keys = [name for name in rows.columns if name != "quantity"]
    return rows.group_by(keys).agg(_UNITS.sum()).filter(_UNITS > 0).sort(keys, nulls_last=True)


def _dated(
    counts: pl.DataFrame,
    carried: pl.DataFrame,
    fresh: pl.DataFrame,
    keys: list[str],
    period: dt.date,
) -> pl.DataFrame:
    """A count with no use_by keeps the freshest usable lots, and any surplus arrives that day."""
    undated = counts.filter(pl.col("use_by").is_null()).select(*keys, counted="quantity")
    kept = (
        carried.filter(pl.col("use_by").fill_null(dt.date.max) >= period)
        .join(undated, keys)
        .sort("use_by", descending=True, nulls_last=False)
        .with_columns(
            quantity=(pl.col("counted") - (_UNITS.cum_sum().over(keys) - _UNITS)).clip(0, _UNITS)
        )
    )
    surplus = (
        undated.join(kept.group_by(keys).agg(_UNITS.sum()), keys, "left")
        .with_columns(quantity=pl.col("counted") - _UNITS.fill_null(0))
        .join(fresh, "product", "left")
    )
    parts = (counts.drop_nulls("use_by"), kept, surplus)
    return pl.concat(part.select(counts.columns) for part in parts)
