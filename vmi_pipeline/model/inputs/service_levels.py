"""Safety stocks that follow from a service level, and from how past forecasts missed.

docs/service_levels.md has the formula.
"""

import datetime as dt
import itertools
import statistics

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.inputs.forecast_errors import Errors
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.terms import WEEKDAYS

_TABLE = OUTPUTS["safety_stock_plan"]
_SITE = ["site", "product"]
_NORMAL = statistics.NormalDist()
_FACTORS = np.linspace(-6, 8, 1401)
# The standard normal loss function: the mean excess over each factor.
_LOSSES = np.array([_NORMAL.pdf(k) - k * _NORMAL.cdf(-k) for k in _FACTORS])


def derived_safety_stocks(
    tables: Tables, coming: pl.DataFrame, errors: Errors, dates: list[dt.date]
) -> pl.DataFrame:
    """The rows of `safety_stock_plan`, with those that come to none.

    `tables` are those of a window's first period, `coming` is its demand, and `dates` its periods.
    """
    goods = tables["products"].drop_nulls("service_level")
    coming = coming.filter(pl.col("quantity") > 0).join(goods, "product", "semi")
    usual = (
        tables["outbound_lanes"]
        .join(tables["warehouse_products"].select("warehouse", "product"), "warehouse")
        .sort("vehicle_cost", "warehouse")
        .unique(["retailer", "product"], keep="first")
        .rename({"retailer": "site"})
    )

    def at_stores(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.rename({"retailer": "site"})

    def at_warehouses(rows: pl.DataFrame) -> pl.DataFrame:
        rows = at_stores(rows).join(usual.select(*_SITE, "warehouse"), _SITE).drop("site")
        return rows.rename({"warehouse": "site"}).group_by("period", *_SITE).agg(pl.all().sum())

    fastest = (
        tables["inbound_lanes"]
        .join(tables["manufacturer_products"].select("manufacturer", "product"), "manufacturer")
        .sort(pl.col("lead_time_days").fill_null(0), "vehicle_cost", "manufacturer")
        .unique(["warehouse", "product"], keep="first")
        .rename({"warehouse": "site"})
    )
    days = min(((b - a).days for a, b in itertools.pairwise(dates)), default=1)
    parts = []
    for kind, lanes, at_sites in (
        ("warehouse", fastest, at_warehouses),
        ("retailer", usual, at_stores),
    ):
        rows = at_sites(coming).group_by(_SITE).agg(forecast=pl.col("quantity").sum() / len(dates))
        supply = _resupply(lanes, days).join(_cycles(rows, lanes, tables, kind, len(dates)), _SITE)
        rows = errors.of(rows, at_sites).join(supply, _SITE)
        parts.append(_levels(rows.join(goods, "product"), tables, kind, days))
    return applicable(tables, pl.concat(parts)).sort("site_type", *_SITE)


def _resupply(lanes: pl.DataFrame, days: int) -> pl.DataFrame:
    """The periods on the way, and the most from one delivery to the next."""
    calendars = lanes["delivery_days"].drop_nulls().unique()
    gaps = {own: _longest_gap(own) for own in calendars}
    gap = pl.col("delivery_days").replace_strict(gaps, default=1, return_dtype=pl.Int64)
    return lanes.select(
        *_SITE,
        lead=(pl.col("lead_time_days").fill_null(0) / days).ceil().cast(pl.Int64),
        interval=(gap / days).ceil().cast(pl.Int64),
    )


def _cycles(
    rows: pl.DataFrame, lanes: pl.DataFrame, tables: Tables, kind: str, most: int
) -> pl.DataFrame:
    """The economic interval between visits, in periods, within a vehicle's load."""
    sender = "warehouse" if kind == "retailer" else "manufacturer"
    senders = tables[f"{sender}s"].select(sender, "vehicle_capacity_kg", usual_cost="order_cost")
    holding = tables[f"{kind}_products"].select("product", "holding_cost", site=kind)
    rows = (
        rows.join(lanes, _SITE)
        .join(senders, sender)
        .join(holding, _SITE, "left")
        .join(tables["products"].select("product", "weight_kg"), "product")
    )

    def on_the_lane(column: str) -> pl.Expr:
        return (pl.col("forecast") * pl.col(column)).sum().over("site", sender)

    visit = pl.col("vehicle_cost") + pl.coalesce("order_cost", "usual_cost", 0)
    economic = (2 * visit / (on_the_lane("holding_cost") + 1e-12)).sqrt()
    cycle = pl.min_horizontal(
        economic, pl.col("vehicle_capacity_kg") / on_the_lane("weight_kg"), most
    )
    return rows.select(*_SITE, cycle=cycle.floor())


def _longest_gap(calendar: str) -> int:
    open_days = [at for at, day in enumerate(WEEKDAYS * 2) if day in calendar]
    return int(np.diff(open_days).max())


def _levels(rows: pl.DataFrame, tables: Tables, kind: str, days: int) -> pl.DataFrame:
    def column(name: str, blank: float = 0) -> Floats:
        return rows[name].cast(pl.Float64).fill_null(blank).to_numpy()

    if kind == "retailer":
        most = tables["retailer_products"].select("product", "max_stock", site="retailer")
        rows = rows.join(most, _SITE, "left")
    forecast, bias, interval = column("forecast"), column("bias"), column("interval")
    life = column(f"{kind}_life_days", np.inf) / days
    cycle = np.maximum(interval, np.minimum(column("cycle"), np.floor(life)))
    exposed, sales = column("lead") + cycle, np.maximum(forecast + bias, 0)
    spread = column("error") * np.sqrt(exposed)
    allowed = (1 - column("service_level")) * sales
    factor = np.interp(-allowed / np.maximum(spread, 1e-9), -_LOSSES, _FACTORS)
    # Rounding up to whole cases leaves half of one in stock, on average.
    needed = np.maximum(factor * spread + bias * exposed - (column("case_pack", 1) - 1) / 2, 0)
    # A store can be visited sooner to keep its stock fresh. A warehouse would need another truck.
    left = np.maximum(life - (interval if kind == "retailer" else cycle), 0)
    sellable = np.where(np.isfinite(left), sales * np.minimum(left, 1e6), np.inf)
    if kind == "retailer":
        sellable = np.minimum(sellable, column("max_stock", np.inf))
    needed = np.ceil(needed - 1e-6)
    return rows.with_columns(
        pl.col("forecast", "bias", "error").round(3),
        site_type=pl.lit(kind),
        quantity=np.minimum(needed, np.floor(sellable)),
        exposed_periods=exposed,
        uncapped=needed,
    ).select(pl.col(own.name).cast(own.dtype) for own in _TABLE.columns[1:])


def applicable(tables: Tables, derived: pl.DataFrame) -> pl.DataFrame:
    """Those whose product has a service level in this period, at a site that gives no figure."""
    parts, derived = (
        [],
        derived.join(tables["products"].drop_nulls("service_level"), "product", "semi"),
    )
    for _, kind in ENDS.values():
        given = tables[f"{kind}_products"].rename({kind: "site"})
        rows = derived.filter(site_type=kind).join(given.drop_nulls("safety_stock"), _SITE, "anti")
        parts.append(rows.join(given, _SITE, "semi") if kind == "warehouse" else rows)
    return pl.concat(parts)


def with_safety_stocks(tables: Tables, derived: pl.DataFrame) -> Tables:
    """One period's tables, with the derived figures filled in as if they had been given."""
    tables, derived = dict(tables), applicable(tables, derived)
    for _, kind in ENDS.values():
        name, keys = f"{kind}_products", [kind, "product"]
        rows = derived.filter(site_type=kind).select(
            "product", pl.col("site").alias(kind), safety_stock="quantity"
        )
        tables[name] = tables[name].update(rows, on=keys, how="full").sort(keys)
    return tables
