"""Validated tables, cut into the inputs of each period."""

import bisect
import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise, takewhile

import polars as pl

from vmi_pipeline.model.inputs.downtime import on_the_road
from vmi_pipeline.model.inputs.endings import ended, without, without_closed_backlog
from vmi_pipeline.model.inputs.intake import (
    SILOS,
    last_intake,
    repeats_note,
    with_last_week_repeated,
)
from vmi_pipeline.model.inputs.lots import HOLD, holds_for_planning, summed
from vmi_pipeline.model.inputs.period import (
    APPROVED,
    BY_THE_DAY,
    DERIVED,
    GIVEN_DATES,
    RELEASED,
    SPREAD,
    WINDOW,
    PeriodInputs,
    digest,
)
from vmi_pipeline.model.inputs.position import Position, at_sites, given_dates, without_held
from vmi_pipeline.model.inputs.reserves import reserves_of
from vmi_pipeline.model.inputs.spreads import (
    past_errors,
    spreads_of,
    unseen_periods,
    with_certain_demand,
)
from vmi_pipeline.model.inputs.stop_estimates import with_stop_estimates
from vmi_pipeline.model.inputs.working_days import in_calendar_days
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import ENDS, INPUTS, OPENING
from vmi_pipeline.tables.models import declarations_for
from vmi_pipeline.tables.standing import standing_demand, with_standing
from vmi_pipeline.tables.terms import ECHELONS, LINE, SERVICE_LEVEL

_DAY = dt.timedelta(1)


@dataclass(frozen=True)
class Earlier:
    """What an output folder knows, and the inputs do not."""

    given_dates: Sequence[pl.DataFrame] = ()
    approved_orders: Mapping[dt.date, pl.DataFrame] = field(default_factory=dict)


