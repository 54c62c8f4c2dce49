"""Scenarios on two real Celery workers, with Redis and PostgreSQL."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchmarks.make_network import dairy_network
from tests.networks import write_csv
from tests.scenario_files import write_scenario
from tests.servers import VMI, free_port, is_listening, kill_with_children, running, wait_until
from vmi_pipeline.settings import Cluster
from vmi_pipeline.store.output import Output

pytestmark = pytest.mark.cluster


@pytest.fixture
def redis_server(tmp_path, monkeypatch):
    """With TLS and a password. `start` starts it again after `process` is killed."""
    port, key, certificate = free_port(), tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    command = ["redis-server", "--bind", "127.0.0.1", "--port", 0, "--tls-port", port, "--save", ""]
    command += [
        "--tls-cert-file",
        certificate,
        "--tls-key-file",
        key,
        "--tls-auth-clients",
        "no",
        "--requirepass",
        "s3cret",
    ]
    with contextlib.ExitStack() as stack:

        def start():
            server.process = stack.enter_context(
                running(command, tmp_path / "redis.log", cwd=tmp_path)
            )
            wait_until(lambda: is_listening(port), "Redis")

        server = SimpleNamespace(address=f"rediss://:s3cret@127.0.0.1:{port}/0", start=start)
        start()
        yield server


@pytest.fixture
def services(tmp_path, redis_server):
    """The [cluster] section for a Redis and a PostgreSQL of this test's own."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    postgres_port = free_port()
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with contextlib.ExitStack() as stack:
        data = stack.enter_context(tempfile.TemporaryDirectory())
        if user:
            shutil.chown(data, user)
        subprocess.run(
            [
                programs / "initdb",
                "-D",
                data,
                "-A",
                "trust",
                "-U",
                "vmi",
                "-E",
                "UTF8",
                "--no-sync",
            ],
            user=user,
            cwd=data,
            check=True,
            capture_output=True,
        )
        postgres = [
            programs / "postgres",
            "-D",
            data,
            "-h",
            "127.0.0.1",
            "-p",
            postgres_port,
            "-k",
            data,
        ]
        stack.enter_context(running(postgres, tmp_path / "postgres.log", user=user, cwd=data))
        wait_until(
            lambda: "ready to accept" in (tmp_path / "postgres.log").read_text(),
            "the servers",
        )
        yield (
            f'[cluster]\nbroker = "{redis_server.address}"\nstorage ='
            f' "postgresql://vmi:s3cret@127.0.0.1:{postgres_port}/postgres"\n'
            "lost_after_seconds = 12"
        )


def test_two_workers_share_the_work_and_a_lost_one_loses_nothing(services, tmp_path):
    inputs, output = (
        write_csv(dairy_network("small", 1, 1), tmp_path / "in"),
        Output(tmp_path / "out"),
    )
    (inputs / "settings.toml").write_text(f"cores = 1\ntime_limit = 7\ngap = 0\n{services}")
    names = [f"price_{number}" for number in range(1, 5)]
    for number, name in enumerate(names, 1):
        write_scenario(
            inputs, name, f'table = "warehouse_products"\ncolumn = "unit_cost"\nadd = {number}'
        )
    scenario = [*VMI, "scenario", "--input", inputs, "--output", output.root]

    def solver_of(worker):
        return any(
            "vmi_pipeline.solve.runtime.worker" in child.cmdline()
            for child in worker.children(recursive=True)
            if child.status() != "zombie"
        )

    def published():
        return [len(output.scenario(name).periods()) for name in names]

    with contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(
                running(
                    [*VMI, "worker", "--input", inputs, "--name", name], tmp_path / f"{name}.log"
                )
            )
            for name in "ab"
        ]
        wait_until(
            lambda: all("ready" in (tmp_path / f"{name}.log").read_text() for name in "ab"),
            "the workers",
        )

        with running(scenario, tmp_path / "first.log") as first:
            wait_until(
                lambda: first.poll() is not None or all(map(solver_of, workers)),
                "both workers to solve",
            )
            kill_with_children(workers[1])
            assert first.wait(timeout=240) == 1
        assert "its worker was lost" in (tmp_path / "first.log").read_text()
        assert published() == [0] * 4 and not list(output.root.rglob("plans.duckdb"))

        stack.enter_context(
            running([*VMI, "worker", "--input", inputs, "--name", "c"], tmp_path / "c.log")
        )
        retry = subprocess.run(scenario, capture_output=True, text=True, timeout=300)
        assert retry.returncode == 0, retry.stderr
        costs = [
            output.scenario(name).history("plan_summary")["total_cost"].item() for name in names
        ]
        assert published() == [1] * 4 and costs == sorted(costs)

    written = [*tmp_path.glob("*.log"), *output.root.rglob("*")]
    assert [own for own in written if own.is_file() and b"s3cret" in own.read_bytes()] == []


def test_the_watchdog_outlives_redis_and_fails_a_task_that_redis_forgot(redis_server, tmp_path):
    from celery import Celery

    from vmi_pipeline.defs.cluster import broker_address, watch

    cluster = Cluster(broker=redis_server.address, storage="postgresql://", lost_after_seconds=3)
    (tmp_path / "settings.toml").write_text(
        f'[cluster]\nbroker = "{cluster.broker}"\nstorage = "postgresql://"'
    )
    over, submitted, results = threading.Event(), [], Celery(backend=broker_address(cluster))
    watchdog = threading.Thread(target=watch, args=(cluster, submitted, over), daemon=True)
    watchdog.start()
    redis_server.process.kill()
    watchdog.join(8)
    redis_server.start()
    with running([*VMI, "worker", "--input", tmp_path], tmp_path / "worker.log"):
        wait_until(lambda: "ready" in (tmp_path / "worker.log").read_text(), "the worker")
        submitted.append("forgotten")
        wait_until(results.AsyncResult("forgotten").failed, "the watchdog", 60)
        over.set()
    assert "the broker has lost it" in str(results.AsyncResult("forgotten").result)
