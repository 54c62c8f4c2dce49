"""Whatever the network, there is a plan, and what is said of it is true."""

import datetime as dt
import itertools
import random
import time

import numpy as np
import polars as pl
import pytest

from tests.folders import plan_into
from tests.networks import (
    DAY,
    chain,
    changed,
    first_period,
    network_of,
    printed_optimum,
    random_network,
    solve_as_large,
    soon,
    with_long_runs,
    with_second_plant,
    with_stores,
    write_csv,
)
from vmi_pipeline import InputError, plan
from vmi_pipeline.explain.sharing import EVEN
from vmi_pipeline.model.common.indexing import Index, build_network
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.planning import paper
from vmi_pipeline.planning.searching import Search
from vmi_pipeline.report.summary import retry_advice
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.mip import reporting
from vmi_pipeline.solve.mip.reporting import run_reporting
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lp_heuristics.construction import first_plan
from vmi_pipeline.solve.paper.lp_heuristics.trimming import trimmed
from vmi_pipeline.solve.paper.shortage.bounds import bound_shortfall
from vmi_pipeline.solve.paper.shortage.captives import serve_captives
from vmi_pipeline.solve.paper.submodel.compiler import compile_layout, with_shortfall_up_to
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.runtime.state import SearchState

pytestmark = pytest.mark.slow


def awkward(seed):
    """Minimums of all three kinds, small fleets, firm orders and no prices, each in some seeds."""
    for attempt in range(50):
        rng, tables = random.Random(seed), random_network(1000 * attempt + seed, seed % 3 == 0)
        for row in (*tables["manufacturers"], *tables["warehouses"]):
            row["min_order_qty"] = rng.choice([None, rng.randint(5, 30)])
            row["vehicles"] = rng.choice([None, None, rng.randint(1, 4)])
        if seed % 4 == 1:
            for row in (*tables["manufacturer_products"], *tables["warehouse_products"]):
                row["unit_cost"] = 0
        try:
            inputs = first_period(with_long_runs(tables, seed) if seed % 4 == 2 else tables)
        except InputError:
            continue
        network = build_network(Index.of(inputs))
        if network.servable().cells and (optimum := printed_optimum(inputs)):
            return inputs, network, optimum
    raise AssertionError("no usable network")


def search_of(network, deadline, heard):
    return SearchState(Job(network, deadline, 0, False, True, 0, 1, None), heard.append)


@pytest.mark.parametrize("seed", range(200, 224))
def test_a_plan_with_no_time_left_and_bounds_under_the_optimum(seed):
    _, whole, (shortfall, cost) = awkward(seed)
    network, proofs = whole.servable(), []
    shortfall -= int(whole.need.sum() - network.need.sum())
    late = search_of(network, time.monotonic(), [])
    first_plan(late)
    assert Totals(network, late.best.plan).valid

    state = search_of(network, soon(), proofs)
    dual = DualAscent(network, bound_shortfall(state).lack > 0)
    dual.rows.allow_shortfall(shortfall)
    proofs.clear()
    dual.ascend(state, soon(), 0.003, rounds=6)
    state.best = Candidate(Plan.empty(network), int(network.need.sum()), np.inf)
    state.send = lambda _: None
    serve_captives(state, soon())
    assert state.least_shortfall <= shortfall <= state.best.shortfall
    assert max(proof.at(shortfall) for proof in proofs) <= cost + 1e-5


@pytest.mark.parametrize("seed", range(300, 316))
def test_the_large_network_method_on_awkward_networks(seed):
    inputs, network, (least, _) = awkward(seed)
    found = solve_as_large(network, 1.5, fair=seed % 2 == 0, cores=1)
    assert not found.faults and found.shortfall_bound <= least <= found.shortfall
    planner = paper.PaperPlanner()
    draft = paper._tables(inputs, Search(planner.build(inputs), Settings(), print), found)
    assert (
        planner.verify(inputs, draft)["plan_summary"]["shortfall_units"].item() == found.shortfall
    )
    _, cost = printed_optimum(inputs, found.shortfall)
    assert (found.lower_bound or 0) - 1e-5 <= cost <= found.best.cost + 1e-5


def test_trimming_closes_a_lane_under_its_minimum_and_what_it_fed():
    network = network_of(with_second_plant(chain(manufacturers=dict(min_order_qty=5))))
    draft = Plan.empty(network)
    draft.inbound.orders[:, 0], draft.outbound.orders[0] = (4, 6), 10
    found = trimmed(network, draft)
    assert found.valid and (found.plan.inbound.orders[:, 0].tolist(), found.shortfall) == (
        [0, 6],
        4,
    )


