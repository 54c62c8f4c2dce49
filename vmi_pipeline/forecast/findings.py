"""What a planner should know of the sales behind a forecast."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import polars as pl

from vmi_pipeline.forecast.forecaster import Outlook
from vmi_pipeline.forecast.history import History
from vmi_pipeline.forecast.result import JUMP, LATE, Finding
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import DEFINING

# An error has jumped at so many times the usual one, and so much above it.
_JUMP_TIMES, _JUMP_BY = 1.5, 0.08
_RECENT_WEEKS, _NAMED = 8, 3


def findings(
    outlook: Outlook, tables: Tables, today: dt.date, error: float | None
) -> Iterator[Finding]:
    """`error` is that of the last week's backtest."""
    history, usual = outlook.state.history, outlook.fitted.usual_error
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
    fix = "If it was closed, add that to closures."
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
    told = set(tables["retailers"].drop_nulls("like")["retailer"])
    if guessed := {
        code: own for code, own in outlook.lenders["retailer"].items() if code not in told
    }:
        cause = "has a store with no sales, which is forecast like a typical one"
        yield Finding(
            "retailers",
            cause,
            f"For {_some(list(guessed))}, name a better one than "
            f"{next(iter(guessed.values()))} in like.",
        )
    current = tables["products"].filter(
        pl.col("valid_to").fill_null(dt.date.max) >= history.date(len(history))
    )
    if unsold := sorted(
        set(current["product"])
        - {*history.products, *tables["forecast_overrides"].drop_nulls("quantity")["product"]}
    ):
        cause = "has a product with no sales, so none of it is forecast"
        yield Finding(
            "products",
            cause,
            f"For {_some(unsold)}, name a similar product in like, or give a quantity in "
            "forecast_overrides.",
        )
