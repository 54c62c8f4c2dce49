"""The coarse networks: their bounds against exact optima, and the lanes that they choose."""

import time

import pytest

from benchmarks.cases import make_tables
from tests.networks import network_of, random_network, soon
from vmi_pipeline.model.common.plan import Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.mip.highs import run_mip
from vmi_pipeline.solve.paper.shortage.whole_runs import bound_by_runs, plan_by_runs
from vmi_pipeline.solve.paper.solver import solve
from vmi_pipeline.solve.paper.submodel.compiler import compile_layout, with_shortfall_up_to
from vmi_pipeline.solve.runtime.messages import CostBound, Job
from vmi_pipeline.solve.runtime.state import SearchState


@pytest.mark.parametrize("seed", range(12))
def test_whole_runs_prove_no_more_than_the_optimum(seed):
    network, proved = network_of(random_network(seed)).servable(), []
    if not network.decomposable:
        pytest.skip("it has nothing to pool")
    bound_by_runs(
        SearchState(Job(network, soon(), 0, False, True, 0, 1, None), proved.append), soon()
    )
    program = compile_layout(Layout(network, Scope.whole(network)))
    assert proved or run_mip(program, soon()).infeasible
    for bound in proved:
        if isinstance(bound, CostBound):
            exact = run_mip(with_shortfall_up_to(program, bound.up_to), soon(), mip_rel_gap=0.0)
            assert bound.base <= exact.bound + 1e-5
        elif bound.units:
            assert run_mip(with_shortfall_up_to(program, bound.units - 1), soon()).infeasible


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "method"), [("full_trucks", "lane_annealing"), ("oversized_runs", "whole_runs")]
)
def test_large_minimums_get_their_methods_and_a_valid_plan(shape, method):
    network = network_of(make_tables(f"small-{shape}"))
    options = dict(gap=0, fair=False, cores=1, decompose=True)
    status = solve(network, started=time.monotonic(), time_limit=5, **options)
    assert method in status.methods and not status.faults
    assert Totals(network, status.best.plan).valid
    assert status.shortfall_bound <= status.shortfall and status.lower_bound <= status.best.cost


def test_runs_of_nearly_all_demand_are_chosen_together():
    """Rounded one by one, they leave over half of this network's demand short."""
    network = network_of(make_tables("medium-whole_runs"))
    state = SearchState(Job(network, soon(), 0, False, True, 0, 1, None), lambda _: None)
    plan_by_runs(state, soon())
    assert Totals(network, state.best.plan).valid and state.best.shortfall == 0
