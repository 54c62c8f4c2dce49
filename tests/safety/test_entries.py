"""What planners enter and change by hand: how it counts, and how it is taken back."""

import threading

import pytest

import vmi_pipeline as vmi
from tests.networks import day
from tests.nights import date
from tests.servers import served
from vmi_pipeline.actions import orders
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.decisions.log import Log
from vmi_pipeline.store.output import RUN_LOCK, Output

SHELF = dict(retailer="R", product="P")


def enter(depot, kind, today=-1, **values):
    return vmi.enter(depot.output, kind, values, by="Anna", today=date(today))


def log_of(depot):
    return Log(Output(depot.output)).rows


@pytest.mark.parametrize(
    ("kind", "values", "said"),
    [
        ("store-count", dict(retailer="r", product="P", period=day(0), quantity=1), "retailers"),
        ("store-count", SHELF | dict(period=day(0), quantity=-1), "quantity"),
        ("store-count", SHELF | dict(period="soon", quantity=1), "period"),
        ("store-count", SHELF | dict(period=day(0)), "quantity"),
        ("store-count", SHELF | dict(period=day(0), quantiy=1), "quantity"),
        ("store-write-off", dict(site="R", product="P", date=day(3), quantity=1), "yet to come"),
        ("store-closure", dict(site="W", date=day(1)), "retailers"),
        ("store-closure", dict(site="R", date=day(2), last_date=day(1)), "before date"),
        ("hold", dict(product="P", date="2003-01-07"), "two years"),
        ("override", dict(period=day(0), factor=2), "cannot be entered"),
    ],
)
def test_an_entry_is_checked_as_a_row_is(depot, kind, values, said):
    with pytest.raises(vmi.VmiError, match=said):
        enter(depot, kind, **values)
    assert log_of(depot).is_empty()


@pytest.mark.slow
def test_a_count_beats_the_files_spares_the_other_products_and_can_be_undone(depot):
    depot.settings += "\ntables.opening_retailer_stock.complete = true"
    second = {
        name: [*rows, rows[0] | dict(product="Q")]
        for name, rows in depot.tables.items()
        if name in ("products", "warehouse_products", "manufacturer_products")
    }
    counts = [
        SHELF | dict(period=day(0), quantity=5),
        dict(period=day(0), retailer="S", product="Q", quantity=7),
    ]
    depot.plan(-1, opening_retailer_stock=counts, **second)
    files = {path: path.read_bytes() for path in depot.inputs.iterdir()}
    wrong = enter(depot, "store-count", **SHELF, period=day(0), quantity=2)
    enter(depot, "store-count", retailer="S", product="P", period=day(0), quantity=1)
    assert files == {path: path.read_bytes() for path in depot.inputs.iterdir()}
    assert f"disagrees with entry {wrong} by Anna, and the entry counts" in depot.morning
    depot.plan(-1)
    assert (depot.opening(0), depot.opening(0, "S")) == (2, 8)
    vmi.undo(depot.output, wrong, today=date(-1))
    assert "disagrees" not in depot.morning
    depot.plan(-1)
    assert depot.opening(0) == 5


@pytest.mark.slow
def test_facts_of_a_day_that_has_begun_are_entered_and_undone(depot):
    depot.plan(1, opening_retailer_stock=[SHELF | dict(period=day(1), quantity=6)])
    sent, before = depot.sent(0, customer="R"), depot.opening(2)
    assert before >= 3
    came = dict(supplier="W", customer="R", product="P", date=day(1), quantity=sent - 1)
    broken = dict(site="R", product="P", date=day(1), quantity=1)
    entries = [enter(depot, "store-delivery", 1, **came)]
    entries += [enter(depot, "store-write-off", 1, **broken) for _ in range(2)]
    depot.plan(1)
    assert depot.opening(2) == before - 3
    for decision in entries:
        vmi.undo(depot.output, decision, today=date(1))
    depot.plan(1)
    assert depot.opening(2) == before


@pytest.mark.slow
def test_a_changed_order_is_not_lost_to_a_kill_and_goes_back_when_undone(depot):
    depot.approve()
    before, desk = (
        (depot.sent(0, customer=own) for own in "RS"),
        Desk.at(depot.output, today=date(-1)),
    )
    ours, theirs, desk.follows_up = *before, False
    decision = orders.keep_change(desk, orders.change_of(desk, date(0), "R", "P", "+2"), "Anna")
    assert depot.sent(0, customer="R") == ours
    depot.plan(-1)
    assert (depot.sent(0, customer="R"), depot.sent(0, customer="S")) == (ours + 2, theirs)
    assert depot.query("select revision, decided_by from approvals")[-1] == (2, "Anna")
    assert depot.table("plan_summary", 0)["gap"].item() is None
    depot.command("undo", decision, today=-1)
    assert depot.sent(0, customer="R") == ours
    assert Log(Output(depot.output)).edits.is_empty()


@pytest.mark.slow
def test_a_change_that_would_take_another_stores_goods_is_dropped(depot):
    depot.approve()
    before = depot.table("order_plan", 0)
    line = "--period", day(0), "--customer", "R", "--product", "P", "--quantity", "+500"
    assert "more than the warehouse has" in depot.command("change-order", *line, today=-1)
    assert "is dropped" in depot.command("change-order", *line, "--apply", today=-1, code=2)
    assert depot.table("order_plan", 0).equals(before)
    assert Log(Output(depot.output)).edits.is_empty()


def test_a_double_click_acts_once_a_rival_is_told_and_no_run_is_waited_for(depot):
    count = SHELF | dict(kind="store-count", period=day(0), quantity=3, seen=0, decision="first")
    output, answers = Output(depot.output), []
    with served(depot.inputs, depot.output) as site, output.locked(RUN_LOCK), output.locked():
        clicks = [
            threading.Thread(target=lambda: answers.append(site.post("/act/enter", count)))
            for _ in range(2)
        ]
        for step in ("start", "join"):
            for click in clicks:
                getattr(click, step)()
        rival = site.post("/act/enter", count | dict(quantity=4, decision="second"))
        other = site.post("/act/enter", count | dict(retailer="S", decision="third"))
        approval = site.post("/act/reopen", dict(period=day(0), reason="why not"))
    assert [own.status_code for own in (*answers, rival, other, approval)] == [
        303,
        303,
        409,
        303,
        400,
    ]
    assert "has just changed this too. R has 3 of P" in rival.text
    assert log_of(depot)["decision"].to_list() == ["first", "third"]
