"""The searches in the column-generation master, and the repair of a warehouse's range."""

import numpy as np
import pytest

from tests.networks import (
    DAY,
    chain,
    changed,
    network_of,
    soon,
    with_rival_warehouses,
    with_second_plant,
)
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.model.paper.layout import Layout
from vmi_pipeline.model.paper.scope import Scope
from vmi_pipeline.solve.mip.highs import run_mip
from vmi_pipeline.solve.paper.column_generation.columns import Patterns
from vmi_pipeline.solve.paper.column_generation.master import Master
from vmi_pipeline.solve.paper.column_generation.pricing import first_patterns
from vmi_pipeline.solve.paper.lp_heuristics.master_plans import _open_more_lanes
from vmi_pipeline.solve.paper.lp_heuristics.neighbourhoods import lanes_around, range_of_warehouse
from vmi_pipeline.solve.paper.submodel.compiler import compile_layout, relaxed, with_shortfall_up_to
from vmi_pipeline.solve.paper.submodel.rounding import make_whole
from vmi_pipeline.solve.runtime.messages import Job
from vmi_pipeline.solve.runtime.state import SearchState


def master_with(tables, vehicles):
    network, vehicles = network_of(tables), np.array(vehicles, float)
    master = Master(network, vehicles > 0)
    master.add(first_patterns(network, master.batches))
    master.mark_up(400)
    master.use_fleets(vehicles)
    master.settle(0, 10, soon())
    return master


@pytest.mark.parametrize("has_third_plant", [False, True])
def test_a_lane_whose_minimum_does_not_fit_gives_way_to_the_next_best(has_third_plant):
    """M makes only 6, and M2's minimum order is more than W has room for beside M's."""
    tables = chain(
        manufacturers=dict(min_order_qty=5),
        manufacturer_products=dict(max_production_qty=6),
        warehouses=dict(storage_m3=10),
    )
    tables = with_second_plant(tables)
    tables["manufacturers"][1]["min_order_qty"] = 6
    if has_third_plant:
        for name, more in (
            ("manufacturers", dict(vehicle_capacity_kg=100)),
            ("manufacturer_products", dict(product="P", unit_cost=5)),
            ("inbound_lanes", dict(warehouse="W", vehicle_cost=10)),
        ):
            tables[name].append(dict(manufacturer="M3", **more))
    network = network_of(tables)
    state = SearchState(Job(network, soon(), 0, False, True, 1, 2, None), lambda _: None)
    master = Master(network, network.inbound.supplier == 0)
    master.add(first_patterns(network, master.batches))
    _open_more_lanes(state, master, False, soon())
    assert master.lanes.tolist() == [True, False] + [True] * has_third_plant
    assert master.solve(soon()) < np.inf
    assert master.shortfall == pytest.approx(0 if has_third_plant else 4)


def test_a_lane_that_can_only_owe_is_among_those_around_a_store():
    tables = with_rival_warehouses(chain(), "A")
    tables["warehouses"][1]["min_order_qty"] = 11
    network = network_of(tables)
    plan = Plan.empty(network)
    plan.outbound.orders[0], plan.outbound.backorders[1] = 8, 2
    lanes, _ = lanes_around(Totals(network, plan), np.array([True, False]), np.ones(1, bool))
    assert lanes.all()


def test_a_plans_patterns_add_up_to_it():
    network = network_of(with_rival_warehouses(chain(), "AB"))
    plan = Plan.empty(network)
    plan.outbound.orders[:, 0] = 7, 0, 3, 6
    patterns = Patterns.of(Totals(network, plan))
    assert (patterns.flows(network, np.ones(2, bool)).orders == plan.outbound.orders).all()
    second = patterns.mix(network, np.array([0, 1.0]))
    assert (second.orders.sum(), second.vehicles.sum(), second.shortfall.item()) == (6, 1, 4)


def test_rounding_takes_a_tolerance_from_a_cost_below_zero():
    network = network_of(chain(warehouses=dict(storage_m3=9.5)))
    layout = Layout(network, Scope.whole(network))
    program = compile_layout(layout)
    program.cost[program.at("total_shortfall")] = 100
    values = run_mip(relaxed(program), soon()).values
    assert make_whole(program, layout, values, -1e-5, soon()).shortfall == 1


def test_a_large_store_joins_in_to_fill_the_minimum_that_a_small_one_needs():
    """Only W reaches A, which wants less than the plant's minimum. B is served by W2."""
    tables = with_rival_warehouses(chain(manufacturers=dict(min_order_qty=15)), "AB")
    tables = changed(
        tables,
        demand=[
            dict(period=DAY, retailer=name, product="P", quantity=units)
            for name, units in (("A", 10), ("B", 40))
        ],
        outbound_lanes=[
            row
            for row in tables["outbound_lanes"]
            if (row["warehouse"], row["retailer"]) != ("W2", "A")
        ],
    )
    network = network_of(tables)
    plan = Plan.empty(network)
    plan.inbound.orders[1] = plan.outbound.orders[network.outbound.supplier == 1] = 40
    totals = Totals(network, plan)
    assert totals.valid and totals.shortfall == 10
    layout = Layout(network, range_of_warehouse(totals, 500, np.random.default_rng(0)))
    assert run_mip(with_shortfall_up_to(compile_layout(layout), 0), soon()).values is not None
