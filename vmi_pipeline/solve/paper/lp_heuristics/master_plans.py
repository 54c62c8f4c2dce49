"""From a choice of inbound lanes to a plan, by diving in the master."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Mask
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.plan import Plan, Totals
from vmi_pipeline.solve.common.cost_scales import lane_stake, run_stake
from vmi_pipeline.solve.mip.diving import dive
from vmi_pipeline.solve.paper.column_generation.columns import Patterns
from vmi_pipeline.solve.paper.column_generation.master import Master
from vmi_pipeline.solve.paper.lp_heuristics.completion import complete
from vmi_pipeline.solve.paper.submodel.compiler import structure
from vmi_pipeline.solve.runtime.state import SearchState, part_way

State = SearchState[Network]


@dataclass(frozen=True)
class Start:
    lanes: Mask
    vehicles: Floats | None  # on those lanes, if some plan is known to run them
    is_final: bool = False  # no further lane is tried, since its minimum would break others'


def _lanes_wanted(master: Master, unfit: Mask) -> Mask:
    """Closed lanes that would ease a scarcity: the best, one for each plant and warehouse."""
    network, inbound = master.network, master.network.inbound
    savings = master.savings_on_closed_lanes()
    eased = (savings * (savings > inbound.unit_cost) * network.ceilings.inbound).sum(axis=1)
    worth = eased * ~unfit / (inbound.order_cost + inbound.vehicle_cost + 1e-9)
    wanted = np.zeros(len(inbound), bool)
    while worth.any():
        lane = worth.argmax()
        wanted[lane] = True
        worth[inbound.supplier == inbound.supplier[lane]] = 0
        worth[inbound.customer == inbound.customer[lane]] = 0
    return wanted


def _open_more_lanes(state: State, master: Master, is_final: bool, deadline: float) -> None:
    """Open lanes for as long as the master is shorter than it need be, or leans on artificials."""
    unfit = np.full(len(master.lanes), is_final)
    for most_markup in (6, 6, np.inf, np.inf, np.inf, np.inf):
        master.settle(1e-4, 2, deadline, most_markup)
        if not len(master.values):
            return
        if not master.uses_artificials and master.shortfall <= state.least_shortfall + 0.5:
            return
        if (more := _lanes_wanted(master, unfit)).any():
            unfit |= _open(master, more, deadline)
        elif most_markup == np.inf and not (is_final and master.uses_artificials):
            return


def _open(master: Master, more: Mask, deadline: float) -> Mask:
    """Open these lanes, together or else one by one. Returns those whose minimums do not fit."""
    if master.try_lanes(master.lanes | more, deadline):
        return np.zeros_like(more)
    master.solve(deadline)
    if more.sum() == 1:
        return more
    each = [_open(master, np.arange(len(more)) == lane, deadline) for lane in np.flatnonzero(more)]
    return np.asarray(np.any(each, axis=0))


def _close_spare_lanes(master: Master, spare: Mask, deadline: float) -> None:
    """Lanes are opened several at a time, and most turn out not to pay. The emptiest go first."""
    orders = master.supply.families["inbound.order"]
    units = np.bincount(orders.keys[0], master.values[orders.at], len(spare))
    for lane in sorted(np.flatnonzero(spare), key=units.__getitem__):
        others = master.lanes & (np.arange(len(spare)) != lane)
        master.try_lanes(others, deadline, master.objective)


def plan_on_lanes(
    state: State,
    start: Start,
    patterns: Patterns,
    around: Plan,
    by: float,
) -> Totals | None:
    """Aims to end `by` then."""
    network, began = state.network, time.monotonic()
    deadline = min(state.deadline, by + 2 * (by - began) + 1)
    master = Master(network, start.lanes, around)
    master.add(patterns)
    master.start_from_inside(deadline)
    _open_more_lanes(state, master, start.is_final, deadline)
    master.settle(2e-5, 2, deadline)
    if not len(master.values):
        return None
    master.mark_up(max(master.markup, 400))
    master.solve(deadline, primal=True)
    _close_spare_lanes(master, master.lanes & ~start.lanes, deadline)
    _round_inbound_vehicles(master, start, part_way(0.2, by), deadline)
    plan = _made_whole(state, master, time.monotonic() + 0.15 * (by - began))
    state.offer(plan)
    return plan


def _round_inbound_vehicles(master: Master, start: Start, by: float, deadline: float) -> None:
    """Round the master's own, or take the start's if they do better."""
    dive(master, master.supply.at("inbound.vehicles"), lane_stake(master.network), by, deadline)
    if start.vehicles is not None:
        master.try_change(partial(master.use_fleets, start.vehicles), deadline, master.objective)


def _made_whole(state: State, master: Master, by: float) -> Totals | None:
    """A plan from a master with whole inbound vehicles. Runs and whole stores may add vehicles."""
    network, supply, stake = master.network, master.supply, lane_stake(master.network)
    deadline = min(state.deadline, by + 2 * (by - time.monotonic()) + 1)
    vehicles = supply.at("inbound.vehicles")
    count = np.rint(master.values[vehicles])
    master.restrict(vehicles, count, supply.upper[vehicles] * (master.upper[vehicles] > 0))
    master.converge(1e-5, 1, deadline)
    dive(master, supply.at("producing"), run_stake(network), part_way(0.3, by), deadline)
    dive(master, structure(supply), stake, part_way(0.3, by), deadline)
    master.converge(1e-5, 2, deadline)
    dive(master, structure(supply), stake, part_way(0.3, by), deadline)
    count = np.rint(master.values[vehicles])
    master.restrict(vehicles, count, count)
    # With artificials the stores must be pooled, and a dive that is cut short then loses lanes.
    until = max(deadline, time.monotonic() + (2 + 6 * master.uses_artificials) * (deadline - by))
    until = min(until, state.deadline)
    return complete(network, master.patterns, master.weights, by, until, master)
