"""Running the scenarios' steps on Celery workers. Needs the `cluster` extra."""

import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

import dagster as dg

from vmi_pipeline.defs.instance import share_storage_address
from vmi_pipeline.defs.runs import LiveExecutor
from vmi_pipeline.errors import UsageError
from vmi_pipeline.settings import Cluster, Settings
from vmi_pipeline.store.output import Output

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
_CAUSES = {"STARTED": "its worker was lost", "PENDING": "the broker has lost it"}


class WatchfulExecutor(LiveExecutor):
    """Dagster's Celery executor, but it fails a step that is lost, and does not wait for it."""

    def __init__(self, context: dg.InitExecutorContext, output: Output, cluster: Cluster) -> None:
        broker = broker_address(cluster)
        config = {
            "broker": broker,
            "backend": broker,
            "config_source": _CELERY,
            "retries": {"disabled": {}},
        }
        super().__init__(context, output, celery_executor, config)
        self.cluster = cluster

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        submitted: list[str] = []
        over = threading.Event()

        def note(headers: dict[str, Any], **_: Any) -> None:
            submitted.append(headers["id"])

        after_task_publish.connect(note)
        threading.Thread(target=watch, args=(self.cluster, submitted, over), daemon=True).start()
        try:
            # dagster-celery declares its one task anew for each step, and Celery warns of that.
            with warnings.catch_warnings(action="ignore"):
                yield from super().execute(plan_context, execution_plan)
        finally:
            over.set()
            after_task_publish.disconnect(note)


def broker_address(cluster: Cluster) -> str:
    """Celery refuses an address with TLS unless it says whether to check the certificate."""
    address = cluster.broker
    if address.startswith("rediss://") and "ssl_cert_reqs=" not in address:
        address += f"{'&' if '?' in address else '?'}ssl_cert_reqs=required"
    return address


def watch(cluster: Cluster, submitted: list[str], over: threading.Event) -> None:
    """Fail each task that no worker has had, or could soon take, for too long."""
    broker, lost_after = broker_address(cluster), cluster.lost_after_seconds
    last_seen = dict[str, float]()
    while not over.wait(lost_after / 10):
        try:
            with celery.Celery(
                "dagster", broker=broker, backend=broker, set_as_current=False
            ) as app:
                workers = app.control.inspect(timeout=1).active() or {}
                active = {task["id"] for tasks in workers.values() for task in tasks}
                all_busy = bool(workers) and all(workers.values())
                for task in list(submitted):
                    state = app.backend.get_state(task)
                    if task in active or (state == "PENDING" and all_busy) or task not in last_seen:
                        last_seen[task] = time.monotonic()
                    elif state in _CAUSES and time.monotonic() > last_seen[task] + lost_after:
                        cause = (
                            _CAUSES[state]
                            if workers or state == "STARTED"
                            else "no worker is running"
                        )
                        app.control.revoke(task)
                        app.backend.mark_as_failure(
                            task, RuntimeError(f"A step could not finish: {cause}.")
                        )
        # Redis, Kombu and Celery each have errors of their own.
        except Exception:
            # While the broker is away, a worker's silence says nothing.
            last_seen.clear()


def run_worker(settings: Settings, name: str) -> None:
    """One step at a time, since each uses all the cores that it is given."""
    # What dagster-celery's own worker command points Celery at.
    from dagster_celery.app import app

    assert settings.cluster
    share_storage_address(settings)
    broker = broker_address(settings.cluster)
    app.conf.update(_CELERY, broker_url=broker, result_backend=broker)
    options = ["--concurrency=1", "--queues=dagster", f"--hostname={name}@%h", "--loglevel=INFO"]
    app.worker_main(["--quiet", "worker", *options])
