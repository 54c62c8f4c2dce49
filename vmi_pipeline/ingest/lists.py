"""What the settings say of whole lists, as rows: zeros for what is left out, and late orders."""

import datetime as dt

import polars as pl

from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS
from vmi_pipeline.tables.terms import LANE


def completed(tables: Tables, settings: Settings, periods: list[dt.date], today: dt.date) -> Tables:
    tables = dict(tables)
    if "open_orders" in tables:
        tables["open_orders"] = _without_delays(tables, periods, settings.overdue_days)
    for name, rows in list(tables.items()):
        if (last := complete_until(name, settings, periods, today)) is None:
            continue
        keys, day = INPUTS[name].identifiers, "period" if INPUTS[name].dated else "date"
        # A list of purchases says nothing of the deliveries to stores.
        scope = keys[: name not in ("sales", "opening_backlog")]
        lists = rows.select(day, *scope).unique().filter(pl.col(day) <= last)
        if name == "receipts":
            lists = lists.select(day).unique().join(lists.select("echelon").unique(), how="cross")
        if name == "open_orders" and rows.is_empty() and settings.for_table(name).complete:
            # A list with no row has no date of its own.
            lists = pl.DataFrame({day: _coming(periods, today), "echelon": list(ENDS)})
        if lists.is_empty():
            continue
        possible = _all_that_could_be_listed(name, tables)
        every = (
            lists.join(possible, "echelon")
            if "echelon" in keys
            else lists.join(possible, how="cross")
        ).cast({key: rows.schema[key] for key in keys})
        zeros = every.join(rows, [day, *keys], "anti").with_columns(
            quantity=pl.lit(0, rows.schema["quantity"])
        )
        tables[name] = pl.concat(
            [rows, zeros.with_columns(arrival=day) if "arrival" in rows else zeros], how="diagonal"
        )
    return tables


def complete_until(
    name: str, settings: Settings, periods: list[dt.date], today: dt.date
) -> dt.date | None:
    """The last date on which a table's list has all that there is. None if none has.

    A list of open orders for a later period, or in a study, cannot know of the plan's own orders.
    """
    is_complete = settings.for_table(name).complete
    if is_complete is None and name == "open_orders" and not (periods and periods[-1] < today):
        return _coming(periods, today)
    return dt.date.max if is_complete else None


def _coming(periods: list[dt.date], today: dt.date) -> dt.date:
    return next((own for own in periods if own > today), today + dt.timedelta(1))


def _all_that_could_be_listed(name: str, tables: Tables) -> pl.DataFrame:
    """One row for a lane or store is enough to say that it has reported."""
    products, stores = (
        tables[f"{kind}s"].select(kind).unique().sort(kind) for kind in ("product", "retailer")
    )
    if name in ("opening_stock", "opening_retailer_stock"):
        return products
    if name == "sales" and tables["standing_orders"].height:
        # A school has a standing order and no till.
        tills = tables["sales"].select(pl.col("retailer").unique().cast(pl.String))
        stores = stores.join(
            tables["standing_orders"].join(tills, "retailer", "anti"), "retailer", "anti"
        )
    if name in ("sales", "opening_backlog"):
        return stores.join(products.head(1) if name == "sales" else products, how="cross")
    lanes = pl.concat(
        tables[f"{echelon}_lanes"]
        .select(supplier=sender, customer=receiver)
        .with_columns(echelon=pl.lit(echelon))
        for echelon, (sender, receiver) in ENDS.items()
    )
    return (
        lanes.select(LANE)
        .unique()
        .join(products.head(1) if name == "receipts" else products, how="cross")
    )


def is_overdue(periods: list[dt.date]) -> pl.Expr:
    """Of `open_orders`: due before its list was made, and so not simply between two periods."""
    before = dict(zip(periods[1:], periods, strict=False))
    last_chance = pl.col("period").replace_strict(
        before, default=pl.col("period") - dt.timedelta(1), return_dtype=pl.Date
    )
    return (pl.col("arrival") <= last_chance) & (pl.col("quantity") > 0)


def _without_delays(tables: Tables, periods: list[dt.date], most: int) -> pl.DataFrame:
    """A life counts from the real arrival, which is still to come. Some orders will never come."""
    rows, late = tables["open_orders"], is_overdue(periods)
    is_lost = late & ((pl.col("period") - pl.col("arrival")).dt.total_days() > most)
    rows = rows.with_columns(quantity=pl.when(is_lost).then(0).otherwise("quantity"))
    lives = pl.any_horizontal(pl.col("warehouse_life_days", "retailer_life_days").is_not_null())
    perishes = pl.col("product").is_in(tables["products"].filter(lives)["product"].implode())
    return rows.with_columns(arrival=pl.when(late & perishes).then("period").otherwise("arrival"))
