"""What one store gets in one period, and why: the text of `vmi explain`."""

import datetime as dt
from collections.abc import Iterator

import polars as pl
from rich.console import RenderableType
from rich.text import Text

from vmi_pipeline.errors import UsageError
from vmi_pipeline.explain.remedies import describe
from vmi_pipeline.report.models import presentation_of
from vmi_pipeline.report.story import earlier_remedies
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import count, money, plural, share
from vmi_pipeline.settings import suggestion
from vmi_pipeline.store.loading import PeriodDatabase, period_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.labels import named
from vmi_pipeline.tables.models import declarations_of


def title_of(db: PeriodDatabase, period: dt.date, kind: str, code: str | None) -> str | None:
    """A code with its name. One that the plan does not have is refused."""
    if code is None:
        return None
    served = f"union select {kind} from fill_rate" * (kind != "warehouse")
    known = db.sql(f"select {kind} from {kind}s {served}")[kind].to_list()
    if code not in known:
        raise UsageError(f"The plan for {period} has no {kind} {code!r}{suggestion(code, known)}.")
    return str(named(pl.DataFrame({kind: [code]}), db.sql("from labels")).item())


def tell(
    output: Output, period: dt.date, store: str, product: str | None
) -> Iterator[RenderableType]:
    labels = output.labels()
    with period_database(output, period) as db:
        title, item = (
            title_of(db, period, "retailer", store),
            title_of(db, period, "product", product),
        )

        def rows(query: str) -> pl.DataFrame:
            found = db.sql(f"{query} order by all", params=[store])
            found = found.filter(product=product) if product and "product" in found else found
            return named(found, labels)

        needs = rows("from fill_rate where retailer = ?")
        orders = rows(
            "select product, supplier, quantity, unit_cost, firm, echelon from order_lines "
            "where echelon = 'outbound' and customer = ?"
        )
        lanes = rows("from fleet_plan where echelon = 'outbound' and customer = ?")
        stops = rows("from cost_by_stop where retailer = ?")
        late = rows("from backorder_plan where echelon = 'outbound' and customer = ?")
        short = rows("from shortfall where retailer = ?")
        waste = rows("from waste where site_type = 'retailer' and site = ?")
        costs = rows("from cost_to_serve where retailer = ?")
        remedies = db.sql("from remedies")
        summary = {"plan_summary": db.sql("from plan_summary")}
        deliveries = list(presentation_of(summary).deliveries(db, store, product))

    met = presentation_of(summary).met
    wanted, delivered = (
        int(needs["demand"].sum()) + int(needs["opening_backlog"].sum()),
        int(needs["delivered"].sum()),
    )
    yield Text(
        f"{title} on {period} wants {plural(wanted, 'unit')}{f' of {item}' if item else ''},"
        f" backlog included: {delivered:,} {met}, {needs['backordered'].sum():,} late,"
        f" {needs['short'].sum():,} short.\n"
    )
    if orders.height:
        lines = [
            [goods + " (firm)" * firm, source, count(units), money(price), money(units * price)]
            for goods, source, units, price, firm, _ in orders.rows()
        ]
        yield text_table(["Product", "From", "Units", "Price", "Purchase"], lines, left=2)
        yield Text()
    for lane in lanes.iter_rows(named=True):
        yield Text(
            f"{lane['supplier']} sends {plural(lane['vehicles'], 'vehicle')} with"
            f" {count(lane['load_kg'])} kg, {share(lane['utilization'], 0)} full."
        )
    for stop in stops.iter_rows(named=True):
        yield Text(
            f"Route {stop['route']} ({stop['vehicle_type']}) unloads {count(stop['load_kg'])} kg on"
            f" {stop['unloading']:%a %Y-%m-%d at %H:%M}, as its stop {stop['stop']}."
        )
    for cost in costs.iter_rows(named=True):
        parts = ", ".join(
            f"{category} {money(cost[category])}"
            for category in declarations_of(summary).categories
            if category in cost
        )
        yield Text(f"The whole store costs {money(cost['total_cost'])} to serve: {parts}.")
    for label, found in (("Late", late), ("Short", short), ("Waste", waste)):
        for row in found.iter_rows(named=True):
            yield Text(f"{label}: {row['quantity']:,} of {row['product']}. {row['reason'] or ''}")
    if short.height and remedies.height:
        yield Text(f"The period's remedies change {describe(remedies)}.")
    elif short.height:
        yield from map(Text, earlier_remedies(output, period))
    yield from deliveries
