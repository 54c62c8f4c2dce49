"""Plans with routes, on networks that can be worked out on paper."""

import datetime as dt

import polars as pl
import pytest

from benchmarks.make_route_network import route_network
from tests.folders import plan_into, query, replan_into
from tests.networks import changed, day, with_second_warehouse, write_csv
from tests.route_networks import QUICK, VAN, firm, for_days, street
from tests.stock_networks import with_actual
from vmi_pipeline import InputError, plan, replay
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.clock import clock_text
from vmi_pipeline.tables.route_inputs import TIMES_OF_DAY

# Compiling the search on routes takes most of a minute.
pytestmark = pytest.mark.slow
THREE = dict(A=10, B=10, C=10)


def planned(tables, **options):
    return plan(tables, **QUICK | options)


def calls(found):
    stops = found["route_stops"].group_by("period", "route").agg(pl.col("retailer").str.join(""))
    return sorted(stops["retailer"])


def transport(found):
    return found["cost_breakdown"].filter(category="transport")["amount"].sum()


def remedied(tables, remedies):
    tables = changed(tables)
    for remedy in remedies.to_dicts():
        column, value = remedy["input_column"], remedy["needed_value"]
        for row in tables[remedy["input_table"]]:
            is_site = remedy["site"] in (row.get("retailer"), row.get("warehouse"))
            if is_site and row.get("vehicle_type") == remedy["vehicle_type"]:
                row[column] = clock_text(value) if column in TIMES_OF_DAY else value
    return tables


def test_one_van_calls_at_every_store_that_it_has_room_for():
    found = planned(street(THREE))
    assert (len(calls(found)), transport(found)) == (1, 80)
    assert found["fleet_plan"]["echelon"].to_list() == ["inbound"]
    assert transport(planned(street(THREE, capacity_m3=20))) == 80 + 40


def test_a_van_leaves_late_enough_to_wait_least_and_pays_for_the_rest():
    hours = dict(
        A=dict(receives_from="06:00", receives_until="06:30", service_minutes=5),
        B=dict(receives_from="07:00"),
    )
    found = planned(
        street(dict(A=1, B=1), hours, cost_per_hour=60, vehicles=1, earliest_start="06:00")
    )
    route = found["routes"].row(0, named=True)
    assert (route["departure"].time(), route["return_time"].time()) == (
        dt.time(6, 20),
        dt.time(7, 20),
    )
    assert found["route_stops"]["waiting_minutes"].to_list() == [0, 15]
    assert route["cost"] == 20 + 40 + 60


def test_a_narrow_street_gets_the_van_though_the_truck_has_room():
    tables = street(dict(A=5, B=40), dict(A=dict(max_vehicle_kg=30)))
    tables["vehicle_types"].append(VAN | dict(vehicle_type="Truck", capacity_kg=90, fixed_cost=21))
    stops = planned(tables)
    kinds = stops["route_stops"].join(stops["routes"], "route").sort("retailer")["vehicle_type"]
    assert kinds.to_list() == ["Van", "Truck"]


@pytest.mark.parametrize(("wants", "vans"), [(dict(A=90), 3), (dict(A=18, B=21, C=21), 2)])
def test_orders_are_split_in_whole_cases_over_a_fleet_with_no_room_to_spare(wants, vans):
    found = planned(changed(street(wants, vehicles=vans), products=dict(case_pack=3)))
    assert found["shortfall"].is_empty()
    assert found["routes"]["load_kg"].to_list() == [30] * vans


def test_a_store_that_only_a_short_cut_reaches_in_time_is_served_by_it():
    tables = street(dict(A=1, B=1), dict(B=dict(receives_until="00:20")))
    tables["distances"][1] |= dict(km=1, minutes=25)
    assert calls(planned(tables)) == ["AB"]


def test_stock_is_sent_ahead_to_save_a_route():
    held = [dict(retailer=name, product="P", holding_cost=0.1) for name in THREE]
    found = planned(
        changed(for_days(street(THREE, capacity_kg=60), 2), retailer_products=held), horizon=2
    )
    assert found["routes"]["load_kg"].to_list() == [60]


def test_routes_are_driven_on_the_day_of_arrival_and_pass_a_closed_store_by():
    tables = for_days(street(THREE), 2)
    tables["outbound_lanes"] = [lane | dict(lead_time_days=1) for lane in tables["outbound_lanes"]]
    tables["closures"] = [dict(date=day(1), site_type="retailer", site="C")]
    found = planned(tables, horizon=2, shortage="least_cost")
    assert [
        str(own) for own in found["routes"].select("period", pl.col("departure").dt.date()).row(0)
    ] == [day(0), day(1)]
    assert sorted(calls(found)[0]) == ["A", "B"]


