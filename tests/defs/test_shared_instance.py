"""Runs that are not this output folder's are never ended, deleted or alerted."""

import dagster as dg
import pytest
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)

from tests.networks import chain, write_csv
from vmi_pipeline.defs import runs
from vmi_pipeline.defs.definitions import build_definitions
from vmi_pipeline.defs.instance import open_instance
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.output import Output

Status = dg.DagsterRunStatus


def add_strangers(instance, tmp_path):
    """Other projects' runs, even of a job with our name, and those of another output folder."""
    other = runs.tags_for(Output(tmp_path / "other"))
    kinds = [("etl", {}), ("nightly", {"team": "finance"}), ("nightly", other | runs.SUPERVISED)]
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("theirs"), "repository")
    return [
        instance.add_run(
            dg.DagsterRun(
                job, status=status, tags=tags, remote_job_origin=RemoteJobOrigin(repository, job)
            )
        )
        for job, tags in kinds
        for status in Status
    ]


def add_killed_run(instance, output):
    """What a kill leaves: a run under way, and its mark with nobody holding its lock."""
    run = instance.add_run(dg.DagsterRun("nightly", status=Status.STARTED))
    with runs.alive(instance, output, run.run_id):
        pass
    (ended,) = output.work.glob(f"runs/{run.run_id}.ended")
    ended.rename(ended.with_suffix(".begun"))
    return run.run_id


@pytest.mark.slow
@pytest.mark.parametrize("whose", ["shared", "in the output folder"])
def test_many_nights_with_kills_leave_other_runs_untouched(launch, tmp_path, whose):
    output, inputs = Output(tmp_path / "out"), tmp_path / "in"
    (inputs / "settings.toml").write_text("cores = 1\nkeep_runs = 1")
    instance = launch.instance if whose == "shared" else open_instance(output, Settings())
    strangers, job = (
        add_strangers(instance, tmp_path),
        build_definitions().resolve_job_def("nightly"),
    )
    for units in range(10, 13):
        killed = add_killed_run(instance, output)
        write_csv(chain(demand=dict(quantity=units)), inputs)
        job.execute_in_process(instance=instance)
        # As `vmi ui` does when it starts, and as any run does once the others are five minutes old.
        runs.end_dead_runs(instance, output, Settings(), patience=0)
        assert instance.get_run_by_id(killed).status == Status.FAILURE
    assert [instance.get_run_by_id(own.run_id) for own in strangers] == strangers
    assert not any(instance.all_logs(own.run_id) for own in strangers)
    assert len(instance.get_runs()) == len(strangers) + 2


def test_a_run_of_a_folder_at_the_same_path_elsewhere_is_not_ours(launch, tmp_path):
    output, instance = Output(tmp_path / "out"), launch.instance
    run_id = add_killed_run(instance, output)
    for path in output.work.glob("runs/*"):
        path.unlink()
    runs.end_dead_runs(instance, output, Settings(), patience=0)
    assert instance.get_run_by_id(run_id).status == Status.STARTED


def test_only_our_failures_call_the_webhook(launch, tmp_path, webhook):
    @dg.op
    def fail():
        raise ValueError("theirs")

    (tmp_path / "in" / "settings.toml").write_text(f'webhook = "{webhook.address}"')
    write_csv(chain(demand=dict(quantity=-1)), tmp_path / "in")
    theirs = dg.GraphDefinition("etl", node_defs=[fail]).to_job()
    sensor = launch.definitions.resolve_sensor_def("webhook_on_failure")
    for result in (
        theirs.execute_in_process(instance=launch.instance, raise_on_error=False),
        launch("nightly", raise_on_error=False),
    ):
        run, event = launch.instance.get_run_by_id(result.run_id), result.get_run_failure_event()
        context = dg.build_run_status_sensor_context(sensor.name, event, launch.instance, run)
        sensor(context.for_run_failure())
    (call,) = webhook.calls
    assert "demand.csv, row 2, column quantity" in call["text"]
