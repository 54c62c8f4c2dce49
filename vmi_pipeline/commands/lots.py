"""`vmi trace-lot`."""

import datetime as dt
from pathlib import Path

import click
import polars as pl

from vmi_pipeline.commands.terminal import console
from vmi_pipeline.errors import UsageError
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import count
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.loading import views_over
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.formulas import defused
from vmi_pipeline.tables.labels import label_of, with_names

_FIGURES = {
    "received": "Received",
    "corrected": "By counts",
    "shipped": "Shipped",
    "sold": "Sold",
    "wasted": "Wasted",
    "destroyed": "Destroyed",
    "on_hand": "On hand",
    "on_the_way": "On the way",
}


def trace_lot(
    root: Path, product: str, batch: str | None, use_by: tuple[dt.date, ...], listing: Path | None
) -> None:
    output = Output.existing(root)
    ledger, labels = Ledger(output), output.labels()
    if not (days := sorted(ledger.days)):
        raise UsageError(
            "No period has begun, so no lot has moved. `vmi run` brings the book up to today."
        )
    parts = [ledger.history([day], "book_lots", "book_in_transit") for day in days]
    tables = {
        name: pl.concat(own[name].filter(product=product) for own in parts) for name in parts[0]
    }
    with views_over(tables | {"book_shelves": pl.DataFrame({"date": days})}, "lot_trace") as db:
        rows = db.sql("from lot_trace order by site_type desc, site, use_by, batch").pl()
    if batch:
        rows = rows.filter(batch=batch)
    if use_by:
        rows = rows.filter(pl.col("use_by").is_between(min(use_by), max(use_by)))
    if rows.is_empty():
        raise UsageError(f"The book has no such lot of {product!r}, up to {days[-1]}.")
    lines = [
        [
            row["site"],
            str(row["use_by"] or ""),
            row["batch"] or "",
            *(count(row[name]) for name in _FIGURES),
        ]
        for row in rows.to_dicts()
    ]
    lines.append(["In all", "", "", *(count(float(rows[name].sum())) for name in _FIGURES)])
    console().print(text_table(["Site", "Use by", "Batch", *_FIGURES.values()], lines, left=3))
    left = rows["on_hand"].sum() + rows["on_the_way"].sum()
    click.echo(f"At the end of {days[-1]}, {left:,} units should be left.")
    if listing:
        rows = with_names(rows, labels).with_columns(
            label_of(rows, "site", labels, "address"), as_of=pl.lit(days[-1])
        )
        with listing.open("wb") as file:
            defused(rows).write_csv(file, include_bom=True)
        click.echo(f"The list is in {listing}")
