"""One day of the book, by the stock model's own steps, with facts in place of what was planned."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from vmi_pipeline.model.common.lots import (
    DESTROY,
    LOT,
    UNITS,
    actions_for,
    in_turn,
    shared_out,
    summed,
)
from vmi_pipeline.model.common.position import (
    Position,
    at_sites,
    blank,
    by_kind_of_site,
    landed,
)
from vmi_pipeline.tables.book import BOOK
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, OPENING
from vmi_pipeline.tables.terms import LANE, LINE

_SHELF = ["site_type", "site", "product"]
_LOT = [*_SHELF, *LOT]
_STORES = {"site_type": pl.lit("retailer"), "site": pl.col("retailer")}


@dataclass(frozen=True)
class Day:
    date: dt.date
    facts: Tables
    terms: Tables  # products, the sites' ranges and holds, as they apply
    demand: pl.DataFrame  # of the stores that do not report
    plan: Tables | None  # None if it is no period


def position_in(book: Tables) -> Position:
    """At the close of the day that these tables are of."""
    lots = book["book_lots"].filter(pl.col("closing") > 0).rename({"closing": "quantity"})
    carried = {"open_orders": book["book_in_transit"], "opening_backlog": book["book_backlog"]}
    return Position(
        by_kind_of_site(lots)
        | {name: rows.select(blank(name).columns) for name, rows in carried.items()}
    )


def morning(day: Day, before: Position) -> Tables:
    """The day's opening tables after its counts, with what came in place of what was due."""
    counts = {name: day.facts[name] for name in OPENING}
    opened = before.opened_with_lots(day.date, counts, day.terms["products"])
    moving, is_due = opened["open_orders"], pl.col("arrival") <= day.date
    due = moving.filter(is_due)
    arrived = _arrived(day, due).join(due, LANE, "semi")
    return opened | {
        "open_orders": summed(pl.concat([moving.filter(~is_due), arrived.select(moving.columns)]))
    }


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
    sent = _sent(day)
    moving = pl.concat([opened["open_orders"], sent.drop("picked_from")])
    due = moving.filter(pl.col("arrival") <= day.date)
    arrived = _arrived(day, due)
    lots = _side_by_side(
        _LOT,
        opening=book,
        uncounted=with_early,
        counted=at_sites(opened),
        early=landed(early, products),
        arrived=landed(arrived, products),
    )
    shelves = _wanted(day, sent, opened["opening_backlog"])
    lots = _used(day, lots, shelves, sent)
    shelves = _shelves(day, lots, shelves)
    if not before.tables:
        shelves = shelves.with_columns(book=None)
    found = {
        "book_lots": lots,
        "book_shelves": shelves,
        "book_deliveries": _deliveries(day, pl.concat([early, due]), pl.concat([early, arrived])),
        "book_in_transit": summed(moving.filter(pl.col("arrival") > day.date)),
        "book_backlog": _backlog(day, shelves, opened["opening_backlog"]),
    }
    return {
        name: found[name]
        .with_columns(date=pl.lit(day.date))
        .select(table.schema.names())
        .cast(table.schema)
        for name, table in BOOK.items()
    }


def _side_by_side(keys: list[str], **parts: pl.DataFrame) -> pl.DataFrame:
    """Each part's quantity, in a column of its name."""
    rows = pl.concat(
        (own.select(*keys, UNITS.alias(name)) for name, own in parts.items()), how="diagonal"
    )
    return rows.group_by(keys).sum().sort(keys, nulls_last=True)


def _sent(day: Day) -> pl.DataFrame:
    if day.plan is None:
        return blank("open_orders").with_columns(picked_from=pl.lit(None, pl.Date))
    orders = day.plan["order_plan"].drop("period")
    lots = day.plan["order_lots"].drop("period").join(orders.drop("quantity"), LINE)
    return pl.concat([blank("open_orders"), lots, orders.join(lots, LINE, "anti")], how="diagonal")


def _arrived(day: Day, due: pl.DataFrame) -> pl.DataFrame:
    """A receipt that gives no date or batch is of the lots that were sent."""
    receipts = day.facts["receipts"].with_columns(arrival=pl.lit(day.date))
    if receipts.is_empty():
        return due
    parts = [due.join(receipts, LANE, "anti")]
    due = due.sort(LOT, nulls_last=True)
    for given in ([], ["use_by"], ["batch"], LOT):
        rows = receipts.filter(*(pl.col(own).is_not_null() == (own in given) for own in LOT))
        lacking = [own for own in LOT if own not in given]
        parts.append(shared_out(due.drop("arrival"), rows.drop(lacking), [*LINE, *given]))
    return pl.concat(parts, how="diagonal")


def _shipped(sent: pl.DataFrame) -> pl.DataFrame:
    return sent.filter(echelon="outbound").with_columns(
        site_type=pl.lit("warehouse"), site="supplier"
    )


def _wanted(day: Day, sent: pl.DataFrame, backlog: pl.DataFrame) -> pl.DataFrame:
    """By shelf, what is to leave it."""
    sales = day.facts["sales"].with_columns(**_STORES)
    planned = pl.concat([day.demand, backlog.head(backlog.height if day.plan else 0)]).with_columns(
        **_STORES
    )
    counts = at_sites(day.facts)
    shelves = _side_by_side(
        _SHELF,
        planned=pl.concat([planned, _shipped(sent)], how="diagonal"),
        sales=sales,
        flagged=sales.filter("sold_out").with_columns(quantity=pl.lit(1, pl.Int64)),
        to_write_off=day.facts["write_offs"],
        counts=counts.with_columns(quantity=pl.lit(1, pl.Int64)),
    )
    return shelves.with_columns(
        wanted=pl.when(_has_reported(day)).then("sales").otherwise("planned")
    )


