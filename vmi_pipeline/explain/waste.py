"""Why goods expire unsold, and what would prevent it, read from a window's plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from vmi_pipeline.explain.limits import figure
from vmi_pipeline.explain.upstream import date_of
from vmi_pipeline.model.common.arrays import pairs
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.inputs.lots import DESTROY
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.tables.columns import Tables

_KEYS = ["date", "site_type", "site", "product"]


class WasteReasons:
    def __init__(self, indexes: list[Index], totals: StockTotals, before: Tables | None) -> None:
        """The published plan `before` knows why the goods that open this window were ordered."""
        self.indexes, self.totals, self.window = indexes, totals, totals.window
        names, lots = indexes[0].names, totals.window.lots
        self.sites = [*names["warehouse"], *names["retailer"]]
        self._opening = pl.DataFrame(
            {"at": lots.site_product, "use_by": lots.use_by, "units": lots.units}
        )
        self._foreseen = {}
        if before:
            rows = before["stock_projection"].filter(pl.col("waste") > 0)
            self._foreseen = {
                row[:-1]: row[-1] for row in rows.select(*_KEYS, "waste", "waste_reason").rows()
            }
        self._reasons = pl.DataFrame(
            [row for period in range(len(indexes)) for row in self._rows(period)],
            {"date": pl.Date} | dict.fromkeys([*_KEYS[1:], "reason"], pl.String),
            orient="row",
        )

    def added_to(self, tables: Tables, inputs: PeriodInputs) -> Tables:
        reasons = self._reasons.filter(date=inputs.period).drop("date")
        waste = tables["waste"].join(reasons, _KEYS[1:], "left")
        if (held := inputs.records.get("held_stock")) is not None:
            gone = pl.col("gone")
            destroyed = held.filter(action=DESTROY).group_by(_KEYS[1:])
            recalled = pl.format("Recalled: {} destroyed (holds).", gone)
            waste = waste.join(
                destroyed.agg(gone=pl.col("quantity").sum()), _KEYS[1:], "left"
            ).with_columns(
                reason=pl.concat_str(
                    recalled,
                    pl.when(pl.col("quantity") > gone.fill_null(0)).then("reason"),
                    separator=" ",
                    ignore_nulls=True,
                )
            )
        course = tables["stock_projection"].join(
            self._reasons.rename({"reason": "waste_reason"}), _KEYS, "left"
        )
        return tables | {"waste": waste, "stock_projection": course}

    def _rows(self, period: int) -> Iterator[tuple[Any, ...]]:
        opening, products = self._expiring(period), self.indexes[0].names["product"]
        date, waste = self.indexes[period].inputs.period, self.totals.course.waste[period]
        for site, product in pairs(waste > 0):
            kind = "retailer" if site >= self.window.warehouses else "warehouse"
            key = date, kind, self.sites[site], products[product]
            at_opening = opening.get(site * self.window.products + product, 0)
            yield (
                *key,
                self._why(period, site, product, at_opening)
                or self._foreseen.get((*key, waste[site, product]))
                or f"Opening stock: it was there or on its way by {date_of(self.window.dates[0])}, "
                f"and too little is {'sold' if kind == 'retailer' else 'shipped'} before its date. "
                "No later order can help: mark it down, or move it.",
            )

    def _expiring(self, period: int) -> dict[int, int]:
        """By site and product, the units of the opening lots that end with this period."""
        dates = self.window.dates
        after = dates[period - 1] if period else -1
        rows = self._opening.filter(pl.col("use_by").is_between(after + 1, dates[period]))
        return dict(rows.group_by("at").agg(pl.col("units").sum()).rows())

    def _why(self, period: int, site: int, product: int, opening: int) -> str | None:
        """None if no order of this window is the cause."""
        window, is_store = self.window, site >= self.window.warehouses
        name = "outbound" if is_store else "inbound"
        trips, orders = getattr(window, name), getattr(self.totals.plan, name)[..., product]
        lanes = np.flatnonzero(trips.receiver == site)
        landed = [
            (sent, lanes[at])
            for sent, at in pairs((orders[:, lanes] > 0) & (trips.lands[:, lanes] <= period))
        ]
        wasted = self.totals.course.waste[period, site, product]
        if opening >= wasted or not landed:
            return None
        # The lot that ends now is the last to have ended, or else the first that came.
        ended = [own for own in landed if trips.use_by[*own, product] <= window.dates[period]]
        sent, lane = ended[-1] if ended else landed[0]
        day, lanes_then = window.days[sent], getattr(window.days[sent], name)
        case, totals = (
            int(trips.multiple[sent, lane, product]),
            getattr(self.totals.days[sent], name),
        )
        supplier, sent_on = lanes_then.supplier[lane], date_of(window.dates[sent])
        if lanes_then.firm[lane, product] > 0:
            return (
                f"A firm order: that of {sent_on} is more than is used in time. Lower it by "
                f"{figure(wasted)} (firm_orders)."
            )
        if not is_store and 0 < totals.sent[supplier, product] - case < (
            least := day.min_production[supplier, product]
        ):
            lower = max(totals.sent[supplier, product] - max(wasted // case, 1) * case, case)
            return (
                f"A minimum run: the plant makes at least {figure(least)}. A run of "
                f"{figure(lower)} would waste less (min_production_qty)."
            )
        silos = window.silos
        saves = (
            (silos.plant == supplier) * silos.recipe[sent, :, product] * silos.surplus_cost[sent]
        )
        if not is_store and saves.sum() > lanes_then.unit_cost[lane, product]:
            return (
                f"Surplus {silos.names[int(saves.argmax())]}: making and wasting it costs less "
                "than selling the material off (surplus_cost)."
            )
        if totals.units[lane] - case < (least := lanes_then.min_order[lane]) and wasted >= case:
            lower = totals.units[lane] - wasted // case * case
            return (
                f"A minimum order: that of {sent_on} must be at least {figure(least)}. One of "
                f"{figure(lower)} would waste less (min_order_qty)."
            )
        safety, closing = (
            window.safety_stock[:, site, product],
            self.totals.course.closing[:, site, product],
        )
        held = slice(trips.lands[sent, lane], period)
        if (
            (safety[held] > 0).any()
            and (closing[held] - wasted < safety[held]).any()
            and wasted >= case
        ):
            lower = max((closing[held] - wasted).min(), 0)
            return (
                f"A safety stock: keeping {figure(safety[held].max())} takes more than is used "
                f"before its date. One of {figure(lower)} would waste less (safety_stock)."
            )
        if wasted < case:
            column = "case_pack" if is_store else "order_multiple or case_pack"
            used = int(orders[sent, lane] - wasted)
            fitting = max(size for size in range(1, min(case, 1000)) if used % size == 0)
            return (
                f"A case too large: {figure(used)} of the order of {sent_on} are used in time, "
                f"and a case has {case}. Cases of {fitting} would leave none ({column})."
            )
        return (
            "Chosen: writing it off costs less than the further trip or shortage that would "
            "avoid it."
        )
