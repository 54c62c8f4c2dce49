"""A looser window with direct lanes in the place of routes. Its bounds hold for the routed one."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.floors import cost_floors


def without_routes(window: Window, are_free: bool = False) -> Window:
    """Any plan keeps its rules with the same orders, at no more cost.

    Its lanes pay the routes' floors, unless they `are_free`.
    """
    floors: dict[int, tuple[Floats, ...]] = {}
    days = list(window.days)
    for period, day in enumerate(days):
        if routing := (lanes := day.outbound).routing:
            if id(routing) not in floors:
                free = (np.zeros(len(lanes)),) * 2
                floors[id(routing)] = free if are_free else cost_floors(routing)
            per_call, per_kg = floors[id(routing)]
            lanes = replace(
                lanes,
                vehicle_cost=np.where(routing.is_routed, per_call, lanes.vehicle_cost),
                unit_cost=lanes.unit_cost + np.outer(per_kg, day.weight),
                routing=None,
            )
            days[period] = replace(day, outbound=lanes)
    return replace(window, days=tuple(days))