def test_a_direct_warehouse_takes_the_store_that_a_route_would_serve_dearer():
    tables = with_second_warehouse(street(dict(A=10, R=10)), unit_cost=3)
    tables["outbound_lanes"][-1]["vehicle_cost"] = 7
    found = planned(tables)
    assert (calls(found), transport(found)) == (["A"], 40 + 7)


LIMITED = {
    "receives_until": (
        street(dict(A=5, B=5), dict(B=dict(receives_until="04:15")), earliest_start="04:00"),
        "B closes at 04:15, and the earliest a Van can be there is 04:20",
    ),
    "latest_end": (street(dict(A=5, B=5), latest_end="00:30"), "the earliest from B is 00:40"),
    "max_hours": (street(dict(A=5, B=5), max_hours=0.5), "B alone takes 0.666667"),
    "max_vehicle_kg": (street(dict(B=5), dict(B=dict(max_vehicle_kg=20))), "up to 20 kg"),
    "capacity_kg": (changed(street(dict(B=5)), products=dict(case_pack=40)), "weighs 40 kg"),
    "max_deliveries": (street(dict(B=65), dict(B=dict(max_deliveries=2))), "only 2 times"),
    "vehicles": (street(dict(B=35), vehicles=1), "running its only vehicle"),
}


@pytest.mark.parametrize("column", LIMITED)
def test_what_no_route_can_carry_is_short_with_its_reason_and_a_remedy_that_works(column):
    tables, words = LIMITED[column]
    found = planned(tables)
    ((store, units, reason),) = found["shortfall"].select("retailer", "quantity", "reason").rows()
    assert (store, units) == ("B", 5) and words in reason and f"({column})" in reason
    assert found["remedies"]["input_column"].to_list() == [column]
    assert planned(remedied(tables, found["remedies"]))["shortfall"].is_empty()


def test_firm_orders_ride_on_routes_and_are_refused_or_cut_beyond_the_fleet():
    tables = changed(street(dict(A=5, B=5), vehicles=2), firm_orders=[firm("B", 50)])
    found = planned(tables)
    assert found["route_loads"]["quantity"].sum() == 55 and found["shortfall"].is_empty()
    tables["firm_orders"] = [firm("B", 70)]
    with pytest.raises(InputError, match="vehicles of Van at W from 2 to 3"):
        planned(tables, impossible_firm_orders="refuse")
    cuts = planned(tables)["firm_order_cuts"]
    assert cuts["quantity"].to_list() == [60] and "(vehicles)" in cuts["reason"].item()


def test_a_fleet_that_changes_within_the_window_is_used_as_it_is_each_day():
    tables = changed(for_days(street(THREE), 2), products=dict(retailer_life_days=1))
    tables["vehicle_types"].append(VAN | dict(capacity_kg=10, valid_from=day(1)))
    assert planned(tables, horizon=2)["routes"]["stops"].to_list() == [3, 1, 1, 1]


def test_both_policies_of_a_replay_drive_routes(tmp_path, check_plan):
    tables = changed(for_days(street(dict(A=20), vehicles=1), 3), products=dict(shortfall_cost=50))
    tables["retailer_products"] = [dict(retailer="A", product="P", safety_stock=0)]
    inputs = write_csv(with_actual(tables, [25, 28, 15]), tmp_path / "in")
    (inputs / "settings.toml").write_text(
        "horizon = 2\nwork_limit = 0.1\nreplay = {interval = 2, buffer = 0}"
    )
    summary = replay(inputs, tmp_path / "out")["replay_summary"]
    for policy in ("optimized", "rule"):
        output = Output(tmp_path / "out").replay(policy)
        routes, lanes = output.history("routes"), output.history("fleet_plan")
        assert routes["load_kg"].max() == (30 if policy == "rule" else 20)
        assert summary.filter(policy=policy)["vehicles"].item() == routes.height + lanes.height
        check_plan(inputs, output.root, "check_stock_plan", "--actual")


def test_one_more_case_changes_few_routes_of_a_real_network(tmp_path, check_plan):
    tables, inputs, output = route_network("small", 2, 7), tmp_path / "in", tmp_path / "out"
    (write_csv(tables, inputs) / "settings.toml").write_text("horizon = 7\nwork_limit = 5")
    plan_into(inputs, output, gap=None)
    rows = """
        select route, stop, retailer, product, quantity from route_stops
        join route_loads using (period, route, stop)
        where period = (select min(period) from routes)"""
    before = set(query(output, rows))
    ((after,),) = query(output, "select (min(period) + 1)::text from routes")
    wanted = next(row for row in tables["demand"] if str(row["period"]) == after)
    packs = {row["product"]: row["case_pack"] for row in tables["products"]}
    wanted["quantity"] += packs[wanted["product"]]
    assert replan_into(write_csv(tables, inputs), output).planned
    assert before and len({row[0] for row in before ^ set(query(output, rows))}) <= 2
    check_plan(inputs, output, "check_stock_plan")
