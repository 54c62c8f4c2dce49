"""What is known of each day: its sales, receipts, write-offs and counts.

An export may cover only its last days, so the rows of a day that has begun are kept.
"""

import datetime as dt
from collections.abc import Iterator
from functools import cache

import polars as pl

from vmi_pipeline.model.common.lots import UNITS
from vmi_pipeline.model.common.period import digest
from vmi_pipeline.model.common.position import Position, blank
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS, OPENING

EVENTS = ("sales", "receipts", "write_offs")
FACTS = (*OPENING, *EVENTS)
Rows = dict[tuple[str, dt.date], pl.DataFrame]  # by table and day


def _date_column(name: str) -> str:
    return "period" if INPUTS[name].dated else "date"


def _tidied(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.drop(_date_column(name)).cast({pl.Categorical: pl.String})
    if name == "sales":
        sold = UNITS.sum().round().clip(0, 1e8).cast(pl.Int64)
        rows = rows.group_by("retailer", "product").agg(sold, pl.col("sold_out").any())
    return rows.sort(pl.all())


def given_facts(tables: Tables, names: tuple[str, ...], first: dt.date, last: dt.date) -> Rows:
    found = {}
    for name in names:
        rows, day = tables[name], _date_column(name)
        for own in rows[day].unique().sort():
            if first <= own <= last:
                found[name, own] = _tidied(name, rows.filter(pl.col(day) == own))
    return found


def implied_counts(
    output: Output, today: dt.date
) -> Iterator[tuple[tuple[str, dt.date], pl.DataFrame]]:
    """Where a plan made before there was a book did not open as the one before it closed."""
    closed = Position()
    for period in (own for own in output.periods() if own <= today):
        inputs = output.inputs_of(output.plan(period, "plan_inputs"), lost_as_absent=True)
        if inputs.entry("open_orders").width and inputs["products"].width:
            carried = closed.opened_with_lots(
                period, {name: blank(name) for name in OPENING}, inputs["products"]
            )
            for name, before in carried.items():
                if (opened := inputs[name]).width and not opened.equals(before):
                    keys = INPUTS[name].identifiers
                    changed = pl.concat([before, opened]).filter(pl.struct(pl.all()).is_unique())
                    gone = changed.join(opened, keys, "anti").with_columns(UNITS * 0)
                    yield (name, period), pl.concat([opened.join(changed, keys, "semi"), gone])
        closed = output.position_after(period)


class Facts:
    def __init__(
        self, given: Rows, kept: dict[tuple[str, dt.date], str], ledger: Ledger | None
    ) -> None:
        """`kept` has the digests of the rows that are in the ledger, and that still count."""
        self.given, self.ledger = given, ledger
        self.digests = kept | {key: digest(rows) for key, rows in given.items()}
        self.days = {day for _, day in self.digests}

    def version(self, day: dt.date) -> list[str | None]:
        return [self.digests.get((name, day)) for name in FACTS]

    def on(self, day: dt.date) -> Tables:
        return {name: self._rows(name, day) for name in FACTS}

    def _rows(self, name: str, day: dt.date) -> pl.DataFrame:
        if (name, day) in self.given:
            return self.given[name, day]
        if self.ledger and (name, day) in self.digests:
            return self.ledger.facts(name, self.digests[name, day])
        return _no_rows(name)


@cache
def _no_rows(name: str) -> pl.DataFrame:
    return _tidied(name, INPUTS[name].empty())
