"""Which days the book has, and what each is played from: its facts, its plan and its forecast."""

import datetime as dt
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import pairwise

import polars as pl

from vmi_pipeline.book.arrivals import came_later
from vmi_pipeline.book.day import Day
from vmi_pipeline.book.doubts import empty_before, is_far_below, too_late, usual_sales
from vmi_pipeline.book.facts import (
    Facts,
    Key,
    daily_totals,
    entered_facts,
    given_facts,
    implied_counts,
    no_rows,
)
from vmi_pipeline.book.plans import Plans
from vmi_pipeline.forecast.finishing import finished
from vmi_pipeline.forecast.sales import step_of
from vmi_pipeline.model.inputs.lots import UNITS
from vmi_pipeline.model.inputs.period import GIVEN_DATES, digest
from vmi_pipeline.model.inputs.position import given_dates
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.ledger import Ledger, Notes
from vmi_pipeline.tables.book_inputs import EVENTS
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS, OPENING
from vmi_pipeline.tables.standing import standing_demand, with_standing
from vmi_pipeline.tables.summary import solve_of
from vmi_pipeline.tables.terms import LANE

# Late rows are taken up for so many days, which bounds a night's work.
OPEN_DAYS = 60
# A day is played again when a receipt of so many days later tells what became of its goods.
_HINDSIGHT_DAYS = 3
# Low sales of an earlier day than this are history, and not a feed that was cut off.
_DOUBTED_DAYS = 7
_TERMS = (
    "products",
    "retailers",
    "manufacturer_products",
    "warehouse_products",
    "retailer_products",
)
_SHELF = ["retailer", "product"]
_DAY, _WEEK = dt.timedelta(1), dt.timedelta(7)


