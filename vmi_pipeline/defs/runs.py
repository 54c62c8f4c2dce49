"""Dagster's record of this output folder's runs: which are alive, and how many are kept.

An instance may be shared with other projects and other output folders, whose runs are left alone.
"""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock, Timeout

from vmi_pipeline.alerts.sending import alert
from vmi_pipeline.defs.instance import STORAGE_ERRORS
from vmi_pipeline.settings import Settings
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output

# On a run whose failure its caller reports, so that the webhook is called only once.
SUPERVISED = {"vmi/supervised": "true"}
# On every run for a folder. The second is added once the run has files in that folder.
_OUTPUT, _BEGUN = "vmi/output", "vmi/begun"
Status = dg.DagsterRunStatus
_UNDER_WAY = [Status.NOT_STARTED, Status.STARTING, Status.STARTED, Status.CANCELING]
_OVER = [Status.SUCCESS, Status.FAILURE, Status.CANCELED]
# A run's process takes its lock within this long of its launch, and ends as soon after it.
STARTING_SECONDS = 300
# A night must not wait while hundreds of runs are deleted, as when `keep_runs` has been lowered.
_PRUNED_AT_ONCE = 25


def _files_of(output: Output, run_id: str) -> list[Path]:
    """Its lock, and the marks that it has begun and that it has let go."""
    return [output.work / "runs" / f"{run_id}.{ending}" for ending in ("lock", "begun", "ended")]


def tags_for(output: Output) -> dict[str, str]:
    """A hash, since a tag's value is short and plain."""
    return {_OUTPUT: hashlib.sha256(os.fsencode(output.root.resolve())).hexdigest()[:16]}


def is_ours(output: Output, run: dg.DagsterRun) -> bool:
    """Two containers may each have a folder at the same path, so a begun run needs its files."""
    has_files = any(path.exists() for path in _files_of(output, run.run_id))
    is_tagged = tags_for(output).items() <= run.tags.items()
    return is_tagged and (has_files or _BEGUN not in run.tags)


def _our_runs(
    instance: dg.DagsterInstance, output: Output, statuses: list[Status]
) -> list[dg.RunRecord]:
    """Newest first."""
    records = instance.get_run_records(dg.RunsFilter(statuses=statuses, tags=tags_for(output)))
    return [own for own in records if is_ours(output, own.dagster_run)]


@contextlib.contextmanager
def alive(instance: dg.DagsterInstance, output: Output, run_id: str) -> Iterator[None]:
    """A lock shows that the run lives. Unlike a process id, it means the same on every host."""
    lock, begun, ended = _files_of(output, run_id)
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock, thread_local=False):
        begun.touch()
        # The run's config may name another folder than its job does.
        instance.add_run_tags(run_id, tags_for(output) | {_BEGUN: "true"})
        try:
            yield
        finally:
            begun.touch()
            begun.replace(ended)


def _is_dead(output: Output, record: dg.RunRecord, patience: float) -> bool:
    lock, begun, ended = _files_of(output, record.dagster_run.run_id)
    if begun.exists():
        with contextlib.suppress(Timeout), FileLock(lock, timeout=0):
            return begun.exists()
        return False
    heard = ended.stat().st_mtime if ended.exists() else record.update_timestamp.timestamp()
    return time.time() >= heard + patience


class LiveExecutor(dg.Executor):
    """Another executor, with its run's lock held by the process that hands out the steps."""

    def __init__(
        self,
        context: dg.InitExecutorContext,
        output: Output,
        kind: dg.ExecutorDefinition,
        config: dict[str, Any],
    ) -> None:
        assert kind.executor_creation_fn
        own = dg.InitExecutorContext(context.job, kind, config, context.instance)
        self.inner, self.output = kind.executor_creation_fn(own), output

    @property
    def retries(self) -> Any:
        return self.inner.retries

    def __getattr__(self, name: str) -> Any:
        # The inner executor looks itself up through the run, which knows only this one.
        return getattr(self.inner, name)

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        with alive(plan_context.instance, self.output, plan_context.run_id):
            yield from self.inner.execute(plan_context, execution_plan)


def end_dead_runs(
    instance: dg.DagsterInstance,
    output: Output,
    settings: Settings,
    patience: float = STARTING_SECONDS,
) -> None:
    """A killed run would stay under way for ever, and hold a place in the queue."""
    for record in _our_runs(instance, output, _UNDER_WAY):
        if not _is_dead(output, record, patience):
            continue
        run = record.dagster_run
        text = f"A run of {run.job_name} was killed before it finished."
        try:
            if run.status == Status.CANCELING:
                instance.report_run_canceled(run)
            else:
                instance.report_run_failed(run, text)
        except STORAGE_ERRORS:
            # The kill may have damaged the run's own log.
            instance.delete_run(run.run_id)
        if SUPERVISED.keys() & run.tags.keys():
            alert(settings.webhook, "failed", text, output=output.root, run_id=run.run_id)


def prune_runs(instance: dg.DagsterInstance, output: Output, keep: int) -> None:
    over = [own.dagster_run.run_id for own in _our_runs(instance, output, _OVER)]
    for run_id in over[keep:][-_PRUNED_AT_ONCE:]:
        instance.delete_run(run_id)
        # Dagster empties the run's own log, but leaves its file and the steps' results.
        home = output.dagster_home
        left = *home.glob(f"history/runs/{run_id}.db*"), home / "storage" / run_id
        for path in (*left, *_files_of(output, run_id)):
            files.remove(path)
