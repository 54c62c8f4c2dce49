"""What decides each period's orders in a replay: the nightly planner, or the rule."""

import datetime as dt
import hashlib
import itertools
import json
import logging
import time
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np
import polars as pl

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.inputs.period import digest
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.stock.rows import WindowRows
from vmi_pipeline.model.stock.simulator import Course
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.planning.interface import Options
from vmi_pipeline.planning.outlook import outlook_figures, outlook_rows
from vmi_pipeline.planning.records import proof_of, solve_options
from vmi_pipeline.planning.stock import StockPlanner
from vmi_pipeline.replays.foresight import Foresight, with_actual_demand
from vmi_pipeline.replays.rule import Forecasts, Rule, follow
from vmi_pipeline.settings import Settings
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.inputs import OPENING
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.standing import standing_demand, with_standing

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
    least_use_by: Ints | None = None  # as a plan has it
    outlook: pl.DataFrame = field(default_factory=OUTPUTS["outlook"].empty)


class Policy(Protocol):
    foresight: Foresight

    def terms(self, period: dt.date, position: Position) -> dict[str, Any]:
        """All that the period's orders rest on. A resumed replay keeps it while these are alike."""

    def decide(self, period: dt.date, position: Position, last: Tables | None) -> Decision:
        """`last` is the period before."""


class Optimized:
    def __init__(self, foresight: Foresight, settings: Settings) -> None:
        self.foresight, self.settings = foresight, settings

    def terms(self, period: dt.date, position: Position) -> dict[str, Any]:
        inputs = self.foresight.timeline(period).inputs(period, position)
        return {**solve_options(self.settings), "planned_from": inputs.fingerprint}

    def decide(self, period: dt.date, position: Position, last: Tables | None) -> Decision:
        inputs = self.foresight.timeline(period).inputs(period, position)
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
        outlook = outlook_rows(search.problem.indexes, totals, 1)[0]
        return Decision(
            rows.orders,
            figures | outlook_figures(outlook),
            search.cuts,
            rows.routes_from(0),
            totals.plan.least_use_by,
            outlook,
        )


