"""How long goods take to reach each store, against the horizon, its demand and the goods' life."""

import datetime as dt
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from vmi_pipeline.ingest.inputs import Inputs
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.problems import ROW, WARNING, Place, Problems
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import INPUTS
from vmi_pipeline.tables.terms import ECHELONS, WEEKDAYS, weekday_of

# Two weeks of starting days meet every combination of delivery days.
_STARTS = 14
_KIND = ["lead_time_days", "delivery_days", "rests"]


def check_reach(read: Inputs, carries_stock: bool, problems: Problems) -> None:
    tables, periods, horizon = read.rows, read.periods, cast(int, read.settings.horizon)
    demand = tables["demand"].filter(pl.col("quantity") > 0)
    rows = {
        name: INPUTS[name].in_force(tables[name], periods[0])
        for name, own in INPUTS.items()
        if own.versioned
    }
    calendar = _Calendar(
        _days(periods, rows), read.settings.counts_working_days, tables["closures"]
    )
    routes = _routes(rows, demand, calendar)
    # With every period in one window, only the first starts one.
    starts = range(min(len(periods), _STARTS) if len(periods) > horizon else 1)
    waits = [_periods_to_reach(routes, start).with_columns(start=start) for start in starts]
    if len(periods) <= horizon:
        # The window is then too short only if no weekday would be a better start.
        waits = [
            pl.concat(_periods_to_reach(routes, start) for start in range(7))
            .group_by("retailer")
            .min()
        ]
    slowest = pl.concat(waits).drop_nulls("periods").sort("periods", "retailer").tail(1)
    for row in slowest.filter(pl.col("periods") > horizon).to_dicts():
        problems.add(
            Place(None, "settings.toml"),
            f"is too short: with lead times and delivery days, "
            f"goods from a plant take {row['periods']} periods to reach {row['retailer']}",
            f"Set horizon = {row['periods']} or more.",
            column="horizon",
            value=str(horizon),
        )
    _warn_of_late_deliveries(tables, rows, demand, calendar, carries_stock, problems)
    _warn_of_expiry(rows, demand, calendar, problems)


class _Calendar(NamedTuple):
    days: Ints  # the periods
    in_working_days: bool
    closures: pl.DataFrame

    def with_rest_days(self, lanes: pl.DataFrame) -> pl.DataFrame:
        """With `rests`: the days that its sender is closed, if lead times skip them."""
        sender = "manufacturer" if "manufacturer" in lanes else "warehouse"
        closed = self.closures.filter(pl.lit(self.in_working_days), site_type=sender)
        rests = closed.group_by(pl.col("site").alias(sender)).agg(
            rests=pl.col("date").to_physical().sort()
        )
        return lanes.join(rests, sender, "left", maintain_order="left").with_columns(
            pl.col("rests").fill_null([]),
            pl.col("lead_time_days").fill_null(0),
            pl.col("delivery_days").fill_null(" ".join(WEEKDAYS)),
        )

    def arrivals(self, sent: Ints, lead: int, rests: list[int]) -> Ints:
        if not (self.in_working_days and lead):
            return sent + lead
        working = np.append(
            np.setdiff1d(np.union1d(sent, self.days), rests), self.days[-1] + 1 + np.arange(lead)
        )
        return working[np.searchsorted(working, sent, "right") + lead - 1]


