"""Planning from sales: the commands, the alarms, Dagster, scenarios and replays."""

import polars as pl
import pytest

from tests.folders import plan_scenarios, query
from tests.networks import day, write_csv
from tests.sales import TODAY, ago, between, changed_sales, sales_of
from tests.stock_networks import week
from vmi_pipeline import plan, read_inputs, replay, validate


def network(sales=None, **changes):
    tables = week([1], **changes)
    del tables["demand"]
    return tables | dict(sales=(sales_of(42, dict(R=20)) if sales is None else sales).to_dicts())


def folder(tmp_path, tables, settings=""):
    write_csv(tables, tmp_path / "in")
    (tmp_path / "in" / "settings.toml").write_text(
        f"horizon = 3\ncores = 1\ngap = 0.01\n{settings}"
    )
    return "--input", tmp_path / "in", "--output", tmp_path / "out"


def problems(tables, horizon=3):
    found = validate(tables, horizon=horizon, today=TODAY)
    return [f"{own['severity']}: {own['cause']}. {own['fix']}" for own in found.to_dicts()]


@pytest.mark.slow
def test_a_night_from_sales(vmi, tmp_path):
    offer = [dict(period=ago(-1), factor=2, note="<b>Fair</b>")]
    folders, output = folder(tmp_path, network(forecast_overrides=offer)), tmp_path / "out"
    vmi("run", *folders, "--today", TODAY)
    published = query(
        output, "select period, quantity, made_on, overridden from forecast order by 1"
    )
    assert [own[0] for own in published] == [ago(-1), ago(-2), ago(-3)]
    assert [own[2:] for own in published] == [(TODAY, True), (TODAY, False), (TODAY, False)]
    assert query(output, "select period, quantity from demand order by 1") == [
        own[:2] for own in published
    ]
    assert query(
        output, "select count(*), count(sales), count(forecast) from sales_and_forecast"
    ) == [(31, 28, 10)]
    assert query(output, "select count(*) from forecast_accuracy where error < 0.5") == [(3,)]
    assert "&lt;b&gt;Fair" in (output / "forecast" / "forecast.html").read_text()
    told = vmi("explain", "--output", output, "--period", ago(-1), "--retailer", "R")
    assert "from 41 periods of this store's sales" in told and "An override changed it" in told
    assert "Planned 0 periods" in vmi("run", *folders, "--today", TODAY)
    vmi("status", "--check", *folders, "--today", TODAY)

    (tmp_path / "in" / "scenarios").mkdir()
    (tmp_path / "in" / "scenarios" / "more.toml").write_text(
        '[[change]]\ntable = "demand"\ncolumn = "quantity"\nadd = 100\n'
        '[[change]]\ntable = "forecast_overrides"\ncolumn = "factor"\nset = 0\n'
    )
    plan_scenarios(tmp_path / "in", output, TODAY)
    assert query(output / "scenarios" / "more", "select quantity from demand order by period")[
        0
    ] == (100,)


def test_the_command_needs_only_sales_and_its_file_serves_as_demand(vmi, tmp_path):
    write_csv(dict(sales=sales_of(42, dict(R=20)).to_dicts()), tmp_path / "sales")
    options = "--input", tmp_path / "sales", "--output", tmp_path / "out"
    assert "in 7 periods" in vmi("forecast", *options, "--today", TODAY)
    made = tmp_path / "out" / "forecast"
    tables = week([1]) | dict(demand=pl.read_parquet(made / "forecast.parquet"))
    assert read_inputs(tables, horizon=7)["demand"].height == 7
    assert "against the baseline's" in vmi(
        "forecast", *options, "--backtest", ago(13), "--weeks", 2
    )
    rows = pl.read_parquet(made / "backtest.parquet")
    assert rows["made_on"].unique().sort().to_list() == [ago(14), ago(7)]
    assert rows["baseline"][0] == sales_of(42, dict(R=20))["quantity"][:28].gather_every(7).mean()
    assert {own.name for own in made.iterdir()} >= {
        "forecast.xlsx",
        "forecast.html",
        "backtest.html",
    }
    assert "at most 2 weeks" in vmi(
        "forecast", *options, "--backtest", ago(13), "--weeks", 3, code=2
    )


