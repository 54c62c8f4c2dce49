"""Tiny random networks with routes: the bound and the plan against the exact optimum."""

import itertools
import math

import numpy as np
import pytest

from tests.route_networks import exact_optimum, random_route_network, route_cost
from vmi_pipeline import plan, read_inputs
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.model.stock.indexing import build_window, window_indexes
from vmi_pipeline.model.transport.floors import cost_floors
from vmi_pipeline.model.transport.routes import Routes, Timetable


def indexes_of(tables):
    timeline = Timeline(read_inputs(tables, horizon=4), 4)
    return window_indexes(timeline.inputs(timeline.periods[0], Position()))


@pytest.mark.parametrize("seed", range(8))
def test_every_route_is_timed_as_by_trial_and_costs_at_least_its_floors(seed):
    tables = random_route_network(seed)
    indexes = indexes_of(tables)
    routing, stores = build_window(indexes).days[0].outbound.routing, indexes[0].lanes("outbound")
    per_call, per_kg = cost_floors(routing)
    for kind, vehicle in enumerate(indexes[0].inputs["vehicle_types"].to_dicts()):
        lanes = routing.lanes_of(routing.types.warehouse[kind]).tolist()
        for calls in (own for n in (1, 2, 3) for own in itertools.permutations(lanes, n)):
            lane, none = np.array(calls), np.zeros(len(calls))
            timetable = Timetable(
                routing,
                Routes(np.array([kind]), np.zeros(1, int), 0 * lane, lane, None),
                none,
                none,
            )
            cost = route_cost(tables, vehicle, stores["retailer"].gather(lane))
            assert timetable.is_drivable[0] == (cost < math.inf)
            if cost < math.inf:
                assert timetable.cost[0] == pytest.approx(cost)
                assert (
                    per_call[lane].sum() + per_kg[lane].max() * vehicle["capacity_kg"]
                    <= cost + 1e-9
                )


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "missed"), list(enumerate([0, 0, 0, 3, 0, 0])))
def test_the_exact_optimum_lies_between_the_bound_and_the_plan(seed, missed):
    """The search misses units that need several minimum orders and a route to change at once."""
    tables = random_route_network(seed)
    found = plan(tables, horizon=4, cores=1, work_limit=0.5, shortage="least_cost")
    unpriced = [row["product"] for row in tables["products"] if row["shortfall_cost"] is None]
    short = (
        found["shortfall"].filter(found["shortfall"]["product"].is_in(unpriced))["quantity"].sum()
    )
    summary, indexes = found["plan_summary"].row(0, named=True), indexes_of(tables)
    assert 0 <= short - round(exact_optimum(tables, 2, indexes)) <= missed
    optimum = exact_optimum(tables, 2, indexes, short)
    assert summary["horizon_bound"] - 1e-5 <= optimum <= summary["horizon_cost"] + 1e-5
    assert summary["horizon_cost"] <= 1.1 * optimum + 1e-5
