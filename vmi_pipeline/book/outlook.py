"""What the book expects of a frozen day, beside what was planned."""

import polars as pl

from vmi_pipeline.book.day import SHELF
from vmi_pipeline.tables.book import EXPECTED
from vmi_pipeline.tables.columns import Tables


def expected_of(shelves: pl.DataFrame, plan: Tables) -> pl.DataFrame:
    planned = plan["stock_projection"].filter(pl.col("date") == pl.col("period"))
    planned = planned.select(*SHELF, planned_short=pl.col("short") + pl.col("backordered"))
    # A store has had at least what it sold, and no more than that if it sold out.
    sales, is_empty = pl.col("sales"), pl.col("sold_out")
    has = pl.when(is_empty).then(sales).otherwise(pl.max_horizontal("on_hand", sales))
    rows = (
        shelves.filter(site_type="retailer")
        .join(planned, SHELF, "left", maintain_order="left")
        .with_columns(
            pl.col("planned_short").fill_null(0),
            on_hand=has,
            short=(pl.col("wanted") - has).clip(0),
            is_counted=pl.col("counted").is_not_null(),
        )
    )
    return rows.filter(pl.col("short") + pl.col("planned_short") > 0).select(
        EXPECTED.schema.names()
    )
