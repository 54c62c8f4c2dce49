"""What one period hands to the next, and how counts and holds change it."""

import datetime as dt
from dataclasses import dataclass, field

import polars as pl

from vmi_pipeline.model.inputs.intake import SILOS, silos_after
from vmi_pipeline.model.inputs.lots import DESTROY, HOLD, LOT, UNITS, actions_for, in_turn, summed
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS
from vmi_pipeline.tables.models import STOCK, declarations_of
from vmi_pipeline.tables.outputs import OUTPUTS

# The tables of lots, each with its kind of site.
COUNTS = {"opening_stock": "warehouse", "opening_retailer_stock": "retailer"}
RECEIVER = pl.col("echelon").replace({name: ends[1] for name, ends in ENDS.items()})


ECHELON_TO = pl.col("site_type").replace({ends[1]: name for name, ends in ENDS.items()})


def blank(name: str) -> pl.DataFrame:
    """An opening table with no rows."""
    return INPUTS[name].empty().drop("period")


def at_sites(tables: Tables) -> pl.DataFrame:
    """The lots of both kinds of site, as `stock_plan` has them."""
    parts = (
        tables[name].rename({kind: "site"}).with_columns(site_type=pl.lit(kind))
        for name, kind in COUNTS.items()
        if name in tables
    )
    return pl.concat([OUTPUTS["stock_plan"].empty().drop("period"), *parts], how="diagonal")


def by_kind_of_site(lots: pl.DataFrame) -> Tables:
    return {
        name: lots.filter(site_type=kind).rename({"site": kind}).select(blank(name).columns)
        for name, kind in COUNTS.items()
    }


def fresh_until(products: pl.DataFrame, day: pl.Expr, kind: str) -> pl.DataFrame:
    """By product, the use_by of what is made or reaches such a site that day."""
    life = pl.coalesce("shelf_life_days", f"{kind}_life_days")
    return products.select("product", use_by=day + pl.duration(days=life - 1))


def landed(rows: pl.DataFrame, products: pl.DataFrame) -> pl.DataFrame:
    """Goods that were on their way, as lots at their sites."""
    own = pl.when(echelon="inbound").then("warehouse_life_days").otherwise("retailer_life_days")
    last = pl.col("arrival") + pl.duration(days=pl.coalesce("shelf_life_days", own) - 1)
    rows = rows.join(products, "product", "left").with_columns(
        site_type=RECEIVER, site="customer", use_by=pl.coalesce("use_by", last)
    )
    return rows.select(at_sites({}).columns)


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
            .agg(UNITS.sum())
        )
        tables = {"opening_stock": plan["closing_stock"].drop("period"), "opening_backlog": backlog}
        if declarations_of(plan) is STOCK:
            lots, moving = (plan[name].drop("period") for name in ("stock_plan", "in_transit"))
            if (held := plan["held_stock"].filter(pl.col("action") != DESTROY)).height:
                lots = pl.concat(
                    [lots, held.filter(pl.col("arrival").is_null()).select(lots.columns)]
                )
                held = held.drop_nulls("arrival").with_columns(echelon=ECHELON_TO, customer="site")
                moving = pl.concat([moving, held.select(moving.columns)])
            tables |= by_kind_of_site(lots) | {"open_orders": moving}
        return cls(tables).with_silos(plan["material_plan"])

    def with_silos(self, materials: pl.DataFrame) -> "Position":
        """With what these rows of `material_plan` close with."""
        silos = silos_after(materials)
        return Position(self.tables | {SILOS: silos}) if silos.height else self

    def opened(self, given: Tables) -> Tables:
        """For the paper's model. `given` has the period's own rows of the opening tables."""
        opened = {}
        for name, rows in given.items():
            keys = INPUTS[name].identifiers
            carried = self.tables.get(name, rows.clear()).group_by(keys).agg(UNITS.sum())
            opened[name] = summed(_replaced(carried, rows, keys))
        return opened

    def opened_with_lots(self, period: dt.date, given: Tables, products: pl.DataFrame) -> Tables:
        opened = {}
        for name, rows in given.items():
            keys, carried = INPUTS[name].identifiers, self.tables.get(name, rows.clear())
            if name in COUNTS:
                fresh = fresh_until(products, pl.lit(period), COUNTS[name])
                if "use_by" not in carried:
                    # The paper's model kept no dates, so its stock counts as arriving now.
                    carried = pl.concat(
                        [rows.clear(), carried.join(fresh, "product", "left")], how="diagonal"
                    )
                rows = _dated(rows, carried, fresh, keys, period) if rows.height else rows
            rows = _replaced(carried, rows, keys)
            if name == "open_orders" and products["shelf_life_days"].is_not_null().any():
                made = fresh_until(
                    products.drop_nulls("shelf_life_days"), pl.lit(period), "retailer"
                )
                rows = (
                    rows.join(made, "product", "left")
                    .with_columns(pl.coalesce("use_by", "use_by_right"))
                    .drop("use_by_right")
                )
            opened[name] = summed(rows)
        return opened


