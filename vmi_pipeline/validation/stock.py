"""Rules and warnings for cases, lives and safety stocks."""

import datetime as dt

import polars as pl

from vmi_pipeline.problems import WARNING, Problems
from vmi_pipeline.settings import under
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.terms import ECHELONS

_ANCIENT = dt.timedelta(3653)
_ZERO_LIMITS = (
    ("retailer_products", "max_stock"),
    ("warehouses", "storage_m3"),
    ("warehouses", "budget"),
)


def check_stock_inputs(tables: Tables, problems: Problems) -> None:
    products = tables["products"]
    kept = pl.concat(
        tables[name].filter(pl.col("safety_stock") > 0).select("product")
        for name in ("warehouse_products", "retailer_products")
    )
    unpriced = products.filter(pl.col("safety_stock_cost").is_null()).join(kept, "product", "semi")
    cause, fix = "is blank, but a site has a safety_stock of this product", "Fill it in."
    problems.add_rows("products", unpriced, "safety_stock_cost", cause, fix)
    low, high = pl.col("low"), pl.col("high")
    for column, is_wrong, cause in (
        ("low", low.is_null() & high.is_not_null(), "is blank, but high is given"),
        ("high", high.is_null() & low.is_not_null(), "is blank, but low is given"),
        ("low", low > high, "is above high"),
    ):
        fix = "Give the 10th percentile of demand as low, and the 90th as high."
        problems.add_rows("demand", tables["demand"].filter(is_wrong), column, cause, fix)

    def warn(name: str, rows: pl.DataFrame, column: str, cause: str, fix: pl.Expr) -> None:
        problems.add_rows(name, rows, column, cause, fix, severity=WARNING)

    packs = products.group_by("product").agg(pl.col("case_pack").min())
    at_stores = tables["retailer_products"].join(packs, "product", maintain_order="left")
    most = pl.col("max_stock")
    warn(
        "retailer_products",
        at_stores.filter(pl.col("case_pack") > pl.max_horizontal(most, 1), most > 0),
        "max_stock",
        "is less than one case, so a case fits only on a day that sells the rest of it",
        pl.format("A case of {} has {}.", "product", "case_pack"),
    )
    warn(
        "retailer_products",
        at_stores.filter(pl.col("safety_stock") > most),
        "safety_stock",
        "is above max_stock, so it can never be kept",
        pl.format("That is {}.", most),
    )
    made = tables["manufacturer_products"].join(packs, "product", maintain_order="left")
    multiple, most = pl.coalesce("order_multiple", "case_pack", 1), pl.col("max_production_qty")
    largest = most // multiple * multiple
    warn(
        "manufacturer_products",
        made.filter(most > 0, largest < pl.col("min_production_qty").fill_null(0).clip(1)),
        "max_production_qty",
        "leaves no run in whole multiples, so the plant can never make it",
        pl.format("Orders of {} there are multiples of {}.", "product", multiple),
    )
    for name in ("opening_stock", "opening_retailer_stock"):
        expired = tables[name].filter(pl.col("use_by") < pl.col("period"), pl.col("quantity") > 0)
        is_ancient = pl.col("use_by") < pl.col("period") - _ANCIENT
        warn(
            name,
            expired.filter(~is_ancient),
            "use_by",
            "has passed, so the lot is written off",
            pl.lit(""),
        )
        fix = f"If it stands for no date, leave it blank, or {under(name, 'blank_words')}."
        problems.add_rows(
            name, expired.filter(is_ancient), "use_by", "is over ten years before the count", fix
        )
    for name, column in _ZERO_LIMITS:
        setting = under(name, f'zero_means_blank = ["{column}"]')
        fix = f"If 0 stands for no limit, leave it blank, or {setting}."
        warn(
            name,
            tables[name].filter(pl.col(column) == 0),
            column,
            "is a limit that allows nothing",
            pl.lit(fix),
        )
    _warn_of_dates(tables, problems)
    closed = tables["closures"].filter(site_type="retailer").select(period="date", retailer="site")
    wanted = tables["demand"].join(closed, closed.columns, "semi", maintain_order="left")
    warn(
        "demand",
        wanted.filter(pl.col("quantity") > 0).unique(
            closed.columns, keep="first", maintain_order=True
        ),
        "retailer",
        "has demand on a day when it is closed, and goods will be sent earlier to meet it",
        pl.format(
            "It is in closures for {}. If it sells nothing then, set that demand to 0.", "period"
        ),
    )


def _warn_of_dates(tables: Tables, problems: Problems) -> None:
    products, lead = tables["products"], pl.col("lead_time_days").fill_null(0).min()
    journey = sum(tables[f"{side}_lanes"].select(lead).item() or 0 for side in ECHELONS)
    left = pl.col("shelf_life_days") - journey
    fix = pl.format(f"The quickest lanes take {journey} days, which leaves {{}}.", left)
    problems.add_rows(
        "products",
        products.filter(left < pl.col("min_life_days").fill_null(1)),
        "shelf_life_days",
        "is too short for new goods to reach any store with min_life_days left",
        fix,
        severity=WARNING,
    )
