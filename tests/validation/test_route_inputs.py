"""The tables of routes as people write them, and what is wrong with them."""

import datetime as dt

import polars as pl
import pytest
import xlsxwriter

from tests.networks import chain, changed, day, write_csv
from tests.route_networks import VAN, for_days, street
from tests.stock_networks import FIVE_DAYS, with_actual
from vmi_pipeline import read_inputs, validate
from vmi_pipeline.ingest.reader import read_files
from vmi_pipeline.model.inputs.period import DERIVED
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.scenarios.changes import changed_tables
from vmi_pipeline.settings import load_settings

TWO = dict(A=1, B=1)


def problems(tables, severity="error"):
    return (
        validate(tables, horizon=1)
        .filter(severity=severity)
        .select("column", "value", "cause", "fix")
        .rows()
    )


def folder_of(tables, folder, settings=""):
    (write_csv(tables, folder) / "settings.toml").write_text(f"horizon = 2\n{settings}")
    return folder


def first_inputs(source):
    timeline = Timeline(read_inputs(source, horizon=2), 2)
    return timeline.inputs(timeline.periods[0], Position())


def on_a_map(**moved):
    """Eight stores a few kilometres apart."""
    names = dict.fromkeys("ABCDEFGH", 1)
    places = {name: (50 + at / 50, 10 + at % 3 / 20) for at, name in enumerate(names)} | moved
    stores = {name: dict(latitude=north, longitude=east) for name, (north, east) in places.items()}
    tables = changed(street(names, stores), warehouses=dict(latitude=50, longitude=10.2))
    del tables["distances"]
    return tables


def test_times_are_read_as_people_type_them():
    spelt = {
        "06:30": [
            "6:30",
            "06.30",
            "6:30 AM",
            "6.30am",
            "06:30:00",
            "0630",
            "6h30",
            "6:30 Uhr",
            "0.2708333",
        ],
        "18:00": ["6 PM", "6:00 p.m.", "18", "18h", "17:59:59.99", "0.75", "1899-12-30 18:00:00"],
        "00:15": ["12:15 AM", "0:15"],
        "12:00": ["12 pm", "noon"],
        "24:00": ["24:00", "1 day, 0:00:00"],
    }
    stores = {text: dict(receives_until=text) for texts in spelt.values() for text in texts}
    read = read_inputs(street(dict.fromkeys(stores, 1), stores), horizon=1)["retailers"]
    assert dict(read.select("retailer", "receives_until").rows()) == {
        text: meant for meant, texts in spelt.items() for text in texts
    }


