"""Scenarios on two real Celery workers, with Redis and PostgreSQL."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from benchmarks.make_network import dairy_network
from tests.networks import write_csv
from tests.servers import VMI, free_port, is_listening, kill_with_children, running, wait_until
from tests.test_scenarios import write_scenario
from vmi_pipeline.store.output import Output

pytestmark = pytest.mark.cluster


@pytest.fixture
def services(tmp_path):
    """The [cluster] section for a Redis and a PostgreSQL of this test's own."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    redis_port, postgres_port = free_port(), free_port()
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
        stack.enter_context(
            running(
                ["redis-server", "--bind", "127.0.0.1", "--port", redis_port, "--save", ""],
                tmp_path / "redis.log",
                cwd=tmp_path,
            )
        )
        wait_until(
            lambda: (
                is_listening(redis_port)
                and "ready to accept" in (tmp_path / "postgres.log").read_text()
            ),
            "the servers",
        )
        yield (
            f'[cluster]\nbroker = "redis://127.0.0.1:{redis_port}/0"\nstorage ='
            f' "postgresql://vmi@127.0.0.1:{postgres_port}/postgres"\nlost_after_seconds = 12'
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