class Timeline:
    """Validated tables, cut into periods. What does not change between periods is cut once."""

    def __init__(
        self,
        tables: Tables,
        horizon: int | None = None,
        forecast: pl.DataFrame | None = None,
        caveat: str | None = None,
        *,
        working_days: bool = False,
        periods: list[dt.date] | None = None,
        earlier: Earlier | None = None,
        service_level: float = SERVICE_LEVEL,
        knows_stock: bool = False,
    ) -> None:
        """`forecast` is the product's own, if `demand` is from it. Each plan notes `caveat`.

        The days of demand that are not among the `periods` are history. Unless it `knows_stock`, a
        window opens with a stock that rests on the forecast since the last sales.
        """
        self.service_level, self.knows_stock = service_level, knows_stock
        self.earlier = earlier or Earlier()
        self.tables, self.horizon, self.forecast, self.caveat = tables, horizon, forecast, caveat
        self.declared = declarations_for(horizon).planned_from
        self.working_days = working_days
        self._demand_days: list[dt.date] = tables["demand"]["period"].unique().sort().to_list()
        self.periods = self._demand_days if periods is None else periods
        self.history = set(self._demand_days) - set(self.periods)
        self._standing = standing_demand(tables, self._demand_days)
        dated = {"demand": with_standing(tables["demand"], self._standing)}
        if horizon:
            dated["intake"] = with_last_week_repeated(tables["intake"], self._demand_days)
        self._by_period = {
            name: dated.get(name, tables[name]).partition_by("period", as_dict=True)
            for name, table in self.declared.items()
            if table.dated
        }
        self._changes = {
            name: sorted(
                {*tables[name]["valid_from"].drop_nulls().unique()}
                | {end + _DAY for end in tables[name]["valid_to"].drop_nulls().unique()}
            )
            for name, table in self.declared.items()
            if table.versioned
        }
        # A window looks at each version several times, and then never again.
        self._cut = lru_cache((horizon or 1) * len(self.declared))(self._cut_out)
        self._uncertainty = lru_cache(2)(self._derive)

    def inputs(self, period: dt.date, carried: Position, derive: bool = True) -> PeriodInputs:
        entries = self._without_position(period)
        given = self.counts(period)
        opened = (
            carried.opened_with_lots(period, given, entries["products"][0])
            if self.horizon
            else carried.opened(given)
        )
        records, of_lots = self.forecast_of(period), dict[str, pl.DataFrame]()
        if self.horizon:
            in_force = {name: rows for name, (rows, _) in entries.items()}
            last = self.window(period)[-1]
            opened, of_lots, lots = usable_lots(opened, in_force, self.given_dates, period, last)
            records |= lots
        opened["opening_backlog"], note = without_closed_backlog(
            opened["opening_backlog"], {name: rows for name, (rows, _) in entries.items()}
        )
        entries |= {name: (rows, digest(rows)) for name, rows in opened.items()}
        entries = {name: entries[name] for name in self.declared}
        if self.horizon:
            entries |= self._ahead(period)
            more = of_lots | self._approved_after(period) | self._served_by_the_day(period)
            if SILOS in carried.tables and entries["manufacturer_materials"][0].height:
                more[SILOS] = carried.tables[SILOS]
            entries |= {name: (rows, digest(rows)) for name, rows in more.items()}
            entries |= self.uncertainty(period) if derive else {}
        tables = {name: rows for name, (rows, _) in entries.items()}
        digests = {name: own for name, (_, own) in entries.items()}
        note = " ".join(filter(None, (self.caveat, note, self._intake_note(period)))) or None
        return PeriodInputs(period, tables, digests, note, records, given)

    @cached_property
    def given_dates(self) -> pl.DataFrame:
        return pl.concat([given_dates(self.tables), *self.earlier.given_dates]).unique()

    def _approved_after(self, period: dt.date) -> Tables:
        approved = self.earlier.approved_orders
        parts = [
            rows.with_columns(sent=day)
            for day in self.window(period)[1:]
            if day in approved
            for rows in (approved[day].select(*LINE, "quantity"), pl.DataFrame({"quantity": [0]}))
        ]
        return {APPROVED: pl.concat(parts, how="diagonal").sort("sent", *LINE)} if parts else {}

    def _served_by_the_day(self, period: dt.date) -> Tables:
        if self._standing.is_empty():
            return {}
        is_wanted = pl.col("period").is_in(self.window(period)) & (pl.col("quantity") > 0)
        customers = self._standing.filter(is_wanted).select("retailer").unique()
        customers = customers.join(self.tables["demand"].filter(is_wanted), "retailer", "anti")
        return {BY_THE_DAY: customers.sort("retailer")} if customers.height else {}

    def _intake_note(self, period: dt.date) -> str | None:
        last = last_intake(self.tables["intake"]) if self.horizon else None
        return repeats_note(last) if last and last < self.window(period)[-1] else None

    def forecast_of(self, period: dt.date) -> Tables:
        """As the output table, if the demand is the product's own."""
        if self.forecast is None:
            return {}
        is_listed = (pl.col("quantity") > 0) | pl.col("overridden")
        return {"forecast": self.forecast.filter(is_listed, period=period)}

    def counts(self, period: dt.date) -> Tables:
        """The period's own rows of the opening tables."""
        return {name: self._rows_of(name, period) for name in OPENING if name in self.declared}

    def window(self, period: dt.date) -> list[dt.date]:
        at = self.periods.index(period)
        return self.periods[at : at + (self.horizon or 1)]

    def published_with(self, period: dt.date) -> list[dt.date]:
        """The later periods that this one's solve settles too."""
        window = self.window(period)
        if window[-1] != self.periods[-1]:
            return []
        counted = {day for name in OPENING for (day,) in self._by_period.get(name, ())}
        uncounted = takewhile(
            lambda days: not any(days[0] < own <= days[1] for own in counted), pairwise(window)
        )
        return [day for _, day in uncounted]

    def uncertainty(self, period: dt.date) -> dict[str, tuple[pl.DataFrame, str]]:
        """The entries of the spreads and the reserves. There are none if demand is certain."""
        window = self.window(period)
        known = bisect.bisect_left(self._days_with_outcomes, period)
        found = self._uncertainty(window[-1], known)
        return {
            name if day == period else f"{name}@{day}": found[name, day]
            for name in (SPREAD, DERIVED)
            for day in (window if found else ())
        }

    @cached_property
    def _days_with_outcomes(self) -> list[dt.date]:
        """Those of the given demand that can be set against actual demand or sales."""
        told = (
            self.tables[name]["period"]
            for name in ("actual_demand", "sales")
            if name in self.tables
        )
        return sorted({day for days in told for day in days.unique()} & set(self._demand_days))

    def _derive(
        self, last: dt.date, known: int
    ) -> dict[tuple[str, dt.date], tuple[pl.DataFrame, str]]:
        """For the `horizon` periods up to this one, so that windows which end alike agree."""
        end = self.periods.index(last) + 1
        dates = self.periods[max(end - (self.horizon or 1), 0) : end]
        tables = {name: rows for name, (rows, _) in self._without_position(dates[0]).items()}
        demand = self.tables["demand"].filter(pl.col("period").is_in(dates))
        past = past_errors(self.tables, self._days_with_outcomes[:known], self._standing)
        spreads = spreads_of(demand, self.forecast, past, tables["products"])
        spreads = with_certain_demand(spreads, self._standing.filter(pl.col("period").is_in(dates)))
        if spreads.is_empty():
            return {}
        usual = pl.when(pl.col("shortfall_cost").is_null()).then(self.service_level)
        levels = tables["products"].select("product", pl.coalesce("service_level", usual))
        unseen = 0 if self.knows_stock else unseen_periods(self.tables, dates)
        goes_on = self.forecast is not None or last < self._demand_days[-1]
        spreads = spreads.join(levels, "product", maintain_order="left")
        spreads = spreads.with_columns(unseen=unseen, goes_on=goes_on)
        reserves = reserves_of(with_stop_estimates(tables), spreads, dates, unseen, goes_on)
        return {
            (name, day): (own := rows.filter(period=day).drop("period"), digest(own))
            for name, rows in (
                (SPREAD, spreads),
                (DERIVED, reserves.filter(pl.col("uncapped") > 0)),
            )
            for day in dates
        }

    def _ahead(self, period: dt.date) -> dict[str, tuple[pl.DataFrame, str]]:
        window = pl.DataFrame({"period": self.window(period)})
        entries, before = {WINDOW: (window, digest(window))}, self._without_position(period)
        for day in window["period"][1:]:
            own = self._without_position(day)
            for name, (rows, version) in own.items():
                if version != before[name][1] if INPUTS[name].versioned else rows.height:
                    entries[f"{name}@{day}"] = rows, version
            before = own
        return entries

    def _without_position(self, period: dt.date) -> dict[str, tuple[pl.DataFrame, str]]:
        entries = {}
        for name, table in self.declared.items():
            if table.versioned:
                at = bisect.bisect_right(self._changes[name], period)
                entries[name] = self._cut(name, self._changes[name][at - 1] if at else dt.date.min)
            elif table.dated and name not in OPENING:
                entries[name] = self._cut(name, period)
        if gone := ended(self.tables, period):
            for name, (rows, _) in entries.items():
                if (left := without(rows, gone)).height < rows.height:
                    entries[name] = left, digest(left)
        if self.horizon:
            for side, (sender, _) in ENDS.items() if self.working_days else ():
                lanes = in_calendar_days(
                    entries[f"{side}_lanes"][0],
                    sender,
                    period,
                    self._demand_days,
                    self.tables["closures"],
                )
                entries[f"{side}_lanes"] = lanes, digest(lanes)
            if (downtime := self.tables["downtime"]).height:
                types, lanes = (entries[name][0] for name in ("vehicle_types", "outbound_lanes"))
                types = on_the_road(types, downtime, lanes, period)
                entries["vehicle_types"] = types, digest(types)
            holds = holds_for_planning(self.tables["holds"], period)
            entries["holds"] = holds, digest(holds)
            # The days on which this period's orders can be sent, or arrive.
            leads = pl.concat(entries[f"{side}_lanes"][0]["lead_time_days"] for side in ECHELONS)
            last = period + dt.timedelta(max(leads.drop_nulls(), default=0))
            closed = (
                self.tables["closures"]
                .filter(pl.col("date").is_between(period, last))
                .sort(pl.all())
            )
            entries["closures"] = closed, digest(closed)
        return entries

    def _cut_out(self, name: str, day: dt.date) -> tuple[pl.DataFrame, str]:
        table = self.declared[name]
        if table.versioned:
            rows = table.in_force(self.tables[name], day)
        else:
            rows = (
                self._rows_of(name, day).drop("low", "high", strict=False).sort(table.identifiers)
            )
            rows = rows if name == "firm_orders" else rows.filter(pl.col("quantity") > 0)
        return rows, digest(rows)

    def _rows_of(self, name: str, period: dt.date) -> pl.DataFrame:
        return self._by_period[name].get((period,), self.declared[name].empty()).drop("period")


