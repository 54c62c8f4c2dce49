"""Tables with periods, products or customers across the top, turned into rows."""

import polars as pl

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.dates import looks_like_a_date
from vmi_pipeline.ingest.grid import CODE, Cells
from vmi_pipeline.ingest.header import Expectation
from vmi_pipeline.ingest.problems import (
    FILE,
    HEADING,
    ROW,
    SHEET,
)


def key_across(
    expected: Expectation, found: dict[str, str], headings: dict[str, Cell], unnamed: list[str]
) -> str | None:
    """The key that a wide layout spreads across its columns. Claims a matrix's first column."""
    table = expected.table
    if not table.values or any(column.name in found for column in table.values):
        return None
    if table.name == "demand" and "retailer" in found:
        if "product" in found and any(map(looks_like_a_date, headings.values())):
            return "period"
        products = expected.known.get("product", set())
        return (
            "product"
            if "product" not in found and products & set(map(shown, headings.values()))
            else None
        )
    if not expected.is_lanes:
        return None
    supplier, customer = table.identifiers
    if not expected.known.get(customer, set()) & set(map(shown, headings.values())):
        return None
    if supplier not in found:
        corner = min([*headings, *unnamed, *found.values()], key=lambda at: int(at[1:]))
        found[supplier] = corner
        headings.pop(corner, None)
        unnamed[:] = [at for at in unnamed if at != corner]
    return customer


def stacked(
    body: pl.DataFrame, kept: list[str], spread: dict[str, Cell], cells: Cells
) -> pl.DataFrame:
    """One row for each filled cell under the `spread` headings."""
    long = body.unpivot(
        list(spread), index=list(dict.fromkeys([*kept, FILE, SHEET, ROW])), value_name="amount"
    ).drop_nulls("amount")
    codes = {at: cells.code_of(cell) for at, cell in spread.items()}
    texts = {at: shown(cell) for at, cell in spread.items()}
    return long.with_columns(
        pl.col("variable").replace_strict(codes, return_dtype=CODE).alias("across"),
        pl.col("variable").replace_strict(texts, return_dtype=pl.String).alias(HEADING),
    ).sort(ROW, maintain_order=True)
