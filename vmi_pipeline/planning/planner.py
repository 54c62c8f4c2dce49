"""Drafting and verifying plans by whichever model the settings ask for."""

from collections.abc import Callable

import polars as pl

from vmi_pipeline.model.period import PeriodInputs, Timeline
from vmi_pipeline.model.verify import verified_costs
from vmi_pipeline.planning.anchors import Keeping
from vmi_pipeline.planning.drafting import draft_plan
from vmi_pipeline.planning.records import logistics_gap
from vmi_pipeline.planning.windows import draft_window
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS


def draft_plans(
    timeline: Timeline,
    inputs: PeriodInputs,
    settings: Settings,
    start: Tables | None = None,
    label: str = "",
    alone: bool = False,
    watch: Callable[[SolveStatus], None] | None = None,
    keeping: Keeping | None = None,
) -> list[tuple[PeriodInputs, Tables]]:
    """This period's draft and, unless `alone`, those of later periods that its solve settles."""
    if not inputs.keeps_stock:
        return [(inputs, draft_plan(inputs, settings, start, label, watch, keeping))]
    later = [] if alone else timeline.published_with(inputs.period)
    return draft_window(timeline, inputs, later, settings, start, label, watch, keeping)


def verified(inputs: PeriodInputs, draft: Tables, lived: bool = False) -> Tables:
    """The draft with its costs, which only a plan that passes verification gets."""
    costs = verified_costs(inputs.own_tables, draft, lived)
    summary = draft["plan_summary"]
    if not inputs.keeps_stock:
        logistics = costs.filter(pl.col("category").is_in(["ordering", "transport"]))
        cost, bound = summary.select("total_cost", "lower_bound").row(0)
        gap = logistics_gap(cost, bound, float(logistics["amount"].sum()))
        summary = summary.with_columns(logistics_gap=pl.lit(gap, pl.Float64))
    breakdown = OUTPUTS["cost_breakdown"].of_period(costs, inputs.period)
    return {**draft, "cost_breakdown": breakdown, "plan_summary": summary}
