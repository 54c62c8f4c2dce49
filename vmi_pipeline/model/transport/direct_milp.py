"""Direct lanes in a MILP: each lane's whole vehicles, their limits and their cost."""

import math

import pyomo.environ as pyo

from vmi_pipeline.model.common.expressions import Block, Expression, priced, total, weighted
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.common.side import Side
from vmi_pipeline.tables.terms import SLACK


def add_transport(block: Block, side: Side, network: Network) -> None:
    """`block` has the echelon's orders already."""
    whole, fixed = pyo.NonNegativeIntegers, side.fixed
    block.vehicles = pyo.Var(
        side.lanes,
        domain=whole,
        bounds=lambda _, lane: (float(fixed.vehicles[lane]), float(side.most_vehicles[lane])),
        doc="V",
    )
    block.load_kg = {
        lane: weighted(block.order, cells, network.weight) + float(fixed.load[lane])
        for lane, cells in side.on_lane.items()
    }
    add_weight_rule(block, side)
    add_volume_rule(block, side, network)
    add_fleet_rule(block, side)


def transport_cost(block: Block, side: Side) -> Expression:
    return priced(block.vehicles, side.lanes, side.echelon.vehicle_cost)


def add_weight_rule(block: Block, side: Side) -> None:
    """(16, 18) load ≤ capacity * vehicles."""
    echelon = side.echelon

    @block.Constraint(side.lanes)
    def carried(block: Block, lane: int) -> Expression:
        # A vehicle far larger than any load would let a sliver of one pass as none.
        capacity = min(float(echelon.capacity[lane]), float(side.most_load[lane]))
        return block.load_kg[lane] <= capacity * block.vehicles[lane]


def add_volume_rule(block: Block, side: Side, network: Network) -> None:
    """(16, 18) volume ≤ a vehicle's room * vehicles."""
    room = side.echelon.capacity_m3

    @block.Constraint([lane for lane in side.lanes if room[lane] < math.inf])
    def fitted(block: Block, lane: int) -> Expression:
        return (
            weighted(block.order, side.on_lane[lane], network.volume)
            <= float(room[lane]) * block.vehicles[lane]
        )


def add_fleet_rule(block: Block, side: Side) -> None:
    """(17, 19) Σ vehicles on a supplier's lanes + idle vehicles = its fleet."""
    fleet, lanes = side.echelon.fleet, side.lanes_by(side.echelon.supplier)
    limited = [site for site in range(len(fleet)) if fleet[site] < math.inf]
    block.idle = pyo.Var(limited, bounds=lambda _, site: (0, float(fleet[site])))

    @block.Constraint(limited)
    def fleet_size(block: Block, site: int) -> Expression:
        elsewhere = side.fixed.fleet[site] - side.fixed.vehicles[lanes[site]].sum()
        free = float(fleet[site] - elsewhere)
        return total(block.vehicles, lanes[site]) + block.idle[site] == free


def vehicles_and_remainder(load: float, capacity: float) -> tuple[int, float]:
    """The vehicles that a load needs, and what the last of them carries."""
    vehicles = max(math.ceil((load - SLACK) / capacity), 1)
    return vehicles, load - (vehicles - 1) * capacity


def add_vehicle_cuts(block: Block, side: Side) -> None:
    """A lane in use has a vehicle, and its last possible vehicle carries only the overhang."""

    @block.Constraint(side.lanes)
    def has_vehicle(block: Block, lane: int) -> Expression:
        return block.vehicles[lane] >= block.in_use[lane]

    @block.Constraint([lane for lane in side.lanes if block.vehicles[lane].ub > 1])
    def last_vehicle(block: Block, lane: int) -> Expression:
        capacity = float(side.echelon.capacity[lane])
        vehicles, overhang = vehicles_and_remainder(float(side.most_load[lane]), capacity)
        full = (vehicles - 1) * (capacity - overhang)
        return block.load_kg[lane] <= overhang * block.vehicles[lane] + full * block.in_use[lane]

    @block.Constraint(side.lanes)
    def vehicles_need_lane(block: Block, lane: int) -> Expression:
        return block.vehicles[lane] <= block.vehicles[lane].ub * block.in_use[lane]
