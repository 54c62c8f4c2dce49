"""What a report says of stock: coming stock-outs and waste, and each site's course."""

from typing import Any

import polars as pl

from vmi_pipeline.report.packing import packed
from vmi_pipeline.tables.columns import Tables

_SERIES = ["site_type", "site", "product"]
# More would make a large network's page too heavy to open.
_MOST_ROWS = 15_000


def stock_content(plan: Tables) -> dict[str, Any]:
    rows = plan["stock_projection"].drop("period")
    rows = rows.with_columns(unmet=pl.col("short") + pl.col("backordered"))
    series = rows.group_by(_SERIES).agg(pl.col("unmet", "waste").sum())
    # The first is the one that the page opens on.
    ranked = series.sort(
        pl.col("unmet") > 0,
        pl.col("waste") > 0,
        pl.col("site_type") == "warehouse",
        "unmet",
        "waste",
        "site",
        "product",
        descending=[True] * 5 + [False] * 2,
    )
    shown = ranked.head(_MOST_ROWS // max(rows["date"].n_unique(), 1)).select(_SERIES)
    course = shown.join(rows.drop("unmet"), _SERIES, maintain_order="left_right")
    return {
        "stock_outs": _by_product(rows, "unmet"),
        "waste": _by_product(rows, "waste"),
        "left_out": series.height - shown.height,
        "course": packed(course.with_columns(pl.col("date").cast(pl.String))),
    }


def _by_product(rows: pl.DataFrame, figure: str) -> list[dict[str, Any]]:
    """The soonest first, each with the site that has most of it."""
    units = pl.col(figure)
    return (
        rows.filter(units > 0)
        .group_by("product")
        .agg(
            quantity=units.sum(),
            first=pl.col("date").min(),
            sites=pl.struct("site_type", "site").n_unique(),
            site=pl.col("site").sort_by(figure, "site").last(),
            site_type=pl.col("site_type").sort_by(figure, "site").last(),
        )
        .sort("first", -pl.col("quantity"), "product")
        .to_dicts()
    )
