"""The position that each period opens with, before its own counts."""

import datetime as dt
import hashlib
from collections.abc import Collection

import polars as pl

from vmi_pipeline.book.day import Day
from vmi_pipeline.book.facts import FACTS, no_rows
from vmi_pipeline.book.outlook import expected_of
from vmi_pipeline.book.plans import Plans
from vmi_pipeline.book.playing import CARRIED, morning, play, position_in
from vmi_pipeline.book.sources import Sources
from vmi_pipeline.model.inputs.intake import SILOS
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.outlook import keep_outlook
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.book import EXPECTED
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS

# The forecast is told of the shelves that ran empty in so many days.
_SOLD_OUT_DAYS = 180


class Book:
    """A day is played if its orders are fixed, since it has begun or is approved, or has facts."""

    def __init__(
        self,
        tables: Tables,
        today: dt.date,
        settings: Settings,
        output: Output | None,
        history: Collection[dt.date] = (),
        approved: Collection[dt.date] = (),
    ) -> None:
        """`tables` are the validated inputs. With no `output`, nothing has been published.

        `history` has the days of demand that are not planned.
        """
        self.tables, self.today, self.output, self.approved = tables, today, output, approved
        self.keeps_stock = "open_orders" in tables
        self.ledger = Ledger(output) if output and self.keeps_stock else None
        self.plans = Plans(output)
        self.sources = Sources(tables, today, settings, self.plans, self.ledger, history, approved)
        self._versions: dict[dt.date, str] = {}
        self._closings: dict[tuple[dt.date, str], Position] = {}

    @property
    def has_events(self) -> bool:
        """Whether the position is corrected every night, so that a begun period's differs."""
        return self.keeps_stock and self.sources.has_events

    def note_change(self, period: dt.date) -> None:
        """A plan has been published or withdrawn."""
        self.plans.note_change(period)
        self.sources.note_change(period)
        self._versions = {day: own for day, own in self._versions.items() if day < period}

    def opening(self, period: dt.date) -> Position:
        before = max((own for own in self.plans.periods if own < period), default=None)
        if not self.keeps_stock:
            return self.output.position_after(before) if self.output else Position()
        position, waiting = Position(), []
        for day in reversed([own for own in self.sources.days() if own < period]):
            if (known := self._known(day)) is not None:
                position = known
                break
            waiting.append(day)
        for day in reversed(waiting):
            position = self._remembered(day, position_in(self._played(day, position)))
        # No fact tells of the silos, so they are as the last plan left them.
        plan = self.plans.read(before, "material_plan") if before else {}
        return position.with_silos(plan["material_plan"]) if plan else position

    def morning(self, day: dt.date) -> tuple[Tables, pl.DataFrame]:
        """The opening tables of a published day as they are now known, and that day's receipts."""
        today = self.sources.day(day)
        return morning(today, self.opening(day)), today.facts["receipts"]

    def between(self, before: dt.date, period: dt.date, position: Position) -> Position:
        """From the close of a plan that is not published, through the facts until the next."""
        silos = {name: rows for name, rows in position.tables.items() if name == SILOS}
        for day in self.sources.days() if self.keeps_stock else ():
            if before < day < period:
                position = position_in(play(self.sources.day(day), position))
        return Position(position.tables | silos)

    def keep(self) -> None:
        """Bring the ledger up to today. The caller holds the lock."""
        if self.ledger is None or self.output is None:
            return
        days = [own for own in self.sources.days() if own <= self.today]
        for day in days:
            if day >= self.sources.first_open and not self.ledger.has(day, self._version(day)):
                self.ledger.write(day, self._version(day), self._played(day, self.opening(day)))
        self.sources.commit({day: self._version(day) for day in days})
        frozen = [day for day in self.plans.periods if day == self.today or day in self.approved]
        expected = [
            expected_of(self._shelves(day), self.output.plan(day, "stock_projection"))
            for day in frozen
            if day >= self.today and self.plans.keeps_stock(day)
        ]
        keep_outlook(self.output, pl.concat([EXPECTED.empty(), *expected]))

    def floors(self) -> pl.DataFrame:
        """The period, retailer and product of each sale that is only a floor on its demand."""
        parts = [INPUTS["actual_demand"].empty().drop("quantity"), *self.sources.floors()]
        since = self.today - dt.timedelta(_SOLD_OUT_DAYS)
        for day in self.sources.days():
            if since < day <= self.today and day in self.sources.sales_days:
                empty = self._shelves(day).filter("sold_out")
                parts.append(empty.select(period="date", retailer="site", product="product"))
        return pl.concat(parts)

    def _shelves(self, day: dt.date) -> pl.DataFrame:
        rows = None
        if self.ledger and day <= self.today:
            rows = self.ledger.read(day, self._version(day), "book_shelves")
        if rows is None:
            rows = self._played(day, self.opening(day))
            self._remembered(day, position_in(rows))
        return rows["book_shelves"]

    def _version(self, day: dt.date) -> str:
        """Changes with anything on or before that day that the book rests on."""
        first_open = self.sources.first_open
        if self.ledger and day < first_open:
            return self.ledger.days[day]
        if day not in self._versions:
            version = ""
            for own in (own for own in self.sources.days() if own <= day):
                if own >= first_open and own not in self._versions:
                    parts = version, own, self.sources.version(own)
                    self._versions[own] = hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
                version = self._version(own)
        return self._versions[day]

    def _known(self, day: dt.date) -> Position | None:
        is_open = day > self.today and day not in self.approved
        if self.output and is_open and day in self.plans.periods:
            return self.output.position_after(day)
        version = self._version(day) if day <= self.today else ""
        if (day, version) in self._closings:
            return self._closings[day, version]
        rows = self.ledger.read(day, version, *CARRIED) if self.ledger and version else None
        return self._remembered(day, position_in(rows)) if rows else None

    def _remembered(self, day: dt.date, position: Position) -> Position:
        if day <= self.today:
            self._closings = dict([*self._closings.items()][-2:]) | {
                (day, self._version(day)): position
            }
        return position

    def _played(self, day: dt.date, before: Position) -> Tables:
        known = self.sources.day(day)
        if self.output and day in self.plans.periods and not self.plans.keeps_stock(day):
            # The paper's model has no lots to play, so the book starts from where it ends.
            facts = {name: no_rows(name) for name in FACTS}
            bare = Day(day, facts, known.terms, known.demand.clear(), None)
            return play(bare, self.output.position_after(day))
        return play(known, before)
