"""Where a simpler relaxation would be loose: full vehicles, budgets, fleets and shut warehouses."""

import itertools

import numpy as np
import pytest

from benchmarks.make_network import dairy_network
from benchmarks.reshape_network import own_company
from tests.networks import (
    DAY,
    chain,
    changed,
    first_period,
    network_of,
    printed_optimum,
    soon,
    with_rival_warehouses,
    with_second_warehouse,
)
from vmi_pipeline.model.common.plan import Plan
from vmi_pipeline.solve.paper.column_generation.batches import store_batches
from vmi_pipeline.solve.paper.column_generation.columns import Parts, pattern_costs
from vmi_pipeline.solve.paper.column_generation.knapsack import Knapsacks
from vmi_pipeline.solve.paper.column_generation.loading import greatest
from vmi_pipeline.solve.paper.column_generation.pricing import price_stores
from vmi_pipeline.solve.paper.lagrangian.branching import branch_on_lanes
from vmi_pipeline.solve.paper.lagrangian.linear_dual import opened_dual
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.runtime.state import SearchState


def ascended(network, shortfall=0):
    """The search, its dual, and the full dual's bounds."""
    proofs = []
    state = SearchState(Job(network, soon(), 0, False, True, 0, 1, None), proofs.append)
    state.least_shortfall = shortfall
    dual = opened_dual(state, np.full(len(network.weight), shortfall > 0))
    proofs.clear()
    dual.ascend(state, soon(), 0.0004, rounds=15)
    return state, dual, proofs


def bound(proofs, shortfall=0):
    return max(proof.at(shortfall) for proof in proofs)


@pytest.mark.parametrize("seed", range(5))
def test_knapsacks_are_filled_as_well_as_by_trying_every_load(seed):
    random, shape = np.random.default_rng(seed), (30, 4)
    gain, kg = random.uniform(-5, 50, shape).round(seed % 2), random.uniform(1, 9, shape).round(1)
    units, room = random.integers(0, 6, shape) * 1.0, random.uniform(0, 60, len(gain))
    rounded, dual = np.zeros(shape), np.zeros(len(gain))
    for row, order in enumerate(np.argsort(-gain / kg)):
        for item in order[gain[row, order] > 0]:
            fits = (room[row] - rounded[row] @ kg[row]) // kg[row, item]
            rounded[row, item] = min(units[row, item], fits)
            if fits < units[row, item]:
                dual[row] = gain[row, item] / kg[row, item]
                break
    relaxed = dual * room + (np.maximum(gain - dual[:, None] * kg, 0) * units).sum(axis=1)
    every = np.array(list(itertools.product(range(6), repeat=shape[1])))[:, None]
    allowed = (every <= units).all(axis=2) & ((every * kg).sum(axis=2) <= room)
    most = ((every * gain).sum(axis=2) * allowed).max(axis=0)

    loss, loads = Knapsacks(gain, kg, units, room, dual).best_loads(rounded, relaxed + 1)
    assert relaxed - loss == pytest.approx(most)
    assert (loads * gain).sum(axis=1) == pytest.approx(most)
    assert ((loads >= 0) & (loads <= units)).all() and ((loads * kg).sum(axis=1) <= room).all()


def test_golden_sections_find_a_top_anywhere_in_the_range():
    tops = np.linspace(0, 100, 21)
    found = greatest(lambda at: -np.abs(at - tops), np.full(len(tops), 100.0))
    assert (found <= 0).all() and (found > -1).all()


def test_a_store_that_overfills_its_one_vehicle_is_priced_exactly():
    """Of 26 kg, 21 fit. A heavy unit must stay behind, or else a light one, which is dearer."""
    product = chain()["products"][0]
    tables = chain(
        products=[product | dict(weight_kg=8), product | dict(product="Q", weight_kg=5)],
        demand=[dict(period=DAY, retailer="R", product=name, quantity=2) for name in "PQ"],
        manufacturer_products=[dict(manufacturer="M", product=name, unit_cost=1) for name in "PQ"],
        warehouse_products=[
            dict(warehouse="W", product=name, unit_cost=cost)
            for name, cost in (("P", 3), ("Q", 30))
        ],
        warehouses=dict(vehicle_capacity_kg=21, vehicles=1),
    )
    network = network_of(tables)
    prices = Parts.of(network, pattern_costs(network))
    prices.shortfall[:] = 1000
    priced = price_stores(network, store_batches(network), prices)
    assert (priced.value.item(), priced.bound) == pytest.approx((2 * 3 + 30 + 1000,) * 2)


@pytest.mark.parametrize("units", [230, 270])
def test_a_store_whose_lanes_all_cost_the_same_is_priced_in_whole_vehicles(units):
    """A vehicle holds 100, so it takes three. The units that may wait cost nothing either way."""
    tables = changed(
        with_rival_warehouses(chain(), "A"),
        demand=dict(quantity=units),
        retailers=dict(max_backorder_share=0.03),
        products=dict(warehouse_backorder_cost=1, manufacturer_backorder_cost=1),
    )
    network = network_of(tables)
    prices = Parts.of(network, np.zeros(Parts.size(network)))
    prices.vehicles[:], prices.shortfall[:] = 10, 20
    priced = price_stores(network, store_batches(network), prices)
    assert (priced.value.item(), priced.bound) == pytest.approx((30, 30))


@pytest.mark.parametrize("freight", [0, 30])
def test_goods_for_a_backorder_count_against_the_budget_in_the_bound(freight):
    """W can buy only 5 units, late or not. No lane has a minimum, so one unit can earn its fee."""
    tables = chain(
        products=dict(warehouse_backorder_cost=20, manufacturer_backorder_cost=1),
        manufacturer_products=dict(max_backorder_qty=0),
        retailers=dict(max_backorder_share=0.5),
    )
    tables = changed(with_second_warehouse(tables, unit_cost=40), warehouses=dict(budget=10))
    tables["inbound_lanes"][1]["cost_per_kg"] = freight
    _, cost = printed_optimum(first_period(tables))
    assert 0.98 * cost < bound(ascended(network_of(tables))[2]) <= cost + 1e-6


def test_a_warehouse_cannot_serve_more_stores_than_it_has_vehicles_for_half_of_the_time():
    tables = with_rival_warehouses(chain(), "AB")
    for row in tables["warehouses"]:
        row["vehicles"] = 1
    both_open = 2 * 100 + 20 * 5
    assert 0.98 * both_open < bound(ascended(network_of(tables))[2]) <= both_open + 1e-6


def test_a_round_that_outruns_its_leaves_is_undone():
    """With so little smoothing only shut warehouses are in view, and they object to no price."""
    tables = dairy_network("small", 1, 1)
    own_company(tables, None)
    job = Job(network_of(tables), soon(), 0, False, True, 0, 1, None)
    dual = opened_dual(SearchState(job, lambda _: None))
    dual.level, start = 0.002, dual.vector.copy()
    assert dual.round(soon()).at(0) < 0
    assert (dual.vector == start).all()


@pytest.mark.slow
def test_branching_rules_out_a_warehouse_that_is_half_open():
    """Each warehouse can serve two of three stores, so the dual opens one and a half."""
    tables = with_rival_warehouses(chain(), "ABC")
    for row in tables["warehouses"]:
        row["vehicles"] = 2
    network, both_open = network_of(tables), 2 * 100 + 30 * 5
    state, dual, proofs = ascended(network)
    assert bound(proofs) < both_open - 40
    state.best = Candidate(Plan.empty(network), 0, both_open)
    branch_on_lanes(state, dual, soon())
    assert 0.98 * both_open < bound(proofs) <= both_open + 1e-6
