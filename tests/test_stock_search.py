"""The large-network methods of the stock model, on networks that are small enough to be quick."""

import time

import numpy as np
import pytest

from benchmarks.cases import make_tables
from tests.stock_networks import window_of
from tests.test_stock_properties import usable
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.windows import solve_window

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(300, 330))
def test_any_orders_at_all_are_repaired_to_a_valid_plan(seed):
    window, rng = window_of(usable(seed, 4), 4), np.random.default_rng(seed)
    wild = StockPlan.empty(window)
    for orders in (wild.inbound, wild.outbound):
        orders[:] = rng.integers(0, 40, orders.shape)
    assert Annealing(window, wild, seed).nearest_plan(window, False, 0).valid


@pytest.mark.parametrize(
    "shape", ["", "-closed_plant", "-promotion", "-empty_stores", "-short_lives"]
)
def test_a_hard_week_has_a_plan_that_serves_the_stores_and_a_bound(shape):
    window = window_of(make_tables(f"stock-small{shape}"), 7)
    found = solve_window(window, started=time.monotonic(), time_limit=3, gap=0, fair=False, cores=2)
    assert not found.faults and StockTotals(window, found.best.plan).valid
    assert found.shortfall_bound <= found.shortfall <= (0.3 * window.need.sum() if shape else 0)
    assert found.lower_bound is None or found.lower_bound <= found.best.cost
