"""Planning one period of the paper's model: from its inputs to its tables."""

import logging
import time
from collections.abc import Callable
from typing import Any

import polars as pl

from vmi_pipeline.explain.firm_cuts import cut_in_period
from vmi_pipeline.explain.limits import Obstacles
from vmi_pipeline.explain.reasons import Reasons
from vmi_pipeline.explain.sharing import sharing_of
from vmi_pipeline.model.anchor import Anchor
from vmi_pipeline.model.booking import book_on_used_lanes
from vmi_pipeline.model.gathering import gather_small_backorders
from vmi_pipeline.model.indexing import Index, build_network
from vmi_pipeline.model.network import Ints
from vmi_pipeline.model.period import PeriodInputs
from vmi_pipeline.model.plan import Plan, Totals
from vmi_pipeline.model.rows import plan_from_rows, plan_rows
from vmi_pipeline.planning.anchors import Keeping, period_anchor
from vmi_pipeline.planning.diagnosis import find_remedies, with_remedies
from vmi_pipeline.planning.firm_orders import plain_faults, refuse_if_any
from vmi_pipeline.planning.problem import WhyCut
from vmi_pipeline.planning.records import Progress, proof_of, recorded
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.periods import fill_period_firm_orders, solve
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import is_unproved_short

log = logging.getLogger(__name__)


class PeriodProblem:
    def __init__(self, indexes: list[Index]) -> None:
        self.indexes, (self.index,) = indexes, indexes
        self.network = build_network(self.index)

    def solve(self, **options: Any) -> SolveStatus:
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


def draft_plan(
    inputs: PeriodInputs,
    settings: Settings,
    start: Tables | None = None,
    label: str = "",
    watch: Callable[[SolveStatus], None] | None = None,
    keeping: Keeping | None = None,
) -> Tables:
    """Solve, starting from the plan `start` if that is still valid. Verification comes after."""
    started, watch = time.monotonic(), watch or Progress(f"{label}{inputs.period}")
    search = Search(PeriodProblem([Index.of(inputs)]), settings, watch)
    status = search.run(started, start, keeping)
    draft = _tables(inputs, search, status)
    if is_unproved_short(draft) and status.best:
        # The search for remedies may find that none is needed, so it comes before publishing.
        log.info("%s%s  looking for remedies, or a fuller plan", label, inputs.period)
        problem, seconds = search.problem, settings.diagnosis_seconds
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
