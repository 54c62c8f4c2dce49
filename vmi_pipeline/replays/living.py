"""One policy's replay: each period's orders meet the actual demand, and that is published."""

import datetime as dt
import json
import logging
from dataclasses import replace
from typing import Any

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.common.verify import Unverified
from vmi_pipeline.model.inputs.period import DERIVED, PeriodInputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.stock.rows import WindowRows, stock_plan_from_rows
from vmi_pipeline.model.stock.totals import backorders_wanted, with_backorders
from vmi_pipeline.model.stock.vehicles import with_whole_cases
from vmi_pipeline.planning.records import recorded
from vmi_pipeline.planning.stock import StockPlanner
from vmi_pipeline.replays.foresight import with_actual_demand
from vmi_pipeline.replays.policies import Decision, Policy
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.manifests import damaged_files
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import require_well_formed, write_period
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.route_outputs import ROUTE_OUTPUTS

log = logging.getLogger(__name__)


def live_through(
    periods: list[dt.date], policy: Policy, settings: Settings, output: Output
) -> None:
    """Keeps the periods that an earlier replay lived on the same terms."""
    tables, name = policy.foresight.tables, output.root.name
    actual = Timeline(
        with_actual_demand(tables, tables["actual_demand"]),
        1,
        working_days=settings.counts_working_days,
    )
    last: Tables | None = None
    for period in set(output.periods()) - set(periods):
        files.remove(output.folder(period))
    for number, period in enumerate(periods, 1):
        position = Position.after(last) if last else Position()
        if last:
            course = last["stock_projection"].filter(site_type="retailer")
            policy.foresight.note_sales(periods[number - 2], course)
        inputs = _lived_inputs(actual, policy.foresight.timeline(period), period, position)
        options = json.dumps(policy.terms(period, position))
        if _is_lived(output, inputs, options):
            last = output.plan(period)
            continue
        for later in reversed([own for own in output.periods() if own >= period]):
            files.remove(output.folder(later))
        draft = _lived(
            inputs, policy.decide(period, position, last), {"settings": options}, settings
        )
        try:
            last = StockPlanner().verify(inputs, draft, lived=True)
        except Unverified as error:
            raise VmiError(f"The policy {name} cannot keep the rules. {error}") from None
        write_period(output, inputs, last)
        cost, short = last["plan_summary"].select("total_cost", "shortfall_units").row(0)
        log.info(
            "%s  %s  %d of %d  cost %s  short %s",
            name,
            period,
            number,
            len(periods),
            f"{cost:,.2f}",
            f"{short:,}",
        )
    # The schemas take as long for one period as for all.
    for table in output.tables:
        require_well_formed({table: output.history(table)}, f"The replay of {name}")
    sync_database(output)


def _lived_inputs(
    actual: Timeline, forecast: Timeline, period: dt.date, position: Position
) -> PeriodInputs:
    """The period with its actual demand, and with the safety stocks that it was planned for."""
    inputs = actual.inputs(period, position, derive=False)
    inputs = replace(inputs, records=inputs.records | forecast.forecast_of(period))
    if (derived := forecast.uncertainty(period).get(DERIVED)) is None:
        return inputs
    return replace(
        inputs,
        tables=inputs.tables | {DERIVED: derived[0]},
        digests=inputs.digests | {DERIVED: derived[1]},
    )


def _is_lived(output: Output, inputs: PeriodInputs, options: str) -> bool:
    if damaged_files(output.folder(inputs.period), output.tables):
        return False
    summary = output.plan(inputs.period, "plan_summary")["plan_summary"]
    return summary.select("input_fingerprint", "settings").rows() == [(inputs.fingerprint, options)]


def _lived(
    inputs: PeriodInputs, decision: Decision, more: dict[str, Any], settings: Settings
) -> Tables:
    indexes, today = window_indexes(inputs), pl.col("sent") == inputs.period
    window = build_window(indexes, is_lived=True)
    sent = decision.orders.filter(today).rename({"sent": "period"})
    foreseen = decision.orders.filter(~today).with_columns(period=pl.lit(inputs.period))
    routes = {
        own.name: own.of_period(decision.routes.get(own.name, own.empty()), inputs.period)
        for own in ROUTE_OUTPUTS
    }
    decided = {"order_plan": sent, "planned_orders": foreseen} | routes
    plan = replace(
        stock_plan_from_rows(indexes, window, decided), least_use_by=decision.least_use_by
    )
    totals = with_backorders(window, with_whole_cases(window, plan)[0], backorders_wanted(window))
    if not totals.days[0].orders_within_limits:
        # The rule loads by weight alone, and gets the benefit of the doubt if its fleet is used up.
        totals = with_backorders(window, plan, backorders_wanted(window))
    tables = WindowRows(indexes, totals, routes).of(0)
    tables |= {name: decided[name] for name in ("planned_orders", "planned_stops")}
    tables["outlook"] = decision.outlook
    tables["firm_order_cuts"] = decision.cuts.filter(period=inputs.period)
    for name in ("shortfall", "backorder_plan"):
        tables[name] = tables[name].with_columns(
            reason=pl.lit("Actual demand was more than the stock on hand.")
        )
    figures = {
        "total_cost": totals.cost,
        "gap": None,
        "shortfall_units": int(totals.short.sum()),
        "diagnosis": "not needed",
        "horizon_start": inputs.period,
        "provisional": False,
    }
    return recorded(inputs, tables, figures | decision.figures | more, settings)
