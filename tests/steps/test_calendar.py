"""Dates that come and go: withdrawn periods, the daily calendar, and the chain between periods."""

import datetime as dt
import random

import polars as pl
import pytest

from tests.agreement import assert_everything_agrees, published, unchained
from tests.folders import plan_into, query, run_of
from tests.networks import chain, changed, day, over_days, write_csv
from tests.nights import date
from tests.scenario_files import SURGE, write_scenario
from tests.stock_networks import counted, in_depot, nights
from vmi_pipeline import plan, run, validate
from vmi_pipeline.scenarios.tasks import prepare


@pytest.fixture
def night(vmi, tmp_path):
    def run(tables, *options, today=-1, settings="horizon = 3", code=0):
        (write_csv(tables, tmp_path / "in") / "settings.toml").write_text(f"cores = 1\n{settings}")
        folders = "--input", tmp_path / "in", "--output", tmp_path / "out"
        return vmi("run", *folders, "--today", day(today), *options, code=code)

    return run


def days(root):
    return list(map(str, published(root)))


@pytest.mark.slow
def test_a_holiday_that_leaves_demand_is_withdrawn(night, vmi, tmp_path, webhook, check_plan):
    output, settings = tmp_path / "out", f'horizon = 3\nwebhook = "{webhook.address}"'
    export = "export", "--output", output, "--today", day(-1)
    night(nights({0: 10, 1: 50, 2: 12}), settings=settings)
    vmi(*export, "--period", day(1))
    sent = pl.read_csv(output / "reports" / "papers" / day(1) / "orders.csv")
    write_csv(without := nights({0: 10, 2: 12}), tmp_path / "in")
    assert "no longer in demand" in vmi(*export, "--period", day(1), code=2)

    assert f"{day(1)} is no longer in demand, so its plan is withdrawn" in night(
        without, settings=settings
    )
    assert days(output) == [day(0), day(2)] and not unchained(output)
    assert day(1) not in vmi(*export)
    assert_everything_agrees(output)
    check_plan(tmp_path / "in", output, "check_stock_plan")
    assert "withdrawn" in vmi("trace", "--output", output, "--period", day(1))
    cancelled = pl.read_csv(output / "audit" / "cancellations" / day(1) / "orders.csv")
    assert sent.height and cancelled.equals(sent.with_columns(quantity=0, revision=1))
    assert [call["event"] for call in webhook.calls] == ["withdrawn"]

    night(nights({0: 10, 1: 50, 2: 12}), settings=settings)
    vmi("export", "--output", output, "--today", day(0))
    again = pl.read_csv(output / "reports" / "papers" / day(1) / "orders.csv")
    assert again["revision"].max() == 2 and not list(output.glob("audit/cancellations/*"))


@pytest.mark.slow
def test_the_papers_model_and_scenarios_withdraw_too_but_keep_what_has_begun(tmp_path):
    tables, output = over_days(chain(), [10, 11, 12]), tmp_path / "out"
    for demand in (tables["demand"], tables["demand"][2:]):
        inputs = write_csv(changed(tables, demand=demand), tmp_path / "in")
        write_scenario(inputs, "more", SURGE)
        plan_into(inputs, output, today=date(0))
    for task in prepare(run_of(inputs, output, today=date(0)), []):
        task.draft()
        task.publish()
    assert days(output) == [day(0), day(2)] and days(output / "scenarios" / "more") == [day(2)]
    assert not list(output.glob(f"scenarios/more/reports/{day(1)}*"))


@pytest.mark.slow
def test_a_begun_period_that_no_longer_follows_from_the_one_before_is_reported(night, tmp_path):
    inputs = write_csv(nights({0: 10, 1: 11}), tmp_path / "in")
    (inputs / "settings.toml").write_text("horizon = 3")
    plan_into(inputs, tmp_path / "out")
    said = night(nights({0: 30}), "--force", today=1)
    assert f"{day(1)} does not open with what {day(0)} closed with" in said


