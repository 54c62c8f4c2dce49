"""A looser window with direct lanes in the place of routes. Its bounds hold for the routed one."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.floors import cost_floors


def without_routes(window: Window) -> Window:
    """Any plan keeps its rules with the same orders, at no more cost."""
    floors: dict[int, tuple[Floats, Floats]] = {}
    days = list(window.days)
    for period, day in enumerate(days):
        if routing := (lanes := day.outbound).routing:
            per_call, per_kg = floors[id(routing)] = floors.get(id(routing)) or cost_floors(routing)
            lanes = replace(
                lanes,
                vehicle_cost=np.where(routing.is_routed, per_call, lanes.vehicle_cost),
                unit_cost=lanes.unit_cost + np.outer(per_kg, day.weight),
                routing=None,
            )
            days[period] = replace(day, outbound=lanes)
    return replace(window, days=tuple(days))
