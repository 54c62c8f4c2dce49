"""Distances, coordinates and hours as other tools write them."""

import itertools
import re
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

from tests.networks import changed
from tests.route_networks import street
from tests.validation.test_route_inputs import folder_of
from vmi_pipeline import read_inputs, validate

# The sites lie 7.8 km apart in a line, and 10 km by road.
PLACES = {name: dict(latitude=50 + 0.07 * at, longitude=10.125) for at, name in enumerate("WABC")}


def mapped(**stores):
    tables = street(dict(A=1, B=1, C=1), {name: own | stores for name, own in PLACES.items()})
    return changed(tables, warehouses=PLACES["W"])


def with_legs(change):
    tables = mapped()
    return changed(tables, distances=[change(row) for row in tables["distances"]])


def said(folder, severity="error"):
    found = validate(folder).filter(severity=severity)
    return "\n".join(" ".join(str(cell) for cell in row[2:] if cell) for row in found.rows())


@pytest.mark.parametrize(
    ("column", "factor", "unit"),
    [
        ("km", 1000, "metres"),
        ("km", 1 / 1.609344, "miles"),
        ("minutes", 60, "seconds"),
        ("minutes", 1 / 60, "hours"),
    ],
)
def test_another_unit_is_named_and_can_be_set(tmp_path, column, factor, unit):
    tables = with_legs(lambda row: row | {column: row[column] * factor})
    setting = f'units.{column} = "{unit}"'
    assert re.fullmatch(
        f".* {column} .* seems to be in {unit}.*{setting}.*", said(folder_of(tables, tmp_path))
    )
    legs = read_inputs(folder_of(tables, tmp_path, f"[tables.distances]\n{setting}"))["distances"]
    assert legs[column].to_list() == pytest.approx([row[column] for row in mapped()["distances"]])


def test_metres_are_noticed_without_coordinates(tmp_path):
    tables = street(dict(A=1, B=1))
    tables["distances"] = [
        row | dict(km=1000 * row["km"], minutes=None) for row in tables["distances"]
    ]
    assert "seems to be in metres" in said(folder_of(tables, tmp_path))


@pytest.mark.parametrize(
    ("change", "severity", "words"),
    [
        (dict(km=0, minutes=0), "error", "far shorter than the straight line A and B are 7.8 km"),
        (dict(minutes=0), "error", "takes a speed of over 200 km/h A and B"),
        (dict(km=None, minutes=None), "error", "finds no route Give the leg from A to B"),
        (dict(km=6), "warning", "is shorter than the straight line A and B"),
        (dict(km=10_000, minutes=None), "warning", "far longer than the straight line A and B"),
        (dict(minutes=600), "warning", "slower than walking A and B"),
    ],
)
def test_each_leg_is_questioned(tmp_path, change, severity, words):
    tables = with_legs(
        lambda row: row | change if (row["origin"], row["destination"]) == ("A", "B") else row
    )
    assert words in said(folder_of(tables, tmp_path), severity)


@pytest.mark.parametrize(
    ("blanks", "severity", "words"),
    [
        (["BW", "AB", "BC"], "error", "B has only blank legs"),
        (["AB"], "warning", "A has legs that are blank both ways"),
        ([], "warning", ""),
    ],
)
def test_blanks_in_a_matrix(tmp_path, blanks, severity, words):
    """Its lower half is blank too, which is no fault."""
    folder = folder_of(mapped(), tmp_path)
    km = {a + b: 10 * (j - i) for (i, a), (j, b) in itertools.combinations(enumerate("WABC"), 2)}
    km = {leg: own for leg, own in km.items() if "".join(sorted(leg)) not in blanks}
    rows = (",".join([a, *(str(km.get(a + b, "")) for b in "WABC")]) for a in "WABC")
    (folder / "distances.csv").write_text("\n".join([",W,A,B,C", *rows]))
    assert words in said(folder, severity) and ("blank" in said(folder, severity)) == bool(words)