def test_the_daily_calendar_lets_a_day_with_no_demand_send_goods():
    tables = nights({0: 0, 2: 12}, outbound_lanes=dict(lead_time_days=1, delivery_days="Wed"))
    assert plan(tables, horizon=7, cores=1)["shortfall"]["quantity"].sum() == 12
    found = plan(tables, horizon=7, cores=1, calendar="daily")
    assert found["shortfall"].is_empty() and found["plan_summary"].height == 3
    assert list(map(str, found["order_plan"]["period"])) == [day(1)]


def test_the_daily_calendar_takes_a_count_on_such_a_day_and_refuses_a_mistyped_year():
    tables = nights({0: 5, 2: 5}, opening_retailer_stock=counted(3, on=1))
    assert validate(tables, horizon=3, calendar="daily").is_empty()
    assert "needs horizon" in validate(chain(), calendar="daily")["cause"].item()
    (cause,) = validate(nights({0: 5, 3650: 5}), horizon=3, calendar="daily")["cause"]
    assert "is far from the period before it" in cause


@pytest.mark.slow
def test_a_window_with_an_idle_day_is_traced_whole(vmi, tmp_path):
    inputs = write_csv(nights({0: 10, 2: 12}), tmp_path / "in")
    (inputs / "settings.toml").write_text('horizon = 3\ncalendar = "daily"')
    plan_into(inputs, tmp_path / "out")
    vmi("trace", "--output", tmp_path / "out", "--period", day(0), "--export", tmp_path / "then")
    again = plan(tmp_path / "then", cores=1)["plan_summary"]["input_fingerprint"]
    fingerprints = "select input_fingerprint from plan_summary order by period"
    assert [(own,) for own in again] == query(tmp_path / "out", fingerprints)


@pytest.mark.slow
def test_many_nights_by_every_route_leave_one_story(launch, vmi, tmp_path):
    rng, inputs, output = random.Random(26), tmp_path / "in", tmp_path / "out"
    (inputs / "settings.toml").write_text("cores = 1\nhorizon = 3\ngap = 0.01")
    routes = ["run", "python", "nightly", "asset", "period", "force", "python", "run"]
    wants, seen = {0: 10, 1: 10, 2: 10, 3: 10}, set()
    for number, route in enumerate(routes):
        today = number // 2 - 1
        coming = range(today + 1, today + 5)
        wants = {at: units for at, units in wants.items() if at > today}
        wants.pop(rng.choice(coming), None)
        wants |= {at: rng.randint(1, 20) for at in rng.sample(coming, 2)}
        counts = counted(rng.randint(0, 9), on=rng.choice(list(wants)))
        tables = nights(dict(sorted(wants.items())), opening_retailer_stock=counts)
        tables["opening_stock"] = in_depot(40, on=0)
        seen |= {(counts[0]["period"], "R"), (day(0), "W")}
        write_csv(tables, inputs)
        config = {"resources": {"pipeline": {"config": {"today": day(today)}}}}
        one = day(rng.choice(list(wants)))
        flags = {"run": [], "force": ["--force"], "period": ["--period", one]}
        if route in flags:
            said = vmi(
                "run",
                "--input",
                inputs,
                "--output",
                output,
                "--today",
                day(today),
                *flags[route],
                code=(0, 3),
            )
        elif route == "python":
            run(inputs, output, today=dt.date.fromisoformat(day(today)))
        else:
            launch("nightly", ["order_plan"] if route == "asset" else None, run_config=config)
        assert_everything_agrees(output)
        assert {own for own in days(output) if own > day(today)} <= set(map(day, wants))
        broken = list(map(str, unchained(output, seen)))
        if route == "period":
            # Only this period was asked for, so the next is stale until a whole run.
            assert all(f"{own} does not open with" in said for own in broken)
        else:
            assert not broken
        if number % 3 == 0:
            vmi("export", "--output", output, "--today", day(today))
