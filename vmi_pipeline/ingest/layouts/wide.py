"""Tables with periods, products or customers across the top, turned into rows."""

import numpy as np
import polars as pl

from vmi_pipeline.ingest.cells import Cell, shown
from vmi_pipeline.ingest.grid import CODE, Cells
from vmi_pipeline.ingest.layouts.header import Expectation
from vmi_pipeline.ingest.spellings.dates import looks_like_a_date
from vmi_pipeline.problems import (
    FILE,
    HEADING,
    ROW,
    SHEET,
    WARNING,
    Problems,
)


def key_across(
    expected: Expectation,
    found: dict[str, str],
    headings: dict[str, Cell],
    unnamed: list[str],
    in_path: set[str],
) -> str | None:
    """The key that a wide layout spreads across its columns. Claims a matrix's first column."""
    table = expected.table
    # A matrix of distances may name its unit in its corner.
    if list(found) == ["km"] and all(int(found["km"][1:]) < int(at[1:]) for at in headings):
        unnamed.append(found.pop("km"))
    if not table.values or any(column.name in found for column in table.values):
        return None
    given, texts = found.keys() | in_path, set(map(shown, headings.values()))
    if table.name.endswith(("demand", "sales")) and "retailer" in given:
        if "product" in given:
            return "period" if any(map(looks_like_a_date, headings.values())) else None
        return "product" if expected.known.get("product", set()) & texts else None
    if not expected.is_matrix:
        return None
    down, across = table.identifiers
    customers, suppliers = (len(expected.codes_for(end) & texts) for end in (across, down))
    if across in found or (down not in found and suppliers > customers):
        down, across, customers = across, down, suppliers
    if not customers or across in found:
        return None
    if down not in found:
        corner = min([*headings, *unnamed, *found.values()], key=lambda at: int(at[1:]))
        found[down] = corner
        headings.pop(corner, None)
        unnamed[:] = [at for at in unnamed if at != corner]
    return across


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


def check_blank_legs(
    body: pl.DataFrame, side: str, spread: dict[str, Cell], cells: Cells, problems: Problems
) -> None:
    """A road server leaves a blank where it finds no route. Half of a matrix may be blank too."""
    across = {shown(cell): at for at, cell in spread.items()}
    rows = body.with_columns(site=cells.as_shown(side)).unique(
        "site", keep="first", maintain_order=True
    )
    rows = rows.filter(pl.col("site").is_in(list(across)))
    if rows.height < 2:
        return
    sites = rows["site"]
    is_given = rows.select(pl.col(across[site]).is_not_null() for site in sites).to_numpy()
    is_blank = ~(is_given | is_given.T | np.eye(len(sites), dtype=bool))
    rows = rows.with_columns(
        blanks=is_blank.sum(axis=1), other=sites.gather(is_blank.argmax(axis=1))
    )
    is_cut_off = (pl.col("blanks") == len(sites) - 1) & (len(sites) > 2)
    problems.add_rows(
        "distances",
        rows.filter(is_cut_off),
        "km",
        "has only blank legs, as when a road server finds no route to a site",
        "Check where it lies. To estimate its legs, delete its row and its column.",
        value=pl.col("site"),
    )
    if rows.filter(is_cut_off).is_empty():
        problems.add_rows(
            "distances",
            rows.filter(pl.col("blanks") > 0),
            "km",
            "has legs that are blank both ways, and are estimated from the coordinates",
            pl.format("The first leads to {}. If no road does, give it a great length.", "other"),
            value=pl.col("site"),
            severity=WARNING,
        )
