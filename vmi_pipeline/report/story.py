"""The coming days as the pages tell them. Each day's figures are from that day's own plan."""

import datetime as dt
from functools import cached_property
from typing import Any

import polars as pl

from vmi_pipeline.decisions.log import Log
from vmi_pipeline.explain.remedies import describe
from vmi_pipeline.report.unsellable import unsellable
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.outputs import OUTPUTS

_MOST_PERIODS, _WITH_NONE_TO_COME = 21, 7
_UNITS = pl.col("quantity")
_NO_REMEDY = {
    "partial": "Remove that cause. No change of a capacity or a minimum from then on would help.",
    "complete": "A full plan exists within the present limits. A longer search should find it.",
}


class Story:
    def __init__(self, output: Output, today: dt.date) -> None:
        self.output, self.today = output, today
        published = output.periods()
        self.periods = [own for own in published if own >= today][:_MOST_PERIODS] or published[
            -_WITH_NONE_TO_COME:
        ]
        # Those whose orders can still change, if any can.
        self.open = [own for own in self.periods if own > today] or self.periods
        self._tables: Tables = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._tables:
            parts = (self.output.plan(own, name)[name] for own in self.periods)
            if name == "stock_projection":
                parts = (own.filter(pl.col("date") == pl.col("period")) for own in parts)
            self._tables[name] = pl.concat([OUTPUTS[name].empty(), *parts])
        return self._tables[name]

    @cached_property
    def sent(self) -> list[dt.date]:
        """The periods whose orders have gone out, go out next, or are approved."""
        approved = Log(self.output).approved
        return [own for own in self.periods if own <= self.open[0] or own in approved]

    def input(self, period: dt.date, name: str) -> pl.DataFrame:
        """With all its columns, and with no rows if the plan has no such table."""
        listed = self.output.plan(period, "plan_inputs")["plan_inputs"].filter(input_table=name)
        blank = INPUTS[name].empty().select(own.name for own in INPUTS[name].planned_columns)
        kept = (
            self.output.inputs_of({"plan_inputs": listed}, lost_as_absent=True).tables.values()
            if listed.height
            else ()
        )
        return pl.concat([blank, *kept], how="diagonal")

    @cached_property
    def problems(self) -> pl.DataFrame:
        """A row for each product that is short, late, wasted or cut at a site, with its money."""
        stores = {"site_type": pl.lit("retailer")}
        late = self["backorder_plan"].filter(echelon="outbound")
        receiver = (
            pl.when(echelon="inbound").then(pl.lit("warehouse")).otherwise(pl.lit("retailer"))
        )
        parts = {
            "short": self["shortfall"].with_columns(**stores, site="retailer"),
            "late": late.with_columns(**stores, site="customer"),
            "waste": self["waste"],
            "unsellable": unsellable(
                self._outlasting(),
                self["stock_projection"],
                self.prices,
                self.periods,
            ),
            "cut": self["firm_order_cuts"].with_columns(
                site_type=receiver, site="customer", quantity=pl.col("agreed") - _UNITS
            ),
        }
        rows = pl.concat(
            own.select("period", "site_type", "site", "product", "quantity", "reason").with_columns(
                kind=pl.lit(kind)
            )
            for kind, own in parts.items()
        )
        price = pl.col("price").fill_null(0)
        each = (
            pl.when(pl.col("kind").is_in(["waste", "unsellable"]))
            .then(price + pl.col("waste_cost").fill_null(0))
            .when(kind="late")
            .then(pl.col("warehouse_backorder_cost").fill_null(0))
            .otherwise(pl.coalesce("shortfall_cost", price) * pl.col("priority").fill_null(1))
        )
        ranks = self.input(self.open[0], "retailers").select("priority", site="retailer")
        rows = (
            rows.join(self.prices, "product", "left")
            .join(ranks, "site", "left")
            .select(*rows.columns, money=_UNITS * each)
        )
        return rows.sort(
            "money",
            "quantity",
            "period",
            "site",
            "product",
            descending=[True, True, False, False, False],
        )

    def _outlasting(self) -> pl.DataFrame:
        """The last period's lots, but for those that only a later order would bring."""
        lot, first = ["product", "use_by"], self.open[0]
        known = (self["opening_position"], self["in_transit"])
        existing = pl.concat(own.filter(pl.col("period") <= first).select(lot) for own in known)
        return self["stock_plan"].filter(period=self.periods[-1]).join(existing, lot, "semi")

    @cached_property
    def prices(self) -> pl.DataFrame:
        prices = (
            self.input(self.open[0], "manufacturer_products")
            .group_by("product")
            .agg(price=pl.col("unit_cost").mean())
        )
        return self.input(self.open[0], "products").join(prices, "product", "left")

    def attention(self) -> pl.DataFrame:
        """The open periods' problems by kind and product, dearest first, with the largest row."""
        rows = self.problems.filter(pl.col("period").is_in(self.open))
        return (
            rows.group_by("kind", "product", maintain_order=True)
            .agg(
                pl.col("period", "site_type", "site", "reason").first(),
                most=_UNITS.first(),
                quantity=_UNITS.sum(),
                money=pl.col("money").sum(),
                first=pl.col("period").min(),
                rows=pl.len(),
                sites=pl.struct("site_type", "site").n_unique(),
            )
            .sort("money", "quantity", descending=True, maintain_order=True)
        )

    def plan_with_remedy(self, period: dt.date, product: str) -> dt.date | None:
        """The period whose remedies `remedy_for` describes, if it describes any."""
        effects = self["remedy_effects"].filter(pl.col("period").is_in(self.open), date=period)
        if (own := effects.filter(product=product)).height:
            return min(own["period"])
        return (
            period if self["remedies"].filter(period=period).height and effects.is_empty() else None
        )

    def remedy_for(self, period: dt.date, product: str) -> str:
        """For that day's shortage of that product, from the earliest open plan that has one."""
        effects = self["remedy_effects"].filter(
            pl.col("period").is_in(self.open), date=period, product=product
        )
        for effect in effects.sort("period").head(1).to_dicts():
            return foreseen_remedy(effect, self["window_remedies"].filter(period=effect["period"]))
        own, summary = (
            self["remedies"].filter(period=period),
            self["plan_summary"].filter(period=period),
        )
        if own.height and self["remedy_effects"].filter(date=period).is_empty():
            return f"Change {_described(own, product)}."
        diagnosis = "partial" if own.height else summary["diagnosis"].item()
        return _NO_REMEDY.get(diagnosis, "No remedy was found in the time allowed.")


def foreseen_remedy(effect: dict[str, Any], remedies: pl.DataFrame) -> str:
    return (
        f"Before the orders of {effect['period']} go out, change "
        f"{_described(remedies, effect['product'])}. "
        f"That saves {effect['saved']:,} of the {effect['quantity']:,} units of "
        f"{effect['product']} "
        f"that its plan saw short on {effect['date']}."
    )


def _described(remedies: pl.DataFrame, product: str) -> str:
    """That product's own come first, since a long list is cut."""
    return describe(
        remedies.sort(
            pl.col("product").ne_missing(product),
            pl.col("product").is_not_null(),
            maintain_order=True,
        )
    )


def earlier_remedies(output: Output, period: dt.date) -> list[str]:
    """For a period's shortage, those that only an earlier plan was in time for."""
    for earlier in [own for own in output.periods() if own < period][-_MOST_PERIODS:][::-1]:
        plan = output.plan(earlier, "remedy_effects", "window_remedies")
        if (effects := plan["remedy_effects"].filter(date=period)).height:
            return [
                foreseen_remedy(own, plan["window_remedies"])
                for own in effects.sort("saved", descending=True).head(3).to_dicts()
            ]
    return []
