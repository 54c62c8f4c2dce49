"""A run that dies at any file operation leaves a folder from which the next run completes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.agreement import assert_everything_agrees, published, unchained
from tests.folders import plan_into
from tests.networks import day, write_csv
from tests.stock_networks import nights
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import remove_leftovers

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("plain_nights")]
SETTINGS = "cores = 1\nhorizon = 3\nkeep_replaced_days = 0\n"


def stopped(root, how, *arguments):
    """Runs the command under `tests/stopping.py`."""
    command = [sys.executable, "-m", "tests.stopping", root, how, *arguments]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True)


def state_of(root):
    """All that the next run can see, once it has swept the leftovers away."""
    paths = (path.relative_to(root) for path in root.rglob("*") if path.is_file())
    return frozenset(
        (path, (root / path).stat().st_mtime_ns) for path in paths if "runs" not in path.parts
    )


@pytest.mark.parametrize("half", [0, 1])
def test_the_next_run_completes_after_a_kill_at_every_file_operation(vmi, tmp_path, half):
    """The run replaces one period, withdraws an exported one, adds one, and deletes an old plan.

    A copy of the folder before each operation is what a kill there would leave. Copies that differ
    only in the leftovers, which a run first of all removes, need only one next run.
    """
    inputs, output, copies = tmp_path / "in", tmp_path / "out", tmp_path / "copies"
    for wants in ({0: 9, 1: 50}, {0: 10, 1: 50}):
        (write_csv(nights(wants), inputs) / "settings.toml").write_text(SETTINGS)
        plan_into(inputs, output)
    vmi("export", "--output", output, "--period", day(1))
    write_csv(nights({0: 10, 2: 45}), inputs)
    run = "run", "--input", inputs, "--today", day(-1), "--output"
    result = stopped(output, f"copy:{copies}", *run, output)
    assert result.returncode == 0, result.stderr

    folders, states = sorted(copies.iterdir()), {}
    for root in folders:
        remove_leftovers(Output(root))
        states.setdefault(state_of(root), root)
    assert len(folders) > 300 and len(states) > 30
    for number, root in list(enumerate(states.values()))[half::2]:
        # Linked files would change together.
        root = shutil.copytree(root, tmp_path / str(number))
        shutil.copytree(output / ".dagster", root / ".dagster")
        vmi(*run, root)
        assert list(map(str, published(root))) == [day(0), day(2)], number
        assert_everything_agrees(root)
        assert not unchained(root) and (root / "audit" / "cancellations" / day(1)).exists()
        shutil.rmtree(root)


@pytest.mark.parametrize("signal", ["SIGKILL", "SIGTERM"])
def test_a_real_kill_between_the_periods_of_one_window(vmi, tmp_path, check_plan, signal):
    inputs, output = write_csv(nights({0: 10, 1: 11, 2: 12}), tmp_path / "in"), tmp_path / "out"
    (inputs / "settings.toml").write_text(SETTINGS)
    run = "run", "--input", inputs, "--output", output, "--today", day(-1)
    assert stopped(output, f"{signal}:order_plan.parquet:3", *run).returncode
    assert len(published(output)) == 2
    vmi(*run)
    assert len(published(output)) == 3
    check_plan(inputs, output, "check_stock_plan")


@pytest.mark.skipif(os.name != "posix", reason="it mounts a small file system")
def test_a_full_output_disk_is_named_and_costs_only_that_run(vmi, tmp_path):
    inputs, disk = write_csv(nights({0: 10, 1: 11}), tmp_path / "in"), tmp_path / "disk"
    (inputs / "settings.toml").write_text(SETTINGS)
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", disk]).returncode:
        pytest.skip("this user cannot mount a file system")
    try:
        run = "run", "--input", inputs, "--output", disk / "out", "--today", day(-1)
        plan_into(inputs, disk / "out")
        write_csv(nights({0: 12, 1: 11}), inputs)
        for free in (0, 6_000_000):
            Path(disk, "filler").write_bytes(b"")
            Path(disk, "filler").write_bytes(bytes(shutil.disk_usage(disk).free - free))
            failure = vmi(*run, code=1).splitlines()[-1]
            assert "No space left" in failure and str(disk / "out") in failure
        Path(disk, "filler").unlink()
        vmi(*run)
        assert_everything_agrees(disk / "out")
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
