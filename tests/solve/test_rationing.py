"""Short networks under the large-network method: even shares, and the prices of scarce goods."""

import itertools

import numpy as np
import pytest

from tests.networks import DAY, chain, changed, network_of, solve_as_large, soon, with_stores
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.lbfgs import lower_groups
from vmi_pipeline.solve.paper.lagrangian.linear_dual import LinearDual
from vmi_pipeline.solve.paper.shortage.bounds import bound_shortfall
from vmi_pipeline.solve.paper.shortage.rationing import Rationed, choose_who_waits, even_shares
from vmi_pipeline.solve.paper.strategy import _plan_evenly
from vmi_pipeline.solve.runtime.messages import Candidate, CostBound, Job, ShortfallBound
from vmi_pipeline.solve.runtime.state import SearchState, Stopped


def scarce(wants, supply):
    tables = with_stores(chain(manufacturer_products=dict(max_production_qty=supply)), wants)
    return changed(
        tables, retailers=[row | dict(max_backorder_share=0) for row in tables["retailers"]]
    )


def sending(network, units):
    plan = Plan.empty(network)
    plan.inbound.orders[0], plan.outbound.orders[:, 0] = sum(units), units
    return Totals(network, plan)


@pytest.mark.parametrize("needs", [(5, 5, 5), (1, 4, 9), (2, 3, 7, 7)])
def test_no_other_shares_are_more_even(needs):
    network = network_of(with_stores(chain(), dict(zip("ABCD", needs, strict=False))))
    every = np.array(list(itertools.product(*(range(need + 1) for need in needs))))
    unfairness = (every**2 / needs).sum(axis=1)
    for lack in range(sum(needs) + 1):
        short = even_shares(network, np.array([lack]))[:, 0]
        assert short.sum() == lack
        least = unfairness[every.sum(axis=1) == lack].min()
        assert (short**2 / needs).sum() == pytest.approx(least)


def test_even_shares_leave_a_firm_order_whole():
    firm = dict(period=DAY, echelon="outbound", supplier="W", customer="A", product="P", quantity=9)
    network = network_of(changed(with_stores(chain(), dict(A=10, B=10)), firm_orders=[firm]))
    assert even_shares(network, np.array([8]))[:, 0].tolist() == [1, 7]


@pytest.mark.parametrize("cores", [1, 2])
def test_the_large_network_method_shares_evenly(cores):
    network = network_of(scarce(dict(A=10, B=20, C=30), supply=30))
    found = solve_as_large(network, 4, fair=True, cores=cores)
    assert Totals(network, found.best.plan).short[:, 0].tolist() == [5, 10, 15]


def test_even_shares_that_lose_a_few_more_units_than_they_must_get_them_back():
    network = network_of(scarce(dict(A=1000, B=2000), supply=1500))

    def stop_at_the_least(message):
        if isinstance(message, Candidate) and message.shortfall == 1500:
            raise Stopped

    state = SearchState(Job(network, soon(), 0, True, True, 1, 2, None), stop_at_the_least)
    state.offer(sending(network, [495, 990]), sharing=1)
    with pytest.raises(Stopped):
        _plan_evenly(state, bound_shortfall(state), soon())
    assert Totals(network, state.best.plan).short[:, 0].tolist() == [500, 1000]


def test_who_waits_is_chosen_again_and_the_shares_stay():
    """Of 12 units, 4 come late. Freight to B is dear, and a backorder pays none."""
    tables = changed(
        scarce(dict(A=10, B=10), supply=8),
        manufacturer_products=dict(max_backorder_qty=4),
        products=dict(warehouse_backorder_cost=9, manufacturer_backorder_cost=9),
        retailers=[dict(retailer=name, max_backorder_share=0.4) for name in "AB"],
    )
    tables["outbound_lanes"][1]["cost_per_kg"] = 2
    network = network_of(tables)
    plan = sending(network, [4, 4]).plan
    plan.inbound.backorders[0], plan.outbound.backorders[:, 0] = 4, 2
    state = SearchState(Job(network, soon(), 0, True, True, 1, 2, None), lambda _: None)
    state.offer(Totals(network, plan), sharing=1)
    choose_who_waits(state, soon())
    assert state.best.plan.outbound.backorders[:, 0].tolist() == [0, 4]
    assert Totals(network, state.best.plan).short[:, 0].tolist() == [4, 4]


def test_a_rationed_search_passes_on_its_plans_but_not_its_bounds():
    network, heard = network_of(scarce(dict(A=10, B=10), supply=10)), []
    whole = SearchState(Job(network, soon(), 0, True, True, 1, 2, None), heard.append)
    whole.offer(sending(network, [10, 0]))
    rationed = Rationed(whole, even_shares(network, np.array([10])), network.allowance)
    rationed.prove(CostBound(1e9), ShortfallBound(15))
    rationed.offer(sending(rationed.network, [5, 5]))
    assert [message.plan.outbound.orders[:, 0].tolist() for message in heard] == [[10, 0], [5, 5]]


def test_the_cap_on_the_price_of_shortfall_is_lifted_when_it_holds_the_bound_down():
    dual = DualAscent(network_of(scarce(dict(A=10, B=10), supply=10)), np.ones(1, bool))
    dual.start_afresh(10)
    dual.shortfall_cap = 1.0
    assert LinearDual(dual).settle(soon()).at(10) == pytest.approx(10 * (2 + 3), rel=0.01)


def test_each_group_of_prices_comes_down_to_its_own_peak():
    peaks = np.array([1.0, 2, 5, -3, 9])

    def function(point):
        return -((point - peaks) ** 2).sum(), 2 * (peaks - point)

    lowered = lower_groups(function, np.array([8.0, 6, 9, 4, 7]), np.array([0, 1, 1, 2, 3]))
    assert lowered == pytest.approx([8, 2, 5, 0, 7], abs=0.02)
