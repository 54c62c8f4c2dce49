"""The asset `plan_status` and its checks.

Every night renews them, and so does a sensor when the inputs, the plans or the date change.
"""

import datetime as dt
import hashlib

import dagster as dg

from vmi_pipeline.defs.handover import Handover
from vmi_pipeline.defs.metadata import check_result
from vmi_pipeline.ingest.files.sources import files_signature
from vmi_pipeline.night import check_plans
from vmi_pipeline.report.words import plural
from vmi_pipeline.steps.status import Status, review_night
from vmi_pipeline.store.output import Output
from vmi_pipeline.web.server import report_url

_CHECKS = {
    "no_period_is_stale": "Each plan that has not begun is from the present inputs.",
    "no_frozen_period_is_stale": "No period's inputs have changed since its orders went out.",
    "no_line_is_stopped": "A person has approved each revision that stopped a line.",
    "nothing_is_short": "No plan for a period in demand, or from today on, is short.",
    "periods_chain": "Each period opens with what the one before closed with.",
    "coming_period_has_demand": "Demand has a period that starts after today.",
}
_SEEN = "version of the inputs and plans"
_UNKNOWN = "The inputs have errors, so this is not known. The job nightly lists them."


@dg.asset(
    deps=["report"],
    group_name="reports",
    check_specs=[
        dg.AssetCheckSpec(name, asset="plan_status", description=text)
        for name, text in _CHECKS.items()
    ],
)
def plan_status(
    context: dg.AssetExecutionContext, pipeline: dg.ResourceParam[Handover]
) -> dg.MaterializeResult:
    """Which periods are stale, short or unplanned, whatever run came last. It plans nothing."""
    with pipeline.step() as run:
        if pipeline.standing:
            signature = pipeline.standing.read.signature
            status = pipeline.status = review_night(run, pipeline.standing)
            _conclude(context, pipeline, run.output)
        else:
            signature = files_signature(run.request.inputs, run.settings)
            status = check_plans(run)
    lists = {
        "stale": sorted([*status.stale, *status.frozen_stale]),
        "short": list(status.short),
        "unplanned": status.unplanned,
    }
    metadata: dict = {name: ", ".join(map(str, days)) or "none" for name, days in lists.items()}
    if not status.has_valid_inputs:
        metadata |= dict.fromkeys(("stale", "unplanned"), _UNKNOWN)
    metadata["reports"] = dg.MetadataValue.url(report_url(run.output))
    metadata[_SEEN] = version_of(signature, run.output, run.today)
    checks = [check_result("plan_status", *found) for found in _findings(status).items()]
    return dg.MaterializeResult(metadata=metadata, check_results=checks)


def _findings(status: Status) -> dict[str, list[str]]:
    findings = {
        "no_period_is_stale": list(status.stale.values()),
        "no_frozen_period_is_stale": list(status.frozen_stale.values()),
        "periods_chain": list(status.unchained.values()),
        "coming_period_has_demand": list(filter(None, [status.missing_demand])),
    }
    if not status.has_valid_inputs:
        findings = {name: [_UNKNOWN] for name in findings}
    findings["no_line_is_stopped"] = list(status.stopped.values())
    findings["nothing_is_short"] = list(status.short.values())
    return findings


def _conclude(context: dg.AssetExecutionContext, pipeline: Handover, output: Output) -> None:
    """Say what the night changed, in its log and as a tag in the list of runs."""
    counts = {"planned": len(pipeline.planned), "withdrew": len(pipeline.withdrawn)}
    done = [f"{verb} {plural(count, 'period')}" for verb, count in counts.items() if count]
    outcome = " and ".join(done) or "changed nothing"
    context.instance.add_run_tags(context.run.run_id, {"outcome": outcome})
    context.log.info(f"This run {outcome}.\nReports: {report_url(output)}")


def version_of(files_read: str, output: Output, today: dt.date) -> str:
    """Changes with any input file, any published period, any decision, and the date."""
    paths = output.parquet, output.decision_file
    changed = [path.stat().st_mtime_ns for path in paths if path.exists()]
    return hashlib.sha256(repr((files_read, changed, today)).encode()).hexdigest()[:12]


def last_version(instance: dg.DagsterInstance) -> object:
    for record in instance.fetch_materializations(plan_status.key, limit=1).records:
        assert record.asset_materialization
        return record.asset_materialization.metadata[_SEEN].value
    return None