@pytest.mark.parametrize(
    ("opens", "closes", "unit", "read"),
    [
        (420, 540, "minutes", "07:00"),
        (480, 1080, "minutes", "08:00"),
        (25200, 32400, "seconds", "07:00"),
        (600, 900, "hhmm", "06:00"),
    ],
)
def test_bare_numbers_as_times_need_their_unit(tmp_path, opens, closes, unit, read):
    tables = mapped(receives_from=opens, receives_until=closes)
    assert f'"{unit}"' in said(folder_of(tables, tmp_path))
    setting = f'[tables.retailers]\nunits = {{receives_from = "{unit}", receives_until = "{unit}"}}'
    assert (
        read_inputs(folder_of(tables, tmp_path, setting))["retailers"]["receives_from"][0] == read
    )


def test_round_times_with_no_colon_are_clear(tmp_path):
    stores = read_inputs(folder_of(mapped(receives_from=730, receives_until=1100), tmp_path))[
        "retailers"
    ]
    assert stores.select("receives_from", "receives_until").row(0) == ("07:30", "11:00")


@pytest.mark.parametrize(
    ("table", "heading", "value", "words"),
    [
        ("retailers", "opening time", "07:00", "may be receives_from"),
        ("retailers", "tw_late", 540, "may be receives_until"),
        ("retailers", "dwell", 300, 'units.service_minutes = "seconds"'),
        ("retailers", "Annahme", "07:00", "holds times of day"),
        ("retailers", "time_window", "07:00-09:00", "in one cell Split it"),
        ("vehicle_types", "shift_end", "14:00", "may be latest_end"),
        ("vehicle_types", "max_travel_time", 28800, "may be max_hours"),
    ],
)
def test_other_names_for_hours_are_not_passed_over(tmp_path, table, heading, value, words):
    assert words in said(folder_of(changed(mapped(), **{table: {heading: value}}), tmp_path))


@pytest.mark.parametrize(
    "cell", ["50.07, 10.125", "POINT (10.125 50.07)", "[10.125,50.07]", "50,07; 10,125"]
)
def test_coordinates_in_one_cell_must_be_split(tmp_path, cell):
    tables = changed(street(dict(A=1)), retailers=dict(location=cell))
    assert "a latitude and a longitude in one cell Split it" in said(folder_of(tables, tmp_path))


def test_usual_names_and_decimal_commas_are_read(tmp_path):
    clean = read_inputs(folder := folder_of(mapped(), tmp_path))
    stores = (f"{name};50,{70 * at:03};10,125" for at, name in enumerate("ABC", 1))
    (folder / "retailers.csv").write_text("\n".join(["retailer;Lat;Lng", *stores]))
    legs = folder / "distances.csv"
    legs.write_text(
        "\n".join(["From,To,Distance (km),Duration (min)", *legs.read_text().splitlines()[1:]])
    )
    read = read_inputs(folder)
    assert read["distances"].equals(clean["distances"])
    assert read["retailers"]["latitude"].to_list() == pytest.approx([50.07, 50.14, 50.21])


def test_a_fleet_with_only_its_header_is_the_one_error(tmp_path):
    folder = folder_of(mapped(), tmp_path)
    (folder / "vehicle_types.csv").write_text("warehouse,vehicle_type,capacity_kg\n")
    assert re.fullmatch("vehicle_types.csv has a header but no rows.*", said(folder))


def test_the_manuals_road_server_example_survives_a_null(tmp_path, monkeypatch):
    manual = Path(__file__).parents[2] / "docs" / "routes.md"
    (example,) = re.findall(r"```python\n(.*?table/v1.*?)```", manual.read_text(), re.DOTALL)
    matrix = [[None if {i, j} == {1, 2} else abs(i - j) for j in range(4)] for i in range(4)]
    answer = {
        name: [[cell and cell * size for cell in row] for row in matrix]
        for name, size in (("distances", 10_000), ("durations", 600))
    }
    monkeypatch.setattr("requests.get", lambda *_, **__: SimpleNamespace(json=lambda: answer))
    monkeypatch.chdir(tmp_path)
    folder = folder_of(mapped(), tmp_path / "sample")
    exec(example, {})
    assert pl.read_csv(folder / "distances.csv")["km"].max() == 30
    assert "Give the leg from A to B" in said(folder)