@pytest.mark.slow
def test_late_sales_still_give_a_plan_and_one_alarm(vmi, tmp_path, webhook):
    webhook.answers = [(200, {})] * 9
    folders = folder(tmp_path, network(), f'webhook = "{webhook.address}"')
    for _ in range(2):
        assert "4 days before today" in vmi("run", *folders, "--today", ago(-4))
    assert [own["event"] for own in webhook.calls] == ["sales_late"]
    assert f"ends on {TODAY}" in query(tmp_path / "out", "select note from plan_summary")[0][0]
    assert "too long before" in vmi("run", *folders, "--today", ago(-60), code=2)


@pytest.mark.slow
def test_a_jump_in_the_error_fails_its_check(launch, tmp_path, monkeypatch):
    from vmi_pipeline.settings import Settings

    (tmp_path / "in" / "demand.csv").unlink()
    folder(tmp_path, network(changed_sales(sales_of(70, dict(R=50, S=50)), between(6, 0), 0.4)))
    monkeypatch.setattr(Settings, "today", lambda _: TODAY)
    checks = launch("nightly").get_asset_check_evaluations()
    passed = {
        own.check_name: own.passed for own in checks if own.asset_key.path == ["sales_forecast"]
    }
    assert passed == {"sales_are_arriving": True, "error_is_steady": False}


def test_what_is_outside_the_network_draws_one_warning():
    assert problems(network()) == []
    (found,) = problems(network(sales_of(42, dict(R=20, S=5, T=5), ("P", "Q"))))
    assert found.startswith("warning") and "S, T, Q" in found
    assert "same codes" in problems(network(sales_of(42)))[-1]


def test_with_demand_the_forecasts_tables_need_sales_to_serve():
    tables = week([5]) | dict(events=[dict(title="Board meeting")])
    cause = "is for a forecast from sales, and has no effect where demand is given."
    assert problems(tables) == [f"error: {cause} Work it into demand, and move the table away."]
    sales = [row | dict(period=day(-1)) for row in tables["demand"]]
    assert problems(tables | dict(sales=sales)) == [f"warning: {cause} "]
    assert any("demand" in own or "missing" in own for own in problems(network(), horizon=None))


def test_service_levels_work_from_the_first_night():
    def safety_stock(level):
        tables = network(
            products=dict(service_level=level, safety_stock_cost=5),
            outbound_lanes=dict(lead_time_days=0),
        )
        rows = plan(tables, horizon=2, today=TODAY, cores=1, gap=0.05)["safety_stock_plan"]
        return rows.filter(site_type="retailer").row(0, named=True)

    low, high = safety_stock(0.97), safety_stock(0.999)
    assert 0 < low["quantity"] < high["quantity"] and high["periods_seen"] == 41
    assert high["error"] == pytest.approx(4, rel=0.4)


@pytest.mark.slow
def test_a_replay_learns_only_from_what_it_sold(tmp_path):
    """Demand triples, and later sales in the input say so. A policy sees only its empty shelves."""
    actual = changed_sales(sales_of(5, dict(R=20), last=ago(-5)), pl.lit(True), 3)
    tables = network(pl.concat([sales_of(42, dict(R=20)), actual]), actual_demand=actual.to_dicts())
    folder(tmp_path, tables, "replay = { interval = 1, buffer = 0 }")
    summary = replay(tmp_path / "in", tmp_path / "out")["replay_summary"]
    assert summary["forecast_bias"].is_between(-0.75, -0.5).all()
    for policy in ("optimized", "rule"):
        made = query(
            tmp_path / "out" / "replay" / policy, "select made_on, usual from forecast order by 1"
        )
        assert [own[0] for own in made] == [ago(-own) for own in range(5)]
