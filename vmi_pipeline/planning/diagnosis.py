"""Finding the limits behind a short plan."""

import polars as pl

from vmi_pipeline.explain.reasons import UNEXPLAINED
from vmi_pipeline.explain.remedies import describe, remedies_for
from vmi_pipeline.model.indexing import Index, build_network
from vmi_pipeline.model.network import Network
from vmi_pipeline.model.period import PeriodInputs
from vmi_pipeline.model.plan import Plan, Totals
from vmi_pipeline.model.rows import plan_from_rows
from vmi_pipeline.planning.firm_orders import with_cuts
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.periods import relax_limits
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS


def diagnosed(inputs: PeriodInputs, plan: Tables, settings: Settings) -> Tables:
    """The plan with its remedies, if they are still pending."""
    if plan["plan_summary"]["diagnosis"].item() != "pending":
        return plan
    (index,) = with_cuts([Index.of(inputs)], plan["firm_order_cuts"])
    network = build_network(index)
    start = plan_from_rows(index, network, plan)
    remedies, found = find_remedies(index, network, start, settings.diagnosis_seconds)
    return with_remedies(plan, remedies, found.shortfall if found else None)


def with_remedies(plan: Tables, remedies: pl.DataFrame, left: int | None) -> Tables:
    """`left` is the shortfall that remains under them; None if nothing was found in time."""
    outcome = "none found" if left is None else "partial" if left else "complete"
    shortfall = plan["shortfall"]
    if remedies.height:
        vague = pl.col("reason").str.starts_with(UNEXPLAINED)
        more = f" The remedies change {describe(remedies)}."
        shortfall = shortfall.with_columns(
            reason=pl.when(vague).then(pl.col("reason") + more).otherwise("reason")
        )
    summary = plan["plan_summary"].with_columns(diagnosis=pl.lit(outcome))
    return {**plan, "remedies": remedies, "shortfall": shortfall, "plan_summary": summary}


def find_remedies(
    index: Index, network: Network, start: Plan | None, seconds: float
) -> tuple[pl.DataFrame, Totals | None]:
    """The changes, and the plan that they allow; None if nothing was found in time."""
    plan = relax_limits(network, start, seconds) if seconds else None
    if plan is None:
        return OUTPUTS["remedies"].empty(), None
    totals = Totals(network, plan)
    return remedies_for(index, totals), totals
