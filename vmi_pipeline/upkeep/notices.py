"""Alerting each published plan that needs a planner, even if its own run did not live to."""

from vmi_pipeline.planning.alerts import alert
from vmi_pipeline.planning.pipeline import UNANNOUNCED
from vmi_pipeline.report.summary import cut_firm_orders, headline
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output


def announce(output: Output, settings: Settings) -> None:
    """The caller holds the lock."""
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
