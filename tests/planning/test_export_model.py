"""HiGHS reads an exported MILP, and agrees with the published plan."""

import highspy
import polars as pl
import pytest

from benchmarks.cases import make_tables
from tests.folders import plan_into
from tests.networks import DAY, chain, write_csv


def exported(vmi, tmp_path, tables, settings, ending):
    inputs = write_csv(tables, tmp_path / "in")
    (inputs / "settings.toml").write_text(settings)
    output = plan_into(inputs, tmp_path / "out").output
    period, file = output.periods()[0], tmp_path / "for analysts" / f"model.{ending}"
    vmi("export-model", "--output", output.root, "--period", period, file)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # A process has one pool of threads, and later tests ask for one thread.
    highs.setOptionValue("threads", 1)
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    return output.plan(period), highs, pl.read_parquet(file.with_suffix(".orders.parquet"))


def best_found(highs, seconds):
    highs.setOptionValue("time_limit", seconds)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize(
    ("name", "settings", "ending", "figures"),
    [
        ("es1", "", "lp", ("total_cost", "lower_bound")),
        ("stock-tiny", "horizon = 7\nwork_limit = 2", "mps", ("horizon_cost", "horizon_bound")),
    ],
)
@pytest.mark.slow
def test_highs_confirms_the_cost_and_respects_the_bound(
    vmi, tmp_path, name, settings, ending, figures
):
    plan, highs, orders = exported(vmi, tmp_path, make_tables(name), settings, ending)
    cost, bound = plan["plan_summary"].select(figures).row(0)
    keys = ["period", "echelon", "supplier", "customer", "product", "quantity"]
    today = orders.filter(pl.col("quantity") > 0, period=plan["plan_summary"]["period"].item())
    assert sorted(today.select(keys).rows()) == sorted(plan["order_plan"].select(keys).rows())

    whole = highs.getModel()
    for column, quantity in orders.select("column", "quantity").rows():
        highs.changeColBounds(highs.getColByName(column)[1], quantity, quantity)
    assert best_found(highs, 60.0) == pytest.approx(cost, rel=1e-7)
    published = highs.getSolution()
    highs.passModel(whole)
    highs.setSolution(published)
    assert bound * (1 - 1e-7) <= best_found(highs, 1.0) <= cost * (1 + 1e-7)


def test_a_short_plans_model_allows_that_shortfall_and_no_more(vmi, tmp_path):
    tables = chain(manufacturer_products=dict(max_production_qty=6))
    plan, highs, _ = exported(vmi, tmp_path, tables, "", "MPS")
    assert plan["plan_summary"]["shortfall_units"].item() == 4
    assert best_found(highs, 60.0) == pytest.approx(plan["plan_summary"]["total_cost"].item())


def test_an_unknown_ending_is_refused(vmi, tmp_path):
    result = vmi(
        "export-model", "--output", tmp_path, "--period", DAY, tmp_path / "model.txt", code=2
    )
    assert "must end in .mps or .lp" in result
