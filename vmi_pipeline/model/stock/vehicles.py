"""The vehicles that a window's direct lanes need for whole cases."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, pairs
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.transport.loading import load
from vmi_pipeline.tables.terms import ECHELONS

# For each echelon and lane, the share of a vehicle that its cases are known to fill.
Fill = tuple[Floats, ...]


def with_whole_cases(window: Window, plan: StockPlan) -> tuple[StockPlan, Fill | None]:
    """The plan with the vehicles that its cases need. No fill means that they are no more."""
    assert window.case_pack is not None
    needed, fills = [], []
    for (_, trips, days), orders in zip(window.sides(), plan.orders, strict=True):
        needed.append(np.zeros(orders.shape[:2], np.int64))
        fills.append(np.ones(orders.shape[1]))
        fewest = np.stack(
            [
                lanes.vehicles_for(units @ day.weight, units @ day.volume) * ~lanes.is_routed
                for lanes, day, units in zip(days, window.days, orders, strict=True)
            ]
        ).astype(int)
        for period, lane in pairs(fewest > 1):
            day, lanes, products = window.days[period], days[period], orders[period, lane] > 0
            units, case = orders[period, lane, products], window.case_pack[period, products]
            is_in_cases = (case > 0) & (units % np.maximum(case, 1) == 0)
            case = np.where(is_in_cases, case, trips.multiple[period, lane, products])
            shares = day.weight / lanes.capacity[lane], day.volume / lanes.capacity_m3[lane]
            sizes, count = np.stack(shares, axis=1)[products], fewest[period, lane]
            loads, _ = load(units, case, sizes, count)
            if len(loads) > count:
                needed[-1][period, lane] = len(loads)
                fullest = np.sort((loads @ sizes).max(axis=1))[-count:]
                too_much = (units @ sizes).max() / count
                fills[-1][lane] = min(fills[-1][lane], fullest.mean(), too_much * (1 - 1e-4))
    if not any(vehicles.any() for vehicles in needed):
        return replace(plan, vehicles=None), None
    return replace(plan, vehicles=(needed[0], needed[1])), tuple(fills)


def with_smaller_vehicles(window: Window, fill: Fill) -> Window:
    """A window whose vehicles are only as large as whole cases have been seen to fill them."""
    days = []
    for day in window.days:
        sides = {}
        for name, share in zip(ECHELONS, fill, strict=True):
            lanes = getattr(day, name)
            sides[name] = replace(
                lanes, capacity=lanes.capacity * share, capacity_m3=lanes.capacity_m3 * share
            )
        days.append(replace(day, inbound=sides["inbound"], outbound=sides["outbound"]))
    return replace(window, days=tuple(days))
