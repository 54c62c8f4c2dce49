"""Sites and products whose `valid_to` has passed, and what goes with them."""

import datetime as dt

import polars as pl

from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import DEFINING, INPUTS

Codes = dict[str, pl.Series]  # by kind of identifier
_NAMED = 3


def ended(tables: Tables, period: dt.date) -> Codes:
    """Those with a row that has ended, and none in force."""
    found = {}
    for kind, name in DEFINING.items():
        past = tables[name].filter(pl.col("valid_to") < period)
        if past.height:
            found[kind] = past.join(INPUTS[name].in_force(tables[name], period), kind, "anti")[kind]
    return {kind: codes for kind, codes in found.items() if len(codes)}


def without(rows: pl.DataFrame, gone: Codes) -> pl.DataFrame:
    for kind in gone.keys() & set(rows.columns):
        rows = rows.filter(~pl.col(kind).is_in(gone[kind].implode()))
    return rows


def without_closed_backlog(
    backlog: pl.DataFrame, in_force: Tables
) -> tuple[pl.DataFrame, str | None]:
    """The backlog that can still be served, and a note of the rest."""
    notes = []
    for kind, form in (("retailer", "at {} (closed)"), ("product", "of {} (no longer listed)")):
        listed = pl.col(kind).is_in(in_force[DEFINING[kind]][kind].implode())
        lost, backlog = backlog.filter(~listed), backlog.filter(listed)
        if lost.height:
            codes = lost[kind].unique().sort().to_list()
            more = f" and {len(codes) - _NAMED:,} more" * (len(codes) > _NAMED)
            where = form.format(", ".join(codes[:_NAMED]) + more)
            notes.append(f"A backlog of {lost['quantity'].sum():,} {where} is cancelled.")
    return backlog, " ".join(notes) or None
