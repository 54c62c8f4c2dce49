"""What is known of each day: its sales, receipts, write-offs, counts and holds.

An export may cover only its last days, or only some stores, so the rows of a day that has begun
are kept until newer ones of the same store or lane replace them.
"""

import datetime as dt
from collections.abc import Iterator
from functools import cache

import polars as pl

from vmi_pipeline.book.plans import Plans
from vmi_pipeline.model.inputs.lots import DESTROY, LOT, UNITS, holds_on
from vmi_pipeline.model.inputs.period import digest
from vmi_pipeline.model.inputs.position import Position, blank
from vmi_pipeline.store.ledger import Digests, Export, Ledger
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.book_inputs import EVENTS, SCOPES
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.entries import BY_HAND, FILED, overlaid
from vmi_pipeline.tables.inputs import INPUTS, OPENING
from vmi_pipeline.tables.terms import LANE, LINE

FACTS = (*OPENING, *EVENTS)
Key = tuple[str, dt.date]  # a table and a day
Rows = dict[Key, pl.DataFrame]
_HOLD = ["product", "batch", "first_use_by", "last_use_by", "date"]


def date_column(name: str) -> str:
    return "period" if INPUTS[name].dated else "date"


def _tidied(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.drop(date_column(name)).cast({pl.Categorical: pl.String})
    if name == "sales":
        price = pl.col("price")
        rows = rows.group_by("retailer", "product").agg(
            UNITS.sum().round().clip(0, 1e8).cast(pl.Int64),
            pl.col("sold_out").any(),
            revenue=pl.when(price.is_not_null().any()).then(
                (UNITS * price.fill_null(price.mean())).sum().cast(pl.Float64).round(2)
            ),
        )
    return rows.sort(pl.all())


@cache
def no_rows(name: str) -> pl.DataFrame:
    if name == "holds":
        return holds_on(INPUTS[name].empty(), dt.date.min).with_columns(is_withdrawn=False)
    return _tidied(name, INPUTS[name].empty())


def _filed(tables: Tables, name: str) -> pl.DataFrame:
    return tables.get(FILED + name, tables[name])


def entered_facts(tables: Tables, first: dt.date, today: dt.date) -> Rows:
    entered = {name: tables[BY_HAND + name] for name in FACTS if BY_HAND + name in tables}
    found = given_facts(entered, tuple(entered), first, dt.date.max)
    return {key: rows for key, rows in found.items() if key[0] in OPENING or key[1] <= today}


def given_facts(tables: Tables, names: tuple[str, ...], first: dt.date, last: dt.date) -> Rows:
    found = {}
    for name in names:
        rows, day = _filed(tables, name), date_column(name)
        for own in rows[day].unique().sort():
            if first <= own <= last:
                found[name, own] = _tidied(name, rows.filter(pl.col(day) == own))
    return found


def daily_totals(tables: Tables) -> dict[Key, float]:
    """The inputs' units, by which a change to a closed day is noticed at little cost."""
    units = UNITS.cast(pl.Float64).sum().round(2)
    return {
        (name, day): total
        for name in FACTS
        for day, total in _filed(tables, name).group_by(date_column(name)).agg(units).rows()
    }


def implied_counts(output: Output, today: dt.date) -> Iterator[tuple[Key, pl.DataFrame]]:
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
    """`changed` has the rows that the ledger may lack, and `digests` names all that count.

    The ledger gets the files' rows alone, so that an entry can be undone.
    """

    def __init__(
        self,
        given: Rows,
        totals: dict[Key, float],
        kept: Digests,
        ledger: Ledger | None,
        today: dt.date,
    ) -> None:
        self.given, self.ledger, self.today, self.digests = given, ledger, today, dict(kept)
        self.changed: Rows = {}
        self.with_entries: Rows = {}
        self.moves: list[str] = []
        self._before = ledger.notes.exports if ledger else {}
        self._kept = kept
        self.exports = {
            key: own._replace(is_current=False) for key, own in self._before.items() if key in kept
        }
        for key, rows in given.items():
            name, day = key
            self.exports[key] = Export(digest(rows), totals.get(key, 0), True)
            if key in kept and day <= today:
                if key in self._before and self._before[key].digest == self.exports[key].digest:
                    if ledger and ledger.has_facts(name, kept[key]):
                        continue
                else:
                    others = self.rows(name, day).join(rows, SCOPES[name], "anti")
                    rows = pl.concat([rows, others]).sort(pl.all())
            self._replace(key, rows)

    def enter(self, entered: Rows, plans: Plans, open_orders: pl.DataFrame) -> None:
        """An entry about one product of a delivery leaves its other products as they were sent."""
        for (name, day), rows in entered.items():
            filed = self.rows(name, day)
            if name == "receipts":
                due = (
                    plans.due_on(day, open_orders)
                    .join(rows, LANE, "semi")
                    .join(filed, LANE, "anti")
                )
                filed = pl.concat([filed, due.drop("arrival")], how="diagonal")
            self.with_entries[name, day] = overlaid(name, filed, rows).sort(pl.all())

    def digest(self, name: str, day: dt.date) -> str | None:
        """Of the rows that count, entered or not. None if there are none."""
        if (name, day) in self.with_entries:
            return digest(self.with_entries[name, day])
        return self.digests.get((name, day))

    @property
    def keys(self) -> set[Key]:
        return {*self.digests, *self.with_entries}

    @property
    def days(self) -> set[dt.date]:
        """Those with facts. After a run with a later date, some may wait for their day again."""
        return {
            day
            for name, day in self.keys
            if name in OPENING or (name in EVENTS and day <= self.today)
        }

    def version(self, day: dt.date) -> list[str | None]:
        return [self.digest(name, day) for name in FACTS]

    def on(self, day: dt.date) -> Tables:
        return {name: self.rows(name, day) for name in FACTS}

    def rows(self, name: str, day: dt.date) -> pl.DataFrame:
        if name in EVENTS and day > self.today:
            return no_rows(name)
        if (name, day) in self.with_entries:
            return self.with_entries[name, day]
        if (name, day) in self.changed:
            return self.changed[name, day]
        if self.ledger and (name, day) in self.digests:
            kept = self.ledger.facts(name, self.digests[name, day])
            return pl.concat([no_rows(name), kept], how="diagonal")
        return no_rows(name)

    def holds(self, given: pl.DataFrame, day: dt.date) -> pl.DataFrame:
        """A deleted row still applied on the days before, and what it destroyed stays destroyed."""
        rows = holds_on(given, day).with_columns(is_withdrawn=False)
        if day > self.today:
            return rows
        gone = self.rows("holds", day).join(given, _HOLD, "anti", nulls_equal=True)
        gone = gone.filter(action=DESTROY) if day == self.today else gone
        rows = pl.concat([rows, gone.with_columns(is_withdrawn=True)]).sort(pl.all())
        self._replace(("holds", day), rows)
        return rows

    def drop_moved_receipts(self, plans: Plans, open_orders: pl.DataFrame) -> None:
        """A row that has just left one day, and come back alike on another, had its date corrected.

        Where an order was due on both days, they are two deliveries. `moves` has each in words.
        """
        same = [*LINE, *LOT, "quantity"]
        fresh = [
            rows.join(self._kept_receipts(day), same, "anti", nulls_equal=True).with_columns(to=day)
            for (name, day), rows in self.changed.items()
            if name == "receipts"
        ]
        if not fresh or (new := pl.concat(fresh).filter(UNITS > 0)).is_empty():
            return
        for day in (day for (name, day), own in self._before.items() if name == "receipts"):
            if not self._before["receipts", day].is_current:
                continue
            given = self.given.get(("receipts", day), no_rows("receipts"))
            gone = self._kept_receipts(day).join(given, SCOPES["receipts"], "anti")
            moved = gone.join(new, same, nulls_equal=True)
            for to in moved["to"].unique():
                then, now = (plans.due_on(own, open_orders) for own in (day, to))
                twice = then.join(now, LINE, "semi").with_columns(to=to)
                moved = moved.join(twice, [*LINE, "to"], "anti")
            if moved.height:
                left = self.rows("receipts", day).join(moved, same, "anti", nulls_equal=True)
                self._replace(("receipts", day), left)
                self.exports.pop(("receipts", day), None)
                row = moved.row(0, named=True)
                self.moves.append(
                    f"The receipt of {row['quantity']:,} of {row['product']} from "
                    f"{row['supplier']} at {row['customer']} has moved from {day} to {row['to']}"
                    + f", with {moved.height - 1:,} more" * (moved.height > 1)
                    + ". It counts once. If it came on both days, export both rows."
                )

    def _kept_receipts(self, day: dt.date) -> pl.DataFrame:
        kept = self._kept.get(("receipts", day))
        return self.ledger.facts("receipts", kept) if self.ledger and kept else no_rows("receipts")

    def _replace(self, key: Key, rows: pl.DataFrame) -> None:
        if rows.height:
            self.changed[key], self.digests[key] = rows, digest(rows)
        else:
            self.changed.pop(key, None)
            self.digests.pop(key, None)
