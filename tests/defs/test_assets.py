"""What Dagster shows and does: runs, partitions, checks, the landed inputs, and the triggers."""

import dagster as dg
import duckdb
import polars as pl
import pytest

from tests.agreement import assert_everything_agrees
from tests.folders import query, solved
from tests.networks import DAY, chain, day, over_days, write_csv
from tests.nights import date
from tests.scenario_files import SURGE, write_scenario
from tests.stock_networks import with_actual
from vmi_pipeline.defs.definitions import build_definitions
from vmi_pipeline.defs.instance import open_instance
from vmi_pipeline.defs.triggers import file_sensor
from vmi_pipeline.model.common.verify import RULE_FAMILIES
from vmi_pipeline.settings import Settings
from vmi_pipeline.steps.planning import publish, verify
from vmi_pipeline.store.output import Output


def config(**options):
    return {"resources": {"pipeline": {"config": options}}}


PLANS = {"order_plan", "backorder_plan", "fleet_plan"}


def materialized(result):
    return {event.asset_key.path[0] for event in result.get_asset_materialization_events()}


def test_the_three_plans_descend_from_sales_and_the_night_makes_them(launch, tmp_path):
    graph = launch.definitions.resolve_asset_graph()
    for name in PLANS:
        upstream = dg.AssetSelection.assets(name).upstream().resolve(graph)
        assert {"sales", "sales_forecast", "book"} <= {key.path[0] for key in upstream}
    (tmp_path / "in" / "demand.csv").unlink()
    (tmp_path / "in" / "settings.toml").write_text("cores = 1\nhorizon = 2")
    sales = [dict(period=day(-n), retailer="R", product="P", quantity=9) for n in range(1, 15)]
    write_csv({"sales": sales}, tmp_path / "in")
    first = launch("nightly", run_config=config(today=day(-1)))
    assert materialized(first) >= PLANS | {"sales", "sales_forecast", "verified_plan"}
    assert query(tmp_path / "out", "select count(*), sum(quantity) from forecast") == [(2, 18)]
    # Each asset is recorded once, and by the step that makes it.
    events = first.get_asset_materialization_events()
    assert len(events) == len(materialized(first))
    for event in events:
        assert event.step_key == graph.get(event.asset_key).assets_def.op.name

    again = launch("nightly", run_config=config(today=day(-1)))
    assert materialized(first) - materialized(again) == PLANS | {"verified_plan", "plan_summary"}
    assert not {own.check_name for own in again.get_asset_check_evaluations()} & {*RULE_FAMILIES}


@pytest.mark.slow
def test_a_plans_asset_alone_replans_what_is_stale_and_its_reports(launch, tmp_path):
    launch("nightly")
    write_csv(over_days(chain(), [14, 11, 15]), tmp_path / "in")
    assert materialized(launch("nightly", ["order_plan"])) >= PLANS
    assert query(tmp_path / "out", "select sum(revision) from plan_summary") == [(5,)]
    assert_everything_agrees(tmp_path / "out")
    assert not materialized(launch("nightly", ["order_plan"])) & PLANS


def test_no_single_asset_gets_round_validation(launch, tmp_path):
    write_csv(chain(demand=dict(quantity=2.6)), tmp_path / "in")
    for name in ("order_plan", "book", "sales_forecast"):
        with pytest.raises(dg.Failure, match="not a whole number"):
            launch("nightly", [name])
    result = launch("nightly", raise_on_error=False)
    (failed,) = (check for check in result.get_asset_check_evaluations() if not check.passed)
    assert failed.asset_key.path == ["validated_inputs"]
    assert "row 2, column quantity" in failed.metadata["found"].value
    (failure,) = result.get_step_failure_events()
    assert "demand.csv, row 2, column quantity" in failure.step_failure_data.error.message
    assert not result.success and Output(tmp_path / "out").periods() == []


def test_the_schedule_follows_the_settings(launch):
    schedule = launch.definitions.resolve_schedule_def("every_night")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 3 * * *", "Asia/Tokyo")


