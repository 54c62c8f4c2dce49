"""The forecast from sales alone, through the Python interface."""

import datetime as dt
import sys

import numpy as np
import polars as pl
import pytest

from benchmarks.make_sales import FIRMS, LAST_DAY, make_sales
from tests.sales import TODAY, WEEK, ago, between, by_day, changed_sales, error, sales_of
from vmi_pipeline import InputError, VmiError, backtest, forecast_sales


def forecast(sales, today=TODAY, horizon=7, country=None, region=None, **tables):
    return forecast_sales(
        dict(sales=sales, **tables),
        today=today,
        horizon=horizon,
        country=country,
        region=region,
        day_ends=dt.time(22),
    )


def usual(level=100, days=7):
    return [level * WEEK[ago(-ahead).weekday()] for ahead in range(1, days + 1)]


def is_usual(rows, level=100, within=0.12, **where):
    return by_day(rows, **where) == pytest.approx(usual(level), rel=within)


def test_it_follows_the_week_and_can_serve_as_demand():
    rows = forecast(sales_of())
    assert rows.columns[:4] == ["period", "retailer", "product", "quantity"]
    assert rows["period"].unique().sort().to_list() == [ago(-own) for own in range(1, 8)]
    assert is_usual(rows)
    assert rows.filter(~pl.col("quantity").is_between("low", "high")).is_empty()


def test_till_lines_add_up_and_returns_net_off():
    sales = sales_of()
    lines = [
        sales.with_columns(pl.col("quantity") + 5),
        sales.with_columns(quantity=pl.lit(-5, pl.Int64)),
    ]
    timed = pl.concat(lines).with_columns(pl.col("period").dt.strftime("%Y-%m-%d 17:45"))
    assert forecast(timed).equals(forecast(sales))


def test_no_later_sale_changes_a_forecast():
    sales = make_sales(FIRMS["grocer"], 5, 4, 200)["sales"].cast({pl.Categorical: pl.String})
    day = LAST_DAY - dt.timedelta(13)
    later = sales.filter(pl.col("period") >= day)
    other = pl.concat([sales, later, later.with_columns(retailer=pl.lit("A new store"))])
    ours, theirs = (backtest(dict(sales=own), day, 1) for own in (sales, other))
    assert ours.drop("sales").equals(theirs.drop("sales"))
    assert (theirs["sales"] == 2 * ours["sales"]).all()


def test_a_new_customer_borrows_from_its_like_or_gets_only_what_is_given(caplog):
    sales = sales_of(stores=dict(A=10, B=100, C=300), products="PQ")
    stores = [dict(retailer=own, like=dict(N="C").get(own)) for own in "ABCNM"]
    rows = forecast(sales, retailers=stores)
    assert is_usual(rows, 300, retailer="N", product="P") and "M" not in rows["retailer"]
    assert set(rows.filter(retailer="N")["circumstances"]) == {"like C"}
    assert "gets only what is ordered for it. For M, name a similar store" in caplog.text
    given = [dict(period=ago(-2), retailer="M", product="Q", quantity=120)]
    rows = forecast(sales, retailers=stores, forecast_overrides=given).filter(retailer="M")
    assert rows.select("period", "product", "quantity").rows() == [(ago(-2), "Q", 120)]


def test_a_new_store_soon_follows_its_own_level():
    sales = pl.concat([sales_of(stores=dict(A=100)), sales_of(days=10, stores=dict(N=40))])
    stores = [dict(retailer="A", like=None), dict(retailer="N", like="A")]
    assert is_usual(forecast(sales, retailers=stores), 40, 0.2, retailer="N")
    assert is_usual(forecast(sales), 40, 0.2, retailer="N")


def test_a_new_product_needs_a_like_or_an_override(caplog):
    products = [
        dict(product="P", like=None),
        dict(product="Q", like="P"),
        dict(product="Z", like=None),
    ]
    rows = forecast(sales_of(), products=products)
    assert is_usual(rows, product="Q") and rows.filter(product="Z").is_empty()
    assert "For Z, name a similar product in like" in caplog.text
    given = [dict(period=ago(-1), last_period=ago(-2), product="Z", quantity=6)]
    rows = forecast(sales_of(), products=products, forecast_overrides=given)
    assert by_day(rows, product="Z") == [6, 6]


def test_a_delisted_product_is_not_forecast():
    sales = sales_of(products=("P", "Q"))
    ended = forecast(
        sales, products=[dict(product="P", valid_to=None), dict(product="Q", valid_to=ago(-2))]
    )
    assert len(by_day(ended, product="Q")) == 2
    vanished = forecast(sales.filter(~(between(14, 0) & (pl.col("product") == "Q"))))
    assert by_day(vanished, product="Q") == [0] * 7 and is_usual(vanished, product="P")


