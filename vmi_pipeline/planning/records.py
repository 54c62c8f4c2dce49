"""What a solve of either model leaves on record: its proof, its summary and its progress."""

import datetime as dt
import json
import logging
import secrets
from dataclasses import dataclass
from typing import Any

import polars as pl

from vmi_pipeline import __version__
from vmi_pipeline.errors import VmiError
from vmi_pipeline.model.inputs.period import PeriodInputs
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.tables.columns import Tables
from vmi_pipeline.tables.outputs import OUTPUTS
from vmi_pipeline.tables.summary import OPTIMAL_GAP

log = logging.getLogger(__name__)
_PROGRESS_SECONDS = 5


@dataclass(frozen=True)
class Proof:
    bound: float | None
    gap: float | None
    least_shortfall: int


def solve_options(settings: Settings) -> dict[str, object]:
    names = {"time_limit", "work_limit", "gap", "shortage", "horizon"}
    if settings.seed or settings.work_limit:
        names.add("seed")
    return settings.model_dump(include=names, exclude_none=True)


def require_plan(status: SolveStatus, period: dt.date) -> None:
    """Only solver processes that crash or hang can leave a search without one."""
    causes = [fault.strip().splitlines()[-1] for fault in status.faults]
    if status.best is None:
        cause = causes[0] if causes else "It stopped answering."
        raise VmiError(f"The solver failed before it had a plan for {period}. {cause}")
    for cause in causes:
        log.warning(
            "%s: a solver process failed, and the best plan so far is kept. %s", period, cause
        )


def proof_of(status: SolveStatus, cost: float, shortfall: int, period: dt.date) -> Proof:
    bound = status.lower_bound
    if (bound or 0) > cost * (1 + 1e-6) + 1e-6 or status.shortfall_bound > shortfall:
        log.warning("%s: the solver's bounds contradict its plan, so none is reported.", period)
        return Proof(None, None, status.unservable)
    if bound is None:
        return Proof(None, None, int(status.shortfall_bound))
    bound = min(bound, cost)
    return Proof(bound, (cost - bound) / cost if cost else 0.0, int(status.shortfall_bound))


def logistics_gap(cost: float, bound: float | None, logistics: float) -> float | None:
    if bound is None:
        return None
    return (cost - bound) / logistics if logistics else 0.0 if cost == bound else None


def recorded(
    inputs: PeriodInputs, tables: Tables, figures: dict[str, Any], settings: Settings
) -> Tables:
    """Every output table of a period: these, and the two that trace them to their inputs."""
    now, short, gap = (
        dt.datetime.now(dt.UTC).replace(tzinfo=None),
        figures["shortfall_units"],
        figures["gap"],
    )
    options = {
        **solve_options(settings),
        "cores": 1 if settings.work_limit else usable_cores(settings.cores),
    }
    summary = {
        "status": "short"
        if short
        else "optimal"
        if gap is not None and gap <= OPTIMAL_GAP
        else "feasible",
        "shortage": settings.shortage,
        "diagnosis": "pending" if short else "not needed",
        "plan_id": f"{now:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}",
        "planned_at": now,
        "input_fingerprint": inputs.fingerprint,
        "settings": json.dumps(options),
        "product_version": __version__,
        "revision": 1,
        "note": inputs.note,
        **figures,
    }
    used = [(name, digest, inputs[name].height) for name, digest in inputs.digests.items()]
    tables = tables | {
        "plan_summary": pl.DataFrame([summary]),
        "plan_inputs": pl.DataFrame(used, ["input_table", "digest", "row_count"], orient="row"),
    }
    tables |= inputs.records
    return {
        name: table.of_period(tables.get(name, table.empty()), inputs.period)
        for name, table in OUTPUTS.items()
    }


class Progress:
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