def test_the_sensor_fires_once_when_the_files_have_settled(tmp_path):
    inputs, context = write_csv(chain(), tmp_path), dg.build_sensor_context()

    def fires(settle_seconds=0):
        return isinstance(
            file_sensor(inputs, Settings(schedule=dict(settle_seconds=settle_seconds)))(context),
            dg.RunRequest,
        )

    assert [fires(), fires(3600), fires(), fires()] == [False, False, True, False]
    write_csv(chain(demand=dict(quantity=123)), inputs)
    assert [fires(), fires()] == [False, True]


def checks_of(instance, run):
    page = instance.get_records_for_run(
        run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION
    )
    return [own.event_log_entry.dagster_event.event_specific_data for own in page.records]


@pytest.mark.slow
def test_a_night_is_one_run_and_bad_input_is_a_failed_check_in_the_next(vmi, tmp_path):
    inputs, output = write_csv(over_days(chain(), [10, 11]), tmp_path / "in"), tmp_path / "out"
    vmi("run", "--input", inputs, "--output", output)
    published = {path: path.read_bytes() for path in output.glob("parquet/*/*")}
    write_csv(over_days(chain(), [10, -1]), inputs)
    assert "row 3, column quantity" in vmi("run", "--input", inputs, "--output", output, code=2)
    assert published == {path: path.read_bytes() for path in output.glob("parquet/*/*")}

    with open_instance(Output(output), Settings()) as instance:
        bad, good = instance.get_runs()
        assert [(run.job_name, run.is_success) for run in (good, bad)] == [
            ("nightly", True),
            ("nightly", False),
        ]
        latest = instance.get_latest_materialization_event(dg.AssetKey("plan_summary"))
        figures = latest.asset_materialization.metadata["figures"].records
        assert [own.data["total_cost"] for own in figures] == [50, 55]
        passed = {own.check_name for own in checks_of(instance, good) if own.passed}
        assert passed >= RULE_FAMILIES.keys()
        (failed,) = (own for own in checks_of(instance, bad) if not own.passed)
        assert failed.asset_key.path == ["validated_inputs"]


def test_a_broken_rule_fails_the_check_of_its_family(launch, faulty_solver):
    faulty_solver("fleet_plan", pl.col("vehicles") + 1)
    result = launch("nightly", raise_on_error=False)
    failed = [own.check_name for own in result.get_asset_check_evaluations() if not own.passed]
    assert failed == ["vehicles"] and not result.success


def test_the_inputs_land_with_their_origins_even_when_a_check_fails(launch, tmp_path):
    write_csv(over_days(chain(), [10, "ten", -1]), tmp_path / "in")
    assert not launch("nightly", raise_on_error=False).success
    with duckdb.connect(tmp_path / "out" / "inputs.duckdb", read_only=True) as db:
        assert db.sql(
            "select quantity, source_file, source_line, unread from demand"
        ).fetchall() == [
            (10, "demand.csv", 2, ""),
            (None, "demand.csv", 3, "<quantity>"),
            (-1, "demand.csv", 4, ""),
        ]
        assert db.sql("select row, value from problems order by 1").fetchall() == [
            (3, "ten"),
            (4, "-1"),
        ]


@pytest.mark.slow
def test_an_analysts_changes_to_the_landed_tables_are_kept_aside_and_not_planned(launch, tmp_path):
    launch("nightly")
    with duckdb.connect(tmp_path / "out" / "inputs.duckdb") as db:
        db.execute("update demand set quantity = 1; create table mine as select 42")
    launch("nightly")
    assert query(tmp_path / "out", "select sum(total_cost) from plan_summary") == [(165,)]
    (kept,) = (tmp_path / "out" / "set_aside").iterdir()
    with duckdb.connect(kept) as db:
        assert db.sql("from mine").fetchall() == [(42,)]


@pytest.mark.slow
def test_the_replay_job_writes_its_comparison_and_no_live_plan(launch, tmp_path):
    write_csv(with_actual(over_days(chain(), [10, 11, 12]), [9]), tmp_path / "in")
    (tmp_path / "in" / "settings.toml").write_text("cores = 1\nhorizon = 2")
    (event,) = launch("replay").asset_materializations_for_node("replay_comparison")
    assert "They meet 100.00% of demand" in event.metadata["summary"].value
    assert (tmp_path / "out/replay/comparison.html").exists() and not (
        tmp_path / "out/parquet"
    ).exists()


