"""What is likely to run out or to be wasted, on the pages and in the terminal."""

import pytest

from tests.networks import changed, with_stores
from tests.nights import Nights
from tests.stock_networks import ranged, week

pytestmark = pytest.mark.usefixtures("plain_nights")


def test_the_dearest_risk_leads_the_morning_page_and_is_on_its_stores_page(tmp_path, page):
    tables = week([20, 20], products=dict(retailer_life_days=1, shortfall_cost=12))
    stores = dict(Small=20, Large=80)
    rows = [
        row | dict(retailer=name, quantity=units)
        for row in tables["demand"]
        for name, units in stores.items()
    ]
    small, large = (
        ranged(dict(demand=rows[at::2]), size)["demand"] for at, size in enumerate((6, 24))
    )
    nights = Nights(
        tmp_path, changed(with_stores(tables, stores), demand=small + large), "horizon = 2"
    )
    said = nights.run(-1)
    assert said.index("of uncertain demand met") < said.index("Planned 2 periods")

    page.goto((nights.output / "reports" / "index.html").as_uri())
    assert "Nothing is short" not in page.inner_text("body")
    for kind, words in (("waste", "units wasted on average"), ("empty", "% chance")):
        lines = page.locator(f"#likely-{kind} tr")
        assert [own.split()[0] for own in lines.all_inner_texts()] == ["Large", "Small"]
        assert words in lines.first.inner_text() and "One more case" in lines.first.inner_text()
    lines.first.get_by_role("link").click()
    page.get_by_role("heading", name="Large").wait_for()
    assert "% chance" in page.inner_text("#likely-empty")