def test_a_store_may_need_any_number_of_lanes():
    depots = {f"W{n}": [f"P{n}-{m}" for m in range(3)] for n in range(6)}
    goods, base = [own for range_ in depots.values() for own in range_], chain()

    def each(name, column, values):
        return [base[name][0] | {column: value} for value in values]

    tables = changed(
        base,
        **{
            name: each(name, "product", goods)
            for name in ("demand", "products", "manufacturer_products")
        },
        **{
            name: each(name, "warehouse", depots)
            for name in ("warehouses", "inbound_lanes", "outbound_lanes")
        },
        warehouse_products=[
            dict(warehouse=name, product=own, unit_cost=3)
            for name in depots
            for own in depots[name]
        ],
    )
    state = search_of(network_of(tables), soon(), [])
    first_plan(state)
    assert state.best.shortfall == 0


def test_completing_a_partial_start_reports_no_bound_of_its_own(monkeypatch):
    """The start holds the dear plant's order at 10, for 70. The optimum is 50."""
    monkeypatch.setattr(reporting, "SECONDS_BETWEEN_BOUNDS", -1)
    network, proofs = network_of(with_second_plant(chain())), []
    program = with_shortfall_up_to(compile_layout(Layout(network, Scope.whole(network))), 0)
    start = np.full(len(program.cost), np.nan)
    start[program.at("inbound.order")] = 0, 10
    state = search_of(network, soon(), proofs)
    outcome = run_reporting(state, program, soon(), start, lambda _: None, 0, presolve="off")
    assert max([outcome.bound, *(proof.at(0) for proof in proofs)]) == pytest.approx(50)


@pytest.fixture
def hurried(monkeypatch):
    """The next solve is cut off with the empty plan, as on a very busy machine."""
    solve, calls = paper.solve, itertools.count()

    def cut_off(network, *, started, **options):
        if next(calls):
            return solve(network, started=started, **options)
        status, empty = SolveStatus(0, started), Totals(network, Plan.empty(network))
        status.best = Candidate(empty.plan, empty.shortfall, empty.cost)
        return status

    monkeypatch.setattr(paper, "solve", cut_off)


def test_a_fuller_plan_from_the_search_for_remedies_is_published(hurried):
    summary = plan(chain(warehouses=dict(budget=99)), cores=1)["plan_summary"]
    assert summary.select("shortfall_units", "total_cost").row(0) == (0, 50)


def test_an_unproved_shortfall_is_tried_again_unless_it_is_frozen(hurried, tmp_path):
    folders, today = (
        (write_csv(chain(), tmp_path / "in"), tmp_path / "out"),
        dt.date.fromisoformat(DAY),
    )
    (folders[0] / "settings.toml").write_text("diagnosis_seconds = 0")
    output = plan_into(*folders).output
    assert output.history("shortfall")["quantity"].to_list() == [10]
    assert f"--period {DAY}" in retry_advice(output, output.plan(today))
    assert plan_into(*folders, today=today).planned == []
    assert plan_into(*folders).planned == [today]
    assert output.history("shortfall").is_empty()


def test_fair_shares_are_claimed_only_where_the_rows_show_them():
    tables = with_stores(chain(manufacturer_products=dict(max_production_qty=10)), dict(A=10, B=10))
    assert plan(tables, cores=1)["plan_summary"]["sharing"].item() == EVEN
    firm = dict(
        period=DAY, echelon="outbound", supplier="W", customer="A", product="P", quantity=10
    )
    said = plan(changed(tables, firm_orders=[firm]), cores=1)["plan_summary"]["sharing"].item()
    assert "falls on 1 of the 2 stores" in said and "Firm orders" in said


def test_the_logistics_gap_leaves_purchasing_out():
    inputs = first_period(chain(outbound_lanes=dict(vehicle_cost=15, order_cost=5)))
    planner = paper.PaperPlanner()
    ((_, draft),) = planner.draft(None, inputs, Settings(cores=1))
    draft["plan_summary"] = draft["plan_summary"].with_columns(lower_bound=pl.lit(68.0))
    assert planner.verify(inputs, draft)["plan_summary"]["logistics_gap"].item() == (70 - 68) / 20