@pytest.mark.slow
def test_each_scenario_has_a_job_that_needs_no_config(launch, tmp_path):
    write_scenario(tmp_path / "in", "half price", SURGE)
    write_scenario(tmp_path / "in", "other", SURGE)
    job = build_definitions().resolve_job_def("scenario_half_price")
    assert job.execute_in_process(instance=launch.instance).success
    assert Output(tmp_path / "out").scenario_names() == ["half price"]


def findings(result):
    """By failed check of plan_status, what it lists."""
    checks = {own.check_name: own for own in result.get_asset_check_evaluations()}
    failed = (own for own in checks.values() if own.asset_key.path == ["plan_status"])
    return {own.check_name: own.metadata["found"].value for own in failed if not own.passed}


def logged(launch, result):
    return "\n".join(own.user_message for own in launch.instance.all_logs(result.run_id))


@pytest.mark.slow
def test_checks_describe_the_plans_whatever_run_came_last(launch, tmp_path, caplog):
    limited = chain(manufacturer_products=dict(max_production_qty=11))
    write_csv(over_days(limited, [10, 11, 12]), tmp_path / "in")
    first = launch("nightly", run_config=config(today=DAY))
    assert "This run planned 3 periods." in logged(launch, first)
    assert "Reports: http://127.0.0.1" in logged(launch, first)

    write_csv(over_days(limited, [9, 8, 12]), tmp_path / "in")
    found = findings(launch("check_plans", run_config=config(today=DAY)))
    assert DAY in found["no_frozen_period_is_stale"] and day(1) in found["no_period_is_stale"]
    other_day = launch("nightly", run_config=config(today=DAY, period=day(1)))
    assert findings(other_day).keys() == {"no_frozen_period_is_stale", "nothing_is_short"}
    assert day(2) in findings(other_day)["nothing_is_short"]
    assert f"--period {DAY}" in caplog.text

    for options, outcome in (({}, "changed nothing"), ({"period": DAY}, "planned 1 period")):
        result = launch("nightly", run_config=config(today=DAY, **options))
        assert launch.instance.get_run_by_id(result.run_id).tags["outcome"] == outcome
    assert findings(result).keys() == {"nothing_is_short"}


def test_a_mistyped_date_is_named(launch):
    with pytest.raises(dg.Failure, match=r"period: '7\.1\.2030' is not a date such as"):
        launch("nightly", run_config=config(period="7.1.2030"))


@pytest.mark.slow
def test_a_short_plan_from_a_run_that_ended_early_is_flagged_and_alerted(launch, tmp_path, webhook):
    inputs = write_csv(chain(manufacturer_products=dict(max_production_qty=7)), tmp_path / "in")
    (inputs / "settings.toml").write_text(f'webhook = "{webhook.address}"')
    standing, drafts = solved(inputs, tmp_path / "out", date(0))
    publish(standing, date(0), verify(standing, date(0), drafts[date(0)]))
    sensor = launch.definitions.resolve_sensor_def("plans_or_inputs_changed")

    context, keys = dg.build_sensor_context(instance=launch.instance), set()

    def fires():
        """As the daemon would, which skips a run key that it has seen."""
        if not isinstance(request := sensor(context), dg.RunRequest) or request.run_key in keys:
            return False
        keys.update(filter(None, [request.run_key]))
        return True

    assert fires()
    assert DAY in findings(launch("check_plans"))["nothing_is_short"]
    assert [call["event"] for call in webhook.calls] == ["short"] and not fires()
    assert_everything_agrees(tmp_path / "out")
    good = (inputs / "demand.csv").read_bytes()
    write_csv(chain(demand=dict(quantity=-1)), inputs)
    assert fires() and "inputs have errors" in findings(launch("check_plans"))["no_period_is_stale"]
    assert len(webhook.calls) == 1
    (inputs / "demand.csv").write_bytes(good)
    launch("check_plans")
    for change in ((inputs / "hold.csv").touch, (inputs / "hold.csv").unlink) * 2:
        change()
        assert fires() and not fires()
        launch("check_plans")