class ByRule:
    def __init__(self, foresight: Foresight, settings: Settings, periods: list[dt.date]) -> None:
        self.foresight, self.periods, given = foresight, periods, settings.replay
        self.tables = tables = foresight.tables
        self.candidates = [
            Rule(*own)
            for own in itertools.product(
                _INTERVALS if given.interval is None else [given.interval],
                _BUFFERS if given.buffer is None else [given.buffer],
            )
        ]
        self._counted = {day for name in OPENING for day in tables[name]["period"].unique()}
        self._orders: dict[dt.date, tuple[pl.DataFrame, Tables]] = {}
        everything = [
            (name, digest(own.cast({pl.Categorical: pl.String}).sort(pl.all())))
            for name, own in sorted(tables.items())
            if own.height
        ]
        self._source = hashlib.sha256(json.dumps(everything).encode()).hexdigest()[:32]
        self.rule = self._best_rule()

    def _best_rule(self) -> Rule:
        """With hindsight, and with no count after the first period's."""
        if len(self.candidates) == 1:
            return self.candidates[0]
        log.info("rule  trying %d intervals and buffers", len(self.candidates))
        indexes, window = self._window(self.periods[0], Position(), len(self.periods))
        forecast = self._forecasts_with_hindsight(indexes)
        lived = slice(len(self.periods))

        def outcome(rule: Rule) -> tuple[float, float]:
            totals = follow(rule, window, forecast, 0, len(self.periods), _TRIAL_ROUTING)
            lost = np.einsum("tsp,ts->tp", totals.short, window.priorities)
            unpriced = (lost * np.isnan(window.shortfall_cost))[lived].sum()
            return unpriced, (totals.period_costs - totals.safety_stock_costs)[lived].sum()

        outcomes = {rule: outcome(rule) for rule in self.candidates}
        # Lost demand with no price must count for something, or ordering least would win.
        price = _LOST_SALE * window.unit_values.mean()
        return min(outcomes, key=lambda rule: price * outcomes[rule][0] + outcomes[rule][1])

    def _window(
        self, period: dt.date, position: Position, periods: int
    ) -> tuple[list[Index], Window]:
        """Of actual demand."""
        actual, horizon = self.tables["actual_demand"], periods + _LOOKAHEAD
        beyond = self.foresight.beyond(self.periods).select(actual.columns)
        timeline = Timeline(
            with_actual_demand(self.tables, pl.concat([actual, beyond])),
            horizon,
            working_days=self.foresight.working_days,
        )
        indexes = window_indexes(timeline.inputs(period, position, derive=False))
        return indexes, build_window(indexes, is_lived=True)

    def _forecast(
        self, indexes: list[Index], lived: int, period: int, course: Course
    ) -> Floats | None:
        if period and not (self.foresight.learns and period < lived):
            return None
        if period:
            names, stores = indexes[0].names, slice(len(indexes[0].names["warehouse"]), None)
            rows = (
                names["retailer"]
                .to_frame("site")
                .join(
                    names["product"].to_frame("product"), how="cross", maintain_order="left_right"
                )
            )
            figures = {
                name: getattr(course, name)[period - 1, stores].ravel()
                for name in ("demand", "on_hand")
            }
            self.foresight.note_sales(
                indexes[period - 1].inputs.period, rows.with_columns(**figures)
            )
        return self._as_array(self.foresight.demand(indexes[period].inputs.period), indexes)

    def _forecasts_with_hindsight(self, indexes: list[Index]) -> Forecasts:
        """For all the rules that are tried: renewed once a week, as if nothing had run short."""
        foresight, found = self.foresight.fresh(self.tables), {}
        for at, day in enumerate(self.periods if foresight.learns else self.periods[:1]):
            if (day - self.periods[0]).days % 7 == 0:
                found[at] = self._as_array(foresight.demand(day), indexes)
            wanted = self.tables["actual_demand"].filter(period=day)
            course = wanted.select(
                "product", site="retailer", demand="quantity", on_hand=pl.col("quantity") + 1
            )
            foresight.note_sales(day, course)
        return lambda period, _: found.get(period)

    def _as_array(self, demand: pl.DataFrame, indexes: list[Index]) -> Floats:
        standing = standing_demand(self.tables, [index.inputs.period for index in indexes])
        return _by_shelf(with_standing(demand, standing), indexes)

    def terms(self, period: dt.date, position: Position) -> dict[str, Any]:
        origin = {"rules_tried": len(self.candidates), "planned_from": self._source}
        return asdict(self.rule) | origin

    def decide(self, period: dt.date, position: Position, last: Tables | None) -> Decision:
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
            indexes, window = self._window(period, position, len(days))
            forecast = partial(self._forecast, indexes, len(days))
            rows = WindowRows(
                indexes, follow(self.rule, window, forecast, first, len(days), _ROUTING)
            )
            self._orders = {
                day: (rows.orders.filter(sent=day), rows.routes(at)) for at, day in enumerate(days)
            }
        orders, routes = self._orders[period]
        figures = {"solve_seconds": round(time.monotonic() - started, 3), "horizon_end": period}
        return Decision(orders, figures, routes=routes)


def _by_shelf(demand: pl.DataFrame, indexes: list[Index]) -> Floats:
    """By period, store and product."""
    index, kinds = indexes[0], ("retailer", "product")
    found = np.zeros((len(indexes), *(len(index.names[kind]) for kind in kinds)))
    dates = pl.Series([own.inputs.period for own in indexes])
    rows = demand.filter(
        pl.col("period").is_in(dates.implode()),
        *(pl.col(kind).is_in(index.names[kind].implode()) for kind in kinds),
    )
    where = (index.positions(kind, rows[kind]) for kind in kinds)
    found[(dates.search_sorted(rows["period"]).to_numpy(), *where)] = rows["quantity"]
    return found
