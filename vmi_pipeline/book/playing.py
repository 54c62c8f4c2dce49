"""One day of the book, by the stock model's own steps, with facts in place of what was planned."""

import numpy as np
import polars as pl

from vmi_pipeline.book import losses
from vmi_pipeline.book.arrivals import arrived, split_by_arrival
from vmi_pipeline.book.day import SHELF, Day, side_by_side
from vmi_pipeline.book.shelves import closed_shelves, open_shelves
from vmi_pipeline.book.stock import Stock, is_usable, sent_on
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.inputs.lots import DESTROY, LOT, UNITS, actions_for, summed
from vmi_pipeline.model.inputs.position import (
    Position,
    at_sites,
    blank,
    by_kind_of_site,
    landed,
)
from vmi_pipeline.tables.book import BOOK, MEMORY
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, OPENING
from vmi_pipeline.tables.terms import LANE, LINE

CARRIED = ("book_lots", "book_in_transit", "book_backlog", MEMORY.name)
_LOT = [*SHELF, *LOT]


def position_in(book: Tables) -> Position:
    """At the close of the day that these tables are of."""
    lots = book["book_lots"].filter(pl.col("closing") > 0).rename({"closing": "quantity"})
    carried = {"open_orders": book["book_in_transit"], "opening_backlog": book["book_backlog"]}
    return Position(
        by_kind_of_site(lots)
        | {name: rows.select(blank(name).columns) for name, rows in carried.items()}
        | {MEMORY.name: book[MEMORY.name]}
    )


def morning(day: Day, before: Position) -> Tables:
    """The day's opening tables after its counts, with what came in place of what was due."""
    counts = {name: day.facts[name] for name in OPENING}
    opened = before.opened_with_lots(day.date, counts, day.terms["products"])
    due, later = split_by_arrival(day, opened["open_orders"])
    came = arrived(day, due).join(due, LANE, "semi").select(later.columns)
    return opened | {"open_orders": summed(pl.concat([later, came]))}


def play(day: Day, before: Position) -> Tables:
    """The day's rows of each table of the book."""
    products = day.terms["products"]
    carried = before.opened_with_lots(day.date, {name: blank(name) for name in OPENING}, products)
    book, moving, early = at_sites(carried), carried["open_orders"], blank("open_orders")
    if day.plan is None:
        # A count between periods sees what has arrived since the last.
        early, moving = (
            moving.filter(own)
            for own in (pl.col("arrival") < day.date, pl.col("arrival") >= day.date)
        )
    with_early = pl.concat([book, landed(early, products)])
    carried |= by_kind_of_site(with_early) | {"open_orders": moving}
    opened = Position(carried).opened_with_lots(
        day.date, {name: day.facts[name] for name in OPENING}, products
    )
    parts = {
        "opening": book,
        "uncounted": with_early,
        "counted": at_sites(opened),
        "early": landed(early, products),
    }
    sent = sent_on(day)
    moving = pl.concat([opened["open_orders"], sent.filter(echelon="inbound").drop("picked_from")])
    # The warehouses take in their goods and ship, and then the stores take in theirs.
    depots = _stock(day, parts, arrived(day, split_by_arrival(day, moving)[0]), "warehouse")
    shipped, picked = depots.shipped(sent.filter(echelon="outbound"))
    due, later = split_by_arrival(day, pl.concat([moving, shipped]))
    came = arrived(day, due)
    stores = _stock(day, parts, came, "retailer")
    stock = Stock(day, pl.concat([depots.rows, stores.rows]))

    memory = before.tables.get(MEMORY.name, MEMORY.empty())
    shelves = open_shelves(day, stock.rows, sent, opened["opening_backlog"], memory)
    lots = _lived(stock, shelves, np.pad(picked, (0, stores.rows.height)))
    deliveries = _deliveries(day, pl.concat([early, due]), pl.concat([early, came]))
    shelves = losses.at_close(closed_shelves(day, shelves, lots, deliveries))
    found = {
        "book_lots": lots,
        "book_shelves": shelves if before.tables else shelves.with_columns(book=None),
        "book_deliveries": deliveries,
        "book_in_transit": summed(later),
        "book_backlog": _backlog(day, shelves, opened["opening_backlog"]),
        MEMORY.name: shelves,
    }
    return {
        table.name: found[table.name]
        .with_columns(date=pl.lit(day.date))
        .select(table.schema.names())
        .cast(table.schema)
        for table in (*BOOK.values(), MEMORY)
    }


