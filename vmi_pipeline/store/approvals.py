"""Who approved which plan, and who reopened it. Rows are only ever added."""

import datetime as dt
from typing import Any

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.store import files
from vmi_pipeline.store.output import FORMAT_WITH_APPROVALS, Output
from vmi_pipeline.tables.book import APPROVALS


def approvals(output: Output) -> pl.DataFrame:
    if not output.approval_file.exists():
        return APPROVALS.empty()
    try:
        return files.read_parquet(output.approval_file)
    except files.Damaged:
        raise VmiError(
            f"{files.fault_of(output.approval_file)}. Restore it from a back-up, or from the table "
            "approvals in plans.duckdb. If you delete it instead, no period is approved."
        ) from None


def approved_periods(output: Output) -> dict[dt.date, dict[str, Any]]:
    """Each with the row that approves it."""
    latest = approvals(output).unique("period", keep="last").filter(action="approved")
    return {
        row["period"]: row for row in latest.to_dicts() if output.folder(row["period"]).exists()
    }


def record_decision(
    output: Output, period: dt.date, action: str, by: str, reason: str | None
) -> None:
    """The caller holds the lock. One file is replaced, so a kill leaves all of it or nothing."""
    row = output.published_plan(period, "plan_summary")["plan_summary"].with_columns(
        pl.col("revision").fill_null(1),
        decided_at=dt.datetime.now(dt.UTC).replace(tzinfo=None),
        action=pl.lit(action),
        decided_by=pl.lit(by),
        reason=pl.lit(reason, pl.String),
    )
    output.raise_format(FORMAT_WITH_APPROVALS)
    rows = pl.concat([approvals(output), APPROVALS.of_period(row, period)])
    files.replace_parquet(rows, output.approval_file)
