"""How far the first period's orders can move without breaking a rule of the window's plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.stock.simulator import Simulation, simulate
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.solve.stock.hedging.shelves import Shelves


class Vehicles(NamedTuple):
    """A hold is a route's vehicle, or all those of a direct lane."""

    hold: Ints  # by lane; -1 if its orders cannot change
    kg: Floats  # by hold, the room that is free
    m3: Floats


def vehicles_of(totals: StockTotals) -> Vehicles:
    """A direct lane that does not run is given one vehicle, unless it has a minimum order."""
    sent, lanes = totals.days[0].outbound, totals.window.days[0].outbound
    vehicles, hold = np.maximum(sent.vehicles, 1), np.arange(len(lanes))
    kg, m3 = vehicles * lanes.capacity - sent.load, vehicles * lanes.capacity_m3 - sent.volume
    hold[lanes.is_routed | ((sent.units == 0) & (lanes.min_order > 1))] = -1
    if timetable := sent.timetable:
        routes = timetable.routes
        is_whole = np.bincount(routes.lane, minlength=len(lanes))[routes.lane] == 1
        hold[routes.lane[is_whole]] = len(lanes) + routes.route[is_whole]
        kg, m3 = (np.append(own, more) for own, more in zip((kg, m3), timetable.room, strict=True))
    return Vehicles(hold, np.maximum(kg, 0), np.maximum(m3, 0))


def spare_stock(totals: StockTotals) -> Floats:
    """By warehouse and product, what it could send beyond the plan before its next delivery."""
    window, course, plan = totals.window, totals.course, totals.plan
    sites, day, trips = window.warehouses, window.days[0], window.inbound
    is_refilled = np.logical_or.accumulate(course.arrivals[1:, :sites] > 0)
    free = course.closing[:, :sites] + course.waste[:, :sites].cumsum(axis=0)
    spare = np.minimum(free[0], np.where(is_refilled, np.inf, free[1:]).min(axis=0, initial=np.inf))
    simulation = Simulation(window)
    simulation.send(trips, plan.inbound[0])
    spare = np.clip(simulation.shippable() - course.demand[0, :sites], 0, spare)
    # An order that arrives on the day itself can grow, on a trip that runs or that is free.
    lanes = day.inbound
    runs = plan.inbound[0].any(axis=1) | (lanes.order_cost + lanes.vehicle_cost == 0)
    may_grow = trips.may_order[0] & (lanes.firm < 0) & (runs & (trips.lands[0] == 0))[:, None]
    unmade = day.max_production - lanes.by_supplier(plan.inbound[0])
    unmade = np.minimum(unmade / np.maximum(lanes.by_supplier(1.0 * may_grow), 1), 1e12)
    return np.asarray(spare + lanes.by_customer(unmade[lanes.supplier] * may_grow))


def doomed_stock(totals: StockTotals, orders: Ints) -> Ints:
    """By warehouse and product, what today's stock loses to waste if only these orders go."""
    window, plan = totals.window, totals.plan
    course = simulate(
        window, replace(plan, outbound=np.concatenate([orders[None], plan.outbound[1:]]))
    )
    sites = slice(window.warehouses)
    # Later lots are left out, since their orders can still shrink.
    left = course.on_hand[0, sites] - course.demand[:, sites].cumsum(axis=0)
    return np.asarray(np.minimum(course.waste[:, sites].cumsum(axis=0), left).max(axis=0).clip(0))


def order_ranges(shelves: Shelves, is_open: Mask) -> tuple[Floats, Floats, Floats]:
    """By shelf: the first period's order in the plan, and the least and the most that it may be.

    Until the shelf's next delivery, it keeps to `max_stock`. If its shortfall has no price, or its
    safety stock is given, it also meets the forecast and keeps that stock as well as the plan does.
    """
    window, course, spread = shelves.window, shelves.totals.course, shelves.spread
    orders, lanes, lane = (
        shelves.totals.plan.outbound[0],
        window.days[0].outbound,
        shelves.lanes[:, 0],
    )
    at, product = (slice(None), shelves.site, spread.product), spread.product
    planned, case = orders[lane, product] * is_open, window.outbound.multiple[0, lane, product]
    periods, lands = np.arange(len(window))[:, None], window.outbound.lands[0, lane]
    is_refilled = np.logical_or.accumulate((course.arrivals[at] > 0) & (periods > lands))
    has_landed = periods >= lands

    def least_of(figures: Floats) -> Floats:
        return np.asarray(np.where(has_landed & ~is_refilled, figures, np.inf).min(axis=0))

    closing = course.closing[at]
    room = least_of(window.max_stock[at] - closing + (course.short[at] * has_landed).cumsum(axis=0))
    free = (
        closing
        + (course.waste[at] * has_landed).cumsum(axis=0)
        - np.nan_to_num(spread.safety_stock)
    )
    is_bound = np.isnan(window.shortfall_cost[0, product]) | ~np.isnan(spread.safety_stock)
    spare = np.clip(np.where(is_bound, least_of(free), np.inf), 0, planned)
    # A lane's lines share what it has above its minimum order.
    total = np.maximum(orders.sum(axis=1), 1)
    slack = np.where(lanes.min_order > 1, np.maximum(1 - lanes.min_order / total, 0), 1)
    spare = np.minimum(spare, planned * slack[lane])
    room = np.clip(room, 0, 1e9) * is_open
    return planned, planned - spare // case * case, planned + room // case * case
