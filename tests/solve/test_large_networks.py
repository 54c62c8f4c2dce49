"""The parts of the large-network method that tiny random networks seldom reach."""

import time

import numpy as np
import polars as pl
import pytest

from benchmarks.make_network import dairy_network, paper_network
from tests.folders import plan_into
from tests.networks import (
    chain,
    network_of,
    soon,
    with_second_plant,
    with_second_warehouse,
    write_csv,
)
from vmi_pipeline import InputError, plan
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.resources import shipped
from vmi_pipeline.solve.mip.relaxation import Relaxation
from vmi_pipeline.solve.paper import strategy
from vmi_pipeline.solve.paper.column_generation.batches import store_batches
from vmi_pipeline.solve.paper.column_generation.columns import Parts, pattern_costs
from vmi_pipeline.solve.paper.column_generation.pricing import price_stores
from vmi_pipeline.solve.paper.lagrangian.dual_ascent import DualAscent
from vmi_pipeline.solve.paper.lagrangian.linear_dual import LinearDual
from vmi_pipeline.solve.paper.lp_heuristics.lns import NeighbourhoodSearch
from vmi_pipeline.solve.paper.submodel.compiler import compile_layout, with_shortfall_up_to
from vmi_pipeline.solve.paper.submodel.margins import spare_room, with_margins
from vmi_pipeline.solve.runtime.messages import Candidate, Job
from vmi_pipeline.solve.runtime.state import SearchState, Stopped


def whole_program(network):
    return with_shortfall_up_to(compile_layout(Layout(network, Scope.whole(network))), 0)


def test_the_bounds_count_a_minimum_run_that_the_cheap_plant_leaves_to_another():
    tables = with_second_plant(chain(manufacturer_products=dict(max_production_qty=9)))
    tables["manufacturer_products"][1]["min_production_qty"] = 5
    network, five_from_each = network_of(tables), 5 * 2 + 5 * 4 + 10 * 3
    assert Relaxation(whole_program(network)).solve(soon()) == pytest.approx(five_from_each)
    bound = LinearDual(DualAscent(network, np.zeros(1, bool))).settle(soon()).at(0)
    assert five_from_each - 0.5 < bound <= five_from_each + 1e-6


def test_exactly_full_lanes_get_room_to_round_in():
    tables = chain(
        demand=dict(quantity=2000),
        manufacturers=dict(vehicle_capacity_kg=1000),
        inbound_lanes=dict(vehicle_cost=50),
    )
    network = network_of(tables)
    program = whole_program(network)
    vehicles = program.at("inbound.vehicles")
    # No more than two vehicles can ever be needed, so the bound on them must be lifted here.
    program.upper[vehicles] = 3
    program = program.without_rows("inbound.vehicles_need_lane")
    exact, spared = Relaxation(program), Relaxation(spare_room(program, network, np.ones(1, bool)))
    assert exact.solve(soon()) < spared.solve(soon()) < np.inf
    assert exact.values[vehicles] == pytest.approx(2) and spared.values[vehicles] > 2
    stages = with_margins(program, network, exact.values, soon())
    assert [round(values[vehicles].item()) for values in stages] == [2, 2, 3]


def test_a_cheaper_plan_that_lacks_a_unit_is_repaired_and_not_dropped():
    network = network_of(with_second_warehouse(chain()))

    def through(warehouse, units):
        plan = Plan.empty(network)
        plan.inbound.orders[warehouse] = plan.outbound.orders[warehouse] = units
        return Totals(network, plan)

    state = SearchState(Job(network, soon(), 0, False, True, 1, 2, None), lambda _: None)
    state.offer(through(1, 10))
    NeighbourhoodSearch(state).repair(through(0, 9), soon())
    assert (state.best.shortfall, state.best.cost) == (0, 50)


def test_a_plan_that_serves_nobody_leaves_no_rationed_network_to_plan():
    network = network_of(chain())
    state = SearchState(Job(network, soon(), 0, False, True, 0, 2, None), lambda _: None)
    state.offer(Totals(network, Plan.empty(network)))
    strategy._plan_rationed(state, soon())
    assert state.best.shortfall == 10


def test_a_stores_bound_allows_for_lanes_with_negative_fees():
    network = network_of(with_second_warehouse(chain()))
    prices = Parts.of(network, pattern_costs(network))
    prices.in_use[:], prices.shortfall[:] = [-50, -40], 1000
    nine_and_one = 9 * 3 + 5 - 50 - 40
    assert price_stores(network, store_batches(network), prices).bound <= nine_and_one


def with_firm_orders(tables):
    """Half of a demand on a store's last lane, none on its first, and two inbound orders."""
    wanted = max(tables["demand"], key=lambda row: row["quantity"])
    store, product = wanted["retailer"], wanted["product"]
    depots = [row["warehouse"] for row in tables["outbound_lanes"] if row["retailer"] == store]
    plants = [
        row["manufacturer"] for row in tables["manufacturer_products"] if row["product"] == product
    ]
    orders = [
        ("outbound", depots[-1], store, wanted["quantity"] // 2),
        ("outbound", depots[0], store, 0),
        ("inbound", plants[0], depots[-1], wanted["quantity"] // 3),
        ("inbound", plants[1], depots[0], 0),
    ]
    columns = ("echelon", "supplier", "customer", "quantity")
    rows = [
        dict(zip(columns, order, strict=True), period=wanted["period"], product=product)
        for order in orders
    ]
    return tables | {"firm_orders": rows}


@pytest.mark.parametrize(
    "build",
    [lambda: paper_network("es1", 1, 1), lambda: dairy_network("medium", 1, 1)],
    ids=["es1", "medium"],
)
@pytest.mark.slow
def test_firm_orders_hold_at_every_size(tmp_path, request, build):
    tables = with_firm_orders(build())
    output = plan_into(write_csv(tables, tmp_path / "in"), tmp_path / "out", gap=0.02).output
    firm, orders = pl.DataFrame(tables["firm_orders"]), output.history("order_plan")
    ordered = firm.join(
        orders, ["echelon", "supplier", "customer", "product"], "left", maintain_order="left"
    )
    assert ordered["quantity_right"].fill_null(0).to_list() == firm["quantity"].to_list()
    assert output.history("shortfall").is_empty()
    request.getfixturevalue("check_plan")(tmp_path / "in", tmp_path / "out")


@pytest.mark.slow
def test_a_large_network_refuses_firm_orders_that_no_plant_can_meet():
    tables = with_firm_orders(dairy_network("small", 1, 1))
    tables["firm_orders"] = tables["firm_orders"][:1]
    for row in tables["manufacturer_products"]:
        if row["product"] == tables["firm_orders"][0]["product"]:
            row.update(min_production_qty=0, max_production_qty=1)
    with pytest.raises(InputError, match="is a firm order that breaks max_production_qty"):
        plan(tables, cores=1, time_limit=30, impossible_firm_orders="refuse")


def test_a_lone_process_has_a_full_plan_before_it_searches_the_whole_model():
    network, plans = network_of(shipped("data")), []

    def stop_at_first(message):
        if isinstance(message, Candidate):
            plans.append(message)
            state.stopped = True

    state = SearchState(
        Job(network, time.monotonic() + 600, 0, True, False, 0, 1, None), stop_at_first
    )
    with pytest.raises(Stopped), pytest.MonkeyPatch.context() as patch:
        patch.delattr(strategy, "WholeModel")
        strategy.run(state)
    assert plans[0].shortfall == 0
