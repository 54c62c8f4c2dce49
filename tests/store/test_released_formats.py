"""The two promises: what a release stored still opens, and what was written against it still runs.

Each archive in `tests/released/` has inputs and their output folder. Never write one again.

- Format 1, by commit 7124ac6: three periods (one replaced and one short) and a scenario.
- Format 2, by f552b61: four periods with lots.
- Format 3, by 8306cca: four periods with routes, and the papers of the first.
- Format 4, by 7b5b2c3: batches, approvals, an edit, and a book whose facts have left the inputs.
- Format 5: the same network, with an approval and an edit that were made through Python.
"""

import tarfile
from pathlib import Path

import pytest

from tests.folders import assert_database_matches_parquet, query
from tests.networks import DAY, day
from vmi_pipeline import plan
from vmi_pipeline.store.output import Output

RELEASED = Path(__file__).parents[1] / "released"
COSTS = "select total_cost from plan_summary order by period"


def unpacked(version, folder):
    with tarfile.open(RELEASED / f"format_{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "in", folder / "out"


@pytest.fixture
def released(tmp_path):
    return unpacked(1, tmp_path)


def record_of(output):
    return {path: path.read_bytes() for path in output.rglob("*.parquet")}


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


@pytest.mark.slow
@pytest.mark.parametrize("version", [2, 3, 4, 5])
def test_a_later_formats_folder_goes_on(version, vmi, tmp_path):
    inputs, output = unpacked(version, tmp_path)
    begun = record_of(output / "parquet" / f"period={DAY}")
    with (inputs / "demand.csv").open("a") as demand:
        demand.write(f"{day(4)},R,P,8\n{day(4)},S,P,4\n")
    folders = "--input", inputs, "--output", output, "--today", DAY
    vmi("run", *folders)
    assert begun.items() <= record_of(output).items()
    assert len(query(output, COSTS)) == 5
    assert_database_matches_parquet(output)
    vmi("export", *folders)
    vmi("status", "--check", *folders)


@pytest.mark.slow
def test_the_decisions_and_facts_of_format_4_carry_on(vmi, tmp_path):
    inputs, output = unpacked(4, tmp_path)
    assert "frozen, approved" in vmi("status", "--output", output, "--today", DAY)
    vmi("run", "--input", inputs, "--output", output, "--today", DAY, "--force")
    assert query(
        output, "select action, decided_by, reason from approvals order by decided_at"
    ) == [
        ("approved", "Ada", None),
        ("reopened", "Ada", "Snow"),
        ("approved", "Bo", None),
    ]
    edited = f"select quantity from order_plan where period = '{day(1)}' and customer = 'R'"
    assert query(output, edited) == [(10,)]
    assert query(output, "select site, sales from book_shelves where sales > 0 order by 1") == [
        ("R", 3),
        ("S", 1),
    ]
    assert query(output, "select sum(written_off) from book_lots") == [(2,)]
    assert query(output, "select received from book_deliveries where confirmed") == [(2,)]
    assert Output(output).format_version() == 5
