"""Bringing what earlier releases stored into today's form. This runs once for a folder.

Commands that only read also open a folder that is not yet migrated.
"""

import datetime as dt
import json
from pathlib import Path

import polars as pl

from vmi_pipeline.errors import VmiError
from vmi_pipeline.problems import FILE, ROW
from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import in_present_columns, manifest_of, write_manifest
from vmi_pipeline.store.output import FORMAT_VERSION, Output, revision_of
from vmi_pipeline.tables.decisions import DECISIONS, EDITED


def migrate(output: Output) -> None:
    """The caller holds the lock. Until the stamp is written, a kill only repeats these steps."""
    if output.is_migrated:
        return
    for period in output.periods():
        if not manifest_of(output.folder(period)):
            write_manifest(output.folder(period), revision_of(output.plan(period)))
    if not output.decision_file.exists() and (rows := earlier_decisions(output)).height:
        files.replace_parquet(rows, output.decision_file)
    # Scenarios' steps once left the settings, with their secrets, among Dagster's results.
    secrets = output.dagster_home.glob("storage/*/scenario_plans*")
    for path in (*secrets, output.work / "drafts"):
        files.remove(path)
    files.write_text(output.stamp, json.dumps({"format_version": FORMAT_VERSION}) + "\n")
    for path in _earlier_files(output):
        files.remove(path)


def earlier_decisions(output: Output) -> pl.DataFrame:
    """Format version 4 kept approvals and edits apart, and no edit's author or time."""
    approvals, edits = _earlier_files(output)
    parts = [DECISIONS.empty()]
    try:
        if approvals.exists():
            parts.append(in_present_columns(DECISIONS, files.read_parquet(approvals)))
        if edits.exists():
            saved = dt.datetime.fromtimestamp(edits.stat().st_mtime, dt.UTC).replace(tzinfo=None)
            rows = files.read_parquet(edits).with_columns(
                decided_at=pl.lit(saved),
                action=pl.lit(EDITED),
                decided_by=pl.lit("unknown"),
                source_file=FILE,
                source_line=ROW,
            )
            parts.append(in_present_columns(DECISIONS, rows))
    except files.Damaged as error:
        raise VmiError(
            f"{files.fault_of(error.path)}. Restore it from a back-up. Or delete it, and make "
            f"those {error.path.stem} again."
        ) from None
    return pl.concat(parts)


def _earlier_files(output: Output) -> tuple[Path, Path]:
    return output.root / "audit" / "approvals.parquet", output.root / "audit" / "edits.parquet"
