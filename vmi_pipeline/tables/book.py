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
    text,
    whole,
)

COUNTED, REPORTED, ASSUMED, FLOOR = "counted", "reported", "assumed", "floor"
_DATE = date("date", "The day.")
_LINE = (_DATE, ECHELON, SUPPLIER, CUSTOMER, PRODUCT)
_TABLES = (
    Table(
        "book_lots",
        "One lot at one site on one day that has begun.",
        (_DATE, *SITE, *LOT),
        (
            whole("opening", "The book's units, before any count."),
            whole(
                "corrected", "What a count added or took away, less the next two.", least=-(2**62)
            ),
            or_null(whole("unexplained", "The units that the sales showed not to be there.")),
            or_null(whole("expected_loss", "The units that a steady loss is taken to have cost.")),
            whole("received", "The units that arrived."),
            whole("used", "The units that a warehouse shipped, or a store sold."),
            whole("written_off", "The units in write_offs, but for those that had just expired."),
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
            or_null(
                number("revenue", "What those sales brought in, if they have prices.", -FINITE)
            ),
            Column("sold_out", Kind.FLAG, "The sales say so, or they took the last unit."),
            or_null(whole("wanted", "A store's demand: an estimate, unless whole sales show it.")),
            whole("closing", "The units left."),
            or_null(whole("unexplained", "The units that the sales showed not to be there.")),
            or_null(text("opening_basis", "Of the stock in the morning.", COUNTED, ASSUMED)),
            or_null(text("received_basis", "Of what arrived.", REPORTED, ASSUMED)),
            or_null(
                text(
                    "used_basis",
                    "Of what left. A floor was reported, and more is assumed up to the forecast.",
                    REPORTED,
                    FLOOR,
                    ASSUMED,
                )
            ),
            or_null(number("loss_rate", "The share of its stock that it is taken to lose a day.")),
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
# The ledger keeps this beside each day. It is no part of `plans.duckdb`.
MEMORY = Table(
    "book_memory",
    "What the next day needs to know of one shelf.",
    (_DATE, *SITE),
    (
        whole("just_expired", "The units that expired or were destroyed that day."),
        whole("expired_before", "Those of the day before, that no write-off has matched."),
        whole("silent_days", "The trading days on which it had stock, since its last sale."),
        whole("silent_units", "What was forecast for those days."),
        Column("was_emptied", Kind.FLAG, "That silence has emptied it once already."),
        number("held", "Its stock on each day since it was last checked, added up."),
        whole("days_held", "The number of those days."),
        number("lost", "The units that it has lost in them.", -FINITE),
        Column("is_blind", Kind.FLAG, "On one of them, its sales were not known."),
        *(
            or_null(number(f"rate_{age}", "lost over held, between two earlier checks.", -FINITE))
            for age in (1, 2, 3)
        ),
        number("fraction", "The part of a unit that is expected to be lost, and is not booked."),
    ),
)
EXPECTED = Table(
    "expected",
    "One shelf on one frozen day, if it is short by the plan or by the book.",
    (_DATE, *SITE),
    (
        whole("planned_short", "The units that the plan saw short or backordered."),
        whole("on_hand", "The units that the book expects on the shelf."),
        whole("wanted", "The demand that it expects."),
        whole("short", "The units that it expects short."),
        Column("is_counted", Kind.FLAG, "The shelf was counted that morning."),
    ),
)
