"""Rounds, breaks and downtime that contradict other rows."""

import pytest

from tests.networks import DAY, changed, day
from tests.route_networks import street
from vmi_pipeline import validate

TWO = dict(A=1, B=1)
NORTH = dict(warehouse="W", round="North", retailer="A")
DOWN = dict(warehouse="W", vehicle_type="Van", date=DAY)


def errors(tables):
    found = validate(tables, horizon=1).filter(severity="error")
    return found.select("table", "column").rows()


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        (street(TWO, break_minutes=45), ("vehicle_types", "break_after_hours")),
        (street(TWO, break_after_hours=4), ("vehicle_types", "break_minutes")),
        (
            changed(street(TWO), rounds=[NORTH, NORTH | dict(round="South", days="Mon")]),
            ("rounds", "retailer"),
        ),
        (changed(street(TWO), downtime=[DOWN]), ("downtime", "vehicle_type")),
        (
            changed(street(TWO, vehicles=1), downtime=[DOWN | dict(vehicle_type="Bus")]),
            ("downtime", "vehicle_type"),
        ),
        (
            changed(street(TWO, vehicles=1), downtime=[DOWN | dict(last_date=day(-1))]),
            ("downtime", "last_date"),
        ),
    ],
)
def test_it_is_an_error_at_its_cell(tables, place):
    assert errors(tables) == [place]


def test_a_store_may_change_rounds_by_weekday_or_by_date():
    for first, second in (
        (dict(days="Mon-Wed"), dict(days="Thu-Sun")),
        (dict(valid_to=DAY), dict(valid_from=day(1))),
    ):
        rounds = [NORTH | first, NORTH | dict(round="South") | second]
        assert not errors(changed(street(TWO), rounds=rounds))