def _days(periods: pl.Series, rows: Tables) -> Ints:
    """The periods as days since 1970, continued at their usual step for as long as any wait."""
    days = periods.to_physical().to_numpy().astype(np.int64)
    step = int(np.median(np.diff(days))) if len(days) > 1 else 1
    leads = sum(
        max(rows[f"{side}_lanes"]["lead_time_days"].drop_nulls(), default=0) for side in ECHELONS
    )
    later = days[-1] + step * np.arange(1, 2 * leads // step + 3 * _STARTS)
    # A weekday that the periods have skipped, and never had, is skipped in later weeks too.
    skipped = weekday_of(np.arange(days[0], days[-1]))
    never = np.setdiff1d(skipped, weekday_of(days))
    return np.append(days, later[~np.isin(weekday_of(later), never)])


def _with_arrivals(lanes: pl.DataFrame, calendar: _Calendar) -> pl.DataFrame:
    """With `arrives`: for goods that are ready in each period, the first that can have them."""
    lanes, periods = calendar.with_rest_days(lanes), calendar.days
    distinct, found = lanes.select(_KIND).unique(), []
    for lead, days, rests in distinct.rows():
        arrival = calendar.arrivals(periods, lead, rests)
        allowed = np.array([name in days for name in WEEKDAYS])[weekday_of(arrival)]
        first = np.where(allowed, np.searchsorted(periods, arrival), len(periods))
        found.append(np.minimum.accumulate(first[::-1])[::-1].tolist())
    distinct = distinct.with_columns(arrives=pl.Series(found, dtype=pl.List(pl.Int64)))
    return lanes.join(distinct, _KIND, maintain_order="left")


class _Routes(NamedTuple):
    inbound: pl.DataFrame  # the lanes, each with its products
    outbound: pl.DataFrame
    wanted: pl.DataFrame
    never: int  # the period that stands for no arrival at all


def _routes(rows: Tables, demand: pl.DataFrame, calendar: _Calendar) -> _Routes:
    inbound = (
        _with_arrivals(rows["inbound_lanes"], calendar)
        .join(rows["manufacturer_products"].select("manufacturer", "product"), "manufacturer")
        .join(rows["warehouse_products"], ["warehouse", "product"], "semi")
    )
    outbound = _with_arrivals(rows["outbound_lanes"], calendar)
    return _Routes(
        inbound, outbound, demand.select("retailer", "product").unique(), len(calendar.days)
    )


def _periods_to_reach(routes: _Routes, start: int) -> pl.DataFrame:
    """By store, the periods that a window needs for the slowest of its products to arrive."""
    ready = routes.inbound.group_by("warehouse", "product").agg(
        ready=pl.col("arrives").list.get(start).min()
    )
    ready = ready.filter(pl.col("ready") < routes.never)
    arrivals = routes.outbound.join(
        ready.select("warehouse", "ready").unique(), "warehouse"
    ).select("warehouse", "retailer", "ready", arrival=pl.col("arrives").list.get(pl.col("ready")))
    return (
        arrivals.filter(pl.col("arrival") < routes.never)
        .join(ready, ["warehouse", "ready"])
        .group_by("retailer", "product")
        .agg(pl.col("arrival").min())
        .join(routes.wanted, ["retailer", "product"], "semi")
        .group_by("retailer")
        .agg(periods=pl.col("arrival").max() - start + 1)
    )


def _warn_of_late_deliveries(
    tables: Tables,
    rows: Tables,
    demand: pl.DataFrame,
    calendar: _Calendar,
    carries_stock: bool,
    problems: Problems,
) -> None:
    lanes = _with_arrivals(rows["outbound_lanes"], calendar)
    first = lanes.group_by("retailer").agg(first=pl.col("arrives").list.first().min())
    dates = pl.Series(calendar.days, dtype=pl.Int32).cast(pl.Date).append(pl.Series([dt.date.max]))
    first = first.with_columns(first=pl.lit(dates).gather(pl.col("first")))
    early = demand.join(first, "retailer", maintain_order="left").filter(
        pl.col("period") < pl.col("first")
    )
    never = pl.col("first") == dt.date.max
    stocked = pl.concat(
        [
            tables["opening_retailer_stock"]["retailer"],
            tables["open_orders"].filter(echelon="outbound")["customer"],
        ]
    )
    early = early.filter(
        never | (~pl.col("retailer").is_in(stocked.implode()) & (not carries_stock))
    )
    fix = (
        pl.when(never)
        .then(
            pl.lit(
                "No order that is sent on a period's date arrives on one of its delivery days. "
                'If Friday\'s goods arrive on Monday, set lead_times = "working_days". '
                'Or change those days, or send on every day with calendar = "daily".'
            )
        )
        .otherwise(
            pl.format("The first can arrive by {}. Give its opening_retailer_stock.", "first")
        )
    )
    cause = "has demand that no delivery can reach in time"
    problems.add_rows(
        "demand",
        early.unique("retailer", keep="first", maintain_order=True),
        "retailer",
        cause,
        fix,
        severity=WARNING,
    )


def _warn_of_expiry(
    rows: Tables, demand: pl.DataFrame, calendar: _Calendar, problems: Problems
) -> None:
    if demand.is_empty() or rows["outbound_lanes"].is_empty():
        return
    lanes = calendar.with_rest_days(rows["outbound_lanes"]).select("retailer", *_KIND)
    kinds = lanes.drop("retailer").unique()
    ages = [_ages(calendar, *kind).tolist() for kind in kinds.rows()]
    kinds = kinds.with_columns(age=pl.Series(ages, dtype=pl.List(pl.Int64)))
    dates = pl.Series(calendar.days, dtype=pl.Int32).cast(pl.Date)
    ages_by_day = kinds.with_columns(period=pl.lit(dates).implode()).explode("age", "period")
    freshest = (
        lanes.unique()
        .join(ages_by_day.filter(pl.col("period") <= demand["period"].max()), lanes.columns[1:])
        .filter(pl.col("age") >= 0)
        .group_by("retailer", "period")
        .agg(pl.col("age").min())
    )
    late = (
        demand.join(freshest.filter(pl.col("age") > 0), ["retailer", "period"])
        .join(rows["products"].select("product", "retailer_life_days"), "product")
        .filter(pl.col("retailer_life_days") <= pl.col("age"))
    )
    fix = pl.format(
        "It keeps for {} days at {}, and the last delivery by {} arrives {} days before.",
        "retailer_life_days",
        "retailer",
        "period",
        "age",
    )
    cause = "is wanted on a day that no delivery can reach before it expires"
    problems.add_rows(
        "demand",
        late.sort(ROW).unique(["retailer", "product"], keep="first", maintain_order=True),
        "product",
        cause,
        fix,
        severity=WARNING,
    )


def _ages(calendar: _Calendar, lead: int, days: str, rests: list[int]) -> Ints:
    """By period, the days since the last possible arrival; -1 if there is none.

    The weeks before the first period count as like those after it.
    """
    weeks, periods = lead // 7 + 2, calendar.days
    earlier = [periods[periods < periods[0] + 7] - 7 * back for back in range(weeks, 0, -1)]
    arrivals = calendar.arrivals(np.concatenate([*earlier, periods]), lead, rests)
    arrivals = arrivals[np.array([name in days for name in WEEKDAYS])[weekday_of(arrivals)]]
    if not len(arrivals):
        return np.full(len(periods), -1)
    last = np.searchsorted(arrivals, periods, "right") - 1
    return np.where(last >= 0, periods - arrivals[last], -1)
