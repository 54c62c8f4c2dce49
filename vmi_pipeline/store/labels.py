"""Keeping the labels. They lie outside the plans, so that a new name needs no new plan."""

import datetime as dt

import polars as pl

from vmi_pipeline.store import files
from vmi_pipeline.store.database import sync_database
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.labels import LABELS, labels_of


def keep_labels(output: Output, tables: Tables, since: dt.date) -> None:
    """A code that has left the inputs keeps its labels. The reports from `since` on become due.

    The caller holds the lock.
    """
    before, keys = output.labels(), LABELS.key_names
    labels = pl.concat([before, labels_of(tables)]).unique(keys, keep="last").sort(keys)
    labels = labels.filter(pl.any_horizontal(pl.exclude(keys).is_not_null()))
    if labels.equals(before):
        return
    for period in output.periods():
        if period >= since:
            files.remove(output.report_note(period))
    files.replace_parquet(labels, output.label_file)
    if output.periods():
        sync_database(output)
