"""What could stop the nights in silence: dead runs, damaged history, odd folders and machines."""

import json
import os
import sqlite3
import subprocess

import dagster as dg
import pytest

from tests.folders import query
from tests.networks import chain, write_csv
from tests.scenario_files import SURGE, write_scenario
from tests.servers import VMI, kill_with_children, running, wait_until
from vmi_pipeline import plan
from vmi_pipeline.defs.definitions import build_definitions
from vmi_pipeline.defs.instance import open_instance
from vmi_pipeline.defs.runs import alive, end_dead_runs, tags_for
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.store.output import Output

Status = dg.DagsterRunStatus


@pytest.fixture
def night(vmi, tmp_path):
    def run(units=10, settings="", output="out", code=0):
        inputs = write_csv(chain(demand=dict(quantity=units)), tmp_path / "in")
        (inputs / "settings.toml").write_text(f"cores = 1\n{settings}")
        return vmi(
            "run",
            "--input",
            inputs,
            "--output",
            tmp_path / output,
            "--today",
            "2000-01-01",
            code=code,
        )

    return run


def test_runs_that_nobody_holds_are_ended_and_a_live_one_is_not(tmp_path):
    output = Output(tmp_path)
    with open_instance(output, Settings()) as instance:
        runs = [
            instance.add_run(
                dg.DagsterRun("scenarios", status=status, tags=tags_for(output))
            ).run_id
            for status in (Status.STARTING, Status.STARTED, Status.CANCELING, Status.STARTED)
        ]
        with alive(instance, output, runs[-1]):
            end_dead_runs(instance, output, Settings())
            assert instance.get_run_by_id(runs[0]).status == Status.STARTING
            end_dead_runs(instance, output, Settings(), patience=0)
        statuses = [instance.get_run_by_id(own).status for own in runs]
        assert statuses == [Status.FAILURE, Status.FAILURE, Status.CANCELED, Status.STARTED]


def test_no_other_run_can_keep_the_night_in_the_queue(tmp_path):
    with open_instance(Output(tmp_path), Settings()) as instance:
        queue = instance.get_concurrency_config().run_queue_config
    limited, jobs = {limit["key"] for limit in queue.tag_concurrency_limits}, build_definitions()
    assert queue.max_concurrent_runs == -1
    assert [
        name
        for name in ("nightly", "scenarios", "replay")
        if not limited & jobs.resolve_job_def(name).run_tags.keys()
    ] == ["nightly"]


@pytest.mark.slow
def test_a_killed_scenario_run_is_ended_and_alerted_by_the_next_night(night, tmp_path, webhook):
    settings, output = f'webhook = "{webhook.address}"', Output(tmp_path / "out")
    night(settings=settings)
    write_scenario(tmp_path / "in", "more", SURGE)
    begun = len(list(output.work.glob("runs/*.begun")))
    with running(
        [*VMI, "scenario", "--input", tmp_path / "in", "--output", output.root], tmp_path / "log"
    ) as run:
        wait_until(lambda: len(list(output.work.glob("runs/*.begun"))) > begun, "the run")
        kill_with_children(run)
        run.wait()
    night(settings=settings)
    with open_instance(output, Settings()) as instance:
        assert [own.status for own in instance.get_runs()] == [
            Status.SUCCESS,
            Status.FAILURE,
            Status.SUCCESS,
        ]
    assert [call["text"] for call in webhook.calls] == [
        "A run of scenarios was killed before it finished."
    ]


def overwrite(path):
    path.write_bytes(b"not a database" * 999)


def drop_a_table(path):
    with sqlite3.connect(path) as db:
        db.execute("drop table event_logs")
    db.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("history/runs/index.db", overwrite),
        ("history/runs.db", overwrite),
        ("history/runs/index.db", drop_a_table),
    ],
)
def test_damaged_history_is_set_aside_and_the_night_goes_on(night, tmp_path, name, damage):
    night()
    damage(tmp_path / "out" / ".dagster" / name)
    assert "run history is damaged" in night(11)
    assert query(tmp_path / "out", "select total_cost from plan_summary") == [(55,)]
    assert "warning" not in night(12)
    assert len(list(tmp_path.glob("out/set_aside/dagster-*"))) == 1


@pytest.mark.slow
def test_old_runs_are_pruned_and_plans_are_not(night, tmp_path):
    for units in range(10, 14):
        night(units, "keep_runs = 1")
    output = Output(tmp_path / "out")
    with open_instance(output, Settings()) as instance:
        kept = {"index", *instance.get_run_ids()}
    assert (
        len(kept) == 3
        and {path.stem for path in output.root.glob(".dagster/history/runs/*.db")} == kept
    )
    assert {path.stem for path in output.work.glob("runs/*")} == kept - {"index"}
    assert query(output.root, "select revision from plan_summary") == [(4,)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plans [prod]", "My%20Plans", "what?", "it's #1 *🥛*"])
def test_any_name_serves_for_the_output_folder(night, vmi, tmp_path, name):
    assert "warning" not in night(output=name) + night(11, output=name)
    vmi("export", "--output", tmp_path / name)
    with open_instance(Output(tmp_path / name), Settings()) as instance:
        assert not instance.telemetry_enabled and len(instance.get_runs()) == 2
    assert query(tmp_path / name, "select total_cost from plan_summary") == [(55,)]
    assert {path.name for path in tmp_path.iterdir()} == {"in", name}


@pytest.mark.slow
def test_a_failed_run_says_why_in_plain_words(night, tmp_path):
    night()
    (tmp_path / "out" / "reports").rename(tmp_path / "reports")
    (tmp_path / "out" / "reports").touch()
    write_scenario(tmp_path / "in", "more", SURGE)
    for verb in ("run", "scenario"):
        run = subprocess.run(
            [*VMI, verb, "--input", tmp_path / "in", "--output", tmp_path / "out"],
            capture_output=True,
            text=True,
        )
        assert run.returncode == 1 and "reports" in run.stderr and len(run.stderr.splitlines()) < 8
        assert "dagster" not in run.stderr.lower() and "Traceback" not in run.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "variable", ["PANDERA_VALIDATION_ENABLED=False", "PANDERA_VALIDATION_DEPTH=SCHEMA_ONLY"]
)
def test_the_environment_cannot_switch_validation_off(tmp_path, monkeypatch, variable):
    monkeypatch.setenv(*variable.split("="))
    inputs = write_csv(chain(demand=dict(quantity=-1)), tmp_path)
    run = subprocess.run([*VMI, "validate", "--input", inputs], capture_output=True, text=True)
    assert run.returncode == 2 and "is below 0" in run.stderr


def test_more_cores_than_the_machine_has_are_not_used():
    summary = plan(chain(), cores=320)["plan_summary"]
    assert json.loads(summary["settings"].item())["cores"] <= os.cpu_count()


@pytest.mark.parametrize(
    ("membership", "limits", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, 8),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "350000 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        (
            "4:cpu,cpuacct:/docker/x",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            2,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ("0::/", {"memory.max": "2500000000"}, 2),
        ("3:memory:/", {"memory/memory.limit_in_bytes": "600000000"}, 1),
    ],
)
def test_a_containers_limits_cap_the_solver_processes(
    tmp_path, monkeypatch, membership, limits, cores
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8))
    for name, text in (
        {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
        | {"proc/self/cgroup": membership}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(32, cells=1_000_000, root=tmp_path) == cores
