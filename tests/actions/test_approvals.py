"""Signing a plan off, and a planner's edits to it."""

import openpyxl
import pytest

from tests.folders import plan_into, query
from tests.networks import chain, day, over_days
from tests.nights import Nights, sold
from tests.stock_networks import at_store, week
from vmi_pipeline.store import files

CASES = week(
    [12, 12, 12],
    products=dict(case_pack=6),
    retailer_products=at_store(holding_cost=0.5, max_stock=30),
    warehouse_products=dict(holding_cost=0.5),
    warehouses=dict(vehicle_capacity_kg=20),
)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["", "horizon = 3"], ids=["paper", "stock"])
def test_an_approved_period_is_frozen_until_it_is_reopened(tmp_path, model):
    nights = Nights(
        tmp_path, over_days(chain(), [10, 10]), f"{model}\nexport.needs_approval = true"
    )
    nights.plan(-1)
    papers, period = nights.output / "reports" / "papers" / day(0), ("--period", day(0))
    nights.command("export", *period, today=-1)
    assert not (papers / "orders.csv").exists()
    assert "Draft" in next(papers.glob("plants/*/purchase_orders.html")).read_text()
    assert "revision 1, not 2" in nights.command(
        "approve", *period, "--revision", 2, today=-1, code=2
    )
    nights.command("approve", *period, "--by", "Ada", today=-1)
    assert (papers / "orders.csv").exists()
    assert "Draft" not in next(papers.glob("plants/*/purchase_orders.html")).read_text()

    approved = nights.sent(0)
    assert "but approved" in nights.run(-1, demand=[sold(14, 0), sold(10, 1)])
    assert "is approved" in nights.run(-1, "--force", "--period", day(0))
    nights.plan(-1, demand=[sold(10, 1)])
    assert nights.sent(0) == approved
    nights.command("reopen", *period, "--by", "Ben", "--reason", "A fair", today=-1)
    nights.run(-1, demand=[sold(14, 0), sold(10, 1)])
    assert nights.sent(0) == approved + 4 and not (papers / "orders.csv").exists()
    told = nights.command("trace", *period)
    assert "was approved by Ada at" in told and "was reopened by Ben" in told and "A fair" in told
    assert nights.query("select action, revision from approvals order by decided_at") == [
        ("approved", 1),
        ("reopened", 1),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("moves", [1, 2])
def test_an_approval_that_is_cut_off_loses_nothing(tmp_path, monkeypatch, moves):
    nights = Nights(tmp_path, over_days(chain(), [10, 10]), "export.needs_approval = true")
    nights.plan(-1)
    nights.command("approve", "--period", day(0), "--by", "Ada", today=-1)
    move, left = files.move, iter(range(moves - 1))

    def dying(source, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(files, "move", dying)
        nights.command("approve", "--period", day(1), "--by", "Ben", today=-1, code=1)
    nights.run(-1)
    approved = nights.query("select period, decided_by from approvals order by 1")
    assert [name for _, name in approved] == ["Ada", "Ben"][: 1 + (moves > 1)]
    for period, _ in approved:
        assert (nights.output / "reports" / "papers" / str(period) / "orders.csv").exists()


@pytest.mark.slow
def test_the_jobs_approve_and_reopen(launch, tmp_path):
    plan_into(tmp_path / "in", tmp_path / "out")
    for job, more in (("approve_period", {}), ("reopen_period", dict(reason="Snow"))):
        launch(
            job,
            run_config={"ops": {f"{job}_step": {"config": dict(period=day(0), by="Ada", **more)}}},
        )
    assert query(tmp_path / "out", "select action, reason from approvals order by decided_at") == [
        ("approved", None),
        ("reopened", "Snow"),
    ]


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    own = Nights(tmp_path_factory.mktemp("edits"), CASES)
    own.run(-1)
    return own


@pytest.fixture
def nights(first_night, tmp_path):
    return first_night.copied_to(tmp_path)


def edited_workbook(nights, quantity):
    book = openpyxl.load_workbook(nights.output / "reports" / f"{day(0)}.xlsx")
    sheet = book["order_plan"]
    assert [cell.value for cell in sheet[3]][1::5] == ["outbound", 12]
    sheet["G3"] = quantity
    book.save(path := nights.inputs.parent / "edited.xlsx")
    return path


@pytest.mark.slow
def test_each_broken_rule_is_named_with_its_row(nights):
    before = nights.table("plan_summary", 0)
    told = nights.command("edits", edited_workbook(nights, 50), "--apply", today=-1, code=2)
    for rule in (
        "not in whole cases",
        "a vehicle's capacity",
        "the shelf limit",
        "more than the warehouse has",
    ):
        assert any(
            rule in line and "edited.xlsx, sheet order_plan, row 3" in line
            for line in told.splitlines()
        ), told
    assert nights.table("plan_summary", 0).equals(before)


@pytest.mark.slow
def test_edits_are_priced_and_then_planned_around(nights):
    nights.command("export", "--period", day(0), today=-1)
    path = nights.inputs.parent / "orders.csv"
    path.write_text(
        (nights.output / "reports" / "papers" / day(0) / "orders.csv")
        .read_text()
        .replace(",12,", ",18,")
    )
    # 6 more units cost 5 each, and 0.5 a day: for half a day in the warehouse, and 3 in the store.
    assert "cost +40.50" in nights.command("edits", path, today=-1)
    assert nights.sent(0) == 12
    nights.command("edits", edited_workbook(nights, 18), "--apply", today=-1)
    assert [nights.sent(0, "inbound"), nights.sent(0), nights.sent(1) + nights.sent(2)] == [
        18,
        18,
        18,
    ]
    assert nights.plan(-1).planned == []
    nights.command("edits", "--clear", day(0), today=-1)
    nights.run(-1, "--force")
    assert nights.sent(0) == 12
