"""Recording the limits behind a short plan."""

import polars as pl

from vmi_pipeline.explain.reasons import UNEXPLAINED
from vmi_pipeline.explain.remedies import describe
from vmi_pipeline.tables.columns import Tables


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
