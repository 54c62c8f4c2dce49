"""Seeded random networks that keep stock."""

import time

import numpy as np
import polars as pl
import pytest

from tests.folders import plan_into
from tests.networks import soon, write_csv
from tests.stock_networks import random_stock_network, window_of
from vmi_pipeline import InputError, read_inputs
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.solve.mip.highs import run_mip
from vmi_pipeline.solve.runtime.messages import Job
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.stock.whole_window import WholeWindow
from vmi_pipeline.solve.stock.windows import solve_window


def usable(seed, horizon):
    for attempt in range(50):
        tables = random_stock_network(1000 * attempt + seed)
        try:
            read_inputs(tables, horizon=horizon)
        except InputError:
            continue
        if window_of(tables, horizon).cells:
            return tables
    raise AssertionError("no usable network")


def search_of(window):
    return SearchState(Job(window, soon(), 0, False, False, 0, 1, None), lambda _: None)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_units_are_conserved_from_night_to_night(tmp_path, request, seed):
    inputs = write_csv(tables := usable(seed, 3), tmp_path / "in")
    (inputs / "settings.toml").write_text("horizon = 3\ndiagnosis_seconds = 0")
    output = plan_into(inputs, tmp_path / "out", gap=0.05, time_limit=1).output
    last = pl.col("period") == output.periods()[-1]

    def given(*names):
        return sum(row["quantity"] for name in names for row in tables[name])

    def published(name, *where):
        return output.history(name).filter(True, *where)["quantity"].sum()

    came = given("opening_stock", "opening_retailer_stock", "open_orders")
    came += published("order_plan", pl.col("echelon") == "inbound")
    sold = given("demand", "opening_backlog")
    sold -= published("shortfall") + published("backorder_plan", last)
    left = published("stock_plan", last) + published("in_transit", last)
    assert came == sold + published("waste") + left > 0
    request.getfixturevalue("check_plan")(inputs, output.root, "check_stock_plan")


@pytest.mark.parametrize("seed", range(20, 40))
def test_the_model_and_the_simulator_put_the_same_cost_on_a_plan(seed):
    """The model chooses any plan, at random prices. Its true cost is then read both ways."""
    window = window_of(usable(seed, 4), 4)
    whole = WholeWindow(search_of(window), tight=seed % 2 == 0)
    true_cost, offset = whole.exact.cost.copy(), whole.exact.offset
    whole.exact.cost[whole.exact.at("total_shortfall")] = 100
    rng = np.random.default_rng(seed)
    whole.exact.cost[:] *= rng.uniform(0.2, 5, len(true_cost))
    values = run_mip(whole.exact, soon(), mip_rel_gap=0.2).values
    totals = StockTotals(window, whole.plan_of(values))
    assert totals.valid
    assert totals.shortfall == round(values[whole.exact.at("total_shortfall")].item())
    # With the orders held, the model may only shed idle vehicles and needless penalties.
    whole.exact.cost[:] = true_cost
    for name, family in whole.exact.families.items():
        if name.endswith((".order", "backorder")):
            whole.exact.lower[family.at] = whole.exact.upper[family.at] = np.rint(values[family.at])
    least = run_mip(whole.exact, soon(), mip_rel_gap=0.0).values @ true_cost + offset
    assert least == pytest.approx(totals.cost, abs=1e-4)


@pytest.mark.parametrize("seed", range(40, 48))
@pytest.mark.slow
def test_the_large_network_method_brackets_the_optimum(seed):
    window = window_of(usable(seed, 3), 3)
    exact = search_of(window)
    WholeWindow(exact).solve(soon())
    limits = dict(started=time.monotonic(), time_limit=1, gap=0, cores=1)
    found = solve_window(window, fair=False, decompose=True, **limits)
    assert not found.faults and StockTotals(window, found.best.plan).valid
    assert found.shortfall_bound <= exact.best.shortfall <= found.shortfall
    if found.shortfall == exact.best.shortfall:
        assert (found.lower_bound or 0) - 1e-5 <= exact.best.cost <= found.best.cost + 1e-5
