"""Approvals and edits are about the plan that their author saw, and are kept with their name."""

import os
import time

import openpyxl
import pytest

from tests.networks import DAY, day
from tests.safety.shops import demand, recall

pytestmark = pytest.mark.usefixtures("plain_nights")


def edited_order_file(depot, quantity):
    depot.export()
    text = (depot.output / "reports" / "papers" / DAY / "orders.csv").read_text()
    path = depot.inputs.parent / "mine.csv"
    path.write_text(text.replace(f"W,R,P,{day(1)},8,", f"W,R,P,{day(1)},{quantity},"))
    return path


def edited_workbook(depot, quantity):
    book = openpyxl.load_workbook(depot.output / "reports" / f"{DAY}.xlsx")
    rows = list(book["order_plan"].iter_rows())
    column = [cell.value for cell in rows[0]].index("quantity")
    next(row for row in rows if "R" in [cell.value for cell in row])[column].value = quantity
    book.save(path := depot.inputs.parent / "mine.xlsx")
    return path


EDITS = "select customer, quantity, decided_by, revision from decisions where action = 'edited'"


@pytest.mark.slow
@pytest.mark.parametrize("edited", [edited_order_file, edited_workbook])
def test_only_the_edited_line_of_an_old_file_counts(depot, edited):
    path = edited(depot, 10)
    depot.run(-1, demand=demand(0, 0) + demand(1, 3, S=6))
    depot.command("edits", path, "--apply", "--by", "Ben", today=-1)
    assert (depot.sent(0, customer="R"), depot.sent(0, customer="S")) == (10, 6)
    assert depot.query(EDITS) == [("R", 10, "Ben", 1)]


@pytest.mark.slow
def test_an_edit_that_no_plan_can_keep_is_not_kept(depot):
    said = depot.command("edits", edited_workbook(depot, 80), "--apply", today=-1, code=2)
    assert "80 of P from W to R" in said and "would be cut to 18" in said
    assert depot.query(EDITS) == []


@pytest.mark.slow
def test_an_edit_that_can_no_longer_be_kept_is_cut_under_its_authors_name(depot, webhook):
    depot.settings += f'\nwebhook = "{webhook.address}"'
    depot.command("edits", edited_workbook(depot, 10), "--apply", "--by", "Ben", today=-1)
    depot.run(-1, holds=recall("A"))
    (call,) = (call for call in webhook.calls if call["event"] == "firm_order_cut")
    assert f"The edit by Ben of {DAY} for 10 of P from W to R is cut to 6" in call["text"]


@pytest.mark.parametrize("harm", [os.remove, lambda path: os.truncate(path, 100)])
def test_a_damaged_log_is_restored(depot, harm):
    depot.approve()
    harm(depot.output / "audit" / "decisions.parquet")
    assert "decisions.parquet is" in depot.check(code=1)
    assert "was already approved by Ada" in depot.approve()


def test_an_empty_name_approves_nothing(depot):
    said = depot.command("approve", "--period", DAY, "--by", " ", today=-1, code=2)
    assert "name is empty" in said and depot.query("from approvals") == []


@pytest.mark.slow
def test_a_plan_that_is_replaced_while_an_approval_waits_is_not_approved(depot, monkeypatch):
    asked_at = time.time()
    depot.run(-1, demand=demand(0, 3, S=2))
    with monkeypatch.context() as patch:
        patch.setattr("vmi_pipeline.cli.time", type("Clock", (), {"time": lambda: asked_at}))
        assert "--revision 2" in depot.approve(code=2)
    depot.approve()


def test_a_reopening_is_shown(depot):
    depot.approve()
    depot.command("reopen", "--period", DAY, "--by", "Ben", "--reason", "<b>Snow", today=-1)
    assert "Reopened by Ben" in depot.morning and "&lt;b&gt;Snow" in depot.morning
    assert "reopened" in depot.command("status", today=-1)
