import datetime as dt

import pytest

from tests.folders import plan_into, query
from tests.networks import (
    DAY,
    chain,
    changed,
    day,
    over_days,
    with_second_plant,
    with_second_warehouse,
    write_csv,
)
from tests.scenario_files import SURGE, write_scenario
from vmi_pipeline import VmiError, plan
from vmi_pipeline.ingest.reader import read_files, read_frames
from vmi_pipeline.resources import shipped
from vmi_pipeline.scenarios.changes import changed_tables, known_scenarios
from vmi_pipeline.scenarios.tasks import prepare
from vmi_pipeline.settings import Settings
from vmi_pipeline.steps.run import Request, Run

BASE = over_days(with_second_warehouse(with_second_plant(chain())), [10, 25])
DEARER = (
    'table = "manufacturer_products"\nwhere = { manufacturer = "M" }\ncolumn ='
    ' "unit_cost"\nmultiply = 1.5'
)
OUTAGE = 'table = "manufacturers"\nwhere = { manufacturer = ["M"] }\nremove = true'


def applied(tmp_path, *changes):
    return changed_tables(read_frames(BASE, Settings()), write_scenario(tmp_path, "s", *changes))


def test_changes_apply_in_order_and_whole_numbers_round_half_up(tmp_path):
    tables = applied(
        tmp_path,
        SURGE,
        f'table = "demand"\nwhere = {{ period = {DAY} }}\ncolumn = "quantity"\nadd = -1',
        'table = "warehouses"\ncolumn = "budget"\nset = 7',
    )
    assert tables["demand"]["quantity"].to_list() == [10, 28]
    assert tables["warehouses"]["budget"].to_list() == [7, 7]


def test_removing_a_site_removes_its_lanes_and_ranges(tmp_path):
    tables = applied(tmp_path, 'table = "warehouses"\nwhere = { warehouse = "W" }\nremove = true')
    assert [
        tables[name]["warehouse"].to_list()
        for name in ("warehouse_products", "inbound_lanes", "outbound_lanes")
    ] == [["W2"]] * 3


@pytest.mark.slow
def test_a_scenario_with_no_plant_left_is_all_short(tmp_path):
    inputs = write_csv(BASE, tmp_path / "in")
    write_scenario(inputs, "none", 'table = "manufacturers"\nremove = true')
    (task,) = prepare(Run.of(Request(inputs, tmp_path / "out")), [])
    task.draft()
    task.publish()
    assert task.output.history("shortfall")["quantity"].to_list() == [10, 25]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            DEARER.replace('"M"', '"MM"'),
            "matches no row: none has manufacturer 'MM' (did you mean 'M'?)",
        ),
        (OUTAGE.replace('["M"]', '["M", "X"]'), "none has manufacturer 'X'"),
        (DEARER.replace("multiply", "multipy"), "did you mean 'multiply'"),
        (DEARER.replace("unit_cost", "unitcost"), "did you mean 'unit_cost'"),
        (DEARER.replace("{ manufacturer", "{ manufacturr"), "did you mean 'manufacturer'"),
        (SURGE.replace("demand", "demnd"), "did you mean 'demand'"),
        (SURGE + "\nadd = 1", "one of multiply, add and set"),
        (SURGE.replace("multiply = 1.1", "set = 2.5"), "must be set to a whole number"),
        (SURGE.replace("multiply = 1.1", "add = -11"), "column quantity: '-1' is below 0"),
    ],
)
def test_a_faulty_change_is_refused(tmp_path, change, words):
    with pytest.raises(VmiError) as caught:
        applied(tmp_path, change)
    assert str(caught.value).startswith("scenarios/s.toml") and words in str(caught.value)


def test_the_samples_scenarios_are_valid():
    sample = read_files(shipped("data"), Settings())
    results = [changed_tables(sample, path) for path in known_scenarios(shipped("data")).values()]
    assert len(results) == 5
    assert all(
        any(not frame.equals(sample.accepted()[name]) for name, frame in tables.items())
        for tables in results
    )


@pytest.mark.slow
def test_a_scenario_opens_from_the_base_plan_and_then_carries_its_own(tmp_path):
    late = dict(
        products=dict(manufacturer_backorder_cost=1, warehouse_backorder_cost=1),
        retailers=dict(max_backorder_share=0.3),
    )
    tables = over_days(chain(**late), [10, 10, 10])
    inputs, output = write_csv(tables, tmp_path / "in"), tmp_path / "out"
    plan_into(inputs, output)
    write_csv(changed(tables, demand=tables["demand"][1:]), inputs)
    write_scenario(
        inputs, "later", 'table = "retailers"\ncolumn = "max_backorder_share"\nset = 0.5'
    )
    (task,) = prepare(Run.of(Request(inputs, output, today=dt.date.fromisoformat(day(9)))), [])
    task.draft()
    task.publish()
    assert query(
        task.output.root, "select period::text, quantity from opening_backlog order by 1"
    ) == [(day(1), 3), (day(2), 5)]


@pytest.mark.slow
def test_scenarios_match_edited_files_and_leave_the_base_alone(vmi, tmp_path, request):
    inputs, output = write_csv(BASE, tmp_path / "in"), tmp_path / "out"
    plan_into(inputs, output)
    base = {
        path: path.read_bytes() for path in [output / "plans.duckdb", *output.glob("parquet/*/*")]
    }
    write_scenario(inputs, "Dear & more", DEARER, SURGE)
    write_scenario(inputs, "outage", OUTAGE)
    write_scenario(inputs, "same", 'table = "products"\ncolumn = "volume_m3"\nadd = 1')
    said = vmi("scenario", "--input", inputs, "--output", output, "--gap", 0)

    edited = over_days(changed(BASE, manufacturer_products=dict(unit_cost=3)), [11, 28])
    assert (
        query(
            output / "scenarios" / "Dear & more",
            "select total_cost from plan_summary order by period",
        )
        == plan(edited, cores=1)["plan_summary"].select("total_cost").rows()
    )
    verdict = (
        "select difference, within_gap from comparison where measure = 'total_cost' and period ="
        f" '{DAY}'"
    )
    assert query(output / "scenarios" / "outage", verdict) == [(20, False)]
    assert query(output / "scenarios" / "same", verdict) == [(0, True)]
    assert query(
        output / "scenarios" / "outage",
        f"select supplier, change from lane_changes where period = '{DAY}' order by 1",
    ) == [("M", "closed"), ("M2", "opened")]
    assert "+20.00 against the base" in said
    assert "solver noise" in (
        output / "scenarios" / "same" / "reports" / "comparison.html"
    ).read_text(encoding="utf-8")
    assert all(path.read_bytes() == content for path, content in base.items())
    assert "no scenarios/outag.toml (did you mean 'outage'?)" in vmi(
        "scenario", "--input", inputs, "--output", output, "outag", code=2
    )
    request.getfixturevalue("check_plan")(
        write_csv(edited, tmp_path / "edited"), output / "scenarios" / "Dear & more"
    )


def test_added_rows_are_read_as_a_files_would_be(tmp_path):
    closed = f'date = {day(0)}, last_date = {day(1)}, site_type = "manufacturer", site = "M"'
    path = write_scenario(tmp_path, "s", f'table = "closures"\nrows = [{{ {closed} }}]')
    assert changed_tables(read_frames(BASE, Settings(horizon=2)), path)["closures"].height == 2
