"""Planning a window of the stock model: from its inputs to the tables of the periods it settles."""

import datetime as dt
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.explain.firm_cuts import cut_in_window
from vmi_pipeline.explain.stock_reasons import StockReasons
from vmi_pipeline.explain.upstream import Upstream
from vmi_pipeline.explain.waste import WasteReasons
from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.common.indexing import Index
from vmi_pipeline.model.common.plan import LaneTotals
from vmi_pipeline.model.common.rows import filled
from vmi_pipeline.model.inputs.lots import summed
from vmi_pipeline.model.inputs.period import APPROVED, PeriodInputs
from vmi_pipeline.model.inputs.position import Position, at_sites
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.stock.layout import WindowLayout
from vmi_pipeline.model.stock.rows import WindowRows, stock_plan_from_rows
from vmi_pipeline.model.stock.spread import spread_of
from vmi_pipeline.model.stock.totals import (
    StockTotals,
    backorders_wanted,
    may_keep_firm_orders,
    with_backorders,
)
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.planning.anchors import Keeping, window_anchor
from vmi_pipeline.planning.diagnosis import with_remedies
from vmi_pipeline.planning.habits import keep_times, make_familiar, sparing_for_routes
from vmi_pipeline.planning.interface import PLAINLY, Drafts, Options, Planner
from vmi_pipeline.planning.outlook import outlook_figures, outlook_rows
from vmi_pipeline.planning.problem import WhyCut
from vmi_pipeline.planning.records import logistics_gap, proof_of, recorded
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.planning.stock_remedies import firm_order_remedies, shortfall_remedies
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.searching import Task
from vmi_pipeline.solve.stock.sendable import sendable
from vmi_pipeline.solve.stock.solver import (
    fill_window_firm_orders,
    solve_task,
)
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.terms import ECHELONS


class WindowProblem:
    def __init__(self, indexes: list[Index]) -> None:
        self.indexes, self.network = indexes, build_window(indexes)
        # The same window with vehicles as large as whole cases were found to fill them.
        self.as_loaded = self.network

    def milp(self) -> Any:
        if self.network.has_routes:
            raise UsageError("This window has routes, which are not stated as a MILP.")
        if self.network.lots_matter.any():
            raise UsageError(
                "This window has printed dates or later holds, which are not stated as a MILP."
            )
        from vmi_pipeline.model.stock.milp import build_stock_model  # Pyomo is slow to import

        return build_stock_model(WindowLayout(self.network))

    def order_variable(self, period: int, echelon: str) -> str:
        return f"day[{period}].{echelon}.order"

    def shortfall(self, plan: StockPlan) -> int:
        return with_backorders(self.network, plan).shortfall

    def solve(self, **options: Any) -> SolveStatus:
        task = Task(**options)
        if spread := spread_of(self.indexes):
            # Numba is slow to import.
            from vmi_pipeline.solve.stock.hedging.hedge import solve_hedged

            status = solve_hedged(self.network, spread, task)
        else:
            status = solve_task(self.network, task)
        if status.best:
            status.best, self.as_loaded = sendable(self.network, status.best.plan, task, spread)
        return status

    def plan_from(self, published: Tables) -> StockPlan | None:
        if published["stock_projection"].is_empty():
            return None
        return stock_plan_from_rows(self.indexes, self.network, published)

    def anchor(self, published: Tables, keeping: Keeping) -> Anchor:
        return window_anchor(self.indexes, self.network, published, keeping)

    def orders(self, plan: StockPlan, echelon: str) -> Ints:
        return getattr(plan, echelon)

    def may_keep_firm_orders(self) -> bool:
        return may_keep_firm_orders(self.network)

    def refuse_plain_faults(self) -> None:
        """Validation has named those."""

    def remedies_for_firm_orders(self, seconds: float) -> pl.DataFrame:
        return firm_order_remedies(self.indexes, self.as_loaded, seconds)

    def fill_firm_orders(self, seconds: float) -> StockPlan | None:
        return fill_window_firm_orders(self.as_loaded, seconds)

    def why_cut(self, plan: StockPlan) -> WhyCut:
        return partial(cut_in_window, Upstream(self.indexes, StockTotals(self.network, plan)))


