"""Laying the planners' entries over the rows of the input files."""

import datetime as dt
from dataclasses import replace

import polars as pl

from vmi_pipeline.ingest.inputs import Inputs, no_rows
from vmi_pipeline.problems import FILE, UNREAD, WARNING, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.entries import OF_THE_BOOK, REPLACES, overlaid, rows_of, same_thing
from vmi_pipeline.tables.inputs import INPUTS, SITE_COLUMNS

# The pages point out where an entry and a file disagree until so long after its date.
_POINTED_OUT = dt.timedelta(7)
DISAGREES = "disagrees with entry "


def with_entries(read: Inputs, entries: pl.DataFrame) -> Inputs:
    """An entry counts in the place of a file's row. `entries` are rows of the log."""
    rows, problems, of_the_book = dict(read.rows), Problems(read.problems.frame), Tables()
    for (name,), own in entries.partition_by("input_table", as_dict=True).items():
        if name not in rows or (name in ("events", "forecast_overrides") and "demand" in rows):
            continue
        entered = _in_force(str(name), own)
        entered = entered.filter(*is_in_network(str(name), read.rows).values(), pl.lit(True))
        if name == "demand":
            entered = entered.join(rows[name], "period", "semi")
        elif name == "events":
            entered = _with_factors(rows[name], entered)
        elif name == "downtime" and "vehicle_types" in rows:
            counted = rows["vehicle_types"].drop_nulls("vehicles")
            entered = entered.join(counted, ["warehouse", "vehicle_type"], "semi")
        _point_out(str(name), rows[name], entered, read.today, problems)
        if name in OF_THE_BOOK:
            of_the_book[name] = entered.select(INPUTS[name].schema.names())
        else:
            entered = pl.concat([no_rows(INPUTS[name]), entered], how="diagonal")
            rows[name] = overlaid(name, rows[name], entered.with_columns(pl.lit("").alias(UNREAD)))
    version = " ".join(entries["decision"])
    return replace(read, rows=rows, problems=problems, entered=of_the_book, entries=version)


def _in_force(name: str, entries: pl.DataFrame) -> pl.DataFrame:
    parts = [
        rows_of(name, text).with_columns(pl.lit(f"entry {decision} by {by}").alias(FILE))
        for text, decision, by in entries.select("input_rows", "decision", "decided_by").rows()
    ]
    rows, keys = pl.concat(parts), same_thing(name)
    return rows.unique(keys, keep="last", maintain_order=True) if keys else rows


def is_in_network(name: str, tables: Tables) -> dict[tuple[str, str], pl.Expr]:
    """By column and kind of code, whether a row names one that these tables have, or none."""
    found: dict[tuple[str, str], pl.Expr] = {}
    kinds = [
        (own, own, pl.lit(True))
        for own in ("product", "warehouse", "retailer")
        if own in INPUTS[name].schema
    ]
    kinds += [
        (column, kind, pl.col(marker) == mark)
        for table, column, kind, marker, mark in SITE_COLUMNS
        if table == name
    ]
    for column, kind, applies in kinds:
        if (known := tables.get(f"{kind}s")) is not None:
            is_known = pl.col(column).is_in(known[kind].implode()).fill_null(True) | ~applies
            found[column, kind] = found.get((column, kind), pl.lit(True)) & is_known
    return found


def _with_factors(filed: pl.DataFrame, entered: pl.DataFrame) -> pl.DataFrame:
    """An event that the files have from the entry's date on keeps its rows, with that factor."""
    given = entered.select("event", since="date", new="factor", by=FILE)
    rows = filed.join(given, "event")
    is_later = pl.coalesce("last_date", "date") >= pl.col("since")
    known = rows.filter(is_later).select("event")
    changed = (
        pl.when(is_later).then(new).otherwise(old).alias(old)
        for new, old in (("new", "factor"), ("by", FILE))
    )
    rows = rows.with_columns(*changed).select(entered.columns)
    return pl.concat([rows, entered.join(known, "event", "anti")])


def _point_out(
    name: str, filed: pl.DataFrame, entered: pl.DataFrame, today: dt.date, problems: Problems
) -> None:
    table, keys = INPUTS[name], REPLACES[name]
    day = pl.col("period" if table.dated else "date")
    entered = entered.filter(day >= today - _POINTED_OUT)
    said = [own.name for own in table.columns if not own.is_label and own.name in filed]
    differing = filed.join(entered, said, "anti", nulls_equal=True).filter(
        day >= today - _POINTED_OUT
    )
    if name == "events":
        differing = differing.drop_nulls("factor")
    by = entered.select(*keys, by=FILE).unique(keys, keep="last")
    problems.add_rows(
        name,
        differing.join(by, keys, nulls_equal=True),
        next((own.name for own in table.values if own.numeric and own.name != "value"), None),
        pl.format("disagrees with {}, and the entry counts", "by"),
        "Undo the entry, if the file is right.",
        severity=WARNING,
    )
