"""Planning one period of the paper's model: from its inputs to its tables."""

import logging
import time
from collections.abc import Callable

import polars as pl

from vmi_pipeline.explain.reasons import Reasons
from vmi_pipeline.explain.sharing import sharing_of
from vmi_pipeline.model.booking import book_on_used_lanes
from vmi_pipeline.model.gathering import gather_small_backorders
from vmi_pipeline.model.indexing import Index, build_network
from vmi_pipeline.model.network import Network
from vmi_pipeline.model.period import PeriodInputs
from vmi_pipeline.model.plan import Totals
from vmi_pipeline.model.rows import plan_from_rows, plan_rows
from vmi_pipeline.planning.anchors import Keeping, period_anchor
from vmi_pipeline.planning.diagnosis import find_remedies, with_remedies
from vmi_pipeline.planning.firm_orders import check_firm_orders
from vmi_pipeline.planning.records import Progress, proof_of, recorded
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.periods import solve
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import is_unproved_short

log = logging.getLogger(__name__)


def draft_plan(
    inputs: PeriodInputs,
    settings: Settings,
    start: Tables | None = None,
    label: str = "",
    watch: Callable[[SolveStatus], None] | None = None,
    keeping: Keeping | None = None,
) -> Tables:
    """Solve, starting from the plan `start` if that is still valid. Verification comes after."""
    started, index = time.monotonic(), Index.of(inputs)
    network = build_network(index)
    check_firm_orders(index, network)
    watch = watch or Progress(f"{label}{inputs.period}")
    first = plan_from_rows(index, network, start) if start else None
    search = Search(
        solve,
        network,
        [index],
        settings,
        watch,
        lambda own: find_remedies(index, network, None, own)[0],
        period_anchor(index, network, start, keeping) if start and keeping else None,
    )
    status = search.run(first, started)
    draft = _tables(index, network, status, settings)
    if is_unproved_short(draft) and status.best:
        # The search for remedies may find that none is needed, so it comes before publishing.
        log.info("%s%s  looking for remedies, or a fuller plan", label, inputs.period)
        remedies, found = find_remedies(
            index, network, status.best.plan, settings.diagnosis_seconds
        )
        if not (found and found.valid and found.shortfall < status.shortfall):
            return with_remedies(draft, remedies, found.shortfall if found else None)
        status = search.again(found.plan, draft["plan_summary"]["solve_seconds"].item())
        draft = _tables(index, network, status, settings)
    return draft


def _tables(index: Index, network: Network, status: SolveStatus, settings: Settings) -> Tables:
    assert status.best
    inputs, seconds = index.inputs, status.seconds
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
    return recorded(inputs, tables, figures, settings)