def periods_among(
    days: list[dt.date], start: dt.date | None, today: dt.date, published: Collection[dt.date]
) -> list[dt.date]:
    """The days of demand that are planned, or have been. The others are history."""
    if start:
        return [day for day in days if day >= start]
    past = [day for day in days if day < today]
    if len(past) == len(days):
        return days
    # If nobody planned the day before, today's orders have gone out without a plan as well.
    is_late = bool(past) and past[-1] not in published and days[-1] > today
    return [day for day in days if day >= today + _DAY * is_late or day in published]


def usable_lots(
    opened: Tables, in_force: Tables, given: pl.DataFrame, period: dt.date, last: dt.date
) -> tuple[Tables, Tables, Tables]:
    """The opening tables without their held lots, the entries about lots, and the output tables.

    `given` has every date that was given for a warehouse's lot. The window ends on `last`.
    """
    holds, entries, records = in_force["holds"], {}, {"opening_position": at_sites(opened)}
    printed = in_force["products"].drop_nulls("shelf_life_days")
    dates = given_dates(opened).join(given, given.columns, "semi").join(printed, "product", "anti")
    entries[GIVEN_DATES] = dates.sort(pl.all())
    if holds.height:
        opened, records["held_stock"] = without_held(opened, holds, period)
        ending = holds.filter(pl.col("released") <= last)
        lots = records["held_stock"].filter(action=HOLD).join(ending, "product", "semi")
        entries[RELEASED] = summed(lots.select(*at_sites({}).columns, "arrival"))
    return opened, {name: rows for name, rows in entries.items() if rows.height}, records
