"""The large-network methods of the stock model, on networks that are small enough to be quick."""

import itertools
import time

import numpy as np
import pytest

from benchmarks.cases import make_tables
from tests.conftest import seeds
from tests.stock_networks import search_of, usable, window_of
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.messages import Candidate, CostBound
from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties, reweigh
from vmi_pipeline.solve.stock.annealing.exchanges import coarsen, exchange
from vmi_pipeline.solve.stock.annealing.finishing import harden
from vmi_pipeline.solve.stock.annealing.repair import repair
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.annealing.starts import Guide
from vmi_pipeline.solve.stock.annealing.visits import sweep
from vmi_pipeline.solve.stock.compiling import compile_methods
from vmi_pipeline.solve.stock.lagrangian.ascent import ascend
from vmi_pipeline.solve.stock.lagrangian.dual_function import DualFunction
from vmi_pipeline.solve.stock.lagrangian.stores import plan_stores
from vmi_pipeline.solve.stock.solver import solve_window
from vmi_pipeline.solve.stock.trips import TripTable

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", seeds(range(300, 330), quick=14))
def test_any_orders_at_all_are_repaired_to_a_valid_plan(seed):
    window, rng = usable(seed, 4)[1], np.random.default_rng(seed)
    wild = StockPlan.empty(window)
    for orders in (wild.inbound, wild.outbound):
        orders[:] = rng.integers(0, 40, orders.shape)
    assert Annealing(window, wild, seed).nearest_plan(window, False, 0).valid


@pytest.mark.parametrize(
    "shape", ["", "-closed_plant", "-promotion", "-empty_stores", "-short_lives"]
)
def test_a_hard_week_has_a_plan_that_serves_the_stores_and_a_bound(shape):
    window = window_of(make_tables(f"stock-small{shape}"), 7)
    with clock.counting_work(0):
        found = solve_window(window, started=0, time_limit=3, gap=0, fair=False, cores=1)
    unproved = 0.01 * window.need.sum() if shape else 0
    assert not found.faults and StockTotals(window, found.best.plan).valid
    assert found.shortfall_bound <= found.shortfall <= found.shortfall_bound + unproved
    assert 0.8 * found.best.cost < found.lower_bound <= found.best.cost


def penalized_cost(search):
    lines = search.problem.lines
    return (
        search.solution.shelves["cost"].sum()
        + search.solution.cargoes["cost"].sum()
        + (search.solution.units * lines["cost"]).sum()
    )


def valid_search(window, seed):
    plan = Annealing(window, None, seed).nearest_plan(window, False, 0).plan
    annealing = Annealing(window, plan, seed, covering=False)
    annealing.manager.forbid_breaches()
    return annealing


@pytest.mark.parametrize("seed", seeds(range(330, 360), quick=14))
def test_exchanges_keep_a_plan_valid_and_never_make_it_worse(seed):
    window = usable(seed, 4)[1]
    annealing = valid_search(window, seed)
    before = penalized_cost(annealing.search)
    exchange(annealing.search, 0.0, 5, False, 0, window.warehouses)
    assert annealing.totals(window).valid
    assert penalized_cost(annealing.search) <= before + 1e-6


@pytest.mark.parametrize("seed", seeds(range(360, 380), quick=10))
def test_the_running_costs_are_those_of_the_orders_after_any_moves(seed):
    window = usable(seed, 4)[1]
    annealing = Annealing(window, None, seed)
    search, sites = annealing.search, len(annealing.search.problem.sites)
    for _ in range(20):
        exchange(search, 0.1, 2, True, 0, window.warehouses)
        sweep(search, 1.0, True, 0, sites)
    plan = annealing.totals(window).plan
    fresh = Annealing(window, plan, seed, covering=False).search
    assert (search.solution.units == fresh.solution.units).all()
    assert search.solution.shelves["cost"] == pytest.approx(fresh.solution.shelves["cost"])
    assert search.solution.days["demand"] == pytest.approx(fresh.solution.days["demand"])
    assert search.solution.made == pytest.approx(fresh.solution.made)
    assert not search.scratch.batches.any() and not search.scratch.at_prices.any()


