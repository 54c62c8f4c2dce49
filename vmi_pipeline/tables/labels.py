"""The names and groups that are shown beside codes."""

import polars as pl

from vmi_pipeline.tables.columns import Column, Kind, Table, Tables
from vmi_pipeline.tables.input_columns import label
from vmi_pipeline.tables.inputs import DEFINING, ENDS

LABELS = Table(
    "labels",
    "One product or site, as the latest inputs that had it describe it.",
    (
        Column("kind", Kind.TEXT, "product, manufacturer, warehouse or retailer."),
        Column("code", Kind.TEXT, "Its identifier."),
    ),
    (
        label("name", "What people call it."),
        label("category", "A product's group."),
        label("region", "A site's group."),
        label("address", "Where a site is."),
        label("gln", "A site's global location number."),
        label("barcode", "A product's barcode number."),
    ),
)


def labels_of(tables: Tables) -> pl.DataFrame:
    """Where a code has several rows, the latest that gives a label."""
    parts = [LABELS.empty()]
    for kind, name in DEFINING.items():
        if name not in tables:
            continue
        given = [own.name for own in LABELS.values if own.name in tables[name]]
        rows = tables[name].sort("valid_from").group_by(code=kind)
        parts.append(rows.agg(pl.col(given).drop_nulls().last()).with_columns(kind=pl.lit(kind)))
    return pl.concat(parts, how="diagonal")


def code_columns(columns: list[str]) -> dict[str, pl.Expr]:
    """Each column that holds codes, in order, with the kind of code in each row."""
    found = {}
    for name in columns:
        if name in DEFINING:
            found[name] = pl.lit(name)
        elif name == "supplier" and "echelon" not in columns:
            found[name] = pl.col("site_type").replace({to: by for by, to in ENDS.values()})
        elif name in ("supplier", "customer"):
            kinds = {echelon: ends[name == "customer"] for echelon, ends in ENDS.items()}
            found[name] = pl.col("echelon").replace(kinds)
        elif name == "site" and "site_type" in columns:
            found[name] = pl.col("site_type")
        elif name == "site":
            table = pl.col("input_table").replace(
                {"vehicle_types": "warehouses", "receiving_hours": "retailers"}
            )
            found[name] = table.str.extract("^(manufacturer|warehouse|retailer)")
    return found


def label_of(rows: pl.DataFrame, column: str, labels: pl.DataFrame, which: str) -> pl.Series:
    if labels[which].is_null().all():
        return pl.repeat(None, rows.height, dtype=pl.String, eager=True).alias(which)
    keys = rows.with_columns(kind=code_columns(rows.columns)[column], code=column).select(
        "kind", "code"
    )
    return keys.join(labels, ["kind", "code"], "left", maintain_order="left")[which]


def with_names(rows: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """With a column of names after each column of codes that has any."""
    for column in code_columns(rows.columns):
        names = label_of(rows, column, labels, "name").alias(f"{column}_name")
        if names.is_not_null().any():
            rows = rows.clone().insert_column(rows.columns.index(column) + 1, names)
    return rows


def with_details(rows: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """Order lines with their sites' addresses and GLNs, and their barcodes, where any are given."""
    wanted = [(end, own) for end in ("supplier", "customer") for own in ("address", "gln")]
    details = (
        label_of(rows, column, labels, own).alias(f"{column}_{own}")
        for column, own in (*wanted, ("product", "barcode"))
    )
    return rows.with_columns(own for own in details if own.is_not_null().any())


def with_groups(rows: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """With the product's category and the receiving site's region, where there are any."""
    grouped = {
        "category" if own == "product" else "region": own for own in code_columns(rows.columns)
    }
    groups = (label_of(rows, column, labels, which) for which, column in grouped.items())
    return rows.with_columns(own for own in groups if own.is_not_null().any())


def named(rows: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """For reading only: each code has its name joined to it."""
    if labels["name"].is_null().all():
        return rows
    return rows.with_columns(
        pl.coalesce(pl.col(column) + " · " + label_of(rows, column, labels, "name"), column)
        for column in code_columns(rows.columns)
    )