class StockPlanner(Planner):
    looks_ahead = True

    def build(self, inputs: PeriodInputs) -> WindowProblem:
        return WindowProblem(window_indexes(inputs))

    def foresee(self, inputs: PeriodInputs, *plans: Tables) -> Iterator[tuple[float, pl.DataFrame]]:
        problem = self.build(inputs)
        for plan in plans:
            orders = stock_plan_from_rows(problem.indexes, problem.network, plan)
            totals = with_backorders(problem.network, orders, backorders_wanted(problem.network))
            yield totals.cost, WindowRows(problem.indexes, totals).projection

    def search(
        self, inputs: PeriodInputs, settings: Settings, start: Tables | None, options: Options
    ) -> tuple[Search, SolveStatus]:
        """The nightly solve. `start` is the plan of this period or of the one before."""
        started = time.monotonic()
        share = 1 - SCHEDULE.keeping_habits * (options.usual_stops is not None)
        search = Search(self.build(inputs), settings, options.watcher(inputs), share)
        keeping = options.keeping
        if options.usual_stops is not None and not _keeps_routes(inputs, start, options):
            keeping = sparing_for_routes(keeping)
        with clock.counting_work(0 if settings.work_limit else None):
            return search, search.run(started, start, keeping)

    def draft(
        self,
        timeline: Timeline | None,
        inputs: PeriodInputs,
        settings: Settings,
        start: Tables | None = None,
        options: Options = PLAINLY,
    ) -> Drafts:
        later = timeline.published_with(inputs.period) if timeline and not options.alone else []
        search, status = self.search(inputs, settings, start, options)
        with clock.counting_work(0 if settings.work_limit else None):
            periods = range(_keeps_routes(inputs, start, options), 1 + len(later))
            if start and periods.start and search.problem.network.has_routes:
                keep_times(search, status, start)
            if options.usual_stops is not None and periods and search.problem.network.has_routes:
                make_familiar(search, status, options.usual_stops, periods)
            return _drafts(timeline, inputs, later, search, status, start)


def _keeps_routes(inputs: PeriodInputs, start: Tables | None, options: Options) -> bool:
    """Routes that may have been sent are what a replan stays close to, whatever came before."""
    if not (start and options.keeping):
        return False
    return not start["plan_summary"].filter(period=inputs.period, provisional=False).is_empty()


def _drafts(
    timeline: Timeline | None,
    inputs: PeriodInputs,
    later: list[dt.date],
    search: Search,
    status: SolveStatus,
    start: Tables | None,
) -> Drafts:
    """Of this period and the `later` ones."""
    settings = search.settings
    window, indexes = search.problem.network, search.problem.indexes
    seconds, totals = status.seconds, _totals(window, status)
    remedies, found = OUTPUTS["remedies"].empty(), None
    if totals.short.any():
        # A later period's shortfall may have a remedy only now, but is not worth a long wait.
        is_published = totals.short[: 1 + len(later)].any()
        limit = (
            settings.diagnosis_seconds
            if is_published
            else min(settings.diagnosis_seconds, settings.search_limit / 4)
        )
        remedies, found = shortfall_remedies(indexes, _as_loaded(search, totals), limit)
        if (
            is_published
            and found
            and found.valid
            and remedies.is_empty()
            and found.shortfall < totals.shortfall
        ):
            status = search.again(found.plan, seconds)
            seconds, totals = status.seconds, _totals(window, status)

    proof = proof_of(status, totals.cost, totals.shortfall, inputs.period)
    proved = proof.least_shortfall >= totals.shortfall
    rows = WindowRows(indexes, totals, start)
    reasons = StockReasons(indexes, _as_loaded(search, totals), proved)
    waste_reasons = WasteReasons(indexes, totals, start)
    figures: dict[str, Any] = {
        "gap": proof.gap,
        "solve_seconds": round(seconds, 3),
        "planned_at": dt.datetime.now(dt.UTC).replace(tzinfo=None),
        "horizon_start": inputs.period,
        "horizon_end": indexes[-1].inputs.period,
        "horizon_cost": totals.cost,
        "horizon_bound": proof.bound,
        "horizon_shortfall": int(totals.short.sum()),
        "steadiness_cost": status.steadiness_cost,
        "shortfall_is_least": proved,
        "logistics_gap": _logistics_gap(indexes, totals, proof.bound),
    }
    outlooks = outlook_rows(indexes, totals, 1 + len(later))
    drafts: Drafts = []
    for period, date in enumerate([inputs.period, *later]):
        own = (
            timeline.inputs(date, Position.after(drafts[-1][1])) if drafts and timeline else inputs
        )
        is_approved = APPROVED in indexes[period].inputs.tables
        if drafts and (is_approved or not _opens_as_foreseen(own, drafts[-1][1])):
            break
        short = int(totals.short[period].sum())
        figures |= {
            "total_cost": float(totals.period_costs[period]),
            "shortfall_units": short,
            "provisional": period > 0,
            **outlook_figures(outlooks[period]),
            "sharing": reasons.sharing(period) if short and settings.shortage == "fair" else None,
        }
        tables = with_reasons(rows.of(period), indexes[period], reasons, period)
        tables = waste_reasons.added_to(tables, own)
        tables["outlook"] = outlooks[period]
        tables["firm_order_cuts"] = search.cuts.filter(period=date)
        if found and remedies.height and not period:
            tables |= {
                "window_remedies": remedies,
                "remedy_effects": _effects(indexes, totals, found),
            }
        draft = recorded(own, tables, figures, settings)
        if short:
            left = None if found is None else int(found.short[period].sum())
            helping = remedies if left is not None and left < short else remedies.clear()
            draft = with_remedies(draft, OUTPUTS["remedies"].of_period(helping, date), left)
        drafts.append((own, draft))
    return drafts


