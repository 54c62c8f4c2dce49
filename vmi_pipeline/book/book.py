"""The position that each period opens with, before its own counts."""

import datetime as dt
import hashlib
from collections.abc import Collection
from functools import cached_property
from itertools import pairwise

import polars as pl

from vmi_pipeline.book.facts import EVENTS, Facts, given_facts, implied_counts
from vmi_pipeline.book.playing import Day, morning, play, position_in
from vmi_pipeline.forecast.history import step_of
from vmi_pipeline.model.common.lots import UNITS, holds_on
from vmi_pipeline.model.common.period import WINDOW, digest
from vmi_pipeline.model.common.position import Position
from vmi_pipeline.store.ledger import Ledger
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS, OPENING
from vmi_pipeline.tables.summary import solve_of

# Late rows are taken up for so many days, which bounds a night's work.
OPEN_DAYS = 60
# The forecast is told of the shelves that ran empty in so many days.
_SOLD_OUT_DAYS = 180
_TERMS = ("products", "manufacturer_products", "warehouse_products", "retailer_products")
_DAY, _WEEK = dt.timedelta(1), dt.timedelta(7)


class Book:
    """A day is played if its orders are fixed, since it has begun or is approved, or has facts."""

    def __init__(
        self,
        tables: Tables,
        today: dt.date,
        output: Output | None,
        history: Collection[dt.date] = (),
        approved: Collection[dt.date] = (),
    ) -> None:
        """`tables` are the validated inputs. With no `output`, nothing has been published.

        `history` has the days of demand that are not planned.
        """
        self.tables, self.today, self.output = tables, today, output
        self.history, self.approved = history, approved
        self.keeps_stock = "open_orders" in tables
        self.ledger = Ledger(output) if output and self.keeps_stock else None
        self.published = output.periods() if output else []
        self._plan_ids: dict[dt.date, str] = {}
        self._versions: dict[dt.date, str] = {}
        self._closings: dict[tuple[dt.date, str], Position] = {}

    @property
    def has_events(self) -> bool:
        """Whether the position is corrected every night, so that a begun period's differs."""
        return any(name in EVENTS for name, _ in self._facts.digests) if self.keeps_stock else False

    def note_change(self, period: dt.date) -> None:
        """A plan has been published or withdrawn."""
        assert self.output
        self.published = self.output.periods()
        self._plan_ids.pop(period, None)
        self._versions = {day: own for day, own in self._versions.items() if day < period}
        if period <= self.today and self.ledger:
            self.__dict__.pop("_facts", None)

    def opening(self, period: dt.date) -> Position:
        if not self.keeps_stock:
            before = max((own for own in self.published if own < period), default=None)
            return self.output.position_after(before) if self.output else Position()
        position, waiting = Position(), []
        for day in reversed([own for own in self._days() if own < period]):
            if (known := self._known(day)) is not None:
                position = known
                break
            waiting.append(day)
        for day in reversed(waiting):
            position = self._remembered(day, position_in(self._played(day, position)))
        return position

    def morning(self, day: dt.date) -> tuple[Tables, pl.DataFrame]:
        """The opening tables of a published day as they are now known, and that day's receipts."""
        today = self._day(day, None)
        return morning(today, self.opening(day)), today.facts["receipts"]

    def between(self, before: dt.date, period: dt.date, position: Position) -> Position:
        """From the close of a plan that is not published, through the facts until the next."""
        for day in (
            (own for own in self._days() if before < own < period) if self.keeps_stock else ()
        ):
            position = position_in(play(self._day(day, None), position))
        return position

    def keep(self) -> None:
        """Bring the ledger up to today. The caller holds the lock."""
        if self.ledger is None:
            return
        days = [own for own in self._days() if own <= self.today]
        for day in days:
            if day >= self._first_open and not self.ledger.has(day, self._version(day)):
                self.ledger.write(day, self._version(day), self._played(day, self.opening(day)))
        plans = {day: solve_of(self._plan_id(day)) for day in days if day >= self._first_open}
        self.ledger.commit(
            {day: self._version(day) for day in days}, plans, self._facts.given, self._facts.digests
        )

    def sold_out(self) -> pl.DataFrame:
        """The period, retailer and product of each shelf that the book saw run empty."""
        parts = [INPUTS["demand"].empty().drop("quantity")]
        for day in self._days():
            if (
                self.today - dt.timedelta(_SOLD_OUT_DAYS) < day <= self.today
                and day in self._sales_days
            ):
                rows = (
                    self.ledger.read(day, self._version(day), "book_shelves")
                    if self.ledger
                    else None
                )
                if rows is None:
                    rows = self._played(day, self.opening(day))
                    self._remembered(day, position_in(rows))
                parts.append(
                    rows["book_shelves"]
                    .filter("sold_out")
                    .select(period="date", retailer="site", product="product")
                )
        return pl.concat(parts)

    @cached_property
    def _first_open(self) -> dt.date:
        """The days before it stay as the ledger has them."""
        last = max(self.ledger.days, default=None) if self.ledger else None
        return min(last, self.today) - dt.timedelta(OPEN_DAYS) if last else dt.date.min

    @cached_property
    def _facts(self) -> Facts:
        ledger, given = self.ledger, {}
        if ledger and self.output and not ledger.exists:
            given = dict(implied_counts(self.output, self.today))
        given |= given_facts(self.tables, OPENING, self._first_open, dt.date.max)
        kept = {
            (name, day): own
            for (name, day), own in (ledger.fact_digests if ledger else {}).items()
            if (day <= self.today or day in self.approved)
            # A period that is planned again takes its counts from the inputs alone.
            and (
                name in EVENTS
                or day < self._first_open
                or (ledger and ledger.plans.get(day) in (None, "", solve_of(self._plan_id(day))))
            )
        }
        # Nothing is known of the stock before the first plan or count.
        first = min([*self.published, *(day for _, day in (*given, *kept))], default=dt.date.max)
        given |= given_facts(self.tables, EVENTS, max(first, self._first_open), self.today)
        return Facts(given, kept, ledger)

    @cached_property
    def _sales_days(self) -> set[dt.date]:
        return set(self.tables["sales"]["period"].unique())

    @cached_property
    def _demand(self) -> pl.DataFrame:
        return self.tables.get("demand", INPUTS["demand"].empty())

    @cached_property
    def _demand_days(self) -> set[dt.date]:
        return set(self._demand["period"].unique())

    def _weeks(self) -> list[dt.date]:
        """The weekly periods, if sales come day by day. Their demand is spread over the days."""
        if not self._sales_days or step_of(pl.Series(sorted(self._sales_days))) > 1:
            return []
        periods = sorted({*self.published, *self._demand_days})
        return [day for day, after in pairwise(periods) if after - day == _WEEK]

    def _days(self) -> list[dt.date]:
        days = {*self.published, *self._facts.days}
        first = min(days, default=dt.date.max)
        days |= {day for day in self.history if first < day}
        days |= {
            week + _DAY * at
            for week in self._weeks()
            if first <= week <= self.today
            for at in range(7)
        }
        closed = (
            own for own in (self.ledger.days if self.ledger else ()) if own < self._first_open
        )
        return sorted({*closed, *(own for own in days if own >= self._first_open)})

    def _plan_id(self, day: dt.date) -> str:
        if self.output is None or day not in self.published:
            return ""
        if day not in self._plan_ids:
            self._plan_ids[day] = self.output.plan(day, "plan_summary")["plan_summary"][
                "plan_id"
            ].item()
        return self._plan_ids[day]

    def _version(self, day: dt.date) -> str:
        """Changes with anything on or before that day that the book rests on."""
        if self.ledger and day < self._first_open:
            return self.ledger.days[day]
        if day not in self._versions:
            version = ""
            for own in (own for own in self._days() if own <= day):
                if own >= self._first_open and own not in self._versions:
                    is_planned = own in self.published and own <= self.today
                    demand = None if is_planned else digest(self._demand.filter(period=own))
                    holds = holds_on(self.tables["holds"], own)
                    parts = (
                        version,
                        own,
                        self._plan_id(own),
                        self._facts.version(own),
                        demand,
                        holds.rows(),
                    )
                    self._versions[own] = hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
                version = self._version(own)
        return self._versions[day]

    def _known(self, day: dt.date) -> Position | None:
        if self.output and day in self.published and day > self.today and day not in self.approved:
            return self.output.position_after(day)
        version = self._version(day) if day <= self.today else ""
        if (day, version) in self._closings:
            return self._closings[day, version]
        names = ("book_lots", "book_in_transit", "book_backlog")
        rows = self.ledger.read(day, version, *names) if self.ledger and version else None
        return self._remembered(day, position_in(rows)) if rows else None

    def _remembered(self, day: dt.date, position: Position) -> Position:
        if day <= self.today:
            self._closings = dict([*self._closings.items()][-2:]) | {
                (day, self._version(day)): position
            }
        return position

    def _played(self, day: dt.date, before: Position) -> Tables:
        plan = None
        if self.output and day in self.published:
            plan = self.output.plan(
                day, "plan_inputs", "order_plan", "order_lots", "backorder_plan"
            )
            if WINDOW not in plan["plan_inputs"]["input_table"]:
                # The paper's model has no lots to play, so the book starts from where it ends.
                bare = Day(
                    day,
                    Facts({}, {}, None).on(day),
                    self._day(day, None).terms,
                    self._demand.clear().drop("period"),
                    None,
                )
                return play(bare, self.output.position_after(day))
        return play(self._day(day, plan), before)

    def _day(self, day: dt.date, plan: Tables | None) -> Day:
        terms = self._planned_from(day, *_TERMS)
        terms |= {
            name: INPUTS[name].in_force(self.tables[name], day)
            for name in _TERMS
            if name not in terms
        }
        terms["holds"] = holds_on(self.tables["holds"], day)
        demand = self._demand_on(day)
        for week in (own for own in self._weeks() if own <= day < own + _WEEK):
            at = (day - week).days
            demand = self._demand_on(week).with_columns(UNITS * (at + 1) // 7 - UNITS * at // 7)
        return Day(day, self._facts.on(day), terms, demand, plan)

    def _demand_on(self, day: dt.date) -> pl.DataFrame:
        """A period that has begun keeps its own. An approved one takes the latest."""
        is_fixed = day <= self.today or day not in self._demand_days
        planned = self._planned_from(day, "demand") if is_fixed else {}
        return planned.get("demand", self._demand.filter(period=day).drop("period"))

    def _planned_from(self, day: dt.date, *names: str) -> Tables:
        if self.output is None or day not in self.published:
            return {}
        listed = self.output.plan(day, "plan_inputs")["plan_inputs"]
        if WINDOW not in listed["input_table"]:
            return {}
        wanted = {"plan_inputs": listed.filter(pl.col("input_table").is_in([WINDOW, *names]))}
        inputs = self.output.inputs_of(wanted, lost_as_absent=True)
        return {name: inputs[name] for name in names if inputs[name].width}
