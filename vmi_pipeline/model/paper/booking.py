"""Moving backorders, at no cost, onto lanes that the plan uses."""

from collections import defaultdict

import numpy as np

from vmi_pipeline.model.common.arrays import Ints, Mask, pairs
from vmi_pipeline.model.common.plan import Plan, Totals


def book_on_used_lanes(totals: Totals) -> Totals:
    network = totals.network
    inbound, outbound = network.inbound, network.outbound
    plan = Plan(totals.plan.inbound.copy(), totals.plan.outbound.copy())
    plant_owes, warehouse_owes = plan.inbound.backorders, plan.outbound.backorders
    used_in, used_out = totals.inbound.units > 0, totals.outbound.units > 0
    feeders = _lanes_to(inbound.customer, np.ones_like(used_in))
    spare = network.max_backorder - totals.inbound.owes
    uncommitted = totals.uncommitted.copy()

    def cover(warehouse: int, product: int, units: float, lanes: list[int]) -> float:
        """Book up to `units` on the plants of these lanes, or release them if negative."""
        left = units
        for lane in lanes:
            key = inbound.supplier[lane], product
            moved = np.clip(
                left, -plant_owes[lane, product], spare[key] if inbound.exists[lane, product] else 0
            )
            plant_owes[lane, product] += moved
            spare[key] -= moved
            uncommitted[warehouse, product] += moved
            left -= moved
        return units - left

    deliveries = _lanes_to(outbound.customer, used_out)
    for lane, product in pairs((warehouse_owes > 0) & ~used_out[:, None]):
        for other in deliveries[outbound.customer[lane]]:
            if not outbound.exists[other, product]:
                continue
            old, new = outbound.supplier[lane], outbound.supplier[other]
            # The backorder takes its cover along: a plant's backorder, or else uncommitted stock.
            released = -cover(old, product, -warehouse_owes[lane, product], feeders[old])
            moved = cover(new, product, released, feeders[new])
            cover(old, product, released - moved, feeders[old])
            headroom = network.stock[old, product] - uncommitted[old, product] - moved
            moved += min(
                warehouse_owes[lane, product] - moved, headroom, uncommitted[new, product] - moved
            )
            warehouse_owes[[lane, other], product] += [-int(moved), int(moved)]
            uncommitted[[old, new], product] += [moved, -moved]

    supplies = _lanes_to(inbound.customer, used_in)
    for lane, product in pairs((plant_owes > 0) & ~used_in[:, None]):
        warehouse = inbound.customer[lane]
        cover(
            warehouse,
            product,
            -cover(warehouse, product, plant_owes[lane, product], supplies[warehouse]),
            [lane],
        )
    booked = Totals(network, plan)
    return booked if booked.valid else totals


def _lanes_to(customer: Ints, wanted: Mask) -> defaultdict[int, list[int]]:
    lanes = defaultdict(list)
    for lane in np.flatnonzero(wanted).tolist():
        lanes[int(customer[lane])].append(lane)
    return lanes
