"""Between a window's plan and its tables."""

import datetime as dt
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.common.rows import filled, lane_keys, plan_from_rows, plan_rows
from vmi_pipeline.model.inputs.lots import summed
from vmi_pipeline.model.inputs.position import fresh_until
from vmi_pipeline.model.stock.indexing import reserves_in
from vmi_pipeline.model.stock.lots import NEVER
from vmi_pipeline.model.stock.materials import material_rows
from vmi_pipeline.model.stock.opening import as_dates, batch_codes
from vmi_pipeline.model.stock.route_rows import (
    as_planned_stops,
    route_rows,
    routes_from_rows,
    stops_of,
)
from vmi_pipeline.model.stock.simulator import use_by_at_stores
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.terms import ECHELONS


class WindowRows:
    """The tables of any period of a window. Reasons and the summary are added by the caller."""

    def __init__(
        self, indexes: list[Index], totals: StockTotals, before: Tables | None = None
    ) -> None:
        """Routes keep the names that they have in the published plan `before`."""
        self.indexes, self.totals, names = indexes, totals, indexes[0].names
        self._stops_before = stops_of(before)
        self.routes, self.lots = cache(self._routes), cache(self._lots)
        self.sites = pl.concat(
            names[kind].to_frame("site").select(pl.lit(kind).alias("site_type"), "site")
            for kind in ("warehouse", "retailer")
        )
        self.orders = pl.concat(self._orders(period) for period in range(len(indexes)))

    def of(self, period: int) -> Tables:
        index, totals, course = self.indexes[period], self.totals, self.totals.course
        today, sites, day = index.inputs.period, totals.window.warehouses, totals.days[period]
        booked = replace(day.plan.outbound, backorders=_booked(day, totals.plan.backorders[period]))
        tables = plan_rows(index, Totals(day.network, Plan(day.plan.inbound, booked)))
        lots, sent = course.lots[period], pl.col("sent")
        site, product = np.divmod(lots.site_product, totals.window.products)
        stock = self.sites[site].with_columns(
            product=index.names["product"].gather(product),
            use_by=as_dates(lots.use_by),
            batch=batch_codes(lots.batch, totals.window.batches),
            quantity=lots.units,
        )
        moving = pl.concat(
            [self.indexes[0].inputs["open_orders"], *map(self.lots, range(period + 1))],
            how="diagonal",
        ).drop("picked_from")
        tables["safety_stock_plan"] = reserves_in(index)
        if (materials := totals.window.materials) and totals.materials:
            rows = pl.concat(
                material_rows(index, materials, totals.materials, at).with_columns(
                    date=own.inputs.period
                )
                for at, own in enumerate(self.indexes)
            )
            tables["material_plan"] = rows.filter(date=today)
            tables["planned_materials"] = rows.filter(pl.col("date") > today)
        return (
            tables
            | self.routes_from(period)
            | {
                "order_plan": self.orders.filter(sent == today),
                "closing_stock": filled(
                    index,
                    index.names["warehouse"].to_frame("warehouse"),
                    course.closing[period, :sites],
                ),
                "shortfall": filled(
                    index, index.names["retailer"].to_frame("retailer"), totals.short[period]
                ),
                "order_lots": self.lots(period).filter(
                    pl.any_horizontal(pl.col("use_by", "picked_from").is_not_null())
                ),
                "stock_plan": summed(stock),
                "waste": filled(index, self.sites, course.waste[period]),
                "in_transit": summed(moving.filter(pl.col("arrival") > today)),
                "planned_orders": self.orders.filter(sent > today),
                "stock_projection": self.projection.filter(pl.col("date") >= today),
            }
        )

    def routes_from(self, period: int) -> Tables:
        """The period's routes, and the stops that are foreseen after it."""
        if not self.totals.window.has_routes:
            return {}
        later = [
            as_planned_stops(routes, self.indexes[own].inputs.period)
            for own in range(period + 1, len(self.indexes))
            if (routes := self.routes(own))
        ]
        return self.routes(period) | {"planned_stops": pl.concat([stops_of(None), *later])}

    def _routes(self, period: int) -> Tables:
        index, timetable = self.indexes[period], self.totals.days[period].outbound.timetable
        if timetable is None:
            return {}
        before = self._stops_before.filter(sent=index.inputs.period)
        return route_rows(index, timetable, self.totals.window.outbound.arrival[period], before)

    def _orders(self, period: int) -> pl.DataFrame:
        index, parts = self.indexes[period], []
        for name, trips, _ in self.totals.window.sides():
            lanes = lane_keys(index, name).with_columns(
                arrival=pl.Series(trips.arrival[period], dtype=pl.Int32).cast(pl.Date)
            )
            parts.append(filled(index, lanes, getattr(self.totals.plan, name)[period]))
        return pl.concat(parts).with_columns(sent=pl.lit(index.inputs.period))

    def _lots(self, period: int) -> pl.DataFrame:
        """The period's orders, with a row for each lot where those are picked."""
        index, window = self.indexes[period], self.totals.window
        orders = self.orders.filter(sent=index.inputs.period).drop("sent")
        blank = OUTPUTS["order_lots"].empty().drop("period")
        if not window.is_picked[period].any():
            return pl.concat([blank, orders], how="diagonal")
        printed = index.inputs["products"].drop_nulls("shelf_life_days")
        made = fresh_until(printed, pl.lit(index.inputs.period), "warehouse")
        is_picked = pl.col("product").is_in(
            index.names["product"].filter(window.is_picked[period]).implode()
        )
        others = orders.remove(is_picked, echelon="outbound").join(made, "product", "left")
        lane, lots = shipped = self.totals.course.shipped[period]
        product = lots.site_product % window.products
        use_by = np.where(lots.printed < NEVER, use_by_at_stores(window, period, shipped), NEVER)
        picks = lane_keys(index, "outbound")[lane].with_columns(
            arrival=as_dates(window.outbound.arrival[period, lane]),
            product=index.names["product"].gather(product),
            quantity=lots.units,
            use_by=as_dates(use_by),
            batch=batch_codes(lots.batch, window.batches),
            picked_from=pl.when(pl.Series(window.min_life[period, product] == 0)).then(
                as_dates(lots.use_by).fill_null(dt.date.max)
            ),
        )
        return summed(pl.concat([blank, others, picks], how="diagonal"))

    @cached_property
    def projection(self) -> pl.DataFrame:
        window, course = self.totals.window, self.totals.course
        names = ("on_hand", "demand", "backordered", "short", "waste", "closing")
        figures = {name: getattr(course, name) for name in names}
        opening = np.concatenate([self._opening_stock()[None], course.closing[:-1]])
        # To the simulator, the opening stock is one more arrival.
        arrivals = course.arrivals.copy()
        arrivals[0] -= opening[0]
        figures |= {"opening": opening, "arrivals": arrivals, "safety_stock": window.safety_stock}
        site, product = np.nonzero(np.any([own.any(axis=0) for own in figures.values()], axis=0))
        keys = self.sites[site].with_columns(
            product=self.indexes[0].names["product"].gather(product)
        )
        return pl.concat(
            keys.with_columns(
                pl.repeat(index.inputs.period, len(site), dtype=pl.Date).alias("date"),
                **{
                    name: own[period, site, product].astype(np.int64)
                    for name, own in figures.items()
                },
            )
            for period, index in enumerate(self.indexes)
        )

    def _opening_stock(self) -> Ints:
        index, parts = self.indexes[0], []
        for kind, table in (("warehouse", "opening_stock"), ("retailer", "opening_retailer_stock")):
            rows, keys = index.inputs[table], (kind, "product")
            held = np.zeros([len(index.names[key]) for key in keys], np.int64)
            site, product = (index.positions(key, rows[key]) for key in keys)
            np.add.at(held, (site, product), rows["quantity"].to_numpy())
            parts.append(held)
        return np.vstack(parts)


