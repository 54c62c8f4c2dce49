"""What is given is used or refused."""

import pytest

from tests.networks import DAY, day, write_csv
from tests.stock_networks import in_depot, outbound_order, week
from vmi_pipeline import read_inputs, validate
from vmi_pipeline.ingest.spellings.durations import read_minutes
from vmi_pipeline.ingest.spellings.weekdays import read_weekdays

pytestmark = pytest.mark.usefixtures("plain_nights")

RECALL = [dict(product="P", date=DAY, action="destroy")]


def errors(tables, folder, settings="horizon = 2"):
    (write_csv(tables, folder) / "settings.toml").write_text(settings)
    return [
        f"{cause}. {fix}"
        for cause, fix in validate(folder).filter(severity="error")["cause", "fix"].rows()
    ]


@pytest.mark.parametrize(
    "name", ["hold", "Holds (2)", "recalls", "closure", "write_off", "reciepts"]
)
@pytest.mark.parametrize("settings", ["", "horizon = 2"])
def test_a_near_miss_of_any_tables_name_is_refused(tmp_path, name, settings):
    (error,) = errors(week([1, 1]) | {name: RECALL}, tmp_path, settings)
    assert "is close to" in error


@pytest.mark.parametrize(
    ("table", "row", "ours"),
    [
        ("open_orders", outbound_order(9, arrival=day(1), delivered=4), "received"),
        ("opening_stock", in_depot(9, bach="A")[0], "batch"),
        ("opening_stock", in_depot(9, Utgar=day(3))[0], "use_by"),
        ("holds", RECALL[0] | dict(until=day(3)), "released"),
        ("closures", dict(date=DAY, site_type="retailer", site="R", reopens=day(3)), "last_date"),
        ("products", dict(product="P", weight_kg=1, shelf_life=9), "shelf_life_days"),
        ("products", dict(product="P", weight_kg=1, units_per_case=6), "case_pack"),
        (
            "outbound_lanes",
            dict(warehouse="W", retailer="R", vehicle_cost=1, transit_days=1),
            "lead_time_days",
        ),
    ],
)
def test_a_column_that_may_be_an_absent_one_is_refused_with_both_lines(tmp_path, table, row, ours):
    theirs, tables = list(row)[-1], week([1, 1], **{table: [row]})
    (error,) = errors(tables, tmp_path)
    for line in (f'{ours} = "{theirs}"', f'ignore = ["{theirs}"]'):
        assert line in error
    assert not errors(tables, tmp_path, f'horizon = 2\ntables.{table}.ignore = ["{theirs}"]')


def test_a_batch_under_a_usual_name_is_read_and_other_columns_stay_a_note(tmp_path):
    assert not errors(
        week([1], holds=[RECALL[0] | {"Lot no.": "A", "Reported by": "Ada"}]), tmp_path
    )
    assert read_inputs(tmp_path)["holds"]["batch"].to_list() == ["A"]


def test_a_stock_models_column_under_another_name_needs_horizon_too(tmp_path):
    (error,) = errors(week([1], outbound_lanes=dict(lead_time=2)), tmp_path, "")
    assert "may be lead_time_days, which needs horizon" in error


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("ut, št", "Tue Thu"),
        ("út, st", "Tue Wed"),
        ("po, st, pi", "Mon Wed Fri"),
        ("ti to fr", None),
        ("Mon to Wed", "Mon Tue Wed"),
        ("sáb", "Sat"),
        ("lundi à mercredi", "Mon Tue Wed"),
    ],
)
def test_weekdays_are_read_as_they_are_spelt_or_refused(text, days):
    assert read_weekdays(text) == days


@pytest.mark.parametrize("text", ["2 J.", "2 j", "1 a", "3 m", "2 t"])
def test_a_length_of_time_that_could_be_two_is_refused(text):
    assert read_minutes(text) is None
