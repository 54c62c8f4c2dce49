"""What decides each period's orders in a replay: the nightly planner, or the rule."""

import datetime as dt
import hashlib
import itertools
import json
import logging
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.period import PeriodInputs, Timeline, digest
from vmi_pipeline.model.common.position import Position
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.stock.rows import WindowRows
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.planning.interface import Options
from vmi_pipeline.planning.records import proof_of, solve_options
from vmi_pipeline.planning.stock import StockPlanner
from vmi_pipeline.replays.rule import Rule, follow
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import OPENING
from vmi_pipeline.tables.outputs import OUTPUTS

log = logging.getLogger(__name__)
_INTERVALS, _BUFFERS = (1, 2, 3, 4), (0.0, 0.1, 0.2, 0.3, 0.5)
# In picking a rule, a lost unit with no shortfall_cost counts as so many times its purchase.
_LOST_SALE = 3
# The rule looks this far past the last period for which it orders.
_LOOKAHEAD = 21
# The rounds of routing for each day, while rules are compared and for the one that is lived.
_TRIAL_ROUTING, _ROUTING = 10, 200


@dataclass(frozen=True)
class Decision:
    orders: pl.DataFrame  # each with the period in which it is `sent`
    figures: dict[str, Any]  # for the summary
    cuts: pl.DataFrame = field(default_factory=OUTPUTS["firm_order_cuts"].empty)
    routes: Tables = field(default_factory=dict)  # the period's, and the stops that are foreseen


@dataclass(frozen=True)
class Turn:
    # All that the period's orders rest on. A resumed replay keeps it while these are alike.
    options: dict[str, Any]
    decide: Callable[[Tables | None], Decision]  # given the period before


class Policy(Protocol):
    timeline: Timeline  # with the forecast

    def turn(self, period: dt.date, position: Position) -> Turn: ...


class Optimized:
    def __init__(self, tables: Tables, settings: Settings) -> None:
        self.timeline, self.settings = Timeline(tables, settings.horizon), settings

    def turn(self, period: dt.date, position: Position) -> Turn:
        inputs = self.timeline.inputs(period, position)
        options = {**solve_options(self.settings), "planned_from": inputs.fingerprint}
        return Turn(options, partial(self._decide, inputs))

    def _decide(self, inputs: PeriodInputs, last: Tables | None) -> Decision:
        quietly = Options(watch=lambda _: None)
        search, status = StockPlanner().search(inputs, self.settings, last, quietly)
        assert status.best
        seconds, totals = status.seconds, StockTotals(search.problem.network, status.best.plan)
        figures = {
            "solve_seconds": round(seconds, 3),
            "horizon_end": search.problem.indexes[-1].inputs.period,
            "horizon_cost": totals.cost,
            "horizon_bound": proof_of(status, totals.cost, totals.shortfall, inputs.period).bound,
            "horizon_shortfall": int(totals.short.sum()),
        }
        rows = WindowRows(search.problem.indexes, totals)
        return Decision(rows.orders, figures, search.cuts, rows.routes_from(0))


class ByRule:
    def __init__(self, tables: Tables, settings: Settings, periods: list[dt.date]) -> None:
        self.tables, self.periods, given = tables, periods, settings.replay
        self.timeline = Timeline(tables, settings.horizon)
        self.candidates = [
            Rule(*own)
            for own in itertools.product(
                _INTERVALS if given.interval is None else [given.interval],
                _BUFFERS if given.buffer is None else [given.buffer],
            )
        ]
        self._counted = {day for name in OPENING for day in tables[name]["period"].unique()}
        self._orders: dict[dt.date, tuple[pl.DataFrame, Tables]] = {}
        everything = [(name, digest(own.sort(pl.all()))) for name, own in sorted(tables.items())]
        self._source = hashlib.sha256(json.dumps(everything).encode()).hexdigest()[:32]
        self.rule = self._best_rule()

    def _best_rule(self) -> Rule:
        """With hindsight, and with no count after the first period's."""
        if len(self.candidates) == 1:
            return self.candidates[0]
        log.info("rule  trying %d intervals and buffers", len(self.candidates))
        _, window, forecast = self._window(self.periods[0], Position(), len(self.periods))
        lived = slice(len(self.periods))

        def outcome(rule: Rule) -> tuple[float, float]:
            totals = follow(rule, window, forecast, 0, len(self.periods), _TRIAL_ROUTING)
            unpriced = (totals.short.sum(axis=1) * np.isnan(window.shortfall_cost))[lived].sum()
            return unpriced, (totals.period_costs - totals.safety_stock_costs)[lived].sum()

        outcomes = {rule: outcome(rule) for rule in self.candidates}
        # Lost demand with no price must count for something, or ordering least would win.
        price = _LOST_SALE * window.unit_values.mean()
        return min(outcomes, key=lambda rule: price * outcomes[rule][0] + outcomes[rule][1])

    def _window(
        self, period: dt.date, position: Position, periods: int
    ) -> tuple[list[Index], Window, Floats]:
        """Of actual demand, with the forecast beside it."""
        actual, horizon = self.tables["actual_demand"], periods + _LOOKAHEAD
        beyond = self.tables["demand"].filter(pl.col("period") > self.periods[-1])
        timeline = Timeline(self.tables | {"demand": pl.concat([actual, beyond])}, horizon)
        indexes = window_indexes(timeline.inputs(period, position))
        forecast = np.zeros(
            (len(indexes), len(indexes[0].names["retailer"]), len(indexes[0].names["product"]))
        )
        dates = pl.Series([index.inputs.period for index in indexes])
        rows = self.tables["demand"].filter(
            pl.col("period").is_in(dates.implode()),
            *(
                pl.col(kind).is_in(indexes[0].names[kind].implode())
                for kind in ("retailer", "product")
            ),
        )
        where = (indexes[0].positions(kind, rows[kind]) for kind in ("retailer", "product"))
        forecast[(dates.search_sorted(rows["period"]).to_numpy(), *where)] = rows["quantity"]
        return indexes, build_window(indexes), forecast

    def turn(self, period: dt.date, position: Position) -> Turn:
        origin = {"rules_tried": len(self.candidates), "planned_from": self._source}
        return Turn(asdict(self.rule) | origin, lambda _: self._decide(period, position))

    def _decide(self, period: dt.date, position: Position) -> Decision:
        started = time.monotonic()
        if period not in self._orders:
            # Between counts, one pass of the simulator gives each period's position in turn.
            first = self.periods.index(period)
            days = [
                period,
                *itertools.takewhile(
                    lambda day: day not in self._counted, self.periods[first + 1 :]
                ),
            ]
            indexes, window, forecast = self._window(period, position, len(days))
            rows = WindowRows(
                indexes, follow(self.rule, window, forecast, first, len(days), _ROUTING)
            )
            self._orders = {
                day: (rows.orders.filter(sent=day), rows.routes(at)) for at, day in enumerate(days)
            }
        orders, routes = self._orders[period]
        figures = {"solve_seconds": round(time.monotonic() - started, 3), "horizon_end": period}
        return Decision(orders, figures, routes=routes)