def _has_reported(day: Day) -> pl.Expr:
    return (pl.col("site_type") == "retailer") & pl.col("site").is_in(
        day.facts["sales"]["retailer"].unique().implode()
    )


def _used(day: Day, lots: pl.DataFrame, shelves: pl.DataFrame, sent: pl.DataFrame) -> pl.DataFrame:
    """A warehouse ships the lots that its pick list names. All else goes earliest date first."""
    of_lot = pl.coalesce("picked_from", "use_by").replace(dt.date.max, None)
    picks = _shipped(sent).with_columns(use_by=of_lot).group_by(_LOT).agg(picked=UNITS.sum())
    lots = lots.with_columns(
        actions_for(lots, day.terms["holds"]), units=pl.col("counted") + pl.col("arrived")
    )
    lots = lots.join(picks, _LOT, "left", nulls_equal=True, maintain_order="left")
    lots = lots.join(
        shelves.select(*_SHELF, "wanted", "to_write_off"), _SHELF, "left", maintain_order="left"
    )
    use_by, units, picked = (
        pl.col("use_by").fill_null(dt.date.max),
        pl.col("units"),
        pl.col("picked"),
    )
    is_named = pl.any_horizontal(pl.col(LOT).is_not_null())
    is_free, is_destroyed = pl.col("action").is_null(), pl.col("action").eq_missing(DESTROY)
    left = units - pl.col("used") - pl.col("written_off")
    return (
        lots.with_columns(
            on_hand=units * (is_free & (use_by >= day.date)),
            picked=pl.min_horizontal(picked.fill_null(0) * is_named, units),
        )
        .with_columns(
            used=picked
            + in_turn(
                (pl.col("on_hand") - picked).clip(0),
                pl.col("wanted") - picked.sum().over(_SHELF),
                _SHELF,
            )
        )
        .with_columns(written_off=in_turn(units - pl.col("used"), pl.col("to_write_off"), _SHELF))
        .with_columns(
            corrected=pl.col("counted") - pl.col("uncounted"),
            received=pl.col("early") + pl.col("arrived"),
            destroyed=left * is_destroyed,
            expired=left * (~is_destroyed & (use_by <= day.date)),
            closing=left * (~is_destroyed & (use_by > day.date)),
            is_held=~is_free,
        )
    )


def _shelves(day: Day, lots: pl.DataFrame, wanted: pl.DataFrame) -> pl.DataFrame:
    is_usable = pl.col("use_by").fill_null(dt.date.max) >= day.date
    totals = lots.group_by(_SHELF).agg(
        pl.col("counted", "on_hand", "closing").sum(),
        book=pl.col("uncounted").filter(is_usable).sum(),
    )
    ranges = pl.concat(
        day.terms[f"{kind}_products"].select(
            "product", "holding_cost", site=kind, site_type=pl.lit(kind)
        )
        for _, kind in ENDS.values()
    )
    prices = day.terms["manufacturer_products"].group_by("product").agg(pl.col("unit_cost").mean())
    rows = (
        totals.join(wanted, _SHELF, "full", coalesce=True)
        .join(ranges, _SHELF, "left")
        .join(prices, "product", "left")
        .join(day.terms["products"].select("product", "waste_cost"), "product", "left")
        .fill_null(0)
    )
    sales, reported = pl.col("sales"), _has_reported(day)
    # A store that sold nothing of what it had was shut, whatever it lacked.
    was_open = ((sales.sum() > 0) | (pl.col("on_hand").sum() == 0)).over("site_type", "site")
    return rows.with_columns(
        pl.col("holding_cost") * (day.plan is not None),
        counted=pl.when(pl.col("counts") > 0).then("counted"),
        sales=pl.when(reported).then(sales),
        sold_out=(pl.col("flagged") > 0) | (reported & was_open & (sales == pl.col("on_hand"))),
    ).sort(_SHELF)


def _deliveries(day: Day, due: pl.DataFrame, arrived: pl.DataFrame) -> pl.DataFrame:
    prices = pl.concat(
        day.terms[f"{kind}_products"].select(
            "product", supplier=kind, echelon=pl.lit(name), list_price="unit_cost"
        )
        for name, (kind, _) in ENDS.items()
    )
    confirmed = day.facts["receipts"].select(LANE).unique().with_columns(confirmed=True)
    return (
        _side_by_side(LINE, due=due, received=arrived)
        .join(confirmed, LANE, "left", maintain_order="left")
        .join(prices, ["echelon", "supplier", "product"], "left", maintain_order="left")
        .with_columns(pl.col("confirmed").fill_null(False), pl.col("list_price").fill_null(0))
    )


def _backlog(day: Day, shelves: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """What the plan put off and the stock could not meet. A store's sales settle its backlog."""
    if day.plan is None:
        return before.join(day.facts["sales"], "retailer", "anti")
    late = day.plan["backorder_plan"].group_by("product", site="customer").agg(UNITS.sum())
    rows = shelves.filter(pl.col("sales").is_null(), site_type="retailer").join(
        late, ["site", "product"]
    )
    owed = pl.min_horizontal(UNITS, pl.col("planned") - pl.col("on_hand"))
    return summed(rows.select("product", retailer="site", quantity=owed))
