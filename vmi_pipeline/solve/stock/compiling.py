"""Having Numba compile the window's methods, or load them, by running each on the least network."""

import functools

import numpy as np

from vmi_pipeline.model.stock.lots import NEVER, Lots
from vmi_pipeline.model.stock.window import Trips, Window
from vmi_pipeline.solve.jit.compiled import least_network, on_first_compile
from vmi_pipeline.solve.runtime.messages import Compiling
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties
from vmi_pipeline.solve.stock.annealing.exchanges import coarsen, exchange
from vmi_pipeline.solve.stock.annealing.repair import repair, serve
from vmi_pipeline.solve.stock.annealing.routes.fleet import no_routes
from vmi_pipeline.solve.stock.annealing.routes.moves import (
    repair_routes,
    replan,
    reroute,
    serve_by_routes,
)
from vmi_pipeline.solve.stock.annealing.routes.tidying import link, list_stops, tidy
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.annealing.sharing import share
from vmi_pipeline.solve.stock.annealing.state import no_orders
from vmi_pipeline.solve.stock.annealing.steadying import revert
from vmi_pipeline.solve.stock.annealing.visits import sweep
from vmi_pipeline.solve.stock.lagrangian.dual_function import DualFunction
from vmi_pipeline.solve.stock.trips import TripTable


def compile_methods(state: SearchState[bool]) -> None:
    """The job's network says whether routes are needed.

    Every other worker starts at the other end, and then loads what the first has compiled.
    """
    methods = [_compile_annealing, *[_compile_routes] * state.network, _compile_dual]
    with on_first_compile(lambda: state.send(Compiling())):
        for method in methods[:: -1 if state.job.role % 2 else 1]:
            method()


@functools.cache
def _compile_annealing() -> None:
    search = Annealing(_least_window(), None, 0)
    orders = search.orders
    search.nearest_plan(search.window, False, 0)
    sweep(orders, 0.0, False, 0, 0)
    exchange(orders, 0.0, 0, False, 0, 0)
    coarsen(orders, 0, orders.lines["step"].copy())
    adapt_soft_penalties(orders, 1.0, 1.0)
    repair(orders, False, False)
    serve(orders)
    revert(orders)
    share(orders, np.zeros((1, 3), np.int64), np.zeros(1, np.int64), 0)


@functools.cache
def _compile_routes() -> None:
    window = _least_window()
    table = TripTable(window)
    orders, fleet = no_orders(window, table), no_routes(window, table)
    link(orders, fleet, np.zeros((0, 4), np.int64))
    tidy(orders, fleet)
    list_stops(fleet, np.zeros(0, np.int64))
    reroute(orders, fleet, 0.0, 0, 0)
    replan(orders, fleet, 0.0, 1.0, 1.0, 1.0, 0, 0)
    repair_routes(orders, fleet)
    serve_by_routes(orders, fleet)


@functools.cache
def _compile_dual() -> None:
    window = _least_window()
    DualFunction(window, TripTable(window)).step(1.0, 1.0, False, lambda: None)


def _least_window() -> Window:
    first, site_product, none = (
        np.zeros((1, 1), int),
        np.ones((1, 1, 1), np.int32),
        np.zeros(0, int),
    )
    inbound, outbound = (
        Trips(first, first, np.array([site]), site_product, NEVER * site_product, site_product > 0)
        for site in range(2)
    )
    by_site, one = np.ones((1, 2, 1)), np.ones((1, 1))
    return Window(
        np.zeros(1, int),
        (least_network(),),
        inbound,
        outbound,
        Lots.plain(none, none, none),
        none,
        holding_cost=by_site,
        safety_stock=by_site,
        max_stock=by_site,
        waste_cost=one,
        safety_stock_cost=one,
        shortfall_cost=one,
        min_life=np.zeros((1, 1), np.int64),
        tolerated_volume=one,
    )
