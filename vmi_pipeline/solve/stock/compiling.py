"""Having Numba compile the window's methods, or load them, by running each on the least network."""

import functools

import numpy as np

from vmi_pipeline.model.stock.lots import NEVER, Lots
from vmi_pipeline.model.stock.window import Trips, Window
from vmi_pipeline.solve.jit.compiled import least_network, on_first_compile
from vmi_pipeline.solve.runtime.messages import Compiling
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.stock.annealing.adapting import adapt_soft_penalties
from vmi_pipeline.solve.stock.annealing.building import new_search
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
    annealing = Annealing(_least_window(), None, 0)
    search = annealing.search
    annealing.nearest_plan(annealing.window, False, 0)
    sweep(search, 0.0, False, 0, 0)
    exchange(search, 0.0, 0, False, 0, 0)
    coarsen(search, 0, search.problem.lines["step"].copy())
    adapt_soft_penalties(search, 1.0, 1.0)
    repair(search, False, False)
    serve(search)
    revert(search)
    share(search, np.zeros((1, 3), np.int64), np.zeros(1, np.int64), 0)


@functools.cache
def _compile_routes() -> None:
    window = _least_window()
    table = TripTable(window)
    search, fleet = new_search(window, table), no_routes(window, table)
    link(search, fleet, np.zeros((0, 4), np.int64))
    tidy(search, fleet)
    list_stops(fleet, np.zeros(0, np.int64))
    reroute(search, fleet, 0.0, 0, 0)
    replan(search, fleet, 0.0, 1.0, 1.0, 1.0, 0, 0)
    repair_routes(search, fleet)
    serve_by_routes(search, fleet)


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
        safety_stock_cost=by_site,
        shortfall_cost=one,
        min_life=np.zeros((1, 1), np.int64),
        tolerated_volume=one,
    )
