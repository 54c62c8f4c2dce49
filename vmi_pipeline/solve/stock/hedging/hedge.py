"""Solving a window with uncertain demand: plan it, simulate its first orders, and plan the rest.

Only the first period is sent, so only its orders are set by their expected cost. The reserves stand
in for that in the later ones.
"""

import math
import time
from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.stock.spread import Spread
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.runtime.coordinator import SolveStatus
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.stock.hedging.compiling import compile_simulation
from vmi_pipeline.solve.stock.hedging.later_trips import repriced, with_cheaper_later_trips
from vmi_pipeline.solve.stock.hedging.rollout import price_options
from vmi_pipeline.solve.stock.hedging.room import order_ranges, vehicles_of
from vmi_pipeline.solve.stock.hedging.running import run_on_all_cores, simulation_of
from vmi_pipeline.solve.stock.hedging.sharing import shared_out
from vmi_pipeline.solve.stock.hedging.shelves import Shelves
from vmi_pipeline.solve.stock.schedule import SCHEDULE
from vmi_pipeline.solve.stock.searching import Task
from vmi_pipeline.solve.stock.solver import solve_task
from vmi_pipeline.tables.terms import SLACK


def solve_hedged(window: Window, spread: Spread, task: Task) -> SolveStatus:
    """The bound is the first search's, which holds for every plan of the window."""
    if not spread.goes_on:
        return _solve(window, spread, task)
    cheaper = with_cheaper_later_trips(window)
    status = _solve(cheaper, spread, replace(task, anchor=repriced(task.anchor, window, cheaper)))
    status.best = status.best and Candidate.of(StockTotals(window, status.best.plan))
    return status


def _solve(window: Window, spread: Spread, task: Task) -> SolveStatus:
    share = 1 - SCHEDULE.simulating - SCHEDULE.planning_the_rest
    status = solve_task(window, replace(task, time_limit=share * task.time_limit))
    if not status.best or not window.outbound.may_order[0].any():
        return status
    totals = StockTotals(window, status.best.plan)
    status.started += compile_simulation()
    orders, gain = first_orders(totals, spread, task)
    if (orders == totals.plan.outbound[0]).all():
        return status
    seconds = SCHEDULE.planning_the_rest * task.time_limit
    if not clock.counts_work():
        seconds = max(task.time_limit - status.seconds, seconds / 2)
    task = replace(task.from_now(seconds, _starting_with(totals.plan, orders)), is_proving=False)
    rest = solve_task(_sending(window, orders), task)
    status.faults += rest.faults
    if not rest.best or rest.best.shortfall > status.best.shortfall:
        return status
    if _pays_for_its_trips(totals, StockTotals(window, rest.best.plan), gain):
        status.best = rest.best
    return status


def _pays_for_its_trips(first: StockTotals, hedged: StockTotals, gain: float) -> bool:
    """The simulation does not see that a few more cases can call for another trip from a plant."""
    days = list(zip(first.days, hedged.days, strict=True))
    inbound = sum((new.inbound.lane_cost - old.inbound.lane_cost).sum() for old, new in days)
    outbound = (hedged.days[0].outbound.lane_cost - first.days[0].outbound.lane_cost).sum()
    rise = min(inbound + outbound, hedged.cost - first.cost)
    return bool(inbound <= SLACK or rise <= gain or hedged.shortfall < first.shortfall)


def first_orders(totals: StockTotals, spread: Spread, task: Task) -> tuple[Ints, float]:
    """By lane and product, and about what they are expected to save against the plan's.

    The largest shelves go first, in case time runs out.
    """
    seconds = SCHEDULE.simulating * task.time_limit
    until = math.inf if clock.counts_work() else time.monotonic() + 2 * seconds
    window, shelves, vehicles = totals.window, Shelves(totals, spread), vehicles_of(totals)
    lane, product = shelves.lanes[:, 0], spread.product
    is_open = (lane >= 0) & window.outbound.may_order[0, lane, product] & (vehicles.hold[lane] >= 0)
    is_open &= (spread.safety_stock != 0) & ~window.has_changing_holds[product]
    terms, days = shelves.to_decide(is_open)
    terms["planned"][:], terms["least"][:], terms["most"][:] = order_ranges(shelves, is_open)
    trade = spread.mean.mean(axis=1) * np.maximum(terms["lost_cost"], 1e-6)
    if anchor := task.anchor:
        published = anchor.plan.outbound[0, lane, product]
        terms["published"][:] = np.where(anchor.weights[1][0, lane] > 0, published, -1)
        terms["tolerance"][:] = anchor.tolerance * trade
    chosen = np.flatnonzero(
        is_open & (terms["least"] < terms["most"]) & (days["lands"][:, 0] < shelves.periods)
    )
    chosen = chosen[np.argsort(-trade[chosen], kind="stable")]
    cores = 1 if clock.counts_work() else task.cores
    samples = SCHEDULE.samples(len(chosen) * shelves.periods, seconds * cores)
    simulation = simulation_of(terms[chosen], days[chosen], samples, spread.persistence)
    run_on_all_cores(price_options, simulation, task.cores, until)
    options = simulation.options
    orders = shared_out(shelves, chosen, options, vehicles)
    nearest = np.abs(options["units"] - orders[lane[chosen], product[chosen], None]).argmin(axis=1)
    costs = options["cost"][np.arange(len(chosen)), nearest]
    return orders, float((simulation.shelves["planned_cost"] - costs).sum())


def _sending(window: Window, orders: Ints) -> Window:
    """The window in which these are the first period's outbound orders."""
    first, trips = window.days[0], window.outbound
    first = replace(first, outbound=replace(first.outbound, firm=orders))
    may_order = trips.may_order.copy()
    may_order[0] &= orders > 0
    return replace(
        window, days=(first, *window.days[1:]), outbound=replace(trips, may_order=may_order)
    )


def _starting_with(plan: StockPlan, orders: Ints) -> StockPlan:
    """On the same routes. Only a stop that has its store's whole order can have grown."""
    started = replace(plan, outbound=np.concatenate([orders[None], plan.outbound[1:]]))
    if not plan.routes:
        return started
    routes = plan.routes[0]
    grown = replace(
        routes, loads=routes.loads + np.maximum(orders - plan.outbound[0], 0)[routes.lane]
    )
    return replace(started, routes=(grown.cut_to(orders), *plan.routes[1:]))
