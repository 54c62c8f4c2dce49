"""Levels that jump, goods that come back, holidays, yearly seasons and new events."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from dateutil.easter import easter

from tests.forecast.test_forecast import forecast, is_usual, usual
from tests.sales import TODAY, ago, between, by_day, changed_sales, sales_of

pytestmark = pytest.mark.slow
DAY, IS_Q = pl.col("period"), pl.col("product") == "Q"


def weekly(sales):
    weeks = sales.group_by(DAY.dt.truncate("1w"), "retailer", "product")
    return weeks.agg(pl.col("quantity").sum()).sort("period", "retailer", "product")


def lifts(rows, plain):
    return np.divide(by_day(rows), by_day(plain))


@pytest.mark.parametrize(
    ("days", "before", "after", "lasted"),
    [(84, 3, 100, 7), (700, 3, 100, 4), (84, 100, 20, 6), (84, 30, 90, 5)],
)
def test_several_days_outrank_an_old_level(days, before, after, lasted):
    old, new = sales_of(days, dict(A=before)), sales_of(lasted, dict(A=after))
    rows = forecast(pl.concat([old.filter(DAY < ago(lasted - 1)), new]))
    assert sum(by_day(rows)) == pytest.approx(7 * after, rel=0.2)


def test_weekly_sales_jump_too():
    rows = forecast(weekly(changed_sales(sales_of(280, dict(A=5)), between(20, 0), 10)), horizon=1)
    assert by_day(rows) == pytest.approx([350], rel=0.2)


@pytest.mark.parametrize(("days", "factor", "least", "most"), [(2, 5, 95, 135), (4, 0, 75, 100)])
def test_a_short_surge_or_an_empty_shelf_is_no_new_level(days, factor, least, most):
    sales = changed_sales(sales_of(products="PQ"), between(days - 1, 0) & IS_Q, factor)
    assert least < np.mean(by_day(forecast(sales), product="Q")) < most


@pytest.mark.parametrize("level", [40, 4])
def test_a_product_that_comes_back_is_forecast_from_its_new_sales(level):
    sales = sales_of(400, dict(A=level), "PQ").filter(~IS_Q | between(371, 320) | between(6, 0))
    rows = forecast(sales)
    sold = sales.filter(IS_Q, between(6, 0))["quantity"].sum()
    assert sum(by_day(rows, product="Q")) == pytest.approx(sold, rel=0.2)
    assert sum(by_day(rows, product="P")) == pytest.approx(7 * level, rel=0.15)


@pytest.mark.parametrize(
    ("years", "product", "name"), [(1, "Q", "Advent"), (2, None, "Advent"), (1, "Q", "Advent {}")]
)
def test_goods_of_one_event_come_back_with_it(years, product, name):
    starts = [365 * back - 3 for back in range(years + 1)]
    events = [
        dict(
            event=name.format(ago(own).year),
            date=ago(own),
            last_date=ago(own - 40),
            product=product,
        )
        for own in starts
    ]
    is_in = pl.any_horizontal(between(own, own - 40) for own in starts)
    sales = sales_of(365 * years + 30, products="PQ").filter(~IS_Q | is_in)
    rows = forecast(sales, events=events)
    assert by_day(rows, product="Q") == pytest.approx([0, 0, *usual()[2:]], rel=0.2)
    assert rows.filter(IS_Q)["circumstances"][0] == "sold only during its event"


def test_each_holiday_has_its_own_days_before_it():
    """In 2032, offices in the United States observe Christmas Day on the 24th."""
    today = dt.date(2032, 12, 19)
    plain = sales_of(800, last=today)
    sales = changed_sales(plain, (DAY.dt.month() == 12) & DAY.dt.day().is_in([21, 24]), 4)
    found, base = (forecast(own, today, country="US") for own in (sales, plain))
    assert lifts(found, base) == pytest.approx([1, 4, 1, 1, 4, 1, 1], rel=0.2)
    assert "the day before" in found["circumstances"][4]
    found, base = (forecast(own, dt.date(2032, 11, 20), country="US") for own in (sales, plain))
    assert lifts(found, base) == pytest.approx([1] * 7, rel=0.1)


@pytest.mark.parametrize(("country", "is_weekly"), [("NL", False), ("US", False), ("NL", True)])
def test_easter_moves(country, is_weekly):
    """It is on 21 April 2030, 13 April 2031 and 28 March 2032."""
    today = easter(2032) - dt.timedelta(7)
    days = [easter(year) - dt.timedelta(back) for year in (2030, 2031) for back in (3, 4)]
    plain = sales_of(760, last=today)
    sales = changed_sales(plain, DAY.is_in(days), 3)
    if is_weekly:
        found, base = (forecast(weekly(own), today, 4, country) for own in (sales, plain))
        assert lifts(found, base) == pytest.approx([1.5, 1, 1, 1], rel=0.12)
    else:
        found, base = (forecast(own, today, 21, country) for own in (sales, plain))
        assert lifts(found, base) == pytest.approx([1, 1, 3, 3, *[1] * 17], rel=0.2)


@pytest.mark.parametrize(("years", "lift"), [((2030, 2031), 6), ((2031,), 1)])
def test_a_date_has_a_peak_only_if_it_has_recurred(years, lift):
    today = dt.date(2032, 2, 10)
    plain = sales_of(760, last=today)
    sales = changed_sales(plain, DAY.is_in([dt.date(year, 2, 14) for year in years]), 6)
    found = lifts(forecast(sales, today), forecast(plain, today))
    assert found == pytest.approx([1, 1, 1, lift, 1, 1, 1], rel=0.2)


def test_a_country_with_regional_holidays_asks_for_a_region(caplog):
    forecast(sales_of(14), country="DE", region="BY")
    forecast(sales_of(14), country="NL")
    assert "region" not in caplog.text
    forecast(sales_of(14), country="DE")
    assert "Set region under [forecast] in settings.toml to one of BB, BE" in caplog.text


@pytest.mark.parametrize("is_weekly", [False, True])
def test_a_newer_product_shares_the_season_of_its_category(is_weekly):
    """Ices double for ten weeks, from two weeks after today."""
    sales = sales_of(440, dict(A=50), ["Ice", "Lolly", "New", "Milk", "Cream", "Butter"])
    sales = sales.filter((pl.col("product") != "New") | between(83, 0))
    is_ice = pl.col("product").is_in(["Ice", "Lolly", "New"])
    sales = changed_sales(sales, is_ice & between(349, 280), 2)
    products = sales.select("product", category=pl.when(is_ice).then(pl.lit("Ices"))).unique()
    rows = forecast(
        weekly(sales) if is_weekly else sales, horizon=5 if is_weekly else 35, products=products
    )
    weeks = weekly(rows.with_columns(quantity="expected"))
    new, milk = (weeks.filter(product=own)["quantity"] for own in ("New", "Milk"))
    assert new[-1] > 1.35 * new[0] and milk[-1] == pytest.approx(milk[0], rel=0.12)


@pytest.mark.parametrize(
    ("coming", "level", "words"),
    [
        (
            dict(event="Offer 2", product="P"),
            200,
            "Offer 2, on 2030-01-07, is forecast like Offer 1",
        ),
        (dict(event="Leaflet", product="P"), 200, "is forecast like Offer 1. Give it a factor"),
        (dict(event="Road works"), 100, "Road works, on 2030-01-07, is forecast to change nothing"),
        (dict(event="Road works", factor=0.5), 50, ""),
        (dict(event="Offer 1", product="P", factor=3), 300, ""),
    ],
)
def test_an_event_that_has_never_happened(caplog, coming, level, words):
    events = [
        dict(event="Offer 1", date=ago(34), last_date=ago(28), product="P"),
        dict(date=ago(-1), last_date=ago(-7)) | coming,
    ]
    assert is_usual(forecast(changed_sales(sales_of(), between(34, 28), 2), events=events), level)
    assert words in caplog.text and ("never happened" in caplog.text) == bool(words)


@pytest.mark.parametrize("saturday", [2, 4])
def test_the_baseline_takes_over_where_price_holds_line_totals(caplog, saturday):
    sales = changed_sales(sales_of(140, dict(A=30), "PQ"), DAY.dt.weekday() == 6, saturday)
    sales = sales.with_columns(price=pl.when(IS_Q).then(1.2 * pl.col("quantity")).otherwise(1.2))
    rows = forecast(sales)
    week = sales.filter(IS_Q, DAY > TODAY - dt.timedelta(28))["quantity"].sum() / 4
    assert sum(by_day(rows, product="Q")) == pytest.approx(week, rel=0.05)
    assert "so it takes over. They are Q at A. See that price is for one unit" in caplog.text
