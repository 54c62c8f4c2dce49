"""Running the scenarios' steps on Celery workers. Needs the `cluster` extra."""

import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg

from vmi_pipeline.errors import UsageError
from vmi_pipeline.settings import Cluster

try:
    import celery
    from celery.signals import after_task_publish
    from dagster_celery import celery_executor
except ImportError:
    raise UsageError(
        '[cluster] in settings.toml needs the cluster extra: pip install ".[cluster]"'
    ) from None

_CELERY = {
    "task_track_started": True,
    # A step that a busy worker had reserved would wait for it, and be lost with it.
    "worker_disable_prefetch": True,
    "worker_prefetch_multiplier": 1,
    "broker_connection_retry_on_startup": True,
    # Redis hands out a message again once this passes, which must outlast any scenario.
    "broker_transport_options": {"visibility_timeout": 7 * 24 * 3600, "max_retries": 3},
}


class WatchfulExecutor(dg.Executor):
    """Dagster's Celery executor, but it fails a step whose machine has died, and does not wait."""

    def __init__(self, inner: dg.Executor, cluster: Cluster) -> None:
        self.inner, self.cluster = inner, cluster

    @property
    def retries(self) -> Any:
        return self.inner.retries

    def __getattr__(self, name: str) -> Any:
        # The inner executor looks itself up through the run, which knows only this one.
        return getattr(self.inner, name)

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        submitted: list[str] = []
        over = threading.Event()

        def note(headers: dict[str, Any], **_: Any) -> None:
            submitted.append(headers["id"])

        after_task_publish.connect(note)
        threading.Thread(target=self._watch, args=(submitted, over), daemon=True).start()
        try:
            # dagster-celery declares its one task anew for each step, and Celery warns of that.
            with warnings.catch_warnings(action="ignore"):
                yield from self.inner.execute(plan_context, execution_plan)
        finally:
            over.set()
            after_task_publish.disconnect(note)

    def _watch(self, submitted: list[str], over: threading.Event) -> None:
        broker, lost_after = self.cluster.broker, self.cluster.lost_after_seconds
        app = celery.Celery("dagster", broker=broker, backend=broker, set_as_current=False)
        last_seen = dict[str, float]()
        while not over.wait(lost_after / 10):
            workers = app.control.inspect(timeout=1).active() or {}
            active = {task["id"] for tasks in workers.values() for task in tasks}
            for task in list(submitted):
                state = app.backend.get_state(task)
                if task in active or (state == "PENDING" and workers) or task not in last_seen:
                    last_seen[task] = time.monotonic()
                elif (
                    state in ("PENDING", "STARTED")
                    and time.monotonic() > last_seen[task] + lost_after
                ):
                    cause = "its worker was lost" if state == "STARTED" else "no worker is running"
                    app.control.revoke(task)
                    app.backend.mark_as_failure(
                        task, RuntimeError(f"A step could not finish: {cause}.")
                    )


def cluster_executor(cluster: Cluster) -> dg.ExecutorDefinition:
    config = {
        "broker": cluster.broker,
        "backend": cluster.broker,
        "config_source": _CELERY,
        "retries": {"disabled": {}},
    }

    @dg.executor(name="celery", requirements=dg.multiple_process_executor_requirements())
    def watchful(context: dg.InitExecutorContext) -> dg.Executor:
        own = dg.InitExecutorContext(context.job, celery_executor, config, context.instance)
        assert celery_executor.executor_creation_fn
        return WatchfulExecutor(celery_executor.executor_creation_fn(own), cluster)

    return watchful


def run_worker(cluster: Cluster, name: str) -> None:
    """One step at a time, since each uses all the cores that it is given."""
    # What dagster-celery's own worker command points Celery at.
    from dagster_celery.app import app

    app.conf.update(_CELERY, broker_url=cluster.broker, result_backend=cluster.broker)
    options = ["--concurrency=1", "--queues=dagster", f"--hostname={name}@%h", "--loglevel=INFO"]
    app.worker_main(["--quiet", "worker", *options])
