"""Living through actual demand, under the planner and under the rule."""

import signal
import subprocess
import sys
import time

import polars as pl
import pytest

from tests.folders import assert_database_matches_parquet, plan_into
from tests.networks import changed, day, with_second_plant, write_csv
from tests.stock_networks import at_store, counted, in_depot, usable, week, window_of, with_actual
from vmi_pipeline import VmiError, replay
from vmi_pipeline.replays.rule import Rule, follow
from vmi_pipeline.report.charts import Series, chart
from vmi_pipeline.report.words import count
from vmi_pipeline.store.output import Output

FORECAST, ACTUAL = [10, 10, 10, 10], [14, 6, 15, 10]
SHOP = week(
    FORECAST,
    products=dict(shortfall_cost=20, safety_stock_cost=1, retailer_life_days=3, waste_cost=1),
    outbound_lanes=dict(vehicle_cost=4),
    retailer_products=at_store(holding_cost=1),
)
ONE_RULE = "horizon = 2\ngap = 0\ncores = 1\n[replay]\ninterval = 1\nbuffer = 0.2\n"


def folder_of(tables, folder, settings=ONE_RULE):
    (write_csv(tables, folder) / "settings.toml").write_text(settings)
    return folder


def history(output, policy, name):
    return Output(output).replay(policy).history(name)


@pytest.mark.slow
def test_each_policy_meets_the_actual_demand_with_the_stock_that_it_has(tmp_path, request):
    bare = changed(SHOP, retailer_products=at_store(holding_cost=1, safety_stock=0))
    inputs, output = folder_of(with_actual(bare, ACTUAL), tmp_path / "in"), tmp_path / "out"
    tables = replay(inputs, output)
    sent = {
        policy: history(output, policy, "order_plan")
        .filter(echelon="outbound")["quantity"]
        .to_list()
        for policy in ("optimized", "rule")
    }
    # Each tops up what is really left: to the forecast, or to a fifth more.
    assert sent == {"optimized": [10, 10, 6, 10], "rule": [12, 12, 6, 12]}
    ours, rule = tables["replay_summary"].sort("policy").to_dicts()
    assert (ours["demand_met"], rule["demand_met"]) == (36 / 45, 40 / 45)
    # Goods at 5, four visits at 4, lost units at 20, and half of the stock on hand and closing.
    assert ours["realised_cost"] == 36 * 5 + 16 + 9 * 20 + (40 + 4) / 2
    assert (ours["forecast_bias"], ours["forecast_error"]) == pytest.approx((-5 / 45, 13 / 45))
    page = (output / "replay" / "comparison.html").read_text()
    assert "The rule wins" in page and "hindsight" not in page
    for policy in sent:
        assert_database_matches_parquet(output / "replay" / policy)
        request.getfixturevalue("check_plan")(
            inputs, output / "replay" / policy, "check_stock_plan", "--actual"
        )


@pytest.mark.slow
@pytest.mark.parametrize("changed_day", [0, 2])
def test_a_days_actual_demand_changes_no_order_sent_on_or_before_it(tmp_path, changed_day):
    """With a service level too, whose safety stocks are the other way in for actual demand."""
    tables = changed(SHOP, products=dict(service_level=0.99))
    orders = []
    for name, more in (("one", 0), ("other", -5)):
        actual = [units + more * (at == changed_day) for at, units in enumerate(ACTUAL)]
        replay(folder_of(with_actual(tables, actual), tmp_path / name), tmp_path / f"{name}-out")
        orders.append(
            [history(tmp_path / f"{name}-out", own, "order_plan") for own in ("optimized", "rule")]
        )
    until = pl.col("period").cast(pl.String) <= day(changed_day)
    for one, other in zip(*orders, strict=True):
        assert one.filter(until).height and one.filter(until).equals(other.filter(until))
        assert not one.equals(other)


@pytest.mark.slow
def test_a_killed_replay_resumes_and_leaves_the_live_plans_alone(tmp_path, vmi):
    inputs = folder_of(with_actual(SHOP, ACTUAL), tmp_path / "in", "horizon = 2\ncores = 1")
    output = plan_into(inputs, tmp_path / "out").output

    def live():
        files = (
            own for own in output.root.rglob("*") if own.is_file() and "replay" not in own.parts
        )
        return {own: own.read_bytes() for own in files}

    before, ours = live(), output.replay("optimized")
    arguments = ["replay", "--input", inputs, "--output", output.root]
    with subprocess.Popen([sys.executable, "-m", "vmi_pipeline", *arguments]) as process:
        while not ours.periods() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    kept = ours.history("plan_summary")["plan_id"].to_list()
    said = vmi(*arguments)
    lived = ours.history("plan_summary")["plan_id"].to_list()
    assert 0 < len(kept) < len(lived) == 4 and lived[: len(kept)] == kept
    assert "4 of 4" in said and "optimized  2030-01-07" not in said
    assert (
        "best of 20, picked with hindsight" in (output.root / "replay/comparison.html").read_text()
    )
    assert live() == before

    write_csv(with_actual(SHOP, [14, 6, 9, 10]), inputs)
    vmi(*arguments)
    again = ours.history("plan_summary")["plan_id"].to_list()
    assert [one == other for one, other in zip(lived, again, strict=True)] == [
        True,
        True,
        False,
        False,
    ]


