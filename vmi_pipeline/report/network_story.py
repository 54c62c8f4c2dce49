"""What happens to one product or at one warehouse: `vmi explain` without a store."""

import datetime as dt
from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType
from rich.text import Text

from vmi_pipeline.explain.limits import figure
from vmi_pipeline.report.store_story import title_of
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import LIMITS, count, money, plural, share
from vmi_pipeline.store.loading import PeriodDatabase, period_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.labels import named
from vmi_pipeline.tables.outputs import STOCK_CATEGORIES

_MOST_ROWS = 30
# A parameter that is null matches everything.
_OF_PRODUCT = "product = coalesce($product, product)"
_DEPOT = "case echelon when 'inbound' then customer else supplier end"
_ON_LANES = f"{_OF_PRODUCT} and {_DEPOT} = coalesce($warehouse, {_DEPOT})"


def tell_network(
    output: Output, period: dt.date, warehouse: str | None, product: str | None
) -> Iterator[RenderableType]:
    labels = output.labels()
    with period_database(output, period) as db:
        titles = [
            title_of(db, period, *own) for own in (("product", product), ("warehouse", warehouse))
        ]

        def rows(query: str) -> pl.DataFrame:
            given = {"product": product, "warehouse": warehouse}
            used = {name: value for name, value in given.items() if f"${name}" in query}
            return named(db.sql(query, params=used), labels)

        lanes = rows(
            "select echelon, supplier, customer, sum(quantity)::bigint as units,"
            f" sum(amount) as amount, bool_or(firm) as firm from order_lines where {_ON_LANES}"
            " group by all order by echelon, units desc, supplier, customer"
        )
        left = rows(
            "select coalesce(sum(quantity), 0)::bigint from closing_stock"
            f" where {_OF_PRODUCT} and warehouse = coalesce($warehouse, warehouse)"
        ).item()
        limits = rows(
            f"from limit_use where share_used is not null and ({_OF_PRODUCT} and $warehouse is null"
            " or input_table = 'warehouses' and site = $warehouse) order by share_used desc, site"
        )
        late = rows(f"from backorder_plan where echelon = 'outbound' and {_ON_LANES}")
        short = rows(
            f"from shortfall where {_OF_PRODUCT} and ($warehouse is null or retailer in"
            " (select retailer from outbound_lanes where warehouse = $warehouse))"
        )
        waste = rows(
            f"from waste where {_OF_PRODUCT} and ($warehouse is null or site_type = 'warehouse'"
            " and site = $warehouse) order by quantity desc, site, product limit 10"
        )
        costs = list(_costs(db, warehouse))

    received, sent = (lanes.filter(echelon=own)["units"].sum() for own in ("inbound", "outbound"))
    yield Text(
        f"{' at '.join(filter(None, titles))} on {period}: "
        f"{plural(float(received), 'unit')} ordered from plants, {sent:,} sent to stores, "
        f"and {left:,} in warehouse stock at the close.\n"
    )
    if lanes.height:
        lines = [
            [source, target + " (firm)" * firm, count(units), money(amount)]
            for _, source, target, units, amount, firm in lanes.head(_MOST_ROWS).rows()
        ]
        yield text_table(["From", "To", "Units", "Purchase"], lines, left=2)
        more = lanes.height - len(lines)
        yield Text(f"And {plural(more, 'smaller lane')}, in the view order_lines.\n" * bool(more))
    yield from costs
    for row in limits.to_dicts():
        yield Text(
            f"{LIMITS[row['input_column']]} at {row['site']}: {figure(row['used'])} of "
            f"{figure(row['available'])}, or {share(row['share_used'], 0)}."
        )
    for label, found in (("Late", late), ("Short", short)):
        reasons = found.group_by("product", "reason").agg(pl.col("quantity").sum(), pl.len())
        for item, reason, units, stores in (
            reasons.sort(-pl.col("quantity"), "product").head(10).rows()
        ):
            yield Text(f"{label}: {units:,} of {item} at {plural(stores, 'store')}. {reason}")
    for row in waste.to_dicts():
        yield Text(
            f"Waste: {row['quantity']:,} of {row['product']} at {row['site']}. "
            f"{row['reason'] or ''}"
        )


def _costs(db: PeriodDatabase, warehouse: str | None) -> Iterator[Text]:
    for row in db.sql("from cost_by_warehouse where warehouse = ?", params=[warehouse]).to_dicts():
        parts = ", ".join(f"{own} {money(row[own])}" for own in STOCK_CATEGORIES if row.get(own))
        yield Text(
            f"The whole warehouse costs {money(row['total_cost'])}, with its lanes: {parts}."
        )
