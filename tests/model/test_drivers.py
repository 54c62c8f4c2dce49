"""A driver's day: reloads, breaks, distance, hours by weekday, rounds and downtime."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.conftest import run_command
from tests.folders import query, replan_into
from tests.model.test_routes import THREE, planned, remedied, transport
from tests.networks import DAY, changed, day, write_csv
from tests.route_networks import QUICK, for_days, street
from vmi_pipeline import propose_rounds, read_inputs, run
from vmi_pipeline.model.common.verify import audit
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.transport.habits import NOBODY, WAREHOUSE, Habits, Visits

# Compiling the search on routes takes most of a minute.
pytestmark = pytest.mark.slow
WEEKDAY, NEXT = (f"{dt.date.fromisoformat(day(n)):%a}" for n in range(2))
RELOADING = dict(vehicles=1, reload_minutes=15, cost_per_hour=60, earliest_start="06:00")
RESTING = dict(break_after_hours=1, break_minutes=20)


def times(found, table="route_stops", column="unloading"):
    return sorted(found[table][column].dt.strftime("%H:%M"))


def hours(store, first, last, days=None):
    return dict(retailer=store, days=days, receives_from=first, receives_until=last)


def member(name, store, **more):
    return dict(warehouse="W", round=name, retailer=store, **more)


def folder_of(tables, folder, setting="", horizon=1):
    (write_csv(tables, folder / "in") / "settings.toml").write_text(
        f"horizon = {horizon}\nwork_limit = 0.5\ncores = 1\nexport.every_run = true\n{setting}"
    )
    return folder / "in"


def long_day():
    """One van serves A and B on two routes, with 25 minutes at each stop."""
    stops = {name: dict(service_minutes=25) for name in "AB"}
    return street(dict(A=30, B=30), stops, **RELOADING, break_after_hours=1.2, break_minutes=20)


def test_a_van_reloads_and_pays_its_fixed_cost_once():
    found = planned(street(dict(A=90), **RELOADING))
    assert times(found, "routes", "departure") == ["06:00", "06:35", "07:10"]
    assert found["routes"]["vehicle"].unique().to_list() == ["W-01"]
    assert found["routes"]["cost"].to_list() == [20 + 20 + 20, 20 + 35, 20 + 35]
    assert found["shortfall"].is_empty()


def test_the_shift_and_the_distance_are_for_the_whole_day():
    for limit in (dict(max_hours=1), dict(latest_end="07:00"), dict(max_km=45)):
        found = planned(street(dict(A=90), **RELOADING, **limit))
        assert found["shortfall"]["quantity"].sum() == 30


def test_a_driver_rests_before_the_work_grows_too_long_and_is_paid_for_it():
    stops = {name: dict(service_minutes=15) for name in THREE}
    found = planned(street(THREE, stops, cost_per_hour=60, vehicles=1, **RESTING))
    assert found["route_stops"]["takes_break"].sum() == 1
    assert transport(found) == 20 + 60 + (60 + 45 + 20)


def test_a_wait_that_is_long_enough_is_the_break():
    stops = dict(A=dict(receives_until="00:10"), B=dict(receives_from="00:50"))
    found = planned(street(dict(A=1, B=1), stops, cost_per_hour=60, vehicles=1, **RESTING))
    assert found["route_stops"]["takes_break"].to_list() == [True, False]
    assert times(found, "routes", "return_time") == ["01:10"]


@pytest.mark.parametrize(
    ("rows", "unloading"),
    [
        ([hours("A", "05:00", "06:05"), hours("A", "12:00", "15:00")], ["12:00"]),
        ([hours("A", "22:00", "07:00")], ["06:10"]),
        ([hours("A", "22:00", "05:00")], ["22:00"]),
        ([hours("A", "00:00", "00:00")], ["06:10"]),
        ([hours("A", "09:00", "10:00", WEEKDAY), hours("A", "07:00", "08:00", NEXT)], ["09:00"]),
        ([hours("A", "09:00", "10:00", NEXT)], []),
    ],
)
def test_a_store_is_served_at_its_first_hours_of_that_weekday(rows, unloading):
    found = planned(changed(street(dict(A=1), earliest_start="06:00"), receiving_hours=rows))
    assert times(found) == unloading
    assert ("receives nothing on that day" in str(found["shortfall"]["reason"].to_list())) != bool(
        unloading
    )


def test_a_stop_is_unloaded_on_its_day():
    tables = street(dict(A=1), earliest_start="06:00")
    tables["distances"][0] |= dict(km=1200, minutes=19 * 60)
    assert planned(tables)["shortfall"]["quantity"].sum() == 1


@pytest.mark.parametrize(
    ("tables", "column"),
    [
        (street(dict(A=1), max_km=15), "max_km"),
        (street(dict(A=1), break_after_hours=0.1, break_minutes=5), "break_after_hours"),
        (
            changed(street(dict(A=1)), receiving_hours=[hours("A", "00:00", "00:05")]),
            "receives_until",
        ),
    ],
)
def test_the_reason_names_a_limit_of_the_day_and_its_remedy_works(tables, column):
    found = planned(tables)
    assert f"({column})" in found["shortfall"]["reason"].item()
    assert found["remedies"]["input_column"].to_list() == [column]
    assert planned(remedied(tables, found["remedies"]))["shortfall"].is_empty()


def test_a_round_keeps_its_stores_and_its_order_on_its_days_alone():
    rounds = [
        member("Far", "C", position=1, days=WEEKDAY),
        member("Far", "A", position=2, days=WEEKDAY),
    ]
    held = [dict(retailer=name, product="P", holding_cost=50) for name in THREE]
    tables = changed(for_days(street(THREE), 2), rounds=rounds, retailer_products=held)
    found = planned(tables, horizon=2)
    stops = found["route_stops"].join(found["routes"], ["period", "route"]).sort("period", "stop")
    driven = stops.group_by("period", "route", "round").agg(pl.col("retailer").str.join(""))
    first = driven.filter(period=dt.date.fromisoformat(DAY))
    assert set(first.select("round", "retailer").rows()) == {("Far", "CA"), (None, "B")}
    assert driven.height == 3


def test_a_van_that_is_off_the_road_on_the_day_of_driving_stays_at_home():
    tables = for_days(street(dict(A=60), vehicles=2), 3)
    tables["outbound_lanes"][0] |= dict(lead_time_days=1)
    tables["downtime"] = [dict(warehouse="W", vehicle_type="Van", date=day(2))]
    found = planned(tables, horizon=3, shortage="least_cost")
    assert found["routes"]["departure"].dt.date().cast(str).to_list() == [day(1), day(1), day(2)]


@pytest.mark.parametrize(
    ("table", "change", "rule"),
    [
        ("vehicle_types", dict(reload_minutes=200.0), "reload_minutes"),
        ("vehicle_types", dict(reload_minutes=pl.lit(None, float)), "reload_minutes"),
        ("vehicle_types", dict(max_km=50.0), "max_km"),
        ("vehicle_types", dict(max_hours=2.0), "max_hours"),
        ("vehicle_types", dict(break_after_hours=0.5), "break_after_hours"),
        ("routes", dict(vehicle=pl.col("route")), "vehicles of a type"),
        ("routes", dict(round=pl.lit("North")), "one round"),
        ("route_stops", dict(takes_break=~pl.col("takes_break")), "is the stated time"),
    ],
)
def test_verification_drives_the_whole_day_again(table, change, rule):
    timeline = Timeline(read_inputs(long_day(), horizon=1), 1)
    tables = timeline.inputs(timeline.periods[0], Position()).own_tables
    found = planned(long_day())
    assert not audit(tables, found)[0]
    own = tables if table in tables else found
    own[table] = own[table].with_columns(**change)
    assert rule in str(audit(tables, found)[0])


def test_a_sheet_has_the_whole_day_and_the_pages_lead_to_it(tmp_path, page):
    tables = long_day()
    tables["demand"][0]["quantity"] = 60
    run(
        folder_of(tables, tmp_path),
        output := tmp_path / "out",
        today=dt.date.fromisoformat(day(-1)),
    )
    assert query(output, "select used from limit_use where vehicle_type = 'Van'") == [(1,)]
    page.goto((output / "reports" / "index.html").as_uri())
    page.fill("#find", "W-02")
    page.keyboard.press("Enter")
    page.locator("tr:target").get_by_role("link", name="Sheet").click()
    assert page.locator("article").count() == 1
    itinerary = page.locator(".itinerary").inner_text()
    assert itinerary.count("Reload: 15 min") == 2
    assert "Break: 20 min" in itinerary
    page.go_back()
    page.locator(".calls").get_by_role("link", name="A").first.click()
    page.wait_for_selector("#delivery-list summary")
    deliveries = page.locator("#delivery-list summary").all_inner_texts()
    assert [": 30 units" in own for own in deliveries] == [True, True]
    assert deliveries == sorted(deliveries)


def a_habit(days):
    """On the first day only, B must come first and late. After that, A then B is a hair cheaper."""
    early = [hours("B", "07:00", "07:00", WEEKDAY), hours("A", "07:10", "08:00", WEEKDAY)]
    later = " ".join(f"{dt.date.fromisoformat(day(n)):%a}" for n in range(1, days))
    free = [hours(store, "05:00", "12:00", later) for store in "AB"]
    tables = changed(
        for_days(street(dict(A=1, B=1), vehicles=1), days), receiving_hours=early + free
    )
    tables["distances"].append(dict(origin="B", destination="A", km=10.1, minutes=10))
    return tables


def second_day(output):
    sql = "select retailer, strftime(unloading, '%H:%M') from route_stops order by period, stop"
    return query(output, sql)[2:4]


def test_a_shop_keeps_its_neighbour_and_its_time_where_that_costs_little(tmp_path):
    for name, setting in dict(kept="", free="replan_tolerance = 0.0001").items():
        replan_into(folder_of(a_habit(2), tmp_path / name, setting), tmp_path / name / "out")
    assert second_day(tmp_path / "kept" / "out") == [("B", "07:00"), ("A", "07:10")]
    assert second_day(tmp_path / "free" / "out")[0][0] == "A"


def test_the_day_that_is_sent_may_spend_the_tolerance_of_the_whole_window(tmp_path):
    tables, output = a_habit(5), tmp_path / "out"
    tables["retailer_products"] = [dict(retailer=s, product="P", holding_cost=99) for s in "AB"]
    inputs = folder_of(tables, tmp_path, "replan_tolerance = 0.0003", horizon=4)
    for night in (-1, 0):
        replan_into(inputs, output, today=dt.date.fromisoformat(day(night)))
    assert second_day(output) == [("B", "07:00"), ("A", "07:10")]
    sql = f"select steadiness_cost, horizon_cost from plan_summary where period = '{day(1)}'"
    [(spent, cost)] = query(output, sql)
    assert 0.0003 * cost / 4 < 0.1 <= spent + 1e-9 <= 0.0003 * cost


def test_a_habit_is_the_stores_own_whichever_warehouse_comes():
    # Lanes 0 and 1 lead from one warehouse to stores 0 and 1. Lanes 2 to 4 are another's.
    habits = Habits(np.array([0, 0, 1, 1, 1]), np.array([0, 1, 0, 1, 2]), ())
    for when, lanes in enumerate([[0, 1], [3, 2]]):
        habits = habits.after(Visits(when, np.zeros(2, int), np.array(lanes), np.array([60, 90])))
    follows, times = habits.on(2, np.array([0, 1]))
    assert follows.tolist() == [1, WAREHOUSE, 3, WAREHOUSE, NOBODY]
    assert times[:4].tolist() == [90, 60, 90, 60]


def test_proposed_rounds_go_back_into_the_inputs(tmp_path):
    tables = for_days(street(dict(A=15, B=15, C=15, D=15)), 2)
    tables["retailer_products"] = [
        dict(retailer=own, product="P", holding_cost=9) for own in "ABCD"
    ]
    inputs, file = folder_of(tables, tmp_path), tmp_path / "in" / "rounds.csv"
    (inputs / "settings.toml").write_text("horizon = 2\nwork_limit = 0.5\ncores = 1")
    asked = "rounds", "--input", inputs, file, "--today", day(-1)
    said = run_command(*asked)
    assert "Proposed 2 rounds for 4 stores." in said and said.count("4 routes for 320") == 2
    groups = pl.read_csv(file).group_by("round").agg(pl.col("retailer").sort().str.join(""))
    assert sorted(groups["retailer"]) == ["AB", "CD"]
    assert planned(inputs, horizon=2)["routes"]["round"].null_count() == 0
    assert "exists already" in run_command(*asked, code=2)
    found = propose_rounds(tables, **QUICK | dict(horizon=2))
    assert found["comparison"]["route_cost"].to_list() == [320, 320]
    kept = planned(tables | {"rounds": found["rounds"]}, horizon=2)
    assert kept["routes"]["round"].null_count() == 0