def test_rounds_of_guided_visits_come_near_the_bound():
    """Counted in rounds and not in seconds. 299,000 is a proved bound for this week."""
    window = window_of(make_tables("stock-small"), 7)
    annealing = Annealing(window, None, 0)
    search, sites = annealing.search, window.warehouses
    steps = search.problem.lines["step"][: annealing.table.inbound.sum()]
    multiples = steps.copy()
    steps[:] = np.gcd(steps, search.problem.items["pack"][0]) * (steps > 0)
    for left in np.linspace(1, 0, 30):
        for _ in range(10):
            sweep(search, 0.4 * left**2, True, 0, sites)
        exchange(search, 0.0, 1, True, 0, sites)
        sweep(search, 0.1 * left**2, True, sites, len(search.problem.sites) - sites)
        reweigh(search, 1.3, 1.0, False)
    for warehouse in range(sites):
        coarsen(search, warehouse, multiples)
    harden(annealing.manager, None, lambda: True)
    totals = annealing.nearest_plan(window, False, 0)
    assert totals.valid and not totals.shortfall
    assert totals.cost < 1.05 * 299_000


def test_the_first_step_of_the_dual_sees_demand_that_outruns_production():
    window = window_of(make_tables("stock-small-promotion"), 7)
    found = Annealing(window, None, 0).nearest_plan(window, False, 0).shortfall
    free = window.without_costs()
    dual = DualFunction(free, TripTable(free))
    dual.allow_losses(True)
    assert 0.3 * found < dual.step(1.0, 0.0, False, lambda: None)[0] <= found


def test_a_scarce_product_is_not_overdrawn_while_the_search_is_hot():
    window = window_of(make_tables("stock-small-promotion"), 7)
    annealing = Annealing(window, None, 0)
    search, costs = annealing.search, annealing.search.problem.lines["cost"].copy()

    def overdrawn():
        made = np.maximum(search.solution.made - search.problem.runs["most"], 0).sum()
        return made + search.solution.shelves["excess"][: window.warehouses].sum()

    before = overdrawn()
    annealing.manager.price_losses(1)
    for _ in range(5):
        exchange(search, 0.0, 1, True, 0, window.warehouses)
        sweep(search, 0.0, True, 0, len(search.problem.sites))
    assert overdrawn() < 0.4 * before
    annealing.manager.forbid_breaches()
    assert (search.problem.lines["cost"] == costs).all()


def test_a_dual_that_hears_late_of_a_short_plan_still_bounds_its_cost():
    window = window_of(make_tables("stock-tiny-promotion"), 7)
    plan = Candidate.of(Annealing(window, None, 0).nearest_plan(window, False, 0))

    def bound(steps_alone):
        state, bounds, checks = search_of(window), [], itertools.count()

        def left():
            state.best = plan if next(checks) >= 2 * steps_alone else None
            return 1e6

        state.send, state.left = bounds.append, left
        ascend(state, time.monotonic() + 1e6)
        return max(own.at(plan.shortfall) for own in bounds if isinstance(own, CostBound))

    assert 0.99 * bound(0) <= bound(100) <= plan.cost


def test_a_guided_search_keeps_to_the_trips_of_the_relaxation():
    window = window_of(make_tables("stock-tiny"), 7)
    dual = DualFunction(window, TripTable(window))
    for rate in np.geomspace(1.5, 0.1, 150):
        dual.step(1.0, rate, False, lambda: None)
    guide = Guide(dual.table.by_lane(dual.shares.vehicles, inbound=False))
    totals = Annealing(window, guide, 0).nearest_plan(window, False, 0)
    assert totals.valid and totals.shortfall < 0.02 * window.need.sum()
    assert 0 < guide.possible.sum() < window.outbound.may_order.any(axis=2).sum()
    assert not totals.plan.outbound[~guide.possible].any()


def test_a_guided_search_may_go_on_from_a_plan_that_has_other_trips():
    window = window_of(make_tables("stock-tiny"), 7)
    plan = Annealing(window, None, 0).nearest_plan(window, False, 0).plan
    guide = Guide(np.zeros(window.outbound.lands.shape), plan)
    found = Annealing(window, guide, 0, covering=False).totals(window).plan
    assert plan.outbound.any()
    assert (found.outbound == plan.outbound).all() and (found.inbound == plan.inbound).all()


def test_no_window_needs_code_that_was_not_compiled_ahead_of_the_time_limit():
    window = window_of(make_tables("stock-tiny"), 7)
    state = search_of(window)
    compile_methods(search_of(False))
    Annealing(window, None, 0).run(state, time.monotonic() + 0.3, 0.5)
    DualFunction(window, TripTable(window)).step(1.0, 1.0, False, lambda: None)
    for method in (sweep, exchange, coarsen, adapt_soft_penalties, reweigh, repair, plan_stores):
        assert len(method.signatures) == 1
