"""The tables of what happened: the book of stock, day by day."""

from vmi_pipeline.tables.columns import Column, Kind, Table
from vmi_pipeline.tables.input_columns import CUSTOMER, ECHELON, PRODUCT, RETAILER, SUPPLIER
from vmi_pipeline.tables.output_columns import (
    ARRIVAL,
    FINITE,
    LOT,
    SITE,
    date,
    number,
    or_null,
    quantity,
    whole,
)

_DATE = date("date", "The day.")
_LINE = (_DATE, ECHELON, SUPPLIER, CUSTOMER, PRODUCT)
_TABLES = (
    Table(
        "book_lots",
        "One lot at one site on one day that has begun.",
        (_DATE, *SITE, *LOT),
        (
            whole("opening", "The book's units, before any count."),
            whole("corrected", "What a count added, or took away.", least=-(2**62)),
            whole("received", "The units that arrived."),
            whole("used", "The units that a warehouse shipped, or a store sold."),
            whole("written_off", "The units in write_offs."),
            whole("expired", "The units whose use_by passed."),
            whole("destroyed", "The units that a row of holds destroyed."),
            whole("closing", "The units left."),
            Column("is_held", Kind.FLAG, "A row of holds applies."),
        ),
    ),
    Table(
        "book_shelves",
        "One product at one site on one day that has begun.",
        (_DATE, *SITE),
        (
            or_null(
                whole("book", "The usable units before any count. Null on the book's first day.")
            ),
            or_null(whole("counted", "The count, if there was one.")),
            whole("on_hand", "The units that could be shipped or sold."),
            whole("planned", "A store's forecast and backlog, or what a warehouse was to ship."),
            or_null(whole("sales", "What the store sold, if it reported.")),
            Column("sold_out", Kind.FLAG, "The sales say so, or they took the last unit."),
            whole("closing", "The units left."),
            number("unit_cost", "The mean of the plants' prices."),
            number("holding_cost", "For a unit, at this site. 0 on a day that is no period."),
            number("waste_cost", "For a unit written off, beyond its purchase."),
        ),
    ),
    Table(
        "book_deliveries",
        "One product that was due or arrived on one lane, on one day that has begun.",
        _LINE,
        (
            whole("due", "The units that were expected."),
            whole("received", "The units that arrived."),
            Column("confirmed", Kind.FLAG, "It is from receipts, and not assumed."),
            number("list_price", "The supplier's unit_cost on that day.", -FINITE),
        ),
    ),
    Table(
        "book_in_transit",
        "One lot on its way at the end of a day that has begun.",
        (*_LINE, ARRIVAL, *LOT),
        (quantity("The units."),),
    ),
    Table(
        "book_backlog",
        "One product owed to one store at the end of a day that has begun.",
        (_DATE, RETAILER, PRODUCT),
        (quantity("The units."),),
    ),
)
BOOK = {table.name: table for table in _TABLES}
