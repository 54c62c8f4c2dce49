"""The lots that a window opens with, and the holds on them, as arrays."""

import datetime as dt

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.inputs.lots import DESTROY
from vmi_pipeline.model.inputs.period import GIVEN_DATES, RELEASED
from vmi_pipeline.model.inputs.position import RECEIVER, at_sites
from vmi_pipeline.model.stock.holds import Hold, Holds
from vmi_pipeline.model.stock.lots import NEVER, NO_BATCH, Lots

_EPOCH = dt.date(1970, 1, 1)


def day_number(day: dt.date) -> int:
    return (day - _EPOCH).days


def as_days(dates: pl.Series) -> Ints:
    """NEVER for a blank, and for a date that stands for none."""
    days = dates.to_physical().replace(day_number(dt.date.max), None)
    return days.fill_null(NEVER).to_numpy().astype(np.int64)


def as_dates(days: Ints) -> pl.Series:
    return pl.Series(days, dtype=pl.Int32).replace(NEVER, None).cast(pl.Date)


def batch_numbers(codes: pl.Series, batches: tuple[str, ...]) -> Ints:
    """A code that is not among the `batches` gets a number that no lot has."""
    numbers = {code: number for number, code in enumerate(batches)}
    known = codes.replace_strict(numbers, default=len(batches), return_dtype=pl.Int32)
    return np.where(codes.is_null().to_numpy(), NO_BATCH, known.to_numpy()).astype(np.int32)


def batch_codes(numbers: Ints, batches: tuple[str, ...]) -> pl.Series:
    return pl.Series([*batches, None], dtype=pl.String).gather(np.minimum(numbers, len(batches)))


def opening_lots(
    index: Index, dates: Ints, life: dict[str, Ints]
) -> tuple[Lots, Ints, tuple[str, ...]]:
    """The lots in stock or on their way, the period that has each, and their batch codes.

    `life` is by kind of site, and then by period and product.
    """
    inputs, warehouses = index.inputs, len(index.names["warehouse"])
    coming = inputs["open_orders"].with_columns(site_type=RECEIVER, site="customer")
    rows = pl.concat([at_sites(inputs.tables), coming, inputs.entry(RELEASED)], how="diagonal")
    batches, parts, lands = tuple(rows["batch"].drop_nulls().unique().sort()), [], []
    printed = inputs["products"].drop_nulls("shelf_life_days")["product"]
    is_on_the_goods = pl.col("product").is_in(printed.implode())
    if (given := inputs.entry(GIVEN_DATES)).height:
        is_given = pl.struct(warehouse="site", product="product", use_by="use_by")
        is_on_the_goods |= is_given.is_in(given.to_struct().implode())
    rows = rows.with_columns(printed=pl.when(is_on_the_goods).then("use_by"))
    for kind, first in (("warehouse", 0), ("retailer", warehouses)):
        here = rows.filter(site_type=kind)
        site, product = (
            index.positions(kind, here["site"]),
            index.positions("product", here["product"]),
        )
        arrival, use_by = (
            here["arrival"].to_physical().fill_null(0).to_numpy(),
            as_days(here["use_by"]),
        )
        lands.append(np.searchsorted(dates, arrival))
        lives = life[kind][np.minimum(lands[-1], len(dates) - 1), product]
        starts_on_arrival = (here["use_by"].is_null() & here["arrival"].is_not_null()).to_numpy()
        parts.append(
            Lots(
                (first + site) * len(index.names["product"]) + product,
                np.where(starts_on_arrival, np.minimum(arrival + lives - 1, NEVER), use_by),
                here["quantity"].to_numpy(),
                batch_numbers(here["batch"], batches),
                as_days(here["printed"]),
            )
        )
    return Lots.join(*parts), np.concatenate(lands), batches


def holds_of(indexes: list[Index], batches: tuple[str, ...]) -> Holds:
    index, rows = indexes[0], []
    listed = pl.concat((own.inputs.entry("holds") for own in indexes), how="diagonal")
    for row in listed.unique(maintain_order=True).to_dicts():
        if row["batch"] is None or row["batch"] in batches:
            rows.append(
                Hold(
                    product=int(index.positions("product", pl.Series([row["product"]]))[0]),
                    batch=None if row["batch"] is None else batches.index(row["batch"]),
                    first_use_by=day_number(row["first_use_by"] or dt.date.min),
                    last_use_by=day_number(row["last_use_by"]) if row["last_use_by"] else NEVER,
                    start=day_number(row["date"]),
                    released=day_number(row["released"] or dt.date.max),
                    destroys=row["action"] == DESTROY,
                )
            )
    return Holds(tuple(rows), len(index.names["product"]), len(index.names["warehouse"]))
