"""How a period's inputs differ from those of its published plan, where that can affect it."""

import polars as pl

from vmi_pipeline.model.inputs.intake import SILO, SILOS
from vmi_pipeline.model.inputs.lots import summed
from vmi_pipeline.model.inputs.period import (
    APPROVED,
    BY_THE_DAY,
    DERIVED,
    GIVEN_DATES,
    RELEASED,
    SPREAD,
    WINDOW,
    PeriodInputs,
    table_of,
)
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS
from vmi_pipeline.tables.terms import LINE

# A row of differences has the table's keys, each value, its earlier one, and these two flags.
BEFORE, WAS, IS = "_before", "_was", "_is"
_OTHER_KEYS = {
    WINDOW: ["period"],
    SPREAD: ["retailer", "product"],
    DERIVED: ["site_type", "site", "product"],
    GIVEN_DATES: ["warehouse", "product", "use_by"],
    RELEASED: ["site_type", "site", "product", "use_by", "batch", "arrival"],
    SILOS: SILO,
    BY_THE_DAY: ["retailer"],
    APPROVED: ["sent", *LINE],
}
_PAIR = ["retailer", "product"]


def keys_of(entry: str) -> list[str]:
    table = table_of(entry)
    if table in _OTHER_KEYS:
        return _OTHER_KEYS[table]
    return [
        own.name for own in INPUTS[table].planned_columns if own.name in INPUTS[table].key_names
    ]


def differences(old: PeriodInputs, new: PeriodInputs, orders: pl.DataFrame) -> Tables:
    """By entry, the rows that differ. `orders` are those that the plan sends or foresees."""
    found = {
        entry: _differing(old.entry(entry), new.entry(entry), keys_of(entry))
        for entry in new.digests | old.digests
        if old.digests.get(entry) != new.digests.get(entry)
    }
    if any(table_of(entry) == "demand" for entry in found):
        # These follow from demand, and would only repeat its changes.
        found = {
            entry: rows for entry, rows in found.items() if table_of(entry) not in (SPREAD, DERIVED)
        }
    if APPROVED in found and _foresees(orders, new.entry(APPROVED)):
        del found[APPROVED]
    if any("quantity" not in rows for rows in found.values()):
        involved = _involved([old, new], orders)
        found = {entry: _relevant(rows, involved) for entry, rows in found.items()}
    return {entry: rows for entry, rows in found.items() if rows.height}


def _foresees(orders: pl.DataFrame, approved: pl.DataFrame) -> bool:
    """Approving a later day changes nothing for a plan that expected just those orders."""
    if approved.is_empty():
        return True
    foreseen = orders.join(approved, "sent", "semi").select(approved.columns)
    return summed(foreseen).equals(summed(approved))


def _differing(old: pl.DataFrame, new: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    blank = pl.concat([new.clear(), old.clear()], how="diagonal")
    old, new = (pl.concat([blank, own], how="diagonal") for own in (old, new))
    keys = [name for name in keys if name in blank]
    values = [name for name in blank.columns if name not in keys]
    both = new.with_columns(pl.lit(True).alias(IS)).join(
        old.with_columns(pl.lit(True).alias(WAS)),
        keys,
        "full",
        suffix=BEFORE,
        coalesce=True,
        nulls_equal=True,
    )
    changed = (pl.col(name).ne_missing(pl.col(name + BEFORE)) for name in values)
    flags = pl.col(WAS, IS)
    return (
        both.filter(pl.any_horizontal(flags.is_null(), *changed))
        .with_columns(flags.fill_null(False))
        .sort(keys)
    )


def _involved(versions: list[PeriodInputs], orders: pl.DataFrame) -> Tables:
    """The sites, products and pairs of the two that goods are wanted at, held at or can pass."""
    entries = [(table_of(name), rows) for own in versions for name, rows in own.tables.items()]
    active = []
    for rows in (orders, *(rows for _, rows in entries)):
        if amount := next((name for name in ("quantity", "safety_stock") if name in rows), None):
            rows = rows.filter(pl.col(amount) > 0)
            active += _by_kind_of_site(rows)

    def union(columns: list[str], frames: list[pl.DataFrame]) -> pl.DataFrame:
        having = (own.select(columns) for own in frames if set(columns) <= set(own.columns))
        return pl.concat([pl.DataFrame(schema=dict.fromkeys(columns, pl.String)), *having]).unique()

    def rows_of(table: str, others: pl.DataFrame) -> list[pl.DataFrame]:
        return [rows.join(others, others.columns, "semi") for own, rows in entries if own == table]

    products, stores = union(["product"], active), union(["retailer"], active)
    warehouses = union(["warehouse"], active + rows_of("outbound_lanes", stores))
    plants = union(["manufacturer"], rows_of("inbound_lanes", warehouses)).join(
        union(["manufacturer"], rows_of("manufacturer_products", products)), "manufacturer"
    )
    return {
        "product": products,
        "retailer": stores,
        "warehouse": warehouses,
        "manufacturer": plants,
        "pair": union(_PAIR, active),
    }


def _by_kind_of_site(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """The same rows, with their sites under the name of their kind."""
    if "echelon" in rows:
        return [
            rows.filter(echelon=echelon).rename({"supplier": supplier, "customer": customer})
            for echelon, (supplier, customer) in ENDS.items()
        ]
    if "site_type" in rows:
        kinds = rows["site_type"].unique()
        return [rows.filter(site_type=kind).rename({"site": kind}) for kind in kinds]
    return [rows]


def _relevant(rows: pl.DataFrame, involved: Tables) -> pl.DataFrame:
    if "quantity" not in rows:
        for own in involved.values():
            if set(own.columns) <= set(rows.columns):
                rows = rows.join(own, own.columns, "semi", maintain_order="left")
    return rows
