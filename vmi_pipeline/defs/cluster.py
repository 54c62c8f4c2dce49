"""Running the scenarios' steps on Celery workers. Needs the `cluster` extra."""

import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg
from dagster._core.execution.retries import RetryMode

from vmi_pipeline.errors import UsageError
from vmi_pipeline.settings import Cluster

try:
    from dagster_celery.core_execution_loop import core_celery_execution_loop
    from dagster_celery.executor import CeleryExecutor, _submit_task
    from dagster_celery.make_app import make_app
    from dagster_celery.tasks import create_task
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


def _executor_arguments(cluster: Cluster) -> dict[str, Any]:
    return {"broker": cluster.broker, "backend": cluster.broker, "config_source": _CELERY}


class WatchfulExecutor(CeleryExecutor):
    """Fails a step whose machine has died, for which Dagster's own would wait for ever."""

    lost_after = 60.0

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        submitted: list[str] = []
        over = threading.Event()

        def submit(*arguments: Any) -> Any:
            # dagster-celery declares its one task anew for each step, and Celery warns of that.
            with warnings.catch_warnings(action="ignore"):
                result = _submit_task(*arguments)
            submitted.append(result.id)
            return result

        threading.Thread(target=self._watch, args=(submitted, over), daemon=True).start()
        try:
            yield from core_celery_execution_loop(plan_context, execution_plan, submit)
        finally:
            over.set()

    def _watch(self, submitted: list[str], over: threading.Event) -> None:
        app, last_seen = make_app(self.app_args()), dict[str, float]()
        while not over.wait(self.lost_after / 10):
            workers = app.control.inspect(timeout=1).active() or {}
            active = {task["id"] for tasks in workers.values() for task in tasks}
            for task in list(submitted):
                state = app.backend.get_state(task)
                if task in active or (state == "PENDING" and workers) or task not in last_seen:
                    last_seen[task] = time.monotonic()
                elif (
                    state in ("PENDING", "STARTED")
                    and time.monotonic() > last_seen[task] + self.lost_after
                ):
                    cause = "its worker was lost" if state == "STARTED" else "no worker is running"
                    app.control.revoke(task)
                    app.backend.mark_as_failure(
                        task, RuntimeError(f"A step could not finish: {cause}.")
                    )


def cluster_executor(cluster: Cluster) -> dg.ExecutorDefinition:
    @dg.executor(name="celery", requirements=dg.multiple_process_executor_requirements())
    def celery(_: dg.InitExecutorContext) -> CeleryExecutor:
        executor = WatchfulExecutor(retries=RetryMode.DISABLED, **_executor_arguments(cluster))
        executor.lost_after = cluster.lost_after_seconds
        return executor

    return celery


def run_worker(cluster: Cluster, name: str) -> None:
    """One step at a time, since each uses all the cores that it is given."""
    app = make_app(CeleryExecutor.for_cli(**_executor_arguments(cluster)).app_args())
    create_task(app)
    app.worker_main(
        [
            "--quiet",
            "worker",
            "--concurrency=1",
            "--queues=dagster",
            f"--hostname={name}@%h",
            "--loglevel=INFO",
        ]
    )
