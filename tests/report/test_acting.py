"""A morning in the browser: by keyboard, at a phone's width, and with no terminal."""

import os
import time

import pytest
from playwright.sync_api import expect

from tests.networks import changed, day
from tests.nights import Nights, sold
from tests.route_networks import street
from tests.servers import served

pytestmark = pytest.mark.slow
MARKUP = "<b>=1+1</b> {period} ');--"


@pytest.fixture
def dairy(tmp_path):
    """Two stores on routes, with a forecast from their sales."""
    tables = street(dict(A=1, B=1), vehicles=2, capacity_kg=400, capacity_m3=400)
    del tables["demand"]
    stock = dict(period=day(-1), warehouse="W", product="P", use_by=day(9))
    tables = changed(
        tables,
        products=dict(shelf_life_days=12),
        sales=[sold(20 + on % 3, on, store) for on in range(-29, -1) for store in "AB"],
        events=[dict(event="Fair", date=day(2))],
        retailer_products=[dict(retailer=own, product="P", holding_cost=5) for own in "AB"],
        opening_stock=[stock | dict(batch=own, quantity=400) for own in ("L1", "L2")],
    )
    nights = Nights(tmp_path, tables, "horizon = 3\nwork_limit = 0.3")
    nights.plan(-2)
    nights.run(-1)
    return nights


class Keyboard:
    def __init__(self, page, address):
        self.page, self.address, self.presses = page, address, 0

    def reach(self, target):
        expect(target).to_be_visible(timeout=60_000)
        for _ in range(120):
            if target.evaluate("own => own === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        pytest.fail(f"no Tab reaches {target}")

    def press(self, name, role="link"):
        self.reach(self.page.get_by_role(role, name=name).first)
        self.look()
        self.presses += 1
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def type(self, label, text):
        self.reach(self.page.get_by_label(label).first)
        self.page.keyboard.type(text)

    def look(self):
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        if folder := os.environ.get("VMI_SCREENSHOTS"):
            self.page.screenshot(path=f"{folder}/{time.time_ns()}.png", full_page=True)

    def morning(self):
        self.page.goto(self.address)
        return self

    def enter(self, title, button="Enter it", **fields):
        self.morning().press("Enter a count, a hold or the like")
        self.press(title)
        for label, text in fields.items():
            self.type(label.replace("_", " "), text)
        self.press(button, "button")
        return self.page.locator("#confirmed").inner_text()

    def wait(self):
        expect(self.page.locator("#finished")).to_be_visible(timeout=120_000)


def test_every_action_of_a_morning(dairy, page):
    page.set_viewport_size({"width": 390, "height": 800})
    files = {path: path.read_bytes() for path in dairy.inputs.iterdir()}
    page.goto((dairy.output / "reports" / "index.html").as_uri())
    assert not page.get_by_role("button").count()
    with served(dairy.inputs, dairy.output) as site:
        page.goto(f"{site.address}/?secret={site.secret}")
        assert "secret" not in page.url
        keys = Keyboard(page, site.address)
        keys.press("Approve Monday", "button")
        keys.wait()

        # A shop phones for 120 more.
        ordered, others = dairy.sent(0, customer="A"), dairy.sent(0, customer="B")
        keys.morning().presses = 0
        keys.press("Change an order")
        keys.reach(page.get_by_role("link", name="A", exact=True))
        page.keyboard.press("Enter")
        keys.type("P from W", "+120")
        keys.press("Check", "button")
        expect(page.get_by_text("It breaks no rule")).to_be_visible()
        keys.press("Keep the change", "button")
        assert keys.presses + 1 <= 5
        keys.wait()
        assert (dairy.sent(0, customer="A"), dairy.sent(0, customer="B")) == (ordered + 120, others)
        assert "By " in keys.morning().page.locator("#approved").inner_text()

        keys.press("Reopen")
        keys.type("Why", MARKUP)
        keys.press("Reopen", "button")
        assert MARKUP in page.locator("#confirmed").inner_text()
        said = [
            keys.enter("Override the forecast", Store="B", Units_a_day="77", Why=MARKUP),
            keys.enter("Give an event's factor", Event="Fair", Sales_are_times="2"),
            keys.enter("Enter a count at a store", Store="B", Units="0"),
            keys.enter("Enter a short delivery to a store", Store="A", Units_that_came="1"),
            keys.enter("Write off goods at a warehouse", Units="5"),
            keys.enter("Close a store", Store="A"),
        ]
        assert MARKUP in said[0] and said[-1] == f"A is closed on {day(0)}."
        keys.press("Undo", "button")
        keys.enter("Recall a batch", "Recall it", Batch="L1")
        assert page.locator("#lots tr").nth(1).inner_text().split()[::2] == ["W", "L1", "0"]
        keys.enter("Take a vehicle off the road", First_day="01082030", How_many="2")
        keys.wait()
        keys.press("Plan again", "button")
        expect(page.locator("#working")).to_be_visible()
        expect(page.locator("#changed")).to_contain_text("77", timeout=120_000)

        keys.morning().press("Approve Monday", "button")
        keys.wait()
        keys.morning().press("Write the papers", "button")
        page.wait_for_url("**/papers/**", timeout=120_000)

    # After a restart, the browser may still act, and all of it is in the database and on paper.
    with served(dairy.inputs, dairy.output) as site:
        keys = Keyboard(page, site.address)
        keys.morning().press("Print all for W")
        titles = set(page.locator("article h1").all_inner_texts())
        assert titles >= {"Pick list", "Load list", "Driver's sheet", "Delivery note"}
        assert f"{ordered + 120} use by {day(9)} batch L2" in page.locator("body").inner_text()
        keys.morning().press("Decisions")
        assert MARKUP in page.locator("main").inner_text() and not page.locator("main b").count()
    actions = dict(dairy.query("select action, count(*) from decisions group by all"))
    assert actions == dict(
        approved=3, order_changed=1, amended=1, reopened=1, entered=8, undone=1, replanned=1
    )
    forecast = dairy.query("select retailer, period::text, quantity from forecast")
    assert ("B", day(0), 77) in forecast
    assert all(units > 35 for _, period, units in forecast if period == day(2))
    assert dairy.query(f"select count(*) from routes where period = '{day(1)}'") == [(0,)]
    assert files == {path: path.read_bytes() for path in dairy.inputs.iterdir()}


def test_a_remedy_is_tried_as_a_what_if(tmp_path, page):
    nights = Nights(tmp_path, street(dict(A=50), vehicles=1), "horizon = 1\nwork_limit = 0.2")
    nights.run(-1)
    page.set_viewport_size({"width": 390, "height": 800})
    with served(nights.inputs, nights.output) as site:
        page.goto(f"{site.address}/?secret={site.secret}")
        keys = Keyboard(page, site.address)
        keys.press("Try it as a what-if")
        keys.press("Try it", "button")
        expect(page.get_by_text("short by 20 fewer units")).to_be_visible(timeout=120_000)
    assert nights.sent(0) == 30 and not (nights.inputs / "scenarios").exists()