@pytest.mark.slow
def test_service_levels_are_charted_and_names_stay_text(tmp_path, page):
    name, unpriced = "<b>=1+1", changed(SHOP, products=dict(shortfall_cost=None))
    tables = {
        table: [
            {key: name if value == "R" else value for key, value in row.items()} for row in rows
        ]
        for table, rows in with_actual(unpriced, ACTUAL).items()
    }
    summary = replay(
        folder_of(tables, tmp_path / "in"), tmp_path / "out", service_levels=[0.99, 0.8]
    )["replay_summary"]
    met = dict(summary.select("policy", "demand_met").rows())
    assert met["service_99"] > met["service_80"]
    page.goto((tmp_path / "out/replay/comparison.html").as_uri())
    assert page.locator("svg .levels text").all_text_contents() == ["80%", "99%"] * 2
    page.get_by_role("button", name="Stores").click()
    assert page.locator("#rows td").first.text_content() == name


@pytest.mark.slow
def test_a_count_during_a_replay_replaces_the_stock_of_both_policies(tmp_path, check_plan):
    tables = changed(with_actual(SHOP, ACTUAL), opening_retailer_stock=counted(30, on=2))
    replay(inputs := folder_of(tables, tmp_path / "in"), tmp_path / "out")
    for policy in ("optimized", "rule"):
        assert history(tmp_path / "out", policy, "order_plan")["period"].n_unique() == 2
        check_plan(inputs, tmp_path / "out/replay" / policy, "check_stock_plan", "--actual")


@pytest.mark.parametrize(
    ("tables", "horizon", "words"),
    [
        (SHOP, 2, "needs the table actual_demand"),
        (with_actual(SHOP, ACTUAL), None, "set horizon"),
        (with_actual(SHOP, [*ACTUAL, 3]), 2, f"demand has no row for {day(4)}"),
        (with_actual(SHOP, [1, None, 3]), 2, f"actual_demand has no row for {day(1)}"),
    ],
)
def test_a_replay_says_what_it_lacks_and_writes_nothing(tmp_path, tables, horizon, words):
    with pytest.raises(VmiError, match=words):
        replay(tables, tmp_path / "out", horizon=horizon)
    assert not (tmp_path / "out").exists()


def test_an_axis_of_small_counts_repeats_no_label():
    drawn = chart("", [Series("", [(0, 2), (1, 2)])], str, count, from_zero=True)
    assert [label for _, label in drawn["up"]] == ["0", "1", "2"]


def foreknown(window):
    return lambda period, _: None if period else window.need


def by_rule(tables, interval, buffer=0.0):
    window = window_of(tables, 5)
    return follow(Rule(interval, buffer), window, foreknown(window), 0)


def test_the_rule_covers_its_interval_in_whole_cases_and_buys_only_what_it_ships():
    tables = week([10] * 5, products=dict(case_pack=4), opening_stock=in_depot(8))
    plan = by_rule(tables, 2, 0.1).plan
    assert plan.outbound.ravel().tolist() == [24, 0, 20, 0, 8]
    assert plan.inbound.ravel().tolist() == [16, 0, 20, 0, 8]


def test_the_rule_waits_for_a_delivery_day_and_spills_over_to_the_next_plant():
    tables = week(
        [10] * 5,
        outbound_lanes=dict(delivery_days="Mon Thu"),
        manufacturer_products=dict(max_production_qty=25),
    )
    totals = by_rule(with_second_plant(tables), 2)
    assert totals.plan.outbound.ravel().tolist() == [30, 0, 0, 20, 0]
    assert totals.plan.inbound[0].ravel().tolist() == [25, 5] and not totals.shortfall


@pytest.mark.parametrize("seed", range(200, 260))
@pytest.mark.slow
def test_the_rule_keeps_every_limit_of_a_random_network(seed):
    window = usable(seed, 4)[1]
    for rule in (Rule(1, 0.0), Rule(2, 0.5), Rule(3, 0.1)):
        assert follow(rule, window, foreknown(window), 0).valid


def test_a_replay_begins_at_start_and_learns_from_the_time_before(tmp_path):
    tables = with_actual(week([100] * 14), [130, 70] * 6)
    inputs = write_csv(tables, tmp_path / "in")
    rule = "replay = { interval = 1, buffer = 0 }"
    (inputs / "settings.toml").write_text(f"horizon = 2\nstart = {day(10)}\n{rule}")
    lived = replay(inputs, tmp_path / "out", cores=1)["replay_by_period"].filter(policy="optimized")
    assert lived["period"].cast(str).to_list() == [day(10), day(11)]
    assert lived["demand_met"][0] > 0.95
