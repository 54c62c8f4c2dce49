"""Forecasting every series from the sales up to a day, with a fit that lasts for some weeks."""

import datetime as dt
import math
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from vmi_pipeline.forecast.arrays import Floats, Mask
from vmi_pipeline.forecast.baseline import baseline
from vmi_pipeline.forecast.borrowing import lender_of, with_borrowed
from vmi_pipeline.forecast.drivers import Calendar
from vmi_pipeline.forecast.errors import FARTHEST_WEEKS
from vmi_pipeline.forecast.examples import examples_of
from vmi_pipeline.forecast.features import AT, features
from vmi_pipeline.forecast.history import History, history_of
from vmi_pipeline.forecast.methods import BASELINE, METHODS, Fitted, fit
from vmi_pipeline.forecast.public_holidays import public_holidays
from vmi_pipeline.forecast.sales import PAIR, Sales
from vmi_pipeline.forecast.smoothing import USUAL, Smoothing
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import DEFINING, INPUTS
from vmi_pipeline.tables.standing import standing_demand

# A fit is used for so many days, or for this share of its history if that is shorter.
_REFIT_DAYS, _REFIT_SHARE = 28, 1 / 8
# A series is no longer sold after so many periods with no sale, in which so many were expected.
_GONE_WEEKS, _GONE_UNITS = 1.5, 12
# With no list of stores, one that has not reported for so many weeks has closed.
_SILENT_WEEKS = 8


@dataclass(frozen=True)
class Outlook:
    """A forecast before overrides and rounding, with what it was made from."""

    rows: pl.DataFrame
    state: Smoothing
    fitted: Fitted
    lenders: dict[str, dict[str, str]]  # by retailer or product, then by the new one's code


