"""What a planner should know of the sales behind a forecast."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import polars as pl

from vmi_pipeline.forecast.drivers import CLOSURE
from vmi_pipeline.forecast.forecaster import Forecaster, Outlook
from vmi_pipeline.forecast.history import History
from vmi_pipeline.forecast.methods import BASELINE
from vmi_pipeline.forecast.public_holidays import HOLIDAY, regions_that_matter
from vmi_pipeline.forecast.result import JUMP, LATE, Finding
from vmi_pipeline.settings import under
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import DEFINING

# An error has jumped at so many times the usual one, and so much above it.
_JUMP_TIMES, _JUMP_BY = 1.5, 0.08
_RECENT_WEEKS, _NAMED = 8, 3


def findings(
    outlook: Outlook, forecaster: Forecaster, today: dt.date, error: float | None
) -> Iterator[Finding]:
    """`error` is that of the last week's backtest."""
    history, usual = outlook.state.history, outlook.fitted.usual_error
    tables = forecaster.tables
    yield from _late(outlook, today)
    if error and usual is not None and error > max(_JUMP_TIMES * usual, usual + _JUMP_BY):
        cause = (
            f"was forecast with an error of {error:.0%} in its last week, against "
            f"{usual:.0%} before"
        )
        yield Finding(
            "sales",
            cause,
            "Look for a cut-off export, or for an event that is not in events.",
            JUMP,
        )
    yield from _unreported(outlook)
    for period, series in outlook.state.absurd:
        if period >= len(history) - _RECENT_WEEKS * history.season:
            store, product = history.pairs.row(series)
            sold = (
                f"{history.units[period, series]:,.0f} of {product} at {store} on "
                f"{history.date(period)}"
            )
            yield Finding(
                "sales",
                "has an entry too large to believe, which is left out",
                f"It is {sold}. If it is true, add its cause to events.",
            )
    yield from _outside_the_network(history, tables)
    yield from _without_history(outlook, tables)
    yield from _new_events(outlook)
    yield from _left_to_the_baseline(outlook)
    yield from _needs_a_region(forecaster, today)


def _some(codes: list[str]) -> str:
    more = len(codes) - _NAMED
    return ", ".join(codes[:_NAMED]) + f" and {more:,} more" * (more > 0)


def _late(outlook: Outlook, today: dt.date) -> Iterator[Finding]:
    """Today's own sales are not due yet, nor those of a day on which no store trades."""
    history, trades = outlook.state.history, outlook.state.history.trading_days()
    for period in range(len(history), history.period(today))[: 4 * history.season]:
        if (
            trades[period % history.season, history.store] & ~outlook.state.calendar.closed(period)
        ).any():
            last = history.date(len(history)) - dt.timedelta(1)
            cause = f"is late: it ends on {last}, {(today - last).days:,} days before today"
            yield Finding("sales", cause, "The forecast rests on the sales until then.", LATE)
            return