def _booked(day: Totals, backorders: Ints) -> Ints:
    """Each backorder on a lane that could serve it: one in use, where there is one."""
    outbound, booked = day.network.outbound, np.zeros_like(day.plan.outbound.orders)
    rank = np.argsort(np.argsort(day.outbound.units > 0, kind="stable")) + 1
    fitness = (outbound.exists & (backorders > 0)[outbound.customer]) * rank[:, None]
    best = np.zeros(backorders.shape, int)
    np.maximum.at(best, outbound.customer, fitness)
    chosen = (fitness > 0) & (fitness == best[outbound.customer])
    booked[chosen] = backorders[outbound.customer][chosen]
    return booked


def stock_plan_from_rows(indexes: list[Index], window: Window, plan: Tables) -> StockPlan:
    """The orders that a published period sent or foresaw, as far as this window has their lanes."""
    sent = plan["order_plan"].rename({"period": "sent"})
    rows = pl.concat([sent, plan["planned_orders"].drop("period")], how="diagonal")
    days = [
        plan_from_rows(
            index,
            day,
            {"order_plan": rows.filter(sent=index.inputs.period), "backorder_plan": rows.clear()},
        )
        for index, day in zip(indexes, window.days, strict=True)
    ]
    inbound, outbound = (np.stack([getattr(day, name).orders for day in days]) for name in ECHELONS)
    routes = (
        routes_from_rows(index, plan, own) for index, own in zip(indexes, outbound, strict=True)
    )
    late = window.allowance.astype(np.int32)
    return StockPlan(inbound, outbound, late, tuple(routes) if window.has_routes else ())
