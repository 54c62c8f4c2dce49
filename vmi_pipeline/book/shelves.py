"""One day of the book, shelf by shelf: what the evidence asks of each, and how well it is known."""

import numpy as np
import polars as pl

from vmi_pipeline.book import losses
from vmi_pipeline.book.day import SHELF, Day, side_by_side
from vmi_pipeline.book.stock import is_usable
from vmi_pipeline.forecast.cleaning import demand_above, spread
from vmi_pipeline.model.inputs.position import RECEIVER, at_sites
from vmi_pipeline.tables.book import ASSUMED, COUNTED, FLOOR, REPORTED
from vmi_pipeline.tables.inputs import ENDS

_STORES = {"site_type": pl.lit("retailer"), "site": pl.col("retailer")}
_ONE, _IS_STORE = pl.lit(1, pl.Int64), pl.col("site_type") == "retailer"


def open_shelves(
    day: Day, lots: pl.DataFrame, sent: pl.DataFrame, backlog: pl.DataFrame, memory: pl.DataFrame
) -> pl.DataFrame:
    """With the units that are to be sold, written off or lost, and whether it is emptied."""
    sales, usable = day.facts["sales"].with_columns(**_STORES), lots.filter(is_usable(day.date))
    owed = pl.concat([day.demand, backlog if day.plan else backlog.clear()]).with_columns(**_STORES)
    orders = sent.filter(echelon="outbound").with_columns(
        site_type=pl.lit("warehouse"), site="supplier"
    )
    rows = side_by_side(
        SHELF,
        planned=pl.concat([owed, orders], how="diagonal"),
        sales=sales,
        flags=sales.filter("sold_out").with_columns(quantity=_ONE),
        write_offs=day.facts["write_offs"],
        counts=at_sites(day.facts).with_columns(quantity=_ONE),
        counted=lots.with_columns(quantity="counted"),
        counted_usable=usable.with_columns(quantity="counted"),
        book=usable.with_columns(quantity="uncounted"),
        on_hand=lots.with_columns(quantity="on_hand"),
        units=lots.with_columns(quantity="units"),
        remembered=memory.filter(
            pl.any_horizontal(pl.col("just_expired", "rate_1") > 0)
        ).with_columns(quantity=_ONE),
    )
    has_reported = _IS_STORE & pl.col("site").is_in(sales["retailer"].unique().implode())
    # A store that sold nothing of what it had was shut, whatever it lacked.
    was_open = ((pl.col("sales").sum() > 0) | (pl.col("on_hand").sum() == 0)).over(SHELF[:2])
    rows = (
        rows.join(memory.drop("date"), SHELF, "left", maintain_order="left")
        .join(sales.select(*SHELF, "revenue"), SHELF, "left", maintain_order="left")
        .with_columns(
            *losses.from_memory(),
            counted=pl.when(pl.col("counts") > 0).then("counted"),
            sales=pl.when(has_reported).then("sales"),
            is_whole=has_reported & day.sales_are_whole,
            is_flagged=pl.col("flags") > 0,
            was_open=was_open,
        )
    )
    rows = losses.with_expected_loss(losses.with_silence(losses.after_count(rows)))
    # What is thrown away in the morning has often left the book the evening before.
    write_offs, before, last = (
        pl.col(name) for name in ("write_offs", "expired_before", "just_expired")
    )
    expected = pl.max_horizontal("sales", "planned")
    to_write_off = (write_offs - before - last).clip(0)
    # A write-off is reported, so it comes before sales that are only assumed.
    assumed = pl.min_horizontal(expected, pl.col("units") - to_write_off)
    return rows.with_columns(
        wanted=pl.when("is_whole").then("sales").otherwise(expected),
        to_sell=pl.max_horizontal("sales", assumed * ~pl.col("is_whole"), 0) * _IS_STORE,
        to_write_off=to_write_off,
        just_expired=(last - (write_offs - before).clip(0)).clip(0),
        is_emptied=pl.col("is_flagged") | pl.col("falls_silent"),
    )


def closed_shelves(
    day: Day, shelves: pl.DataFrame, lots: pl.DataFrame, deliveries: pl.DataFrame
) -> pl.DataFrame:
    figures = pl.col("closing", "unexplained", "expected_loss", "expired", "destroyed")
    ranges = pl.concat(
        day.terms[f"{kind}_products"].select(
            "product", "holding_cost", site=kind, site_type=pl.lit(kind)
        )
        for _, kind in ENDS.values()
    )
    prices = day.terms["manufacturer_products"].group_by("product").agg(pl.col("unit_cost").mean())
    receipts = deliveries.group_by("product", site_type=RECEIVER, site="customer").agg(
        pl.col("confirmed").all()
    )
    rows = (
        shelves.join(lots.group_by(SHELF).agg(figures.sum()), SHELF, "left")
        .join(ranges, SHELF, "left")
        .join(receipts, SHELF, "left")
        .join(prices, "product", "left")
        .join(day.terms["products"].select("product", "waste_cost"), "product", "left")
        .with_columns(
            figures.fill_null(0), pl.col("holding_cost", "unit_cost", "waste_cost").fill_null(0)
        )
    )
    took_the_last = pl.col("is_whole") & pl.col("was_open") & (pl.col("sales") == pl.col("on_hand"))
    used_basis = pl.when("is_whole").then(pl.lit(REPORTED))
    rows = rows.with_columns(
        pl.col("holding_cost") * (day.plan is not None),
        sold_out=pl.col("is_flagged") | took_the_last,
        opening_basis=_basis(pl.col("counted").is_not_null(), COUNTED),
        received_basis=_basis(pl.col("confirmed"), REPORTED),
        used_basis=used_basis.otherwise(_basis(pl.col("sales").is_not_null(), FLOOR)),
    )
    return _with_demand(rows).sort(SHELF)


def _basis(is_known: pl.Expr, word: str) -> pl.Expr:
    return pl.when(is_known).then(pl.lit(word)).otherwise(pl.lit(ASSUMED))


def _with_demand(shelves: pl.DataFrame) -> pl.DataFrame:
    """On a shelf that ran empty, it is the forecast's mean among the days that want more."""
    sold, planned = (
        shelves[name].fill_null(0).to_numpy().astype(float) for name in ("sales", "planned")
    )
    # Sales above the forecast show that it was too low for that day.
    mean = np.maximum(planned, sold)
    above = np.maximum(demand_above(sold + (sold > 0), mean, spread(mean)).round(), sold)
    least = pl.col("sales") + pl.col("is_flagged")
    wanted = (
        pl.when(pl.col("sold_out") | pl.col("falls_silent"))
        .then(pl.max_horizontal(pl.Series(above).cast(pl.Int64), least))
        .otherwise("wanted")
    )
    return shelves.with_columns(wanted=pl.when(_IS_STORE).then(wanted))
