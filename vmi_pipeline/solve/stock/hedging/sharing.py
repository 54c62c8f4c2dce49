"""Choosing each shelf's first order from its options, within vehicles and warehouses' stock."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.solve.jit.compiled import compiled
from vmi_pipeline.solve.jit.records import Table
from vmi_pipeline.solve.stock.hedging.rollout import BEST
from vmi_pipeline.solve.stock.hedging.room import Vehicles, doomed_stock, spare_stock
from vmi_pipeline.solve.stock.hedging.shelves import Shelves
from vmi_pipeline.solve.stock.hedging.state import Option

_PLENTY = 1e12


def shared_out(shelves: Shelves, chosen: Ints, options: Table[Option], vehicles: Vehicles) -> Ints:
    """The first period's orders by lane and product, with new ones for the `chosen` shelves.

    Each starts at its least. Cases then go where a unit gains most, for as long as they fit. Goods
    that a warehouse would otherwise write off are paid for already, so they go on beyond the best.
    """
    totals, window, day = shelves.totals, shelves.window, shelves.window.days[0]
    lane, product = shelves.lanes[chosen, 0], shelves.spread.product[chosen]
    orders, units, costs = totals.plan.outbound[0].copy(), options["units"], options["cost"]
    given_up = orders[lane, product] - units[:, 0]
    orders[lane, product] = units[:, 0]
    doomed = doomed_stock(totals, orders).ravel()
    source = day.outbound.supplier[lane] * window.products + product
    rebate = (window.unit_values + window.waste_cost[0])[product] * (doomed[source] > 0)

    # A trip that is dropped may leave its goods to be written off.
    stranded = (
        given_up
        * np.minimum(doomed / np.maximum(np.bincount(source, given_up, len(doomed)), 1), 1)[source]
    )
    worth = costs[:, 0] - costs[:, BEST] + rebate * stranded
    steps = np.diff(units) * _is_worth_running(shelves, orders, lane, worth)[lane, None]
    # A shelf's later step never goes before an earlier one.
    gains = np.where(steps > 0, -np.diff(costs) / np.maximum(steps, 1), np.inf)
    gains = np.minimum.accumulate(gains, axis=1)
    is_beyond = np.arange(steps.shape[1]) >= BEST
    shelf, step = np.nonzero(steps * (~is_beyond | (gains + rebate[:, None] > 0)))
    turn = np.lexsort((-gains[shelf, step], is_beyond[step]))
    shelf, step = shelf[turn], step[turn]

    # Each unit takes from four limits. The last binds only beyond the best, so it starts lifted.
    holds, hold = len(vehicles.kg), vehicles.hold[lane]
    room: Floats = np.concatenate(
        [vehicles.kg, vehicles.m3, spare_stock(totals).ravel(), doomed + _PLENTY]
    )
    limits = np.column_stack(
        [hold, holds + hold, 2 * holds + source, 2 * holds + len(doomed) + source]
    )
    uses = np.column_stack([day.weight[product], day.volume[product], np.ones((len(lane), 2))])
    np.add.at(room, limits[:, :3], uses[:, :3] * given_up[:, None])
    added, case = np.zeros(len(lane)), 1.0 * window.outbound.multiple[0, lane, product]
    for part in (~is_beyond[step], is_beyond[step]):
        add_while_they_fit(shelf[part], steps[shelf, step][part], case, limits, uses, room, added)
        room[-len(doomed) :] -= _PLENTY
    orders[lane, product] += added.astype(np.int32)
    return orders


def _is_worth_running(shelves: Shelves, least: Ints, lane: Ints, gains: Floats) -> Mask:
    """By lane. A direct one that need not run does so if its shelves gain more than it costs."""
    lanes, sent = shelves.window.days[0].outbound, shelves.totals.days[0].outbound
    gain = np.bincount(lane, gains, len(lanes)) - shelves.visit_cost
    runs = lanes.is_routed | least.any(axis=1) | (gain > 0)
    free = lanes.fleet - lanes.by_supplier(sent.vehicles * runs)
    for new in sorted(
        np.flatnonzero(runs & ~lanes.is_routed & (sent.units == 0)), key=lambda at: -gain[at]
    ):
        free[lanes.supplier[new]] -= 1
        runs[new] = free[lanes.supplier[new]] >= 0
    return np.asarray(runs)


@compiled
def add_while_they_fit(
    shelves: Ints,
    steps: Floats,
    case: Floats,
    limits: Ints,
    uses: Floats,
    room: Floats,
    added: Floats,
) -> None:
    """`limits` has each shelf's places in `room`, and `uses` what a unit takes from each."""
    for turn in range(len(shelves)):
        shelf, units = shelves[turn], steps[turn]
        for kind in range(limits.shape[1]):
            if uses[shelf, kind] > 0:
                units = min(units, (room[limits[shelf, kind]] + 1e-9) / uses[shelf, kind])
        units = max(units // case[shelf], 0.0) * case[shelf]
        added[shelf] += units
        for kind in range(limits.shape[1]):
            room[limits[shelf, kind]] -= units * uses[shelf, kind]
