"""The annealing's quick prices agree with the changes that they stand for."""

import numba
import numpy as np
import pytest

from benchmarks.cases import make_tables
from tests.conftest import seeds
from tests.stock_networks import usable, window_of
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.solve.jit.compiled import OPTIONS
from vmi_pipeline.solve.stock.annealing.penalized import change, change_here, ship, try_here
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.annealing.shelf_graph import build, gather, price_member
from vmi_pipeline.solve.stock.annealing.stocks import replay
from vmi_pipeline.solve.stock.annealing.visits import sweep

pytestmark = pytest.mark.slow
callable_from_python = numba.njit(**OPTIONS)


@callable_from_python
def tried_and_made(search, at, product, units):
    tried, made = try_here(search, at, product, units), change_here(search, at, product, units)
    change_here(search, at, product, -units)
    return tried, made


@callable_from_python
def list_options(search, warehouse, product):
    gather(search, warehouse)
    for number in range(1, search.scratch.members[0].end + 1):
        price_member(search, number, warehouse, product)
    build(search, warehouse, product, np.True_)


@callable_from_python
def follow_arc(search, warehouse, product, tail, head, sign):
    """A store's arc leaves the warehouse's shipments to the arcs that follow it."""
    arc, rise = search.scratch.arcs[tail, head], 0.0
    pack = sign * search.problem.items[0, product].pack
    for at, units in ((arc.more, pack), (arc.less, -pack)):
        if at >= 0:
            rise += change_here(search, at, product, units)
            if (
                not search.problem.trips[at].inbound
                and search.problem.trips[at].source != warehouse
            ):
                rise += ship(search, at, product, units)
    for period, units in ((tail, -pack), (head, pack)):
        if period < len(search.problem.items) and not arc.member:
            search.solution.days[warehouse, product, period].demand += units
    return rise + replay(search, warehouse, product)


@callable_from_python
def order_more(search, at, product, units):
    return change(search, at, product, units)


def stirred(window, seed=0):
    annealing = Annealing(window, None, seed)
    for _ in range(3):
        sweep(annealing.search, 1.0, True, 0, len(annealing.search.problem.sites))
    return annealing.search


@pytest.mark.parametrize("seed", seeds(range(400, 420), quick=10))
def test_trying_an_order_costs_what_making_it_does(seed):
    search = stirred(usable(seed, 4)[1], seed)
    lines, running = search.problem.lines, search.solution.cargoes["units"] > 0
    for at, product in np.argwhere((lines["step"] > 0) & running[:, None]):
        for units in (
            7 * int(lines["step"][at, product]),
            -int(search.solution.units[at, product]),
        ):
            tried, made = tried_and_made(search, at, product, units)
            assert tried == pytest.approx(made, abs=1e-6)


@pytest.mark.parametrize("name", ["stock-small", "stock-small-short_lives"])
def test_each_arc_costs_what_following_it_does(name):
    window = window_of(make_tables(name), 7)
    search, checked = stirred(window), 0
    for warehouse, product in np.ndindex(window.warehouses, window.products):
        list_options(search, warehouse, product)
        for tail, head in np.argwhere(np.isfinite(search.scratch.arcs["cost"])):
            rise = follow_arc(search, warehouse, product, tail, head, 1)
            follow_arc(search, warehouse, product, tail, head, -1)
            assert rise == pytest.approx(search.scratch.arcs["cost"][tail, head], abs=1e-5)
            checked += 1
    assert checked > 500


def test_what_was_sold_from_a_late_lot_does_not_spare_a_fresh_one_that_ends_sooner():
    tables = make_tables("stock-tiny")
    for row in tables["opening_retailer_stock"]:
        row |= {"quantity": 4 * row["quantity"], "use_by": row["period"].replace(year=2100)}
    for row in tables["products"]:
        row["retailer_life_days"] = 1
    window = window_of(tables, 7)
    annealing = Annealing(window, None, 0, covering=False)
    search, trips = annealing.search, annealing.search.problem.trips
    at = np.flatnonzero(~trips["inbound"] & (trips["lands"] == 2))[0]
    product = int(search.problem.lines["step"][at].argmax())
    order_more(search, at, product, 500 * int(search.problem.lines["step"][at, product]))
    course = StockTotals(window, annealing.totals(window).plan).course
    site = trips["site"][at]
    assert course.waste[2, site, product] > 0
    assert (
        search.solution.days["on_hand"][site, product] == course.on_hand[:, site, product]
    ).all()
