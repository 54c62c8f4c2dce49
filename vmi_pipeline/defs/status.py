"""The plans' status in the UI: `plan_status`, and the checks on `all_periods`.

Every run renews them, and so does a sensor when the inputs, the plans or the date change.
"""

import contextlib
import datetime as dt
import hashlib
import logging
from collections.abc import Iterator
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from vmi_pipeline.defs.shared import PERIODS, as_block, log_check
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.report.server import report_url
from vmi_pipeline.report.summary import headline
from vmi_pipeline.report.words import plural
from vmi_pipeline.store.output import Output
from vmi_pipeline.upkeep.status import show_staleness, status_of

log = logging.getLogger(__name__)
ALL_PERIODS, PLAN_STATUS = dg.AssetKey("all_periods"), dg.AssetKey("plan_status")
CHECKS = {
    "no_period_is_stale": "Each plan that has not begun is from the present inputs.",
    "no_frozen_period_is_stale": "No period's inputs have changed since its orders went out.",
    "no_line_is_stopped": "A person has approved each revision that stopped a line.",
    "nothing_is_short": "No plan for a period in demand, or from today on, is short.",
    "periods_chain": "Each period opens with what the one before closed with.",
    "coming_period_has_demand": "Demand has a period that starts after today.",
}
_SEEN = "version of the inputs and plans"
_UNKNOWN = "The inputs have errors, so this is not known. The job nightly lists them."


def version_of(files_read: str | None, output: Output, today: dt.date) -> str:
    """Changes with any input file, any published period, and the date."""
    plans = output.parquet.stat().st_mtime_ns if output.parquet.exists() else None
    decided = output.decision_file.stat().st_mtime_ns if output.decision_file.exists() else None
    parts = files_read, plans, today, decided
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def last_version(instance: dg.DagsterInstance) -> object:
    return _last_status(instance).get(_SEEN)


def _last_status(instance: dg.DagsterInstance) -> dict[str, object]:
    for record in instance.fetch_materializations(PLAN_STATUS, limit=1).records:
        assert record.asset_materialization
        return {name: own.value for name, own in record.asset_materialization.metadata.items()}
    return {}


def is_locked(output: Output) -> bool:
    with contextlib.suppress(Timeout), FileLock(output.work / "plans.lock", timeout=0):
        return False
    return True


class Review:
    """The plans' status at the end of a run, for its log, its checks and its assets."""

    def __init__(
        self, pipeline: Pipeline, has_valid_inputs: bool = True, is_a_night: bool = False
    ) -> None:
        self.pipeline, self.has_valid_inputs = pipeline, has_valid_inputs
        self.version = version_of(pipeline.files_read, pipeline.output, pipeline.today)
        self.status = status = status_of(pipeline, has_valid_inputs)
        if has_valid_inputs:
            show_staleness(
                pipeline.output,
                status.stale | status.frozen_stale,
                **({"failure": None} if is_a_night else {}),
            )

    def warn(self) -> None:
        pipeline, status = self.pipeline, self.status
        for period, text in status.frozen_stale.items():
            how = pipeline.replanning.one_period.format(period=period)
            if pipeline.state(period).approved:
                pipeline.warn(f"{text} but approved, so it stays as it is. Reopen it to replan it.")
            else:
                pipeline.warn(f"{text} but frozen, so it stays as it is. {how} to replan it.")
        for text in status.stale.values():
            pipeline.warn(f"{text}. {pipeline.replanning.all_periods} to replan it.")
        for text in (*status.stopped.values(), *status.unchained.values()):
            pipeline.warn(text)
        if status.missing_demand and not pipeline.request.period:
            pipeline.warn(status.missing_demand)

    def check_results(self) -> Iterator[dg.AssetCheckResult]:
        status = self.status
        findings: dict[str, list[str]] = {
            "no_period_is_stale": list(status.stale.values()),
            "no_frozen_period_is_stale": list(status.frozen_stale.values()),
            "periods_chain": list(status.unchained.values()),
            "coming_period_has_demand": list(filter(None, [status.missing_demand])),
        }
        if not self.has_valid_inputs:
            findings = {name: [_UNKNOWN] for name in findings}
        findings["no_line_is_stopped"] = list(status.stopped.values())
        findings["nothing_is_short"] = list(status.short.values())
        for name, found in findings.items():
            yield dg.AssetCheckResult(
                asset_key=ALL_PERIODS,
                check_name=name,
                passed=not found,
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"first": found[0], "found": as_block(found)} if found else {},
            )

    def metadata(self) -> dict[str, dg.MetadataValue]:
        status, index = self.status, self.pipeline.output.reports / "index.html"
        lists = {
            "stale": sorted([*status.stale, *status.frozen_stale]),
            "short": list(status.short),
            "unplanned": status.unplanned,
        }
        texts = {name: ", ".join(map(str, days)) or "none" for name, days in lists.items()}
        if not self.has_valid_inputs:
            texts |= dict.fromkeys(("stale", "unplanned"), _UNKNOWN)
        return {
            **{name: dg.MetadataValue.text(text) for name, text in texts.items()},
            "reports": dg.MetadataValue.url(report_url(self.pipeline.output, index)),
            _SEEN: dg.MetadataValue.text(self.version),
        }

    def mark_partitions(self, context: dg.OpExecutionContext) -> None:
        """Those of the periods that are stale, or were at the last review."""
        stale, was = self.status.stale | self.status.frozen_stale, _last_status(context.instance)
        for key in (
            context.instance.get_dynamic_partitions(str(PERIODS.name))
            if self.has_valid_inputs
            else ()
        ):
            state = next((text for period, text in stale.items() if str(period) == key), None)
            if state or key in str(was.get("stale")):
                metadata = {"state": state or "current"}
                context.log_event(
                    dg.AssetObservation("plan_summary", partition=key, metadata=metadata)
                )

    def log_status(self, context: dg.OpExecutionContext) -> None:
        """For a step that does not own `plan_status`."""
        self.mark_partitions(context)
        context.log_event(dg.AssetMaterialization(PLAN_STATUS, metadata=self.metadata()))

    def log_checks(self, context: dg.OpExecutionContext) -> None:
        """For a step that does not own `all_periods`."""
        for result in self.check_results():
            log_check(context, result)

    def conclude(self, context: dg.OpExecutionContext) -> list[str]:
        """Say what the run changed, in its log and as a tag in the list of runs."""
        pipeline, output = self.pipeline, self.pipeline.output
        counts = {"planned": len(pipeline.planned), "withdrew": len(pipeline.withdrawn)}
        done = [f"{verb} {plural(count, 'period')}" for verb, count in counts.items() if count]
        outcome = " and ".join(done) or "changed nothing"
        context.instance.add_run_tags(context.run.run_id, {"outcome": outcome})
        lines = [f"This run {outcome}."]
        lines += [headline(output.plan(period, "plan_summary")) for period in pipeline.planned]
        context.log.info("\n".join([*lines, f"Reports: {report_url(output, Path('index.html'))}"]))
        return lines
