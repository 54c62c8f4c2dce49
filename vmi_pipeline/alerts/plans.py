"""Alerting each published plan that needs a planner, even if its own run did not live to."""

import logging

import polars as pl

from vmi_pipeline.alerts.sending import alert
from vmi_pipeline.report.summary import cut_firm_orders, headline, stopped_lines
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output

log = logging.getLogger(__name__)
# The reminders that a period's stopped lines, or its shortfall and cuts, have yet to be alerted.
STOPPED, UNANNOUNCED = "stopped", "unannounced"


def announce(output: Output, settings: Settings) -> None:
    """The caller holds the lock."""
    for period in output.reminders(STOPPED):
        rows = output.plan(period, "stopped_lines")["stopped_lines"]
        if (rows := rows.filter(revision=pl.col("revision").max())).height:
            text = "\n".join(stopped_lines(rows))
            alert(settings.webhook, "line_stopped", text, output=output.root, lines=rows.to_dicts())
            for line in stopped_lines(rows):
                log.warning("%s", line)
        files.remove(output.reminder(STOPPED, period))
    waiting = output.reminders(UNANNOUNCED)
    plans = [output.plan(period, "plan_summary", "firm_order_cuts") for period in waiting]
    if cut := [plan for plan in plans if plan["firm_order_cuts"].height]:
        text = "\n".join(line for plan in cut for line in cut_firm_orders(plan))
        orders = [row for plan in cut for row in plan["firm_order_cuts"].to_dicts()]
        alert(settings.webhook, "firm_order_cut", text, output=output.root, orders=orders)
    if short := [plan for plan in plans if plan["plan_summary"]["shortfall_units"].sum()]:
        text = "\n".join(map(headline, short))
        periods = [plan["plan_summary"].row(0, named=True) for plan in short]
        alert(settings.webhook, "short", text, output=output.root, periods=periods)
    for period in waiting:
        files.remove(output.reminder(UNANNOUNCED, period))
