"""Starting Dagster for the commands."""

import contextlib
import logging
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence

import dagster as dg

from vmi_pipeline.defs.instance import dagster_home, fail_orphaned_runs, open_instance
from vmi_pipeline.defs.nightly import NIGHTLY, nightly_job
from vmi_pipeline.defs.shared import PERIODS, SUPERVISED, config_of, pipeline_resource
from vmi_pipeline.defs.triggers import failure_of
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.planning.pipeline import Pipeline
from vmi_pipeline.resources import shipped

log = logging.getLogger(__name__)
# A job's page lists only the runs that name its code location, which workspace.yaml gives.
_IN_WORKSPACE = {".dagster/repository": "__repository__@vmi_pipeline"}
_QUIET = {"console": {"config": {"log_level": "CRITICAL"}}}


def run_nightly(pipeline: Pipeline) -> None:
    """One run of the job, in this process, with Dagster's own log kept off the terminal."""
    job = dg.Definitions(
        NIGHTLY, jobs=[nightly_job], resources={"pipeline": pipeline_resource(pipeline)}
    ).resolve_job_def(nightly_job.name)
    config = {"resources": {"pipeline": {"config": config_of(pipeline.request)}}, "loggers": _QUIET}
    with pipeline.output.locked(), open_instance(pipeline.output, pipeline.settings) as instance:
        try:
            job.execute_in_process(config, instance, tags=SUPERVISED | _IN_WORKSPACE)
        except dg.DagsterExecutionInterruptedError:
            raise VmiError("The run was interrupted. What was published is intact.") from None
        except dg.DagsterError:
            # A blocking check's error gives only its name. This raises the problems instead.
            pipeline.timeline()
            raise


def _point_at_folders(pipeline: Pipeline) -> None:
    os.environ.update(
        VMI_INPUT=str(pipeline.request.inputs.absolute()), VMI_OUTPUT=str(pipeline.output.root)
    )


def run_scenarios(pipeline: Pipeline, names: list[str]) -> None:
    _point_at_folders(pipeline)
    from vmi_pipeline.defs.definitions import scenarios
    from vmi_pipeline.defs.scenarios import scenario_config

    config = scenario_config({**config_of(pipeline.request), "names": names})
    config["loggers"] = _QUIET
    with (
        pipeline.output.locked("scenarios"),
        open_instance(pipeline.output, pipeline.settings) as instance,
    ):
        tags = {**SUPERVISED, **_IN_WORKSPACE, "vmi/launch": os.urandom(8).hex()}
        with (
            _relayed_log(instance, tags),
            dg.execute_job(
                dg.reconstructable(scenarios), instance, run_config=config, tags=tags
            ) as result,
        ):
            if not result.success:
                raise _scenario_error(result.all_events)


def _scenario_error(events: Sequence[dg.DagsterEvent]) -> VmiError:
    failures = [failure_of(event) for event in events if event.is_step_failure]
    causes = [text for _, text in failures]
    for event in events:
        # A lost worker fails no step: the executor reports it, among tracebacks.
        if event.is_job_failure and (error := event.job_failure_data.error):
            causes += re.findall(r"\w+Error: (.+)", error.message)[-1:]
    advice = "Run it again: the scenarios that were finished are not solved twice."
    if any(name in ("InputError", "UsageError") for name, _ in failures):
        return UsageError("\n".join(dict.fromkeys(causes)))
    return VmiError("\n".join([*dict.fromkeys(causes), advice]))


@contextlib.contextmanager
def _relayed_log(instance: dg.DagsterInstance, tags: dict[str, str]) -> Iterator[None]:
    """Show the progress that steps in other processes write to the run's event log."""
    over = threading.Event()

    def relay() -> None:
        cursor = None
        while not over.wait(1):
            for run in instance.get_runs(dg.RunsFilter(tags=tags), limit=1):
                page = instance.get_records_for_run(run.run_id, cursor)
                cursor = page.cursor
                for entry in (record.event_log_entry for record in page.records):
                    if entry.step_key and not entry.is_dagster_event:
                        logging.getLogger("vmi_relay").log(
                            int(entry.level), "%s", entry.user_message
                        )

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def run_ui(pipeline: Pipeline, port: int) -> int:
    """Dagster's web server and daemon, on loopback, until they are stopped."""
    _point_at_folders(pipeline)
    demand = pipeline.read().rows.get("demand")
    periods = [] if demand is None else demand["period"].drop_nulls().unique().sort().to_list()
    with open_instance(pipeline.output, pipeline.settings) as instance:
        instance.add_dynamic_partitions(str(PERIODS.name), list(map(str, periods)))
        fail_orphaned_runs(instance)
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "--workspace",
        str(shipped("workspace.yaml")),
    ]
    command += ["--host", "127.0.0.1", "--port", str(port), "--log-level", "warning"]
    home = dagster_home(pipeline.output, pipeline.settings)
    environment = {**os.environ, "DAGSTER_HOME": str(home), "PYTHONWARNINGS": "ignore"}
    with subprocess.Popen(command, env=environment, cwd=home) as server:
        for kind in (signal.SIGINT, signal.SIGTERM):
            signal.signal(kind, lambda *_: server.terminate())
        return server.wait()