def test_slow_sellers_keep_their_sum_and_their_first_day():
    rows = forecast(sales_of(140, dict.fromkeys(map(str, range(60)), 0.3)), horizon=14)
    behind = (pl.col("quantity") - pl.col("expected")).cum_sum().over("retailer").abs()
    assert rows.select(behind.max()).item() < 1
    assert rows["quantity"].mean() == pytest.approx(0.3, rel=0.12)
    assert rows.filter(period=ago(-1))["quantity"].sum() >= 6


def test_sold_out_days_are_a_floor():
    sales = sales_of(stores=dict.fromkeys("ABCD", 100))
    is_cut = pl.Series(np.random.default_rng(0).random(sales.height) < 0.2)
    cut = changed_sales(sales, is_cut, 0.7)
    assert forecast(cut)["expected"].mean() < 96
    assert forecast(cut.with_columns(sold_out=is_cut))["expected"].mean() == pytest.approx(
        100, rel=0.03
    )


def test_a_shelf_that_always_sells_out_is_forecast_higher():
    capped = sales_of().with_columns(pl.col("quantity").clip(0, 50), sold_out=True)
    assert min(by_day(forecast(capped))) > 55


def test_a_store_that_did_not_report_is_unknown_and_not_zero(caplog):
    sales = sales_of(stores=dict(A=100, B=100)).filter(
        ~(between(3, 2) & (pl.col("retailer") == "A"))
    )
    assert is_usual(forecast(sales), retailer="A")
    assert f"A lacks {ago(2)}, {ago(3)}." in caplog.text and "B lacks" not in caplog.text


@pytest.mark.parametrize("as_zeros", [False, True])
def test_a_store_that_never_trades_on_sundays(caplog, as_zeros):
    sunday = pl.col("period").dt.weekday() == 7
    rows = forecast(
        changed_sales(sales_of(), sunday, 0) if as_zeros else sales_of().filter(~sunday)
    )
    wanted = [0 if ago(-at).weekday() == 6 else own for at, own in enumerate(usual(), 1)]
    assert by_day(rows) == pytest.approx(wanted, rel=0.12) and not caplog.text


def test_closed_days_and_the_rush_before_them(caplog):
    closed = [ago(own) for own in (75, 58, 41, 24, 9, -4)]
    eves = pl.col("period").is_in([own - dt.timedelta(1) for own in closed])
    sales = changed_sales(sales_of(), eves, 1.8).filter(~pl.col("period").is_in(closed))
    closures = [dict(date=own, site_type="retailer", site="A") for own in closed]
    factors = [1, 1, 1.8, 0, 1, 1, 1]
    assert by_day(forecast(sales, closures=closures)) == pytest.approx(
        np.multiply(usual(), factors), rel=0.12
    )
    assert not caplog.text


def test_public_holidays_come_from_the_country_and_region():
    """6 January 2031 is a holiday in Bavaria, and not in Berlin."""
    today, days = (
        dt.date(2031, 1, 3),
        ["2030-10-03", "2030-11-01", "2030-12-25", "2030-12-26", "2031-01-01"],
    )
    sales = changed_sales(
        sales_of(120, last=today), pl.col("period").cast(pl.String).is_in(days), 0.3
    )
    bavaria, berlin = (
        by_day(forecast(sales, today, country="DE", region=own))[2] for own in ("BY", "BE")
    )
    assert bavaria < 0.5 * berlin
    with pytest.raises(VmiError, match="region must be one of DE's"):
        forecast(sales, today, country="DE", region="Utah")


def test_a_promotion_lifts_its_own_days_and_not_the_following_weeks():
    sales = changed_sales(sales_of(), between(7, 1), 3)
    events = [dict(event="Offer", date=ago(7), last_date=ago(1), product="P")]
    assert is_usual(forecast(sales, events=events))
    again = [*events, events[0] | dict(date=ago(-1), last_date=ago(-7))]
    assert is_usual(rows := forecast(sales, events=again), 300, 0.12)
    assert rows["circumstances"][0].startswith("Offer (x")


def test_a_price_cut_does_not_lift_the_following_weeks():
    is_cheap = between(48, 42) | between(27, 21) | between(6, 0)
    sales = changed_sales(sales_of(), is_cheap, 2.5).with_columns(
        price=pl.when(is_cheap).then(0.7).otherwise(1)
    )
    assert is_usual(forecast(sales), within=0.1)


@pytest.mark.parametrize(
    ("day", "units"), [(0, 4006381333931), (3, 99_999), (83, 50_000), (2, -80_000)]
)
def test_one_absurd_entry_is_left_out(caplog, day, units):
    sales = sales_of()
    entry = sales.filter(period=ago(day)).with_columns(quantity=pl.lit(units, pl.Int64))
    assert is_usual(forecast(pl.concat([sales, entry])))
    assert ("too large to believe" in caplog.text) == (day < 56)


