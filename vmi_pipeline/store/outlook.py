"""What the book expects of the frozen days, as the last run saw it."""

import contextlib
from pathlib import Path

import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.book import EXPECTED


def outlook(output: Output) -> pl.DataFrame:
    with contextlib.suppress(files.Damaged):
        return files.read_parquet(_path(output))
    return EXPECTED.empty()


def keep_outlook(output: Output, rows: pl.DataFrame) -> None:
    """A day's report is due again when its rows change. The caller holds the lock."""
    changed = pl.concat([outlook(output), rows]).filter(pl.struct(pl.all()).is_unique())
    for day in changed["date"].unique():
        files.remove(output.report_note(day))
    if changed.height:
        files.replace_parquet(rows, _path(output))


def _path(output: Output) -> Path:
    return output.work / "outlook.parquet"