def test_a_spreadsheets_and_a_data_frames_times_are_read(tmp_path):
    cells = [(dt.time(6, 30), "hh:mm"), (1, "[h]:mm"), (0.25, "General"), (6.3, "0.00"), (630, "0")]
    inputs = folder_of(street(dict.fromkeys("ABCDE", 1)), tmp_path)
    (inputs / "retailers.csv").unlink()
    with xlsxwriter.Workbook(inputs / "retailers.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["retailer", "receives_until"])
        for row, (value, form) in enumerate(cells, 1):
            sheet.write(row, 0, "ABCDE"[row - 1])
            sheet.write(row, 1, value, book.add_format({"num_format": form}))
    times = read_inputs(inputs)["retailers"]["receives_until"].to_list()
    assert times == ["06:30", "24:00", "06:00", "06:30", "06:30"]
    tables = street(TWO, earliest_start=dt.time(4, 5))
    assert read_inputs(tables, horizon=1)["vehicle_types"]["earliest_start"].item() == "04:05"


@pytest.mark.parametrize(
    "text", ["25:00", "6:75", "13 pm", "6.5", "0.25", "morning", "06:00-09:00"]
)
def test_a_time_that_is_not_clear_is_refused(text):
    ((column, value, cause, _),) = problems(street(TWO, dict(A=dict(receives_from=text))))
    assert (column, value, cause) == ("receives_from", text, "is not a clear time of day")


def test_a_shift_that_passes_midnight_is_refused_by_name_and_a_stores_hours_are_not():
    tables = street(
        TWO,
        dict(A=dict(receives_from="22:00", receives_until="5:00")),
        earliest_start="9:00",
        latest_end="8:00",
    )
    assert [row[0] for row in problems(tables) if "midnight" in row[2]] == ["latest_end"]


def test_a_matrix_of_distances_is_read_as_its_rows(tmp_path):
    inputs = folder_of(street(TWO), tmp_path)
    (inputs / "distances.csv").write_text("km;W;A;B\nW;0;10,5;20\nA;11;-;10\nB;;;0\n")
    legs = (
        read_inputs(inputs)["distances"]
        .filter(pl.col("km") > 0)
        .select("origin", "destination", "km")
    )
    assert sorted(legs.rows()) == [("A", "B", 10), ("A", "W", 11), ("W", "A", 10.5), ("W", "B", 20)]


@pytest.mark.parametrize(
    ("place", "words", "severity"),
    [
        ((10.1, 50.1), "swapped", "error"),
        ((0, 0), "at sea", "error"),
        ((55, 10), "far from all", "warning"),
    ],
)
def test_a_store_in_a_strange_place_is_named(place, words, severity):
    assert problems(on_a_map(), "warning") == []
    ((_, store, cause, _),) = problems(on_a_map(C=place), severity)
    assert store == "C" and words in cause


def test_a_leg_needs_a_row_or_coordinates():
    tables = street(TWO)
    del tables["distances"][-1]
    assert [(row[1], row[3][-12:]) for row in problems(tables)] == [
        ("A", "from A to B."),
        ("B", "from B to A."),
    ]
    assert [row[1] for row in problems(on_a_map(C=(None, None)))] == ["C"]


def test_a_code_in_distances_names_one_site():
    assert "names both a warehouse and a store" in problems(street(dict(W=1)))[0][2]
    tables = changed(on_a_map(), distances=[dict(origin="A", destination="Bee", km=1)])
    assert [row[1] for row in problems(tables, "warning")] == ["Bee"]


def test_a_routed_warehouses_lanes_share_a_lead_time_and_need_no_vehicles_of_their_own():
    tables = street(dict(A=1, B=1, C=1))
    assert [
        row[:2] for row in problems(changed(tables, outbound_lanes=dict(lead_time_days=1)))
    ] == [("lead_time_days", "1")]
    given = changed(
        tables, outbound_lanes=dict(vehicle_cost=5), warehouses=dict(vehicle_capacity_kg=9)
    )
    assert {row[0] for row in problems(given, "warning")} == {"vehicle_cost", "vehicle_capacity_kg"}
    ending = changed(for_days(tables, 2), vehicle_types=[VAN | dict(valid_to=day(0))])
    assert {row[0] for row in problems(ending)} == {"vehicle_cost", "vehicle_capacity_kg"}


def test_without_vehicle_types_the_columns_and_files_of_routes_change_nothing(tmp_path):
    """The hash is the one that the release before routes gave."""
    stray = dict(latitude="north", receives_from="dawn", lat=1, service="x")
    inputs = folder_of(changed(FIVE_DAYS, retailers=stray), tmp_path, "routes.detour = 2")
    (inputs / "distances.csv").write_text("from,to\n1,2\n")
    assert (
        first_inputs(inputs).fingerprint
        == first_inputs(FIVE_DAYS).fingerprint
        == "92e39aa18c1da614cd2d21b23c7b3a07"
    )
    assert [row[2] for row in problems(chain(outbound_lanes=dict(vehicle_cost=None)))] == [
        "is blank"
    ]


def test_a_plan_depends_on_the_roads_settings_and_not_on_addresses(tmp_path):
    prints = [
        first_inputs(
            folder_of(changed(on_a_map(), retailers=dict(address=address)), tmp_path, settings)
        ).fingerprint
        for address, settings in (("Here", ""), ("There", ""), ("Here", "routes.speed_kmh = 40"))
    ]
    assert prints[0] == prints[1] != prints[2]


def test_a_scenario_changes_hours_and_speeds(tmp_path):
    inputs = folder_of(on_a_map(), tmp_path)
    (scenario := tmp_path / "late.txt").write_text(
        """change = [
            {table = "vehicle_types", column = "earliest_start", set = "7 am"},
            {table = "retailers", column = "receives_until", set = 09:30:00},
            {table = "warehouses", column = "speed_kmh", multiply = 0.5},
        ]"""
    )
    tables = changed_tables(read_files(inputs, load_settings(inputs)), scenario)
    assert tables["vehicle_types"]["earliest_start"].item() == "07:00"
    assert (tables["retailers"]["receives_until"][0], tables["warehouses"]["speed_kmh"][0]) == (
        "09:30",
        25,
    )


def test_a_stores_safety_stock_allows_for_what_a_stop_costs():
    def exposure(fixed_cost):
        tables = changed(
            with_actual(
                for_days(street(dict(A=10), fixed_cost=fixed_cost, cost_per_km=0), 2), [10]
            ),
            products=dict(service_level=0.95, safety_stock_cost=1),
            retailer_products=[dict(retailer="A", product="P", holding_cost=1)],
        )
        return first_inputs(tables)[DERIVED].filter(site="A")["exposed_periods"].item()

    assert (exposure(1), exposure(500)) == (1, 2)
