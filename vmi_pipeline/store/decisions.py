"""The file of people's decisions. Rows are only ever added."""

import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.store.manifests import in_present_columns
from vmi_pipeline.store.migrations import earlier_decisions
from vmi_pipeline.store.output import DECISION_LOCK, Output
from vmi_pipeline.tables.decisions import DECISIONS


def read_decisions(output: Output) -> pl.DataFrame:
    """In the order in which they were made. A reader may see a folder before its migration."""
    if not output.decision_file.exists():
        return earlier_decisions(output)
    return in_present_columns(DECISIONS, files.read_parquet(output.decision_file))


def add_decisions(output: Output, rows: pl.DataFrame) -> None:
    """One file is replaced, so a kill leaves all of them or none."""
    with output.locked(DECISION_LOCK):
        files.replace_parquet(pl.concat([read_decisions(output), rows]), output.decision_file)
