"""What any route must pay for each of its calls and kilograms. docs/routes.md has the proof."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.transport.roads import shortest_paths
from vmi_pipeline.model.transport.routing import Routing, VehicleTypes
from vmi_pipeline.tables.terms import SLACK


def cost_floors(routing: Routing) -> tuple[Floats, Floats]:
    """By lane, a charge for each route that calls, and one for each kilogram.

    Over its stops, these add up to no more than any valid route costs.
    """
    per_call, per_kg = np.zeros((2, len(routing.site)))
    for warehouse in routing.warehouses:
        lanes = routing.lanes_of(warehouse)
        lanes_served = routing.may_call[lanes].any(axis=1)
        legs = leg_costs(routing, warehouse)
        if not legs:
            continue
        cheapest = np.min(list(legs.values()), axis=0)
        into = _finite(cheapest.min(axis=0))
        into[0] = 0
        out_of = _finite((cheapest - into).min(axis=1))
        out_of[0] = 0
        rates = []
        for vehicle, costs in legs.items():
            there, back = shortest_paths(np.maximum(costs - into - out_of[:, None], 0))
            rest = route_charges(routing.types)[0][vehicle] + (there + back)[1:]
            rates.append(rest / (routing.types.capacity_kg[vehicle] + SLACK))
        per_call[lanes] = (into + out_of)[1:] * lanes_served
        per_kg[lanes] = _finite(np.min(rates, axis=0))
    return per_call, per_kg


def _finite(values: Floats) -> Floats:
    """A store that no leg reaches gets no stop, so any charge would do."""
    return np.where(np.isfinite(values), values, 0)


def route_charges(types: VehicleTypes) -> tuple[Floats, Floats]:
    """By type, a charge for each route and one for each minute of driving and unloading.

    Over a vehicle's day they come to no more than its fixed cost and its hours.
    """
    reloads = np.isfinite(types.reload_minutes)
    reload = np.where(reloads, types.reload_minutes, 0)
    each = np.where(
        reloads, np.minimum(types.fixed_cost, reload * types.cost_per_minute), types.fixed_cost
    )
    longest = np.minimum(types.max_minutes, types.latest_end - types.earliest_start)
    spread = (types.fixed_cost - each) / (longest + reload + SLACK)
    return each + spread * reload, types.cost_per_minute + spread


def leg_costs(routing: Routing, warehouse: int) -> dict[int, Floats]:
    """By vehicle type: each leg with the unloading at its end; infinite if it cannot be driven."""
    lanes, terms, types = routing.lanes_of(warehouse), routing.receiving, routing.types
    km, minutes = routing.matrices(warehouse)
    service, opens = (np.append(0, own[lanes]) for own in (terms.service_minutes, terms.opens))
    closes = np.append(np.inf, terms.closes[lanes])
    may_drive = (opens + service)[:, None] + minutes <= closes + SLACK
    np.fill_diagonal(may_drive, False)
    # Within a round's day, a leg cannot lead to a store of another round or of none.
    rounds = terms.round[lanes]
    may_drive[1:, 1:] &= rounds[:, None] == rounds
    legs, per_minute = {}, route_charges(types)[1]
    for vehicle in np.flatnonzero(routing.may_call[lanes].any(axis=0)).tolist():
        calls = np.append(True, routing.may_call[lanes, vehicle])
        costs = km * types.cost_per_km[vehicle] + (minutes + service) * per_minute[vehicle]
        legs[vehicle] = np.where(may_drive & calls & calls[:, None], costs, np.inf)
    return legs
