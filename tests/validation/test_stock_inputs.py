"""Reading and checking the stock model's inputs."""

import datetime as dt

import polars as pl
import pytest

from tests.networks import DAY, day
from tests.stock_networks import Planned, at_store, counted, outbound_order, week, window_of
from vmi_pipeline import InputError, plan, read_inputs, validate
from vmi_pipeline.model.stock.totals import unreachable_shortfall
from vmi_pipeline.settings import Settings


def said(tables, severity, horizon=3):
    problems = validate(tables, horizon=horizon).filter(severity=severity)
    return " | ".join(" ".join(map(str, row)) for row in problems.rows())


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("Mon-Fri", "Mon Tue Wed Thu Fri"),
        ("mon, wed", "Mon Wed"),
        ("Friday and Tues.", "Tue Fri"),
        ("Sat \u2013 Mon", "Mon Sat Sun"),
        ("MO/WE/FR", "Mon Wed Fri"),
        ("Monday to Wednesday; sat", "Mon Tue Wed Sat"),
        ("weekends", "Sat Sun"),
    ],
)
def test_weekdays_are_read_as_people_type_them(typed, read):
    tables = read_inputs(week([1], outbound_lanes=dict(delivery_days=typed)), horizon=7)
    assert tables["outbound_lanes"]["delivery_days"].item() == read


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(outbound_lanes=dict(delivery_days="Mon T")), "delivery_days"),
        (dict(outbound_lanes=dict(lead_time_days=1.5)), "lead_time_days"),
        (dict(retailer_products=at_store(safety_stock=2)), "safety_stock_cost"),
        (dict(closures=[dict(date=DAY, site_type="warehouse", site="R")]), "site"),
        (dict(closures=[dict(date=DAY, site_type="depot", site="W")]), "site_type"),
        (dict(products=dict(volume_m3=None), warehouses=dict(vehicle_capacity_m3=1)), "volume_m3"),
        (
            dict(inbound_lanes=dict(lead_time_days=2), outbound_lanes=dict(lead_time_days=1)),
            "Set horizon = 4 or more",
        ),
    ],
)
def test_what_is_wrong_is_refused(changes, words):
    assert words in said(week([1] * 6, **changes), "error")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(products=dict(case_pack=6), retailer_products=at_store(max_stock=4)), "one case"),
        (dict(outbound_lanes=dict(lead_time_days=1)), "no delivery can reach in time"),
        (dict(opening_retailer_stock=counted(1, use_by=day(-1))), "has passed"),
        (dict(manufacturer_products=dict(order_multiple=9, max_production_qty=8)), "never make"),
        (
            dict(products=dict(retailer_life_days=1), outbound_lanes=dict(delivery_days="Mon Tue")),
            "before it expires",
        ),
    ],
)
def test_what_cannot_work_draws_a_warning(changes, words):
    tables = week([1] * 3, **changes)
    assert words in said(tables, "warning") and not said(tables, "error")
    assert words not in said(week([1] * 3), "warning")


def test_without_horizon_the_columns_and_tables_are_refused():
    tables = week([10], products=dict(case_pack=6), opening_retailer_stock=counted(4))
    assert said(tables, "error", horizon=None).count("needs horizon") == 2
    unused = week([10], products=dict(case_pack=None))
    assert plan(unused, cores=1)["plan_summary"]["total_cost"].item() == 50


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(products=dict(case_pack=4)), "case"),
        (dict(outbound_lanes=dict(delivery_days="Tue")), "delivery"),
        (dict(closures=[dict(date=DAY, site_type="retailer", site="R")]), "closed"),
        (dict(manufacturer_products=dict(max_production_qty=5)), "max_production_qty"),
        (dict(retailer_products=at_store(max_stock=2)), "max_stock"),
    ],
)
def test_a_firm_order_that_breaks_a_rule_is_named(changes, words):
    with pytest.raises(InputError, match=f"(?s)firm.order.*{words}"):
        Planned(
            week([1, 1], firm_orders=[outbound_order(6)], **changes),
            impossible_firm_orders="refuse",
        )


@pytest.mark.parametrize("weekday", range(7))
def test_the_sample_is_clean_whichever_day_it_starts(vmi, tmp_path, monkeypatch, weekday):
    today = dt.date.fromisoformat(day(weekday))
    monkeypatch.setattr(Settings, "today", lambda _: today)
    vmi("init", tmp_path / "in", "--sample", "stock", "--format", "csv" if weekday else "xlsx")
    assert validate(tmp_path / "in").filter(pl.col("severity") != "note").is_empty()
    tables = read_inputs(tmp_path / "in")
    assert tables["demand"]["period"].unique().sort().to_list() == [
        today + dt.timedelta(1 + n) for n in range(14)
    ]
    assert unreachable_shortfall(window_of(tables, 7)) == 0


@pytest.mark.slow
def test_the_dairy_sample_is_clean_and_can_be_served(vmi, tmp_path, monkeypatch):
    monkeypatch.setattr(Settings, "today", lambda _: dt.date.fromisoformat(day(4)))
    vmi("init", tmp_path / "in", "--sample", "dairy", "--format", "xlsx")
    assert validate(tmp_path / "in").filter(pl.col("severity") != "note").is_empty()
    tables = read_inputs(tmp_path / "in")
    assert unreachable_shortfall(window_of(tables, 7)) == 0
    # Some store needs a delivery on the first day, so that day has drivers' sheets.
    first = tables["opening_retailer_stock"].join(
        tables["demand"], ["period", "retailer", "product"], suffix="_wanted"
    )
    assert (first["quantity"] < first["quantity_wanted"]).any()
