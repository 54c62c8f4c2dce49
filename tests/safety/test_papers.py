"""No paper has a line that must not or cannot be carried out."""

import io
import re

import pytest
from pypdf import PdfReader

from tests.conftest import browsing
from tests.networks import DAY, changed, day
from tests.nights import received, sold
from tests.route_networks import street
from tests.safety.shops import SHOPS, Depot, demand, lot, recall, shops
from vmi_pipeline.store.output import Output

pytestmark = pytest.mark.usefixtures("plain_nights")


def test_a_stale_plan_is_neither_exported_nor_approved(depot):
    depot.write(demand=demand(0, 3, R=10))
    for refusal in (depot.export(code=2), depot.approve(code=2)):
        assert "is out of date (demand changed)" in refusal
    depot.write(demand=demand(0, 3, R=-1))
    assert "demand.csv, row 2" in depot.export(code=2)
    assert depot.paper("orders") is None and depot.query("from approvals") == []


@pytest.mark.slow
def test_a_recall_leaves_approved_papers_and_other_lots_take_its_place(depot, webhook):
    depot.settings += f'\nwebhook = "{webhook.address}"'
    depot.approve()
    depot.export()
    assert depot.deliveries() == dict(R=(8, 1), S=(4, 1))
    depot.write(holds=recall("A"))
    assert "Batch A of P is recalled" in depot.check(code=1)

    depot.run(-1)
    assert depot.deliveries() == dict(R=(4, 2), S=(2, 2))
    assert all(
        "batch B" in own and "batch A" not in own for own in depot.paper("pick_lists")["lots"]
    )
    (call,) = (call for call in webhook.calls if call["event"] == "line_stopped")
    assert "for 8 of P from W to R is now 4. Batch A" in call["text"]
    assert depot.morning.index("Stopped: 2 lines") < depot.morning.index("Next to send")
    assert "approve revision 2" in depot.check(code=1)
    depot.approve()
    depot.check()
    assert "Stopped" not in depot.morning


@pytest.mark.slow
@pytest.mark.parametrize(
    "mistake", [dict(demand=demand(0, 3, R=-1)), dict(products=[]), "horizon = ["]
)
def test_a_line_is_stopped_even_if_the_run_then_fails(depot, mistake):
    depot.export()
    if isinstance(mistake, str):
        depot.settings, mistake = mistake, {}
    closed = [dict(date=day(1), site_type="retailer", site="S")]
    depot.run(-1, code=2, closures=closed, **mistake)
    assert depot.deliveries() == dict(R=(8, 1), S=(0, 2))
    assert f"S is closed on {day(1)}" in depot.morning


@pytest.mark.slow
def test_what_the_book_lacks_is_shared_and_comes_back_with_a_corrected_count(depot):
    depot.export()
    depot.run(0, opening_stock=[lot("A", 6, 20), lot("B", 0, 21)])
    assert depot.deliveries() == dict(R=(4, 2), S=(2, 2))
    depot.check(0, code=1)
    depot.run(0, opening_stock=[lot("A", 12, 20), lot("B", 6, 21)])
    assert depot.deliveries() == dict(R=(8, 3), S=(4, 3))
    depot.run(1)
    depot.check(1)


@pytest.mark.slow
def test_ordinary_sales_stop_nothing(depot):
    depot.approve(1)
    depot.export(1)
    before = depot.deliveries(1)
    depot.run(0, sales=[sold(1, 0), sold(4, 0, "S")], receipts=[received(8, 1)])
    assert depot.deliveries(1) == before and depot.query("from stopped_lines") == []
    depot.check(0)


@pytest.mark.slow
def test_an_approved_day_is_firm_in_the_windows_before_it(depot):
    depot.approve(2)
    approved = depot.table("order_plan", 2)
    assert "Planned 0 periods" in depot.run(-1)
    # With less demand, the first two days would buy too little for the approved orders.
    depot.run(-1, demand=demand(0, 2) + demand(3, 3, R=0, S=0))
    assert depot.table("order_plan", 2).equals(approved) and depot.query("from stopped_lines") == []
    foreseen = depot.table("planned_orders", 0).filter(sent=approved["period"][0])
    assert foreseen["quantity"].sum() == approved["quantity"].sum() > 0
    depot.check()


@pytest.mark.slow
def test_a_broken_chain_fails_the_check(depot):
    depot.run(-1, "--period", day(1), demand=demand(0, 1) + demand(2, 3, R=10))
    depot.run(
        -1,
        "--period",
        day(0),
        firm_orders=[
            dict(
                period=DAY, echelon="outbound", supplier="W", customer="S", product="P", quantity=6
            )
        ],
    )
    assert f"{day(1)} does not open with what {DAY} closed with" in depot.check(code=1)


