"""Starting Dagster for the commands."""

import contextlib
import logging
import os
import re
import threading
from collections.abc import Iterator, Sequence

import dagster as dg

from vmi_pipeline.defs.config import config_of
from vmi_pipeline.defs.handover import NIGHTLY, Handover, handover_resource
from vmi_pipeline.defs.instance import (
    PRIVATE,
    STORAGE_ERRORS,
    is_passing,
    open_instance,
    set_history_aside,
)
from vmi_pipeline.defs.night import STEPS, nightly_job
from vmi_pipeline.defs.runs import SUPERVISED, end_dead_runs, tags_for
from vmi_pipeline.defs.triggers import failure_of
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.night import Outcome
from vmi_pipeline.steps.run import Run
from vmi_pipeline.store.output import RUN_LOCK

log = logging.getLogger(__name__)
# A job's page lists only the runs that name its code location, which workspace.yaml gives.
_IN_WORKSPACE = {".dagster/repository": "__repository__@vmi_pipeline"}
_QUIET = {"console": {"config": {"log_level": "CRITICAL"}}}


def run_nightly(run: Run) -> Outcome:
    """One run of the job, in this process, with Dagster's own log kept off the terminal."""
    handover, output = Handover(), run.output
    job = dg.Definitions(
        STEPS, jobs=[nightly_job()], resources={"pipeline": handover_resource(handover)}
    ).resolve_job_def(NIGHTLY)
    config = {"resources": {"pipeline": {"config": config_of(run.request)}}, "loggers": _QUIET}
    # It prints a traceback for an interrupt that lands as a connection closes, and then raises it.
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)

    def execute(instance: dg.DagsterInstance) -> Outcome:
        try:
            job.execute_in_process(
                config, instance, tags=SUPERVISED | _IN_WORKSPACE | tags_for(output)
            )
        except dg.DagsterExecutionInterruptedError:
            raise VmiError("The run was interrupted. What was published is intact.") from None
        except (dg.DagsterError, dg.Failure) as error:
            raise error.__cause__ or error from None
        assert handover.status
        return Outcome(handover.planned, handover.status)

    with output.locked(RUN_LOCK):
        instance = None
        try:
            with open_instance(output, run.settings) as instance:
                return execute(instance)
        # History is not worth a night's plan. Opening it can fail in any of its libraries.
        except Exception as error:
            if isinstance(error, VmiError) or (instance and not isinstance(error, STORAGE_ERRORS)):
                raise
            local = isinstance(error, STORAGE_ERRORS) and not run.settings.cluster
            if local and not is_passing(error) and output.dagster_home.exists():
                set_history_aside(output)
        log.warning("Dagster's run history cannot be written, so this run is left out of it.")
        with dg.DagsterInstance.ephemeral(settings=PRIVATE) as instance:
            return execute(instance)


def point_at_folders(run: Run) -> None:
    os.environ.update(VMI_INPUT=str(run.request.inputs.absolute()), VMI_OUTPUT=str(run.output.root))


def run_scenarios(run: Run, names: list[str]) -> None:
    point_at_folders(run)
    from vmi_pipeline.defs.definitions import scenarios
    from vmi_pipeline.defs.scenarios import scenario_config

    config = scenario_config({**config_of(run.request), "names": names})
    config["loggers"] = _QUIET
    with (
        run.output.locked("scenarios"),
        open_instance(run.output, run.settings) as instance,
    ):
        end_dead_runs(instance, run.output, run.settings)
        tags = {
            **SUPERVISED,
            **_IN_WORKSPACE,
            **tags_for(run.output),
            "vmi/launch": os.urandom(8).hex(),
        }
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
            for own in instance.get_runs(dg.RunsFilter(tags=tags), limit=1):
                page = instance.get_records_for_run(own.run_id, cursor)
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
