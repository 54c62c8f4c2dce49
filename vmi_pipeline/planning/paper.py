"""Planning one period of the paper's model: from its inputs to its tables."""

import logging
import time
from collections.abc import Iterator
from typing import Any

import polars as pl

from vmi_pipeline.errors import UsageError
from vmi_pipeline.explain.firm_cuts import cut_in_period
from vmi_pipeline.explain.limits import Obstacles
from vmi_pipeline.explain.reasons import Reasons
from vmi_pipeline.explain.remedies import remedies_for
from vmi_pipeline.explain.sharing import sharing_of
from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.common.indexing import Index, build_network
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.common.rows import filled, plan_from_rows, plan_rows
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.paper.booking import book_on_used_lanes
from vmi_pipeline.model.paper.gathering import gather_small_backorders
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.planning.anchors import Keeping, period_anchor
from vmi_pipeline.planning.diagnosis import with_remedies
from vmi_pipeline.planning.firm_orders import plain_faults, refuse_if_any, with_cuts
from vmi_pipeline.planning.interface import PLAINLY, Drafts, Options, Planner
from vmi_pipeline.planning.problem import WhyCut
from vmi_pipeline.planning.records import logistics_gap, proof_of, recorded
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.paper.solver import fill_period_firm_orders, relax_limits, solve
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS, is_unproved_short

log = logging.getLogger(__name__)


class PeriodProblem:
    def __init__(self, indexes: list[Index]) -> None:
        self.indexes, (self.index,) = indexes, indexes
        self.network = build_network(self.index)

    def milp(self) -> Any:
        from vmi_pipeline.model.paper.milp import build_model  # Pyomo is slow to import

        return build_model(Layout(self.network, Scope.whole(self.network)))

    def order_variable(self, period: int, echelon: str) -> str:
        return f"{echelon}.order"

    def shortfall(self, plan: Plan) -> int:
        return Totals(self.network, plan).shortfall

    def solve(self, seed: int = 0, **options: Any) -> SolveStatus:
        """Its searches take no seed."""
        return solve(self.network, **options)

    def plan_from(self, published: Tables) -> Plan:
        return plan_from_rows(self.index, self.network, published)

    def anchor(self, published: Tables, keeping: Keeping) -> Anchor:
        return period_anchor(self.index, self.network, published, keeping)

    def orders(self, plan: Plan, echelon: str) -> Ints:
        return getattr(plan, echelon).orders[None]

    def may_keep_firm_orders(self) -> bool:
        sides = self.network.inbound, self.network.outbound
        off_range = any(((lanes.firm > 0) & ~lanes.exists).any() for lanes in sides)
        return not off_range and not plain_faults(self.index, self.network)

    def refuse_plain_faults(self) -> None:
        refuse_if_any(plain_faults(self.index, self.network))

    def remedies_for_firm_orders(self, seconds: float) -> pl.DataFrame:
        return find_remedies(self.index, self.network, None, seconds)[0]

    def fill_firm_orders(self, seconds: float) -> Plan | None:
        return fill_period_firm_orders(self.network, seconds)

    def why_cut(self, plan: Plan) -> WhyCut:
        limits = Obstacles(self.index, Totals(self.network, plan))
        return lambda echelon, _, lane, product, __: cut_in_period(limits, echelon, lane, product)