def _unreported(outlook: Outlook) -> Iterator[Finding]:
    history, calendar = outlook.state.history, outlook.state.calendar
    periods = np.arange(len(history))
    is_due = history.trading_days()[periods % history.season] & (
        history.reported.cumsum(axis=0) > 0
    )
    missing = (
        is_due & ~history.reported & np.isin(history.stores, outlook.rows["retailer"].unique())
    )
    for period in np.flatnonzero(missing.any(axis=1)):
        missing[period, history.store[calendar.closed(int(period))]] = False
    recent = missing[-_RECENT_WEEKS * history.season :].any(axis=0)
    cause = "has no row for a store that did not report, so its demand then counts as unknown"
    fix = (
        "If it was closed, add that to closures. If it sold nothing, "
        f"{under('sales', 'complete = true')}."
    )
    for store in np.flatnonzero(recent):
        days = [str(history.date(int(own))) for own in np.flatnonzero(missing[:, store])[::-1]]
        is_silent = (
            missing[-max(history.season, 2) :, store].sum() >= max(history.season // 2, 2)
            and not history.reported[-max(history.season // 2, 2) :, store].any()
        )
        yield Finding(
            "sales",
            cause,
            f"{history.stores[int(store)]} lacks {_some(days)}. {fix}",
            LATE if is_silent else None,
        )
    if earlier := history.stores.filter(list(missing.sum(axis=0) * ~recent > 0)).to_list():
        yield Finding(
            "sales", cause, f"That was over {_RECENT_WEEKS} weeks ago, at {_some(earlier)}. {fix}"
        )


def _outside_the_network(history: History, tables: Tables) -> Iterator[Finding]:
    outside = [
        code
        for key, codes in (("retailer", history.stores), ("product", history.products))
        if (listed := tables[DEFINING[key]][key]).len()
        for code in codes.filter(~codes.is_in(listed.implode()))
    ]
    if outside:
        yield Finding(
            "sales",
            "has stores or products that are not in the network, and are history only",
            f"They are {_some(outside)}.",
        )
    for name in ("events", "forecast_overrides"):
        for key, codes in (("retailer", history.stores), ("product", history.products)):
            if unknown := sorted(
                set(tables[name][key].drop_nulls()) - {*codes, *tables[DEFINING[key]][key]}
            ):
                yield Finding(
                    name,
                    f"names a {key} that has no sales and is not in the network",
                    f"Check {_some(unknown)}.",
                )


def _without_history(outlook: Outlook, tables: Tables) -> Iterator[Finding]:
    history = outlook.state.history
    for key, codes in (("retailer", history.stores), ("product", history.products)):
        name = DEFINING[key]
        likes = tables[name].drop_nulls("like").filter(~pl.col("like").is_in(codes.implode()))
        for code, like in likes.select(key, "like").unique(maintain_order=True).rows():
            yield Finding(
                name,
                f"has a like that is no {key} with sales",
                f"Check {like!r}, in the row of {code}.",
            )
    overrides = tables["forecast_overrides"].drop_nulls("quantity")
    first, standing = history.date(len(history)), tables["standing_orders"]
    stores, products = (
        tables[name].filter(pl.col("valid_to").fill_null(first) >= first)
        for name in ("retailers", "products")
    )
    if unknown := sorted(
        set(stores["retailer"]) - {*history.stores, *overrides["retailer"], *standing["retailer"]}
    ):
        yield Finding(
            "retailers",
            "has a customer with no sales, who gets only what is ordered for it",
            f"For {_some(unknown)}, name a similar store in like, or give quantities in "
            "standing_orders or forecast_overrides.",
            needs_attention=True,
        )
    if unsold := sorted(
        set(products["product"]) - {*history.products, *overrides["product"], *standing["product"]}
    ):
        yield Finding(
            "products",
            "has a product with no sales, so none of it is forecast",
            f"For {_some(unsold)}, name a similar product in like, or give a quantity in "
            "forecast_overrides.",
            needs_attention=True,
        )


def _new_events(outlook: Outlook) -> Iterator[Finding]:
    state, told = outlook.state, {HOLIDAY, CLOSURE}
    for day in outlook.rows["period"].unique().sort():
        for driver in state.calendar.events_of(state.history.period(day)):
            lenders = state.effects.lenders(driver)
            if driver.event in told or driver.factor is not None or driver in lenders:
                continue
            told.add(driver.event)
            likes = sorted({own.event for own in lenders})
            how = f"like {_some(likes)}" if likes else "to change nothing"
            if likes != [driver.event]:
                yield Finding(
                    "events",
                    "has an event that has never happened",
                    f"{driver.event}, on {day}, is forecast {how}. Give it a factor, or the name "
                    "of an earlier event that acts alike.",
                    needs_attention=not any(own.family == driver.family for own in lenders),
                )


def _left_to_the_baseline(outlook: Outlook) -> Iterator[Finding]:
    rows = outlook.rows.filter(pl.col("expected") > 0, method=BASELINE)
    if (
        series := rows.select(pl.format("{} at {}", "product", "retailer"))
        .to_series()
        .unique()
        .sort()
        .to_list()
    ):
        cause = "has series that the baseline has lately forecast far better, so it takes over"
        check = " See that price is for one unit." * (outlook.state.history.price is not None)
        yield Finding("sales", cause, f"They are {_some(series)}.{check}")


def _needs_a_region(forecaster: Forecaster, today: dt.date) -> Iterator[Finding]:
    country = forecaster.country
    if country and not forecaster.region and (regions := regions_that_matter(country, today.year)):
        yield Finding(
            "events",
            f"has only the national holidays of {country}, whose regions have their own",
            f"Set region under [forecast] in settings.toml to one of {', '.join(regions)}.",
        )
