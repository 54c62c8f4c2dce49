"""The book's lots in the simulator's arrays, so that both take units by the same steps."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl

from vmi_pipeline.book.day import SHELF, Day
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.inputs.lots import LOT, UNITS, actions_for, in_turn, summed
from vmi_pipeline.model.inputs.position import blank
from vmi_pipeline.model.stock.lots import (
    NEVER,
    Lots,
    Picks,
    Wanted,
    earliest_first,
    fair_shares,
    pick,
    pick_as_listed,
    used_up,
)
from vmi_pipeline.model.stock.opening import as_dates, as_days, batch_numbers, day_number
from vmi_pipeline.tables.terms import LANE, LINE


class Stock:
    """One day's lots. Each row has its `units`, and the `action` of any hold on it."""

    def __init__(self, day: Day, rows: pl.DataFrame) -> None:
        self.day, self.rows, self.today = day, rows, day_number(day.date)
        self.shelves = rows.select(SHELF).unique(maintain_order=True).with_row_index("shelf")
        self.batches = tuple(rows["batch"].drop_nulls().unique().sort())
        self.lots = self._as_lots(rows, rows["use_by"], rows["units"])
        self.is_free = rows["action"].is_null().to_numpy()

    def by_shelf(self, rows: pl.DataFrame, column: str) -> Ints:
        found = self.shelves.join(rows.select(*SHELF, column), SHELF, "left", maintain_order="left")
        return np.append(found[column].fill_null(0).to_numpy(), 0).astype(np.int64)

    def used(self, picked: Ints, wanted: Ints) -> Ints:
        free = np.where(self.is_free, self.lots.units, picked)
        return used_up(self.lots.with_units(free), self.today, picked, wanted)

    def taken(self, left: Ints, wanted: Ints) -> Ints:
        """Of the units that are `left` of each lot, earliest date first."""
        return earliest_first(self.lots.with_units(left), wanted)

    def shipped(self, sent: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
        """The outbound orders as far as the warehouses had them, and the units of each lot."""
        products = self.day.terms["products"]
        sent = sent.join(products, "product", "left", maintain_order="left").with_columns(
            site_type=pl.lit("warehouse"),
            site="supplier",
            picked_from=pl.coalesce("picked_from", "use_by"),
            least=pl.col("arrival").to_physical() + _least_life() - 1,
        )
        listed = self._as_lots(sent, sent["picked_from"], sent["quantity"])
        lots = replace(self.lots, units=self._shippable(listed))
        printed = self._printed()
        offered = np.where(lots.use_by >= self.today, printed, 0)
        units = self._shares(sent, lots, offered)
        named = np.flatnonzero(sent["picked_from"].is_not_null())
        wanted = Wanted(listed.site_product, sent["least"].to_numpy(), units)
        picks = pick_as_listed(lots, offered, wanted, named, listed[named])
        return self._on_their_way(sent, listed, picks, printed[picks.lot]), picks.by_lot(len(lots))

    def _as_lots(self, rows: pl.DataFrame, use_by: pl.Series, units: pl.Series) -> Lots:
        shelf = rows.select(SHELF).join(self.shelves, SHELF, "left", maintain_order="left")["shelf"]
        at = shelf.fill_null(self.shelves.height).to_numpy().astype(np.int64)
        lots = Lots.plain(at, as_days(use_by), units.to_numpy().astype(np.int64))
        return replace(lots, batch=batch_numbers(rows["batch"], self.batches))

    def _printed(self) -> Ints:
        terms = self.day.terms
        dated = terms["products"].drop_nulls("shelf_life_days")["product"]
        lot = pl.struct(warehouse="site", product="product", use_by="use_by")
        is_on_the_goods = pl.col("product").is_in(dated.implode()) | lot.is_in(
            terms["given_dates"].to_struct().implode()
        )
        return as_days(self.rows.select(pl.when(is_on_the_goods).then("use_by")).to_series())

    def _shippable(self, listed: Lots) -> Ints:
        """A hold that was entered after the goods had left did not keep them back."""
        lots = self.lots
        was_held = actions_for(self.rows, self.day.terms["known_holds"]).is_not_null().to_numpy()
        free, asked = (
            own.totals(self.shelves.height + 1)
            for own in (lots[self.is_free & (lots.use_by >= self.today)], listed)
        )
        unknown = np.where(self.is_free | was_held, 0, lots.units)
        keys = np.stack(
            [getattr(Lots.join(lots, listed), own) for own in ("site_product", "use_by", "batch")]
        )
        lot = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        named = np.bincount(lot[len(lots) :], listed.units, len(lot))[lot[: len(lots)]]
        named = np.minimum(named, unknown).astype(np.int64)
        lack = asked - free - lots.with_units(named).totals(len(asked))
        return np.where(self.is_free, lots.units, named + self.taken(unknown - named, lack))

    def _shares(self, sent: pl.DataFrame, lots: Lots, offered: Ints) -> Ints:
        """By row. The stores' own receipts come first, and the others share what is then left."""
        lines = sent.group_by(*LINE, "site_type", "site", "arrival", maintain_order=True).agg(
            UNITS.sum(), pl.col("least", "case_pack", "batch", "use_by").first()
        )
        at = self._as_lots(lines, lines["use_by"], lines["quantity"])
        wanted = Wanted(at.site_product, lines["least"].to_numpy(), at.units)
        lacking = at.units - pick(lots, offered, wanted).by_order(len(at))
        if not lacking.any():
            return sent["quantity"].to_numpy().astype(np.int64)
        receipts, keys = self.day.receipts, [*LINE, "arrival"]
        came = receipts.group_by(keys).agg(came=UNITS.sum())
        told = receipts.select(*LANE, "arrival", is_told=True).unique()
        lines = lines.join(came, keys, "left", maintain_order="left").join(
            told, [*LANE, "arrival"], "left", maintain_order="left"
        )
        is_short = np.bincount(at.site_product, lacking)[at.site_product] > 0
        is_told = is_short & lines["is_told"].fill_null(False).to_numpy()
        reported = np.minimum(lines["came"].fill_null(0).to_numpy(), at.units) * is_told
        first = pick(lots, offered, wanted._replace(units=reported))
        stores = self.day.terms["retailers"].select("priority", customer="retailer")
        shares = first.by_order(len(at)) + fair_shares(
            lots.with_units(lots.units - first.by_lot(len(lots))),
            offered,
            wanted._replace(units=at.units * ~is_told),
            lines["case_pack"].fill_null(1).to_numpy(),
            lines.join(stores, "customer", "left", maintain_order="left")["priority"]
            .fill_null(1)
            .to_numpy(),
        )
        rows = sent.join(lines.select(*LINE, share=shares), LINE, maintain_order="left")
        return rows.select(in_turn(UNITS, pl.col("share"), LINE)).to_series().to_numpy()

    def _on_their_way(
        self, sent: pl.DataFrame, listed: Lots, picks: Picks, printed: Ints
    ) -> pl.DataFrame:
        """A lot that takes the place of a listed one brings its own date and batch."""
        is_listed = listed.use_by[picks.order] == self.lots.use_by[picks.lot]
        is_listed &= sent["use_by"].is_not_null().to_numpy()[picks.order] | (printed == NEVER)
        own_life = pl.when(pl.col("shelf_life_days").is_null()).then(
            pl.col("arrival") + pl.duration(days=pl.col("retailer_life_days") - 1)
        )
        rows = sent[picks.order].with_columns(
            quantity=picks.units,
            batch=self.rows["batch"].gather(picks.lot),
            printed=as_dates(printed),
            is_listed=is_listed,
        )
        use_by = (
            pl.when("is_listed")
            .then("use_by")
            .when(pl.col("printed").is_not_null())
            .then(pl.min_horizontal("printed", own_life))
        )
        return summed(rows.with_columns(use_by=use_by).select(blank("open_orders").columns))


def _least_life() -> pl.Expr:
    is_printed = pl.col("shelf_life_days").is_not_null()
    return pl.when(is_printed).then(pl.col("min_life_days").fill_null(1).clip(1)).otherwise(1)


def sent_on(day: Day) -> pl.DataFrame:
    """The day's orders, lot by lot where its plan names them."""
    none = blank("open_orders").with_columns(picked_from=pl.lit(None, pl.Date))
    if day.plan is None:
        return none
    orders = day.plan["order_plan"].drop("period")
    lots = day.plan["order_lots"].drop("period").join(orders.drop("quantity"), LINE)
    rows = pl.concat([none, lots, orders.join(lots, LINE, "anti")], how="diagonal")
    return rows.select(none.columns).sort(*LINE, *LOT, nulls_last=True)


def is_usable(day: dt.date) -> pl.Expr:
    return pl.col("use_by").fill_null(dt.date.max) >= day
