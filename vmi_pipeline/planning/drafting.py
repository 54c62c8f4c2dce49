"""Planning one period: from its inputs to the tables of its plan."""

import datetime as dt
import json
import logging
import math
import secrets
import time
from collections.abc import Callable

import polars as pl

from vmi_pipeline import __version__
from vmi_pipeline.errors import VmiError
from vmi_pipeline.explain.reasons import Reasons
from vmi_pipeline.model.booking import book_on_used_lanes
from vmi_pipeline.model.gathering import gather_small_backorders
from vmi_pipeline.model.indexing import Index, build_network
from vmi_pipeline.model.period import PeriodInputs
from vmi_pipeline.model.plan import Totals
from vmi_pipeline.model.rows import plan_from_rows, plan_rows
from vmi_pipeline.model.verify import verified_costs
from vmi_pipeline.planning.firm_orders import check_firm_orders, refuse_firm_orders
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.periods import solve
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.pool import available_cores
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OPTIMAL_GAP, OUTPUTS

log = logging.getLogger(__name__)
_PROGRESS_SECONDS = 5


def solve_options(settings: Settings) -> dict[str, object]:
    return settings.model_dump(include={"time_limit", "gap", "shortage"})


def draft_plan(
    inputs: PeriodInputs,
    settings: Settings,
    start: Tables | None = None,
    label: str = "",
    watch: Callable[[SolveStatus], None] | None = None,
) -> Tables:
    """Solve, starting from the plan `start` if that is still valid. Verification comes after."""
    started, cores = time.monotonic(), settings.cores or available_cores()
    index = Index.of(inputs)
    network = build_network(index)
    check_firm_orders(index, network)
    status = solve(
        network,
        started=started,
        time_limit=settings.time_limit,
        gap=settings.gap,
        fair=settings.shortage == "fair",
        cores=cores,
        start=plan_from_rows(index, network, start) if start else None,
        watch=watch or _Progress(f"{label}{inputs.period}"),
    )
    seconds = status.seconds
    if status.best is None:
        if network.has_firm_orders and math.isinf(status.least_avoidable):
            refuse_firm_orders(index, network, settings)
        cause = (
            status.faults[0].strip().splitlines()[-1] if status.faults else "Raise --time-limit."
        )
        raise VmiError(f"No plan for {inputs.period} was found in {seconds:.1f} s. {cause}")
    for fault in status.faults:
        log.warning(
            "%s: a solver process failed, and the best plan so far is kept. %s",
            inputs.period,
            fault.strip().splitlines()[-1],
        )

    totals = gather_small_backorders(book_on_used_lanes(Totals(network, status.best.plan)))
    tables, reasons = plan_rows(index, totals), Reasons(index, totals)
    proved = status.shortfall_bound >= totals.shortfall
    for name, texts in (
        ("shortfall", reasons.for_shortfall(proved)),
        ("backorder_plan", reasons.for_backorders()),
    ):
        tables[name] = tables[name].with_columns(reason=pl.Series(texts, dtype=pl.String))
    tables["plan_summary"] = _summary(
        inputs, totals, status, seconds, {**solve_options(settings), "cores": cores}
    )
    tables["plan_inputs"] = pl.DataFrame(
        [(name, digest, inputs[name].height) for name, digest in inputs.digests.items()],
        ["input_table", "digest", "row_count"],
        orient="row",
    )
    return {
        name: table.of_period(tables.get(name, table.empty()), inputs.period)
        for name, table in OUTPUTS.items()
    }


def verified(inputs: PeriodInputs, draft: Tables) -> Tables:
    """The draft with its costs, which only a plan that passes verification gets."""
    costs = verified_costs(inputs.tables, draft)
    return {**draft, "cost_breakdown": OUTPUTS["cost_breakdown"].of_period(costs, inputs.period)}


def _summary(
    inputs: PeriodInputs,
    totals: Totals,
    status: SolveStatus,
    seconds: float,
    options: dict[str, object],
) -> pl.DataFrame:
    cost, bound, short = totals.cost, status.lower_bound, totals.shortfall
    if (bound or 0) > cost * (1 + 1e-6) + 1e-6 or status.shortfall_bound > short:
        log.warning(
            "%s: the solver's bounds contradict its plan, so none is reported.", inputs.period
        )
        bound, status.least_avoidable = None, 0
    bound = None if bound is None else min(bound, cost)
    gap = None if bound is None else (cost - bound) / cost if cost else 0.0
    now = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    row = {
        "status": (
            "short"
            if short
            else "optimal"
            if gap is not None and gap <= OPTIMAL_GAP
            else "feasible"
        ),
        "total_cost": cost,
        "lower_bound": bound,
        "gap": gap,
        "shortfall_units": short,
        "solve_seconds": round(seconds, 3),
        "shortfall_bound": int(status.shortfall_bound),
        "shortage": options["shortage"],
        "diagnosis": "pending" if short else "not needed",
        "plan_id": f"{now:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}",
        "planned_at": now,
        "input_fingerprint": inputs.fingerprint,
        "settings": json.dumps(options),
        "product_version": __version__,
    }
    return pl.DataFrame([row])


class _Progress:
    def __init__(self, label: str) -> None:
        self.label, self.next_at = label, 3.0

    def __call__(self, status: SolveStatus) -> None:
        if status.seconds < self.next_at:
            return
        self.next_at = status.seconds + max(_PROGRESS_SECONDS, status.seconds / 5)
        news = "no plan yet"
        if status.best:
            gap = "unknown" if status.gap is None else f"{status.gap:.3%}"
            short = f"  short {status.shortfall:,}" if status.shortfall else ""
            news = f"cost {status.best.cost:,.2f}  gap {gap}{short}"
        log.info("%s  %4.0f s  %s", self.label, status.seconds, news)