class PaperPlanner(Planner):
    looks_ahead = False

    def build(self, inputs: PeriodInputs) -> PeriodProblem:
        return PeriodProblem([Index.of(inputs)])

    def foresee(self, inputs: PeriodInputs, *plans: Tables) -> Iterator[tuple[float, pl.DataFrame]]:
        return (self._foreseen(inputs, plan) for plan in plans)

    def _foreseen(self, inputs: PeriodInputs, plan: Tables) -> tuple[float, pl.DataFrame]:
        problem = self.build(inputs)
        index, totals = problem.index, Totals(problem.network, problem.plan_from(plan))
        lacking = (
            filled(index, index.names[kind].to_frame("site"), units.clip(0)).with_columns(
                site_type=pl.lit(kind)
            )
            for kind, units in (("retailer", totals.short), ("warehouse", -totals.closing))
        )
        rows = pl.concat(lacking).rename({"quantity": "short"}).with_columns(date=inputs.period)
        return totals.cost, pl.concat([OUTPUTS["stock_projection"].empty(), rows], how="diagonal")

    def draft(
        self,
        timeline: Timeline | None,
        inputs: PeriodInputs,
        settings: Settings,
        start: Tables | None = None,
        options: Options = PLAINLY,
    ) -> Drafts:
        if settings.work_limit:
            raise UsageError("A work limit is for the stock model. Set horizon, or a time limit.")
        started = time.monotonic()
        search = Search(self.build(inputs), settings, options.watcher(inputs))
        status = search.run(started, start, options.keeping)
        return [(inputs, _fullest_draft(inputs, search, status, options.label))]

    def verify(self, inputs: PeriodInputs, draft: Tables, lived: bool = False) -> Tables:
        plan = super().verify(inputs, draft, lived)
        costs, summary = plan["cost_breakdown"], plan["plan_summary"]
        logistics = costs.filter(pl.col("category").is_in(["ordering", "transport"]))["amount"]
        cost, bound = summary.select("total_cost", "lower_bound").row(0)
        gap = pl.lit(logistics_gap(cost, bound, float(logistics.sum())), pl.Float64)
        return plan | {"plan_summary": summary.with_columns(logistics_gap=gap)}

    def explain(self, inputs: PeriodInputs, plan: Tables, settings: Settings) -> Tables:
        if plan["plan_summary"]["diagnosis"].item() != "pending":
            return plan
        problem = PeriodProblem(with_cuts([Index.of(inputs)], plan["firm_order_cuts"]))
        start, seconds = problem.plan_from(plan), settings.diagnosis_seconds
        remedies, found = find_remedies(problem.index, problem.network, start, seconds)
        return with_remedies(plan, remedies, found.shortfall if found else None)


def find_remedies(
    index: Index, network: Network, start: Plan | None, seconds: float
) -> tuple[pl.DataFrame, Totals | None]:
    """The changes, and the plan that they allow; None if nothing was found in time."""
    plan = relax_limits(network, start, seconds) if seconds else None
    if plan is None:
        return OUTPUTS["remedies"].empty(), None
    totals = Totals(network, plan)
    return remedies_for(index, totals), totals


def _fullest_draft(inputs: PeriodInputs, search: Search, status: SolveStatus, label: str) -> Tables:
    draft = _tables(inputs, search, status)
    if is_unproved_short(draft) and status.best:
        # The search for remedies may find that none is needed, so it comes before publishing.
        log.info("%s%s  looking for remedies, or a fuller plan", label, inputs.period)
        problem, seconds = search.problem, search.settings.diagnosis_seconds
        remedies, found = find_remedies(
            problem.indexes[0], problem.network, status.best.plan, seconds
        )
        if not (found and found.valid and found.shortfall < status.shortfall):
            return with_remedies(draft, remedies, found.shortfall if found else None)
        status = search.again(found.plan, draft["plan_summary"]["solve_seconds"].item())
        draft = _tables(inputs, search, status)
    return draft


def _tables(inputs: PeriodInputs, search: Search, status: SolveStatus) -> Tables:
    assert status.best
    (index,), network = search.problem.indexes, search.problem.network
    settings, seconds = search.settings, status.seconds
    totals = book_on_used_lanes(Totals(network, status.best.plan))
    # Gathering changes orders, which a steady plan must not.
    if status.steadiness_cost is None:
        totals = gather_small_backorders(totals)
    tables, reasons = plan_rows(index, totals), Reasons(index, totals)
    proved = status.shortfall_bound >= totals.shortfall
    for name, texts in (
        ("shortfall", reasons.for_shortfall(proved)),
        ("backorder_plan", reasons.for_backorders()),
    ):
        tables[name] = tables[name].with_columns(reason=pl.Series(texts, dtype=pl.String))
    proof = proof_of(status, totals.cost, totals.shortfall, inputs.period)
    shared = totals.shortfall and settings.shortage == "fair"
    figures = {
        "total_cost": totals.cost,
        "lower_bound": proof.bound,
        "gap": proof.gap,
        "shortfall_units": totals.shortfall,
        "solve_seconds": round(seconds, 3),
        "steadiness_cost": status.steadiness_cost,
        "shortfall_bound": proof.least_shortfall,
        "sharing": sharing_of(reasons.obstacles, status.finished) if shared else None,
    }
    return recorded(inputs, tables | {"firm_order_cuts": search.cuts}, figures, settings)
