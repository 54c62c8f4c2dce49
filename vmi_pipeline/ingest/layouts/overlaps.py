"""Files of one table that cover the same day of a store, lane or site."""

import re

import polars as pl

from vmi_pipeline.problems import FILE, ROW, Place, Problems
from vmi_pipeline.settings import under
from vmi_pipeline.tables.book_inputs import SCOPES
from vmi_pipeline.tables.columns import Table

# A data platform writes one export as a part for each of its workers.
_PART = re.compile(r"part-[^/]*$")
_STAMP = re.compile(r"20\d\d[-_.]?\d\d[-_.]?\d\d([-_ T]?\d\d([-_.:h]?\d\d){1,2})?")


def export_of(files: pl.Series) -> pl.Expr:
    """Each row's file, or the folder of a data platform's parts."""
    exports = {name: _PART.sub("", name) for name in files.unique().drop_nulls().cast(pl.String)}
    return pl.col(FILE).cast(pl.String).replace(exports).alias("export")


def without_overlaps(rows: pl.DataFrame, table: Table, problems: Problems) -> pl.DataFrame:
    """Files that share a day count once if they agree, or if their names say which is the later."""
    export = export_of(rows[FILE])
    if rows.select(pl.col(FILE).unique()).select(export).n_unique() < 2:
        return rows
    day = ["period" if table.dated else "date", *SCOPES[table.name]]
    line = [*day, "product"]
    shared = rows.select(*day, FILE).unique().select(*day, export).unique()
    shared = shared.filter(pl.len().over(day) > 1)
    if shared.is_empty():
        return rows
    totals = (
        rows.join(shared, day, "semi")
        .group_by(*line, export)
        .agg(pl.col("quantity").sum().round(6), pl.col(FILE, ROW).first())
        .filter(pl.len().over(line) > 1)
        .sort(*line, "export")
    )
    differing = totals.filter(pl.col("quantity").n_unique().over(line) > 1)
    stamps = {own: _stamp(own) for own in shared["export"].unique()}
    dated = shared.join(differing, day, "semi").with_columns(
        pl.col("export").replace_strict(stamps, return_dtype=pl.String).alias("stamp")
    )
    is_ordered = pl.col("stamp").n_unique().over(day) == pl.len().over(day)
    is_ordered &= pl.col("stamp").is_not_null().all().over(day)
    is_ordered &= pl.col("export").str.replace_all(r"\d", "").n_unique().over(day) == 1
    if (unsettled := differing.join(dated.filter(~is_ordered), day, "semi")).height:
        _refuse(unsettled, day, table, problems)
    earlier = dated.filter(pl.col("stamp") < pl.col("stamp").max().over(day))
    copies = totals.join(dated, day, "anti").filter(pl.int_range(pl.len()).over(line) > 0)
    return (
        rows.with_columns(export)
        .join(earlier, [*day, "export"], "anti", maintain_order="left")
        .join(copies, [*line, "export"], "anti", maintain_order="left")
        .drop("export")
    )


def _stamp(name: str) -> str | None:
    """The digits of the last date in a file's name or folders, and of any time after it."""
    found = [own[0] for own in _STAMP.finditer(name)]
    return re.sub(r"\D", "", found[-1]) if found else None


def _refuse(rows: pl.DataFrame, day: list[str], table: Table, problems: Problems) -> None:
    first, second = rows.head(2).to_dicts()
    where = ", ".join(str(first[name]) for name in (*day, "product"))
    problems.add(
        Place(table.name, second[FILE]),
        f"disagrees with {first[FILE]} on {where}: {second['quantity']:g} against "
        f"{first['quantity']:g}",
        "Keep one of them, or put the date of each export in its name, so that the later one "
        f"counts. If they add up, {under(table.name, 'sum_repeated = true')}.",
        row=second[ROW],
        column="quantity",
    )