@pytest.mark.parametrize(("days", "within"), [(14, 0.15), (7, 0.25), (1, 0.8)])
def test_a_short_history(days, within):
    assert is_usual(forecast(sales_of(days, dict.fromkeys("ABC", 100))), 100, within, retailer="A")


def test_weekly_sales_give_weekly_periods():
    weeks = sales_of(140, last=ago(-3)).group_by_dynamic(
        "period", every="7d", start_by="datapoint", group_by=["retailer", "product"]
    )
    sales = weeks.agg(pl.col("quantity").sum())
    # The week that began three days ago is not over.
    rows = forecast(changed_sales(sales, between(3, 3), 0.4), horizon=3)
    assert rows["period"].to_list() == [ago(-4), ago(-11), ago(-18)]
    assert by_day(rows) == pytest.approx([700] * 3, rel=0.04)
    tested = backtest(dict(sales=sales), ago(17), 2)
    assert tested["period"].to_list() == [ago(17), ago(10)] and error(tested) < 0.06


def test_overrides_apply_last_and_the_narrowest_wins():
    overrides = [
        dict(period=ago(-1), retailer="A", product="P", quantity=7, note="Road works"),
        dict(period=ago(-1), last_period=ago(-2), factor=2),
    ]
    sales = sales_of(stores=dict(A=100, B=100))
    plain, rows = forecast(sales), forecast(sales, forecast_overrides=overrides)
    assert rows["unadjusted"].equals(plain["expected"], check_names=False)
    assert rows["expected"].to_list() == pytest.approx(
        [7, *(2 * plain["expected"][1:4]), *plain["expected"][4:]]
    )
    assert rows["overridden"].sum() == 4 and rows["override_note"][0] == "Road works"


@pytest.mark.parametrize("ahead", [1, 4, 7])
def test_an_override_changes_the_units_of_no_other_day(ahead):
    sales = sales_of(stores={f"S{at}": 0.7 + at / 3 for at in range(12)})
    given = [dict(period=ago(-ahead), factor=1.37)]
    plain, rows = (
        own.filter(pl.col("period") != ago(-ahead))["quantity"].to_list()
        for own in (forecast(sales), forecast(sales, forecast_overrides=given))
    )
    assert rows == plain and any(plain)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            dict(forecast_overrides=[dict(period=TODAY, quantity=1, factor=2)]),
            "row 1, column quantity.*one of the two",
        ),
        (dict(events=[dict(event="E", date=TODAY, last_date=ago(1))]), "last_date.*is before date"),
        (
            dict(
                sales=[dict(period=TODAY, retailer="A", product="P", quantity=1, sold_out="maybe")]
            ),
            "sold_out.*not a yes or a no",
        ),
        (
            dict(sales=[dict(period=TODAY, retailer=None, product="P", quantity=1)]),
            "row 1, column retailer.*is blank",
        ),
        (dict(sales=sales_of(3, last=ago(-9))), "no whole period of sales by"),
        (
            dict(sales=sales_of(200).filter(pl.col("period").dt.day() == 1)),
            "neither days nor weeks",
        ),
    ],
)
def test_bad_tables_are_refused(tables, words):
    with pytest.raises(InputError, match=words):
        forecast(**dict(sales=sales_of(7)) | tables)


@pytest.mark.slow
@pytest.mark.parametrize("firm", ["grocer", "steady", "restless"])
def test_it_beats_the_baseline_and_its_range_holds(firm):
    rows = backtest(make_sales(FIRMS[firm], 8, 5, 180, seed=7), LAST_DAY - dt.timedelta(27), 4)
    assert error(rows) < 0.97 * error(rows, "baseline")
    assert 0.73 < rows.select(pl.col("sales").is_between("low", "high").mean()).item() < 0.87


@pytest.mark.slow
def test_a_real_bakery(shared):
    rows = backtest(shared / "data" / "bakery_history", dt.date(2018, 9, 3), 8)
    assert error(rows) < 0.86 * error(rows, "baseline")
    first_four_weeks = rows.filter(pl.col("period") < dt.date(2018, 10, 1))
    assert error(first_four_weeks) < 0.88 * error(first_four_weeks, "baseline")


def test_a_missing_openmp_library_is_named(tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text("import ctypes\nctypes.CDLL('libgomp.so.absent')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lightgbm", raising=False)
    with pytest.raises(VmiError, match="apt install libgomp1"):
        forecast(**make_sales(FIRMS["grocer"], 8, 5, 180, seed=7))
