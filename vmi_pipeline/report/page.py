"""What one period's report says."""

import datetime as dt
import shlex
from typing import Any

import polars as pl

from vmi_pipeline.report.book import expected_shortages
from vmi_pipeline.report.changes import order_changes, what_changed
from vmi_pipeline.report.comparison import lane_changes, measures
from vmi_pipeline.report.flow import flow_diagram
from vmi_pipeline.report.lanes import lanes_in_use
from vmi_pipeline.report.models import presentation_of
from vmi_pipeline.report.route_charts import route_charts
from vmi_pipeline.report.sheets import with_firm_marks
from vmi_pipeline.report.story import earlier_remedies
from vmi_pipeline.report.summary import cut_firm_orders, retry_advice
from vmi_pipeline.store.loading import period_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.labels import named, with_groups
from vmi_pipeline.tables.models import declarations_of
from vmi_pipeline.tables.terms import ECHELONS

AT_LIMIT = 0.995
PAPERS_STAMP = ".plan_id"  # in a folder of papers, names the plan that they are from
_LISTED = (
    "order_plan",
    "backorder_plan",
    "shortfall",
    "fleet_plan",
    "production_plan",
    "closing_stock",
    "waste",
    "in_transit",
    "order_lots",
    "held_stock",
)


def papers_are_current(output: Output, period: dt.date, plan_id: str) -> bool:
    stamp = output.papers(period) / PAPERS_STAMP
    return stamp.exists() and stamp.read_text() == plan_id


def page_content(output: Output, period: dt.date, plan: Tables) -> dict[str, Any]:
    labels = output.labels()
    with period_database(output, period) as db:
        limits, fill, depots = (
            named(db.sql(f"from {view}"), labels)
            for view in (
                "limit_use order by share_used desc nulls last, site, product, vehicle_type",
                "vehicle_utilization order by utilization, supplier",
                "cost_by_warehouse order by total_cost desc, warehouse",
            )
        )
        lane_costs = db.sql("from cost_by_lane order by ordering + transport desc, 2, 3, 4")
    listed = {name: plan[name] for name in _LISTED if name in declarations_of(plan).outputs}
    listed |= {name: plan[name] for name in ("routes", "route_stops") if plan[name].height}
    sites = {name: output.input_of(plan, name) for name in ("warehouses", "retailers")}
    listed["order_plan"] = with_firm_marks(plan["order_plan"], output.input_of(plan, "firm_orders"))
    listed["cost_by_lane"] = lane_costs.with_columns(pl.col(pl.Float64).round(2))
    if (changes := order_changes(plan)).height:
        listed["order_changes"] = changes
    coded = plan
    plan = {name: named(rows, labels) for name, rows in plan.items()}
    earlier = output.before(period)
    previous = output.plan(earlier) if earlier else None
    amounts = {(row[1], row[2]): row[3] for row in plan["cost_breakdown"].rows()}
    late = coded["backorder_plan"].filter(echelon="outbound").rename({"customer": "retailer"})
    short = coded["shortfall"]
    return {
        "period": period,
        "stock": presentation_of(plan).keeps_stock,
        "has_orders": plan["order_plan"].height > 0,
        "routes": route_charts(coded, sites, labels),
        "summary": plan["plan_summary"].row(0, named=True),
        "outlook": expected_shortages(output, labels).get(period),
        "changed": what_changed(plan),
        "changes": named(changes.head(200), labels).to_dicts(),
        "has_papers": papers_are_current(output, period, plan["plan_summary"]["plan_id"].item()),
        "has_order_file": (output.papers(period) / "orders.csv").exists(),
        "export": shlex.join(
            ["vmi", "export", "--output", str(output.root), "--period", str(period)]
        ),
        "depots": depots.to_dicts(),
        "dearest_lanes": named(lane_costs.head(200), labels).to_dicts(),
        "retry": retry_advice(output, plan),
        "cuts": cut_firm_orders(plan),
        "now": measures(plan),
        "short": _by_product(short, "retailer", labels),
        "waste": _by_product(coded["waste"], "site", labels),
        "earlier_remedies": earlier_remedies(output, period) if short.height else [],
        "short_stores": plan["shortfall"]["retailer"].n_unique(),
        "late": _by_product(late, "retailer", labels),
        "late_stores": late["retailer"].n_unique(),
        "remedies": plan["remedies"].to_dicts(),
        "at_limit": _by_kind(limits.filter(pl.col("share_used") >= AT_LIMIT)),
        "costs": {
            category: [amounts.get((echelon, category), 0.0) for echelon in ECHELONS]
            for category in declarations_of(plan).categories
        },
        "flow": flow_diagram(named(lanes_in_use(coded), labels)),
        "limits": _by_kind(limits.drop_nulls("share_used")),
        "fill": {echelon: fill.filter(echelon=echelon).to_dicts() for echelon in ECHELONS},
        "earlier": earlier,
        "before": previous and measures(previous),
        "lanes": previous and dict(lane_changes(previous, coded)["change"].value_counts().rows()),
        "data": {
            name: _for_page(named(with_groups(rows, labels), labels))
            for name, rows in listed.items()
            if rows.height
        },
    }


def _for_page(rows: pl.DataFrame) -> pl.DataFrame:
    blank = [
        own for own in ("arrival", "use_by", "batch") if own in rows and rows[own].is_null().all()
    ]
    return rows.drop("period", *blank).with_columns(
        pl.col(pl.Date).cast(pl.String), pl.col(pl.Datetime).dt.strftime("%a %H:%M")
    )


def _by_product(rows: pl.DataFrame, site: str, labels: pl.DataFrame) -> list[dict[str, Any]]:
    """Each product's units and sites, with the reason that accounts for most of it."""
    units = pl.col("quantity").sum()
    return (
        named(rows.with_columns(code="product"), labels)
        .with_columns(weight=units.over("product", "reason"))
        .group_by("product", "code")
        .agg(
            units,
            sites=pl.col(site).n_unique(),
            site=pl.col(site).first(),
            reason=pl.col("reason").sort_by("weight", "reason").last(),
            reasons=pl.col("reason").n_unique(),
        )
        .sort("quantity", "product", descending=[True, False])
        .to_dicts()
    )


def _by_kind(limits: pl.DataFrame) -> list[tuple[str, str, list[dict[str, Any]]]]:
    groups = limits.partition_by("input_table", "input_column", as_dict=True)
    return [
        (str(table), str(column), rows.to_dicts())
        for (table, column), rows in sorted(groups.items())
    ]
