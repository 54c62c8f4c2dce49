"""The morning's pages, in real browsers, after several nights with replans."""

import pytest

from tests.conftest import browsing
from tests.networks import changed, day, with_stores
from tests.nights import Nights, date, sold
from tests.stock_networks import Planned, at_store, counted, outbound_order, week

pytestmark = pytest.mark.usefixtures("plain_nights")

STORE = "Café <b>/1"


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The café wastes parts of cases. R cannot hold enough for day 4, when it gets no delivery."""
    tables = with_stores(
        week([0], products=dict(case_pack=6, retailer_life_days=2, waste_cost=1)),
        {"R": 0, STORE: 0},
    )
    tables["retailers"][0]["region"], tables["retailers"][1]["region"] = "North", "South"
    tables["retailer_products"] = at_store(max_stock=6)
    tables["closures"] = [dict(date=day(4), site_type="retailer", site="R")]

    def demand(first, more=0):
        return [
            sold(units, on, store)
            for on in range(first, first + 4)
            for store, units in (("R", 18 + more), (STORE, 2))
        ]

    own = Nights(tmp_path_factory.mktemp("morning"), tables, "horizon = 3\nexport.every_run = true")
    own.plan(-1, demand=demand(0))
    own.run(0, demand=demand(1), sales=[sold(18, 0), sold(1, 0, STORE)])
    own.plan(1, demand=demand(2))
    own.said = own.run(1, demand=demand(2, more=6))
    return own


@pytest.fixture(params=["chromium", "firefox"])
def page(request, nights):
    with browsing(request.param) as own:
        faults = []
        own.on("pageerror", lambda error: faults.append(error))
        own.open = lambda name: own.goto((nights.output / "reports").as_uri() + f"/{name}")
        yield own
        assert faults == []


def figure(text):
    return float(text.split()[0].replace(",", "") or 0)


@pytest.mark.slow
def test_the_pages_and_duckdb_tell_one_story(nights, page):
    days = nights.query(
        "select period, round(total_cost, 2), shortfall_units, (select "
        "coalesce(sum(quantity), 0) from waste w where w.period = s.period)"
        f" from plan_summary s where period >= '{day(1)}' order by 1"
    )
    page.open("index.html")
    for period, *figures in days:
        bought, other, *units = (
            figure(page.inner_text(f"#day-{period} .{own}"))
            for own in ("bought", "cost", "lost", "wasted")
        )
        assert [bought + other, *units] == figures
    assert any(figure(page.inner_text(f"#day-{period} .bought")) > 0 for period, *_ in days)
    for kind, at in (("short", 2), ("waste", 3)):
        assert (
            figure(page.inner_text(f"[data-kind={kind}] .units"))
            == sum(own[at] for own in days[1:])
            > 0
        )
    for period, *figures in days:
        page.open(f"{period}.html")
        assert [
            figure(page.inner_text(f"#{own}"))
            for own in ("total-cost", "shortfall-units", "waste-units")
        ] == figures
    for place, where, lane in (
        ("retailer/R", "site = 'R'", "customer = 'R'"),
        ("retailer/Caf%C3%A9%20%3Cb%3E%2F1", f"site = '{STORE}'", f"customer = '{STORE}'"),
        ("warehouse/W", "site = 'W'", "customer = 'W'"),
        ("product/P", "site_type = 'retailer'", None),
    ):
        page.open("index.html")
        page.open(f"place.html#{place}")
        page.wait_for_selector("#course-table td")
        since = f"period >= '{day(1)}'"
        for name in ("opening", "arrivals", "demand", "short", "waste", "closing"):
            wanted = nights.query(
                f"select sum({name}) from stock_projection where date = period and {since} "
                f"and {where} group by date order by date"
            )
            assert [
                (figure(own),) for own in page.locator(f"[data-figure={name}] .n").all_inner_texts()
            ] == wanted
        for kind, column in (("short", "short"), ("waste", "waste")):
            listed = page.locator(f"[data-kind={kind}] .units").all_text_contents()
            assert sum(map(figure, listed)) == sum(
                map(figure, page.locator(f"[data-figure={column}] .n").all_inner_texts())
            )
        if lane:
            lines = nights.query(
                f"select quantity from order_plan where {since} and {lane} order by arrival"
            )
            assert [
                (figure(own),) for own in page.locator(".lines .n").all_text_contents()
            ] == lines


@pytest.mark.slow
def test_the_mornings_questions_on_a_phone_by_keyboard(nights, page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.open("index.html")
    assert day(2) in page.inner_text("#next h2") and "Yes" in page.inner_text("#current")
    assert "today" in page.inner_text(f"#day-{day(1)}")
    short, waste = (page.inner_text(f"[data-kind={own}]") for own in ("short", "waste"))
    assert (
        day(4) in short
        and "max_stock of P at R from 6 to 24" in short
        and "A case too large" in waste
    )
    assert "In demand" in page.inner_text("#changed") and "opening_" not in page.inner_text(
        "#changed"
    )
    for _ in range(12):
        if page.evaluate("document.activeElement.id") != "find":
            page.keyboard.press("Tab")
    page.keyboard.type("cafe")
    page.keyboard.press("Enter")
    page.wait_for_selector("#deliveries .lines")
    assert page.inner_text("h1") == f"Store {STORE}" and "6 units from W" in page.inner_text(
        "#deliveries summary"
    )

    page.fill("#find", "w")
    page.keyboard.press("Enter")
    page.wait_for_selector("text=Shipped")
    page.evaluate("history.back()")
    page.wait_for_selector("text=Shipped", state="detached")
    assert page.inner_text("h1") == f"Store {STORE}"

    papers = nights.output / "reports" / "papers" / day(2)
    for path in (
        *papers.parent.parent.glob("*.html"),
        papers / "index.html",
        *papers.glob("[ow]*/**/*.html"),
    ):
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, path


@pytest.mark.slow
def test_a_days_page(nights, page):
    page.open(f"{day(4)}.html")
    assert page.locator("#neighbours a").all_inner_texts() == [f"← {day(3)}", f"{day(5)} →"]
    assert "max_stock" in page.inner_text("#attention") and "would help" not in page.inner_text(
        "#attention"
    )
    assert page.locator("section").last.get_attribute("id") == "solver"
    page.focus("#region")
    page.select_option("#region", "South")
    assert page.evaluate("document.activeElement.id") == "region"


@pytest.mark.slow
def test_the_terminal_ends_with_tomorrow_and_the_page(nights):
    assert f"{date(2):%a} {day(2)}   next to send" in nights.said
    assert nights.said.strip().endswith("index.html")
    told = "".join(
        nights.command("explain", "--period", day(on), "--retailer", STORE) for on in (2, 3)
    )
    assert "Waste: " in told


@pytest.mark.slow
def test_stale_plans_and_failed_nights_show_on_every_page(tmp_path):
    nights = Nights(tmp_path, week([5, 0]))
    nights.run(-1)
    reports = nights.output / "reports"
    assert "Nothing is sent" in (reports / f"{day(1)}.html").read_text()
    nights.command("export", today=-1)
    nights.write(demand=[sold(9, 0), sold(0, 1)])
    assert "is out of date" in nights.command("export", today=-1, code=2)
    with browsing("chromium") as page:
        for name in (f"{day(0)}.html", f"papers/{day(0)}/index.html"):
            page.goto((reports / name).as_uri())
            assert "is now out of date (demand changed)" in page.inner_text("#status")
        for demand, code in (([sold("many", 0)], 2), ([sold(0, 0), sold(0, 1)], 0)):
            nights.run(-1, demand=demand, code=code)
            page.goto((reports / "index.html").as_uri())
            assert ("The last run failed" in page.inner_text("#status")) == bool(code)
    (order,) = (reports / "papers" / day(0) / "orders").iterdir()
    assert f"Was to arrive on</dt><dd>Mon {day(0)}" in order.read_text()


@pytest.mark.parametrize(
    ("changes", "reason", "remedy"),
    [
        (
            dict(products=dict(case_pack=12)),
            "A case too large.*Cases of 5",
            dict(products=dict(case_pack=5)),
        ),
        (
            dict(
                manufacturer_products=dict(min_production_qty=12),
                products=dict(warehouse_life_days=1),
                retailer_products=at_store(holding_cost=9),
            ),
            "A minimum run.*A run of 5",
            dict(manufacturer_products=dict(min_production_qty=5)),
        ),
        (
            dict(warehouses=dict(min_order_qty=12)),
            "A minimum order.*One of 5",
            dict(warehouses=dict(min_order_qty=5)),
        ),
        (
            dict(firm_orders=[outbound_order(12)]),
            "A firm order.*Lower it by 7",
            dict(firm_orders=[outbound_order(5)]),
        ),
        (
            dict(retailer_products=at_store(safety_stock=9), products=dict(safety_stock_cost=50)),
            "A safety stock.*One of 0",
            dict(retailer_products=at_store(safety_stock=0)),
        ),
        (
            dict(opening_retailer_stock=counted(12)),
            "Opening stock",
            dict(opening_retailer_stock=counted(5)),
        ),
    ],
)
def test_waste_has_a_reason_and_a_remedy_that_works(changes, reason, remedy):
    tables = changed(week([5, 0], products=dict(retailer_life_days=2, waste_cost=1)), **changes)
    waste = Planned(tables).tables["waste"]
    assert waste.height and waste["reason"].str.contains(reason).all()
    assert Planned(changed(tables, **remedy)).tables["waste"].is_empty()
