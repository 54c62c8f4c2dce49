"""The step that looks for what would end a published plan's shortfall."""

import datetime as dt
import logging

from vmi_pipeline.planning.planner import planner_for
from vmi_pipeline.steps.run import Run
from vmi_pipeline.store.output import revision_of
from vmi_pipeline.store.publish import publish

log = logging.getLogger(__name__)


def find_remedies(run: Run) -> list[dt.date]:
    """For the plans whose solve has left that pending. Returns their periods."""
    output = run.output
    pending = output.history("plan_summary").filter(diagnosis="pending")["period"].to_list()
    for period in pending:
        log.info("%s  looking for remedies", period)
        plan = output.plan(period)
        inputs = output.inputs_of(plan)
        explained = planner_for(inputs.declared).explain(inputs, plan, run.settings)
        with output.locked():
            # A planner's action may have stopped some of its lines meanwhile.
            if revision_of(output.plan(period, "plan_summary")) == revision_of(plan):
                publish(output, inputs, explained)
    return pending