def _stock(day: Day, parts: Tables, came: pl.DataFrame, kind: str) -> Stock:
    parts = parts | {"arrived": landed(came, day.terms["products"])}
    lots = side_by_side(_LOT, **{name: own.filter(site_type=kind) for name, own in parts.items()})
    lots = lots.with_columns(
        actions_for(lots, day.terms["holds"]), units=pl.col("counted") + pl.col("arrived")
    )
    is_on_hand = pl.col("action").is_null() & is_usable(day.date)
    return Stock(day, lots.with_columns(on_hand=pl.col("units") * is_on_hand))


def _lived(stock: Stock, shelves: pl.DataFrame, picked: Ints) -> pl.DataFrame:
    """Each lot, with what became of its units."""
    rows, lots = stock.rows, stock.lots
    used = stock.used(picked, stock.by_shelf(shelves, "to_sell"))
    is_destroyed = rows["action"].eq_missing(DESTROY).to_numpy()
    to_write_off = stock.by_shelf(shelves, "to_write_off")
    # A store may report as written off what a recall has destroyed.
    written_off = stock.taken((lots.units - used) * is_destroyed, to_write_off)
    to_write_off -= lots.with_units(written_off).totals(len(to_write_off))
    written_off += stock.taken((lots.units - used) * ~is_destroyed, to_write_off)
    left = lots.units - used - written_off
    on_the_shelf = left * (rows["on_hand"] > 0).to_numpy()
    unexplained = on_the_shelf * stock.by_shelf(shelves, "is_emptied")[lots.site_product]
    expected_loss = stock.taken(on_the_shelf - unexplained, stock.by_shelf(shelves, "to_lose"))
    left = left - unexplained - expected_loss
    has_ended = lots.use_by <= stock.today
    return rows.with_columns(
        corrected=pl.col("counted") - pl.col("uncounted") - pl.Series(unexplained + expected_loss),
        unexplained=unexplained,
        expected_loss=expected_loss,
        received=pl.col("early") + pl.col("arrived"),
        used=used,
        written_off=written_off,
        destroyed=left * is_destroyed,
        expired=left * (~is_destroyed & has_ended),
        closing=left * (~is_destroyed & ~has_ended),
        is_held=~stock.is_free,
    )


def _deliveries(day: Day, due: pl.DataFrame, came: pl.DataFrame) -> pl.DataFrame:
    prices = pl.concat(
        day.terms[f"{kind}_products"].select(
            "product", supplier=kind, echelon=pl.lit(name), list_price="unit_cost"
        )
        for name, (kind, _) in ENDS.items()
    )
    confirmed = day.facts["receipts"].select(LANE).unique().with_columns(confirmed=True)
    return (
        side_by_side(LINE, due=due, received=came)
        .join(confirmed, LANE, "left", maintain_order="left")
        .join(prices, ["echelon", "supplier", "product"], "left", maintain_order="left")
        .with_columns(pl.col("confirmed").fill_null(False), pl.col("list_price").fill_null(0))
    )


def _backlog(day: Day, shelves: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """What the plan put off and the stock could not meet. A store's sales settle its backlog."""
    if day.plan is None:
        return before.join(shelves.filter("is_whole").select(retailer="site"), "retailer", "anti")
    late = day.plan["backorder_plan"].group_by("product", site="customer").agg(UNITS.sum())
    rows = shelves.filter(~pl.col("is_whole"), site_type="retailer").join(late, ["site", "product"])
    owed = pl.min_horizontal(UNITS, pl.col("planned") - pl.col("on_hand"))
    return summed(rows.select("product", retailer="site", quantity=owed))
