"""The two promises: what a release stored still opens, and what was written against it still runs.

`released/format_1.tar.xz` was written by commit 7124ac6. It holds the inputs, three periods (one
replaced and one short) and a scenario. Never write it again.
"""

import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.folders import assert_database_matches_parquet, query
from tests.networks import DAY, day
from vmi_pipeline import plan
from vmi_pipeline.store.output import Output

RELEASED = Path(__file__).parent / "released"
COSTS = "select total_cost from plan_summary order by period"


@pytest.fixture
def released(tmp_path):
    with tarfile.open(RELEASED / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "in", tmp_path / "out"


def record_of(output):
    return {path: path.read_bytes() for path in output.rglob("*.parquet")}


def test_a_program_for_the_first_release_still_runs(released):
    subprocess.run([sys.executable, RELEASED / "program_0_1_0.py", released[0]], check=True)


def test_a_format_1_folder_is_read_whole(released, vmi, tmp_path):
    inputs, output = released
    status = vmi("status", "--input", inputs, "--output", output)
    assert "335.00" in status and "stale" not in status and "unplanned" not in status
    said = vmi("explain", "--output", output, "--period", day(2), "--retailer", "R")
    assert "Short: 9 of P" in said
    assert "275.00" in vmi("status", "--output", output / "scenarios" / "outage")

    (replaced,) = Output(output).replaced_plans()
    old = replaced.name.rpartition("_")[2]
    vmi("trace", "--output", output, "--period", DAY, "--plan-id", old, "--export", tmp_path / "x")
    assert plan(tmp_path / "x", cores=1)["plan_summary"]["total_cost"].item() == 50


@pytest.mark.slow
def test_a_format_1_folder_goes_on(released, vmi):
    inputs, output = released
    # Whenever this runs, the replaced plan must not yet have expired.
    with (inputs / "settings.toml").open("a") as settings:
        settings.write("keep_replaced_days = 100000\n")
    before, folders = record_of(output), ("--input", inputs, "--output", output)
    with (inputs / "demand.csv").open("a") as demand:
        demand.write(f"{day(3)},R,P,4\n")
    assert "Planned 1 period; 3 left as published" in vmi("run", *folders, code=3)
    assert before.items() <= record_of(output).items()
    # The new period opens with the six units that the released one put off.
    assert query(output, COSTS) == [(55,), (175,), (335,), (50,)]
    assert query(output, "select sum(demand) from fill_rate") == [(64,)]
    assert_database_matches_parquet(output)
    assert not (output / "set_aside").exists()

    vmi("scenario", *folders, code=3)
    assert query(output / "scenarios" / "outage", COSTS)[:3] == [(115,), (155,), (275,)]