@dataclass
class Forecaster:
    """`tables` are input tables. Their `sales` are not read: each call brings its own."""

    tables: Tables
    country: str | None = None
    region: str | None = None
    # Every fit learns leads as long as this, since a backtest's fit also serves the night.
    horizon: int = 1
    _fits: dict[dt.date, tuple[int, Fitted]] = field(default_factory=dict)

    def outlook(self, sales: Sales, made_on: dt.date, periods: int | None) -> Outlook | None:
        """Of so many periods after that day, or of a week. None with no sales by then."""
        if (history := self.history(sales, made_on)) is None:
            return None
        lenders = self._lenders(history)
        for key, likes in lenders.items():
            history = with_borrowed(history, key, likes)
        first = history.period(made_on) + 1
        targets = range(first, first + (periods or history.season))
        state = self.smoothing(history, history.date(targets[-1]))
        fitted = self._fitted(state, targets[-1] - len(history) + 1)
        trades, pairs = history.trading_days(), history.pairs
        pairs = pairs.with_columns(
            periods_seen=(
                ~np.isnan(history.units) & (np.arange(len(history))[:, None] >= history.own_from)
            ).sum(axis=0),
            borrowed=pl.when(
                pl.Series(history.own_from > max(len(history) - 8 * history.season, 0))
            ).then(
                "like "
                + pl.coalesce(
                    pl.col(key).replace_strict(own, default=None, return_dtype=pl.String)
                    for key, own in lenders.items()
                )
            ),
        )
        rows = pl.concat(
            self._listed(self._period(state, fitted, pairs, target, trades)) for target in targets
        )
        return Outlook(rows.with_columns(made_on=made_on), state, fitted, lenders)

    def history(self, sales: Sales, today: dt.date) -> History | None:
        """What a standing order brings is not the store's own sale."""
        history = history_of(sales, today)
        if history and self.tables["standing_orders"].height:
            periods = list(map(history.date, range(len(history))))
            rows = standing_demand(self.tables, periods).join(
                history.pairs.with_row_index("at"), PAIR
            )
            at = (
                np.searchsorted(np.array(periods, "M8[D]"), rows["period"].to_numpy()),
                rows["at"].to_numpy(),
            )
            history.units[at] = np.maximum(history.units[at] - rows["quantity"].to_numpy(), 0)
        return history

    def fork(self) -> "Forecaster":
        """With the fits so far, for sales that go on differently."""
        return Forecaster(self.tables, self.country, self.region, self.horizon, dict(self._fits))

    def _lenders(self, history: History) -> dict[str, dict[str, str]]:
        found = {}
        for key, known in (("product", history.products), ("retailer", history.stores)):
            listed = self.tables[DEFINING[key]].sort("valid_from")
            likes = dict(listed.drop_nulls("like").select(key, "like").rows())
            lenders = {code: lender_of(code, likes, known) for code in sorted(likes)}
            found[key] = {code: own for code, own in lenders.items() if own and own != code}
        return found

    def smoothing(self, history: History, last: dt.date) -> Smoothing:
        """Before its first period, for forecasts up to the day `last`."""
        events = self.tables["events"].with_columns(occasion=pl.lit(None, pl.String))
        if self.country:
            years = range(history.first.year, last.year + 2)
            holidays = public_holidays(self.country, self.region, years)
            events = pl.concat([events, holidays], how="diagonal")
        listed = self.tables["products"].sort("valid_from").drop_nulls("category")
        categories = dict(listed.select("product", "category").rows())
        names = [categories.get(product, "") for product in history.products]
        category = np.unique(names, return_inverse=True)[1]
        return Smoothing(history, Calendar(history, events, self.tables["closures"]), category)

    def _fitted(self, state: Smoothing, farthest: int) -> Fitted:
        """Takes the smoothing through its history too."""
        history = state.history
        end = history.date(len(history))
        lasts = min(_REFIT_DAYS, _REFIT_SHARE * len(history) * history.step)
        for day, (season, fitted) in sorted(self._fits.items(), reverse=True):
            if 0 <= (end - day).days < lasts and season == history.season:
                for _ in range(len(history)):
                    state.advance()
                return fitted
        leads = int(
            np.clip(max(farthest, self.horizon), history.season, FARTHEST_WEEKS * history.season)
        )
        fitted = fit(examples_of(state, leads), len(history), history.season)
        self._fits[end] = history.season, fitted
        return fitted

    def _period(
        self, state: Smoothing, fitted: Fitted, pairs: pl.DataFrame, target: int, trades: Mask
    ) -> pl.DataFrame:
        history = state.history
        known = features(state, target - state.now, np.arange(pairs.height))
        found = fitted.predict(known, _rival(state, target))
        is_gone = (state.unsold[0] >= max(_GONE_WEEKS * history.season, 3)) & (
            state.unsold[1] >= _GONE_UNITS
        )
        if self.tables["retailers"].is_empty():
            recent = history.reported[-_SILENT_WEEKS * history.season :]
            is_gone |= ~recent[:, history.store].any(axis=0)
        nothing = {
            "closed": state.calendar.closed(target),
            "no trade on that weekday": ~trades[target % history.season, history.store],
            "sold only during its event": state.event_goods.is_resting(target),
            "no longer sold": is_gone | (state.levels[USUAL] == 0),
            "usually shut then": found.high == 0,
        }
        sells = ~np.any(list(nothing.values()), axis=0)
        events = (
            pl.when(pl.Series(value != 0)).then(
                pl.format("{} (x{})", pl.lit(driver.name), pl.Series(lift.astype(float).round(2)))
            )
            for driver, (value, lift) in state.lifts(target, slice(None)).items()
        )
        said = pl.concat_str(pl.col("borrowed"), *events, separator=", ", ignore_nulls=True)
        causes = (
            pl.when(pl.Series(applies.copy())).then(pl.lit(words))
            for words, applies in nothing.items()
        )
        return pairs.with_columns(
            period=history.date(target),
            expected=(found.mean * sells).round(3),
            low=(found.low * sells).round(3),
            high=(found.high * sells).round(3),
            deviation=(found.deviation * sells).round(3),
            persistence=round(fitted.errors.persistence, 3),
            usual=(state.levels[USUAL] * known[:, AT["weekday_factor"]]).round(3),
            method=pl.Series([*METHODS, BASELINE])[found.method],
            circumstances=pl.coalesce(*causes, pl.when(said != "").then(said)),
        ).drop("borrowed")

    def _listed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Those of one period that are in the network then, if there is one."""
        period = rows["period"][0]
        for key in ("retailer", "product"):
            if (listed := self.tables[DEFINING[key]]).height:
                in_force = INPUTS[DEFINING[key]].in_force(listed, period)
                rows = rows.join(in_force, key, "semi", maintain_order="left")
        return rows


def _rival(state: Smoothing, target: int) -> Floats:
    """The baseline with any events, for the series on which it has been far better. Else NaN."""
    lifts = [lift for _, lift in state.lifts(target, slice(None)).values()]
    rival = math.prod(lifts, start=baseline(state.history, target, state.now))
    return np.where(state.contest.is_lost(state.levels[USUAL]), rival, np.nan)