@pytest.mark.slow
def test_only_the_next_period_and_approved_ones_get_papers_unasked(depot):
    depot.export(2)
    page = next((depot.output / "reports" / "papers" / day(2)).glob("stores/*/*.html"))
    assert "Only foreseen" in page.read_text() and depot.deliveries(2)["R"] == (8, 0)
    depot.approve(2)
    assert "Only foreseen" not in page.read_text() and depot.deliveries(2)["R"] == (8, 1)
    depot.command("export", today=-1)
    assert [depot.paper("orders", on) is not None for on in range(4)] == [True, False, True, False]


@pytest.mark.slow
def test_a_plan_whose_papers_were_written_is_never_deleted(depot):
    depot.settings += "\nkeep_replaced_days = 0"
    depot.export()
    sent = depot.table("plan_summary", 0)["plan_id"].item()
    for wants in (6, 4):
        depot.run(-1, demand=demand(0, 3, R=wants))
    depot.run(-1)
    kept = [folder.name for folder in Output(depot.output).replaced_plans()]
    assert [name.split("_")[0] for name in kept] == [DAY, DAY] and any(
        sent in name for name in kept
    )


@pytest.mark.slow
def test_another_time_or_van_is_a_new_revision_of_those_papers_alone(tmp_path):
    wants = dict(R=25, S=25)
    depot = Depot(tmp_path, street(wants), "horizon = 1\nwork_limit = 0.15")
    depot.run(-1)
    depot.export()
    later = street(wants, dict(S=dict(receives_from="09:00")))
    depot.run(-1, retailers=later["retailers"])
    assert depot.deliveries() == dict(R=(25, 1), S=(25, 2))
    sheets = depot.paper("driver_sheets")
    assert dict(sheets["customer", "list_revision"].rows()) == dict(R=1, S=2)
    assert "at 09:00" in depot.morning

    depot.run(-1, vehicle_types=changed(later, vehicle_types=dict(capacity_kg=60))["vehicle_types"])
    depot.run(-1, "--force")
    assert depot.paper("driver_sheets")["route"].n_unique() == 1
    assert "no longer run" in (depot.output / "reports" / "papers" / DAY / "index.html").read_text()


def test_a_warning_is_on_the_morning_page_until_its_cause_has_gone(depot):
    assert "Nothing is short, late or wasted." in depot.morning
    said = depot.run(-1, receipts=[received(8, 5)])
    assert "so the row waits" in said and "so the row waits" in depot.morning
    assert "Nothing is short" not in depot.morning
    depot.run(-1, receipts=[])
    assert "Nothing is short, late or wasted." in depot.morning


@pytest.mark.parametrize(
    "lost",
    [
        dict(demand=demand(0, 3)[::2]),
        dict(outbound_lanes=[dict(warehouse="W", retailer="R", vehicle_cost=0)]),
    ],
)
def test_a_feed_that_has_lost_a_store_cancels_nothing(depot, lost):
    depot.write(**lost)
    validate = "validate", "--input", depot.inputs
    assert "has lost S" in depot.command(*validate, code=2)
    depot.settings += '\ndropped_stores = ["S"]'
    depot.write()
    depot.command(*validate)


@pytest.mark.slow
def test_a_replan_names_the_override_that_caused_it(tmp_path):
    sales = [sold(units, on, shop) for on in range(-29, 0) for shop, units in SHOPS.items()]
    overrides = [dict(period=day(1), retailer="S", product="P", factor=1.5, note="Road works")]
    depot = Depot(tmp_path, shops(demand=[], sales=sales, forecast_overrides=overrides))
    depot.run(-1)
    fair = dict(period=day(2), retailer="R", product="P", factor=3, note="Village fair")
    depot.run(-1, forecast_overrides=[*overrides, fair])
    changed = depot.morning.partition("What replanning changed")[2]
    assert "Village fair" in changed and "Road works" not in changed


@pytest.mark.slow
@pytest.mark.parametrize("stores", [9, 14, 17, 23])
def test_no_signature_stands_alone_and_every_page_names_its_route(tmp_path, stores):
    wants = {f"S{at}": 1 for at in range(stores)}
    depot = Depot(tmp_path, street(wants, vehicles=1), "horizon = 1\nwork_limit = 0.1")
    depot.run(-1)
    depot.export()
    (sheet,) = (depot.output / "reports" / "papers" / DAY).rglob("driver_sheets.html")
    with browsing("chromium") as page:
        page.goto(sheet.as_uri())
        printed = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True)))
    for text in (own.extract_text() for own in printed.pages):
        assert depot.paper("driver_sheets")["route"][0] in text and re.search(r"\bS\d", text)