class Sources:
    def __init__(
        self,
        tables: Tables,
        today: dt.date,
        settings: Settings,
        plans: Plans,
        ledger: Ledger | None,
        history: Collection[dt.date],
        approved: Collection[dt.date],
    ) -> None:
        self.tables, self.today, self.settings, self.plans = tables, today, settings, plans
        self.ledger, self.history, self.approved = ledger, history, approved
        self._whole_until = settings.last_whole_day(today)

    def note_change(self, period: dt.date) -> None:
        if period <= self.today and self.ledger:
            for name in ("facts", "doubted"):
                self.__dict__.pop(name, None)

    @property
    def has_events(self) -> bool:
        unsent = (day for day in self.plans.periods if not self._is_sent(day))
        return any(name in EVENTS for name, _ in self.facts.keys) or any(unsent)

    @cached_property
    def first_open(self) -> dt.date:
        """The days before it stay as the ledger has them."""
        last = max(self.ledger.days, default=None) if self.ledger else None
        return min(last, self.today) - dt.timedelta(OPEN_DAYS) if last else dt.date.min

    @cached_property
    def facts(self) -> Facts:
        ledger, given = self.ledger, {}
        if ledger and self.plans.output and not ledger.exists:
            given = dict(implied_counts(self.plans.output, self.today))
        given |= given_facts(self.tables, OPENING, self.first_open, dt.date.max)
        digests = ledger.fact_digests if ledger else {}
        kept = {key: own for key, own in digests.items() if self._stays(*key)}
        # Nothing is known of the stock before the first plan or count.
        first = min(
            [*self.plans.periods, *(day for _, day in (*given, *kept))], default=dt.date.max
        )
        given |= given_facts(self.tables, EVENTS, max(first, self.first_open), self.today)
        facts = Facts(given, self._totals, kept, ledger, self.today)
        facts.drop_moved_receipts(self.plans, self.tables["open_orders"])
        entered = entered_facts(self.tables, self.first_open, self.today)
        facts.enter(entered, self.plans, self.tables["open_orders"])
        return facts

    def _stays(self, name: str, day: dt.date) -> bool:
        """A period that is planned again, or has not begun, takes its counts from the inputs."""
        assert self.ledger
        if name not in OPENING or day < self.first_open:
            return True
        has_begun = day <= self.today or day in self.approved or day in self.ledger.plans
        return has_begun and self.ledger.plans.get(day) in (
            None,
            "",
            solve_of(self.plans.id_of(day)),
        )

    @cached_property
    def sales_days(self) -> set[dt.date]:
        return set(self.tables["sales"]["period"].unique())

    def days(self) -> list[dt.date]:
        days = {*self.plans.periods, *self.facts.days}
        first = min(days, default=dt.date.max)
        days |= {day for day in self.history if first < day}
        weeks = (week for week in self._weeks() if first <= week <= self.today)
        days |= {week + _DAY * at for week in weeks for at in range(7)}
        closed = (own for own in (self.ledger.days if self.ledger else ()) if own < self.first_open)
        return sorted({*closed, *(own for own in days if own >= self.first_open)})

    def version(self, day: dt.date) -> tuple[object, ...]:
        """Changes with anything that the day is played from, but for the days before it."""
        is_planned = day in self.plans.periods and day <= self.today
        return (
            self.plans.id_of(day),
            self.facts.version(day),
            [self.facts.digest("receipts", own) for own in self._days_after(day)],
            None if is_planned else digest(self._demand.filter(period=day)),
            self._overrides_on(day).rows(),
            self.facts.holds(self.tables["holds"], day).rows(),
            self._is_sent(day),
            self._has_whole_sales(day),
        )

    def day(self, day: dt.date) -> Day:
        facts, terms = self.facts.on(day), self.plans.inputs(day, *_TERMS, "holds", GIVEN_DATES)
        dates = [self._given_dates, given_dates(facts), terms.get(GIVEN_DATES, self._given_dates)]
        terms |= {
            name: INPUTS[name].in_force(self.tables[name], day)
            for name in _TERMS
            if name not in terms
        }
        terms |= {
            "known_holds": terms.get("holds", no_rows("holds")),
            "holds": self.facts.holds(self.tables["holds"], day),
            GIVEN_DATES: pl.concat(dates).unique(),
        }
        plan = self.plans.read(day, "order_plan", "order_lots", "backorder_plan")
        if not self._is_sent(day):
            plan |= {name: plan[name].clear() for name in ("order_plan", "order_lots")}
        days = [day, *self._days_after(day)]
        receipts = pl.concat(
            self.facts.rows("receipts", own).with_columns(arrival=own) for own in days
        )
        late = receipts.join(facts["receipts"], LANE, "anti")
        if late.height:
            since = pl.date_range(day, days[-1], eager=True)
            due = pl.concat(self.plans.due_on(own, self.tables["open_orders"]) for own in since)
            late = came_later(day, due, late)
        is_whole = self._has_whole_sales(day)
        return Day(day, facts, terms, self._forecast(day), plan or None, is_whole, receipts, late)

    def floors(self) -> Iterator[pl.DataFrame]:
        """The sales that are only a floor for a reason that no day of the book shows."""
        sales = self.tables["sales"]
        for day in self.doubted.keys() & self.sales_days:
            stores = sales.filter(period=day).select("period", "retailer").unique()
            shelves = self._expected_sales(day).select(_SHELF)
            yield stores.cast({"retailer": pl.String}).join(shelves, "retailer")
        counted = [day for name, day in self.facts.digests if name == "opening_retailer_stock"]
        if first := min(counted, default=None):
            yield empty_before(self.facts.rows("opening_retailer_stock", first), first, sales)

    @cached_property
    def doubted(self) -> dict[dt.date, dt.date]:
        """The days whose sales are far too low, until a later export repeats them.

        Each comes with the last day of the export that first had it so.
        """
        before = self.ledger.notes if self.ledger else Notes({}, {}, set())
        last = max((day for day in self.sales_days if day <= self.today), default=dt.date.min)
        found = {day: own for day, own in before.doubted.items() if day >= self.first_open}
        recent = sorted(day for day in self.sales_days if day <= self._whole_until)[-_DOUBTED_DAYS:]
        for day in sorted({*recent, *(found.keys() & self.sales_days)}):
            key, is_in_book = ("sales", day), ("sales", day) in self.facts.digests
            now, was = self.facts.exports.get(key), before.exports.get(key)
            is_repeated = not is_in_book or (now and was and now.digest == was.digest)
            if is_repeated and last > found.get(day, day):
                found.pop(day, None)
            elif day not in found or not is_repeated:
                sales = self.facts.rows(*key) if is_in_book else self._given_sales(day)
                if day >= self.first_open and is_far_below(sales, self._expected_sales(day)):
                    found[day] = last
                else:
                    found.pop(day, None)
        return found

    def remarks(self) -> Iterator[str]:
        """What a planner should know of the facts."""
        if self.ledger:
            yield from too_late(self.tables, self._totals, self.ledger, self.first_open)
        yield from self.facts.moves
        recent = (day for day in self.plans.periods if day > self.today - _WEEK)
        if unsent := [str(day) for day in recent if not self._is_sent(day)]:
            yield (
                f"Nobody has approved {', '.join(unsent)}, so the book takes it that those orders "
                "were not sent. If they were, approve them."
            )

    def commit(self, versions: dict[dt.date, str]) -> None:
        """The caller holds the lock."""
        assert self.ledger
        # A run with an earlier date leaves the later days their marks.
        plans = {day: own for day, own in self.ledger.plans.items() if day > self.today}
        plans |= {
            day: solve_of(self.plans.id_of(day)) for day in versions if day >= self.first_open
        }
        needing = {day for day in plans if self._needs_approval(day)}
        notes = Notes(self.facts.exports, self.doubted, needing)
        self.ledger.commit(versions, plans, self.facts.changed, self.facts.digests, notes)

    def _needs_approval(self, day: dt.date) -> bool:
        """By the setting on the day when it began. A study sends nothing, and needs none."""
        if self.ledger and self.ledger.plans.get(day):
            return day in self.ledger.notes.needing_approval
        is_study = max(self._demand_days, default=self.today) < self.today
        return self.settings.export.needs_approval and not is_study

    def _is_sent(self, day: dt.date) -> bool:
        is_fixed = self.first_open <= day <= self.today and day in self.plans.periods
        return not is_fixed or day in self.approved or not self._needs_approval(day)

    def _has_whole_sales(self, day: dt.date) -> bool:
        has_none = ("sales", day) not in self.facts.digests
        return has_none or (day <= self._whole_until and day not in self.doubted)

    def _days_after(self, day: dt.date) -> list[dt.date]:
        days = (day + _DAY * (ahead + 1) for ahead in range(_HINDSIGHT_DAYS))
        return [own for own in days if own <= self.today and ("receipts", own) in self.facts.keys]

    @cached_property
    def _totals(self) -> dict[Key, float]:
        return daily_totals(self.tables)

    @cached_property
    def _given_dates(self) -> pl.DataFrame:
        return given_dates(self.tables)

    def _given_sales(self, day: dt.date) -> pl.DataFrame:
        return given_facts(self.tables, ("sales",), day, day)["sales", day]

    def _expected_sales(self, day: dt.date) -> pl.DataFrame:
        forecast = self._forecast(day)
        if forecast.height and (day in self.plans.periods or day in self._demand_days):
            return forecast
        closed = self.tables["closures"].filter(date=day, site_type="retailer")
        usual = usual_sales(self.tables["sales"], day)
        return usual.join(closed.select(retailer="site"), "retailer", "anti")

    @cached_property
    def _demand(self) -> pl.DataFrame:
        rows = self.tables.get("demand", INPUTS["demand"].empty()).drop("low", "high", strict=False)
        return with_standing(rows, standing_demand(self.tables, rows["period"].unique().to_list()))

    @cached_property
    def _demand_days(self) -> set[dt.date]:
        return set(self._demand["period"].unique())

    def _weeks(self) -> list[dt.date]:
        """The weekly periods, if sales come day by day. Their demand is spread over the days."""
        if not self.sales_days or step_of(pl.Series(sorted(self.sales_days))) > 1:
            return []
        periods = sorted({*self.plans.periods, *self._demand_days})
        return [day for day, after in pairwise(periods) if after - day == _WEEK]

    def _forecast(self, day: dt.date) -> pl.DataFrame:
        for week in (own for own in self._weeks() if own <= day < own + _WEEK):
            at = (day - week).days
            return self._demand_on(week).with_columns(UNITS * (at + 1) // 7 - UNITS * at // 7)
        return self._demand_on(day)

    def _demand_on(self, day: dt.date) -> pl.DataFrame:
        """A period that has begun keeps its own, with any later override."""
        is_fixed = day <= self.today or day not in self._demand_days
        planned = self.plans.inputs(day, "demand") if is_fixed else {}
        demand = planned.get("demand", self._demand.filter(period=day).drop("period"))
        if planned and self._overrides_on(day).height:
            rows = self.plans.read(day, "forecast")["forecast"].with_columns(expected="unadjusted")
            if rows.height:
                rows = finished(rows, [day], day, self.tables).filter("overridden")
                standing = standing_demand(self.tables, sorted({day, *self._demand_days}))
                rows = with_standing(rows, standing.join(rows, ["period", *_SHELF], "semi"))
                demand = pl.concat([demand.join(rows, _SHELF, "anti"), rows[demand.columns]])
        return demand

    def _overrides_on(self, day: dt.date) -> pl.DataFrame:
        last = pl.coalesce("last_period", "period")
        return self.tables["forecast_overrides"].filter(pl.col("period") <= day, last >= day)
