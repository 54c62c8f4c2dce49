"""One published day of routes: its verification, papers, page and views."""

import datetime as dt
import json
import re

import polars as pl
import pytest

from tests.folders import plan_into, query
from tests.networks import DAY, changed, with_second_warehouse, write_csv
from tests.route_networks import street
from vmi_pipeline.model.common.verify import audit
from vmi_pipeline.report.writer import write_report
from vmi_pipeline.store.output import Output

# Compiling the search on routes takes most of a minute.
pytestmark = pytest.mark.slow
PERIOD = dt.date.fromisoformat(DAY)
ADDRESS = "=1 <b>High</b> Street"


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """One van takes A and then B, who share C's order with a second. R has a direct lane."""
    stores = {
        name: dict(latitude=50 + at / 16, longitude=10, service_minutes=6, address=ADDRESS)
        for at, name in enumerate("ABC", 1)
    }
    stores["A"] |= dict(receives_until="06:10")
    tables = street(
        dict(A=8, B=8, C=44), stores, vehicles=2, earliest_start="06:00", cost_per_hour=6
    )
    tables = with_second_warehouse(
        changed(tables, products=dict(case_pack=2), warehouses=dict(latitude=50, longitude=10))
    )
    tables["retailers"].append(dict(retailer="R"))
    tables["demand"].append(tables["demand"][0] | dict(retailer="R"))
    folder = tmp_path_factory.mktemp("routes")
    (write_csv(tables, folder / "in") / "settings.toml").write_text("horizon = 1\nwork_limit = 0.2")
    plan_into(folder / "in", folder / "out")
    return Output(folder / "out")


def test_the_plan_passes_the_reference_checker_and_raises_the_format(output, check_plan):
    check_plan(output.root.parent / "in", output.root, "check_stock_plan")
    assert sorted(output.plan(PERIOD)["routes"]["stops"]) == [1, 3]


@pytest.mark.parametrize(
    ("table", "change", "rule"),
    [
        ("vehicle_types", dict(vehicles=1), "vehicles of a type"),
        ("vehicle_types", dict(vehicle_type=pl.lit("Truck")), "vehicles of a type"),
        ("vehicle_types", dict(capacity_kg=29.9), "capacity_kg"),
        ("vehicle_types", dict(capacity_m3=29.9), "capacity_m3"),
        ("vehicle_types", dict(earliest_start=pl.lit("06:01")), "earliest_start"),
        ("vehicle_types", dict(latest_end=pl.lit("07:17")), "latest_end"),
        ("vehicle_types", dict(max_hours=1.29), "max_hours"),
        ("vehicle_types", dict(cost_per_hour=6.1), "cost is as stated"),
        ("retailers", dict(receives_until=pl.lit("06:30")), "receives_until"),
        (
            "retailers",
            dict(receives_from=pl.lit("06:11"), receives_until=pl.lit("23:00")),
            "unloading is the stated time",
        ),
        ("retailers", dict(max_vehicle_kg=29), "max_vehicle_kg"),
        ("retailers", dict(max_deliveries=1), "max_deliveries"),
        ("distances", dict(km=pl.col("km") + 0.1), "km and load"),
        ("products", dict(case_pack=4), "a stop gets whole cases"),
        ("route_loads", dict(quantity=pl.col("quantity") - 2), "carry exactly the orders"),
        ("route_stops", dict(stop=pl.col("stop") * 2), "its stops from 1"),
        ("routes", dict(return_time=pl.col("departure")), "return_time"),
    ],
)
def test_verification_catches_each_broken_rule(output, table, change, rule):
    plan = output.plan(PERIOD)
    inputs = output.inputs_of(plan).own_tables
    altered = inputs if table in inputs else plan
    altered[table] = altered[table].with_columns(**change)
    assert any(rule in line for line in audit(inputs, plan)[0]["vehicles"])


def test_the_views_share_out_the_whole_cost_of_the_routes(output):
    ((transport,),) = query(
        output.root, "select amount from cost_breakdown where category = 'transport'"
    )
    for total in (
        "cost) from cost_by_stop",
        "cost) from route_cost_by_store",
        "cost_per_kg * load_kg) from cost_by_route",
        "transport) from cost_by_lane",
        "transport) from cost_to_serve",
    ):
        assert query(output.root, f"select sum({total}") == [(pytest.approx(transport),)]
    assert query(output.root, "select vehicle_type, used, available from limit_use") == [
        ("Van", 2, 2)
    ]
    assert query(
        output.root,
        "select lanes, vehicles, utilization from vehicle_utilization where supplier = 'W'",
    ) == [(3, 2, 1)]


def test_each_route_has_its_papers_and_is_loaded_in_reverse(output, vmi):
    vmi("export", "--output", output.root, "--period", DAY)
    folder, plan = output.papers(PERIOD), output.plan(PERIOD)
    route = plan["routes"].filter(stops=3)["route"].item()
    driving, loading, picking = (
        pl.read_csv(folder / f"{kind}.csv")
        for kind in ("driver_sheets", "load_lists", "pick_lists")
    )
    assert driving.filter(route=route)["customer"][0] == "A"
    assert loading.filter(route=route)["stop"].to_list() == [3, 2, 1]
    assert driving["address"][0] == f"'{ADDRESS}"
    assert picking.group_by("route").agg(pl.col("quantity").sum()).sort("route").rows() == [
        (None, 8),
        ("W-01", 30),
        ("W-02", 30),
    ]
    (sheets,) = (path.read_text() for path in folder.glob("warehouses/*/driver_sheets.html"))
    assert sheets.count("<article>") == 2 and "&lt;b&gt;High" in sheets and "<b>06:10</b>" in sheets
    features = json.loads((folder / "routes.geojson").read_text())["features"]
    (line,) = (
        own["geometry"]["coordinates"]
        for own in features
        if own["properties"]["route"] == route and "km" in own["properties"]
    )
    assert len(features) == 6 and line[:2] == [[10, 50], [10, 50.0625]] and line[-1] == line[0]


def test_the_page_and_the_terminal_show_the_routes(output, vmi):
    page = write_report(output, PERIOD).read_text()
    assert len(re.findall("<polygon", page)) == 2 and "1. A at 06:10, 8 kg" in page
    assert '"vehicle-count">5<' in page
    assert len(re.findall(r'text-anchor="(start|end)">C</text>', page)) == 1
    told = vmi("explain", "--output", output.root, "--period", DAY, "--retailer", "A")
    assert "(Van) unloads 8 kg on Mon 2030-01-07 at 06:10" in told
    assert "routes" in vmi(
        "export-model", "--output", output.root, "--period", DAY, output.root / "x.lp", code=2
    )