def _opens_as_foreseen(inputs: PeriodInputs, before: Tables) -> bool:
    """A hold that begins or ends, or a held lot that expires, changes the window's stock."""
    if "held_stock" not in inputs.records and before["held_stock"].is_empty():
        return True
    pairs = (
        (at_sites(inputs.tables), before["stock_plan"]),
        (inputs["open_orders"], before["in_transit"]),
    )
    return all(
        summed(opened).equals(summed(closed.select(opened.columns))) for opened, closed in pairs
    )


def _effects(indexes: list[Index], totals: StockTotals, remedied: StockTotals) -> pl.DataFrame:
    short, left = totals.short.sum(axis=1), remedied.short.sum(axis=1)
    dates = pl.DataFrame({"date": [own.inputs.period for own in indexes]})
    return filled(indexes[0], dates, short * (left < short)).with_columns(
        saved=(short - left)[left < short]
    )


def _as_loaded(search: Search, totals: StockTotals) -> StockTotals:
    """For reasons and remedies, which must not count on room that no whole case can use."""
    assert isinstance(search.problem, WindowProblem)
    window = search.problem.as_loaded
    return totals if window is totals.window else StockTotals(window, totals.plan)


def _totals(window: Window, status: SolveStatus) -> StockTotals:
    assert status.best
    return StockTotals(window, status.best.plan)


def _logistics_gap(indexes: list[Index], totals: StockTotals, bound: float | None) -> float | None:
    logistics = 0.0
    for index, day in zip(indexes, totals.days, strict=True):
        for name in ECHELONS:
            lanes: LaneTotals = getattr(day, name)
            logistics += (
                lanes.lane_cost.sum()
                + lanes.load @ index.lanes(name)["cost_per_kg"].fill_null(0).to_numpy()
            )
    return logistics_gap(totals.cost, bound, logistics)


def with_reasons(tables: Tables, index: Index, reasons: StockReasons, period: int) -> Tables:
    late = tables["backorder_plan"]
    cells = (
        index.positions("retailer", late["customer"]).tolist(),
        index.positions("product", late["product"]).tolist(),
    )
    texts = {
        "shortfall": reasons.for_shortfall(period),
        "backorder_plan": reasons.for_backorders(period, *cells),
    }
    return tables | {
        name: tables[name].with_columns(reason=pl.Series(own, dtype=pl.String))
        for name, own in texts.items()
    }