def without_held(
    opened: Tables, holds: pl.DataFrame, period: dt.date
) -> tuple[Tables, pl.DataFrame]:
    """The opening tables that a plan may use, and the rows of `held_stock`.

    A lot that is destroyed stays as one that has expired, so that it is written off.
    """
    lots, moving = at_sites(opened), opened["open_orders"]
    moving = moving.with_columns(site_type=RECEIVER, site="customer")
    lots, moving = (_with_actions(own, holds, period) for own in (lots, moving))
    lots = lots.with_columns(
        action=pl.when(pl.col("use_by").fill_null(period) >= period).then("action")
    )
    held = pl.concat([lots, moving], how="diagonal").drop_nulls("action")
    destroyed = held.filter(action=DESTROY).with_columns(use_by=period - dt.timedelta(1))
    is_free = pl.col("action").is_null()
    lots = pl.concat([lots.filter(is_free), destroyed.select(lots.columns)])
    free = by_kind_of_site(lots) | {
        "open_orders": moving.filter(is_free).select(blank("open_orders").columns)
    }
    return opened | {name: summed(rows) for name, rows in free.items()}, held


def _with_actions(lots: pl.DataFrame, holds: pl.DataFrame, period: dt.date) -> pl.DataFrame:
    """Before its date, a row that destroys only keeps a warehouse from shipping."""
    is_due = pl.col("date") <= period
    early = actions_for(lots, holds.filter(~is_due).with_columns(action=pl.lit(HOLD)))
    action = actions_for(lots, holds.filter(is_due))
    return lots.with_columns(action=pl.coalesce(action, pl.when(site_type="warehouse").then(early)))


def given_dates(tables: Tables) -> pl.DataFrame:
    """The dates that these input tables give for goods at a warehouse, or on their way to one."""
    parts = [
        rows.filter(echelon="inbound").rename({"customer": "warehouse"})
        if "echelon" in rows
        else rows
        for name in ("opening_stock", "open_orders", "receipts")
        if (rows := tables.get(name)) is not None
    ]
    dates = pl.concat(own.select("warehouse", "product", "use_by") for own in parts)
    return dates.drop_nulls().unique()


def _replaced(carried: pl.DataFrame, rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    return pl.concat([carried.join(rows, keys, "anti").select(rows.columns), rows])


def _dated(
    counts: pl.DataFrame,
    carried: pl.DataFrame,
    fresh: pl.DataFrame,
    keys: list[str],
    period: dt.date,
) -> pl.DataFrame:
    """A count with no use_by keeps the freshest usable lots, and any surplus arrives that day.

    One that names a batch takes that batch's date, and one with only a date takes its batches.
    """
    carried = carried.sort(LOT, descending=True, nulls_last=False)
    batches = (
        carried.drop_nulls("batch")
        .unique([*keys, "batch"], keep="first")
        .select(*keys, "batch", known="use_by")
    )
    named = (
        counts.drop_nulls("batch")
        .join(batches, [*keys, "batch"], "left")
        .join(fresh, "product", "left")
    )
    parts = [named.with_columns(pl.coalesce("use_by", "known", "use_by_right"))]
    counts, is_dated = counts.filter(pl.col("batch").is_null()), pl.col("use_by").is_not_null()
    usable = carried.filter(pl.col("use_by").fill_null(dt.date.max) >= period)
    for rows, lots, by in (
        (counts.filter(is_dated), carried, [*keys, "use_by"]),
        (counts.filter(~is_dated), usable, keys),
    ):
        rows = rows.group_by(by).agg(counted=UNITS.sum())
        kept = lots.join(rows, by, maintain_order="left").with_columns(
            quantity=in_turn(UNITS, pl.col("counted"), by)
        )
        surplus = rows.join(kept.group_by(by).agg(UNITS.sum()), by, "left")
        surplus = surplus.with_columns(
            quantity=pl.col("counted") - UNITS.fill_null(0), batch=pl.lit(None, pl.String)
        )
        parts += [kept, surplus if "use_by" in by else surplus.join(fresh, "product", "left")]
    return pl.concat(part.select(counts.columns) for part in parts)
