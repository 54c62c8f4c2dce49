"""Seeded random networks, against the model as printed."""

import time

import numpy as np
import polars as pl
import pytest

from tests.conftest import seeds
from tests.networks import (
    first_period,
    printed_optimum,
    random_network,
    solve_as_large,
    soon,
    with_long_runs,
)
from vmi_pipeline import InputError, plan, read_inputs
from vmi_pipeline.model.common.indexing import Index, build_network
from vmi_pipeline.model.paper.covers import find_covers
from vmi_pipeline.solve.paper.lagrangian.branching import branch_on_lanes
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.linear_dual import LinearDual
from vmi_pipeline.solve.paper.shortage.bounds import lagrangian_shortage, pooled_shortage
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.runtime.state import SearchState


def valid_case(seed, long_runs=False):
    """The first network from this seed on that has a plan and needs a solver."""
    for attempt in range(50):
        tables = random_network(1000 * attempt + seed, firm=seed % 3 == 0)
        if long_runs and len(tables["manufacturers"]) < 2:
            continue
        try:
            inputs = first_period(with_long_runs(tables, seed) if long_runs else tables)
        except InputError:
            continue
        network = build_network(Index.of(inputs))
        if long_runs and not len(find_covers(network.servable())):
            continue
        if network.servable().cells and (optimum := printed_optimum(inputs)):
            return inputs, network, optimum
    raise AssertionError("no usable network")


@pytest.mark.parametrize("seed", seeds(range(45), quick=18))
def test_the_optimum_is_that_of_the_printed_model(seed):
    tables = random_network(seed, firm=seed % 3 == 0)
    if seed >= 22:
        tables = with_long_runs(tables, seed)
    try:
        options = dict(gap=0, shortage="least_cost", cores=1, impossible_firm_orders="refuse")
        summary = plan(tables, **options)["plan_summary"].row(0, named=True)
    except InputError as refusal:
        assert "is a firm order that" in str(refusal)
        agreed = pl.DataFrame(tables.pop("firm_orders")).drop("period")
        inputs = first_period(tables)
        inputs.tables["firm_orders"] = agreed
        assert printed_optimum(inputs) is None
        return
    shortfall, cost = printed_optimum(first_period(tables))
    assert (summary["shortfall_units"], summary["shortfall_bound"]) == (shortfall, shortfall)
    assert (summary["total_cost"], summary["lower_bound"]) == pytest.approx((cost, cost), abs=1e-4)


@pytest.mark.parametrize("seed", range(45))
@pytest.mark.slow
def test_no_large_network_bound_passes_the_optimum(seed):
    _, whole, (shortfall, cost) = valid_case(seed, long_runs=seed >= 24)
    network = whole.servable()
    shortfall -= int(whole.need.sum() - network.need.sum())
    deadline, proofs = soon(), []
    state = SearchState(Job(network, deadline, 0, False, True, 0, 1, None), proofs.append)
    scarce = np.random.default_rng(seed).random(len(network.weight)) < 0.3
    dual = DualAscent(network, scarce)
    dual.rows.allow_shortfall(shortfall * (seed % 4 > 0))
    linear = LinearDual(dual)
    proofs.append(linear.settle(deadline))
    linear.hand_over()
    dual.ascend(state, deadline, 0.003, rounds=6)
    state.best = Candidate(None, shortfall, cost)
    branch_on_lanes(state, dual, time.monotonic() + 2)
    state.best = None
    assert 0.3 * cost <= max(proof.at(shortfall) for proof in proofs) <= cost + 1e-5

    lagrangian_shortage(state, scarce, time.monotonic() + 0.3)
    assert max(state.least_shortfall, pooled_shortage(network, deadline)[0].units) <= shortfall


@pytest.mark.parametrize("seed", range(100, 112))
@pytest.mark.slow
def test_the_large_network_method_brackets_the_optimum(seed):
    inputs, network, (least, _) = valid_case(seed)
    found = solve_as_large(network, 2.5, fair=seed % 4 == 0, cores=1 + seed % 2)
    assert not found.faults
    assert found.shortfall_bound <= least <= found.shortfall
    _, cost = printed_optimum(inputs, found.shortfall)
    assert (found.lower_bound or 0) - 1e-5 <= cost <= found.best.cost + 1e-5


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_scaling_costs_and_budgets_scales_the_optimum(seed):
    tables = read_inputs(random_network(seed))
    dearer = {
        name: frame.with_columns(pl.col("^(.*_cost|cost_per_kg|budget)$") * 1.2)
        for name, frame in tables.items()
    }
    before, after = (
        plan(own, gap=0, shortage="least_cost", cores=1)["plan_summary"]["total_cost"].item()
        for own in (tables, dearer)
    )
    assert before > 0
    assert after == pytest.approx(1.2 * before)
