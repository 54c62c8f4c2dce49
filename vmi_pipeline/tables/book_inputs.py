"""The input tables that say what happened to the stock."""

from dataclasses import replace

import polars as pl

from vmi_pipeline.tables.columns import Blank, Column, Kind, Rule, Table
from vmi_pipeline.tables.input_columns import (
    BATCH,
    CUSTOMER,
    ECHELON,
    PRODUCT,
    SUPPLIER,
    USE_BY,
    identifier,
    label,
    quantity,
)
from vmi_pipeline.tables.terms import LANE

EVENTS = ("sales", "receipts", "write_offs")
# By table of facts: whose rows a new export replaces, on each day that it has.
SCOPES = {
    "opening_stock": ["warehouse"],
    "opening_retailer_stock": ["retailer"],
    "open_orders": list(LANE),
    "opening_backlog": ["retailer"],
    "sales": ["retailer"],
    "receipts": list(LANE),
    "write_offs": ["site_type", "site"],
}
_DATE = Column("date", Kind.DATE, "The day.")
_TABLES = (
    Table(
        "receipts",
        "What really arrived of one product. A lane's rows replace all that was due on it "
        "that day.",
        (_DATE, ECHELON, SUPPLIER, CUSTOMER, PRODUCT),
        quantity("The units that arrived; 0 if none did."),
        lot_keys=(replace(USE_BY, blank=Blank.AS_SENT), BATCH),
        may_repeat=True,
    ),
    Table(
        "write_offs",
        "Goods that were broken, stolen or thrown away. They are taken earliest use_by first.",
        (
            _DATE,
            Column(
                "site_type", Kind.TEXT, "warehouse or retailer.", choices=("warehouse", "retailer")
            ),
            identifier("site", "The warehouse or store."),
            PRODUCT,
        ),
        quantity("The units."),
        may_repeat=True,
    ),
    Table(
        "holds",
        "Lots that may be neither shipped nor sold, wherever they are.",
        (
            PRODUCT,
            replace(BATCH, blank=Blank.ALL),
            Column(
                "first_use_by", Kind.DATE, "The earliest date on those lots.", blank=Blank.NO_LIMIT
            ),
            Column("last_use_by", Kind.DATE, "The latest.", blank=Blank.NO_LIMIT),
            Column("date", Kind.DATE, "The day from which it applies."),
        ),
        (
            Column(
                "action",
                Kind.TEXT,
                "hold or destroy.",
                blank=Blank.HOLD,
                choices=("hold", "destroy"),
            ),
            Column(
                "released",
                Kind.DATE,
                "The first day on which it no longer applies.",
                blank=Blank.NO_END,
            ),
            label("note", "Why."),
        ),
        rules=(
            Rule(
                pl.col("first_use_by") <= pl.col("last_use_by"),
                "last_use_by",
                "is before first_use_by",
                "Swap the two.",
            ),
            Rule(
                pl.col("date") <= pl.col("released"),
                "released",
                "is before date",
                "Correct it, or delete the row.",
            ),
        ),
    ),
)
BOOK_INPUTS = {own.name: replace(own, optional=True, needs_horizon=True) for own in _TABLES}
