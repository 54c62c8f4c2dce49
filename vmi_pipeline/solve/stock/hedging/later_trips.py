"""Favouring later inbound trips, where demand goes on after the window.

A window seldom holds a whole number of cycles. Its trips would be spread evenly up to its end, and
then every night's first cycle is too short. Cheaper later trips put the short cycle last.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.common.arrays import Mask
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import Window

# A trip's price falls evenly from its cost, to this share of it in the window's last period.
_LAST_SHARE = 0.5


def with_cheaper_later_trips(window: Window) -> Window:
    """No cost rises, so a bound for the result holds for the true window."""
    may_skip, days = _may_skip_a_period(window), []
    for day, share in zip(window.days, np.linspace(1, _LAST_SHARE, len(window)), strict=True):
        lanes, shares = day.inbound, np.where(may_skip, share, 1)
        lanes = replace(
            lanes, order_cost=shares * lanes.order_cost, vehicle_cost=shares * lanes.vehicle_cost
        )
        days.append(replace(day, inbound=lanes))
    return replace(window, days=tuple(days))


def repriced(anchor: Anchor | None, window: Window, cheaper: Window) -> Anchor | None:
    """What the published plan is expected to cost must be on the terms of the search."""
    if anchor is None or anchor.expected_cost is None:
        return anchor
    saved = StockTotals(window, anchor.plan).cost - StockTotals(cheaper, anchor.plan).cost
    return replace(anchor, expected_cost=anchor.expected_cost - saved)


def _may_skip_a_period(window: Window) -> Mask:
    """By inbound lane: two periods' goods fit a vehicle, keep, and cost less to hold than a trip.

    Any other lane has no cycle to lengthen, and a lower price would only weaken the bound.
    """
    day, trips, flow = window.days[0], window.inbound, window.need.mean(axis=0)
    # Each site is taken to draw evenly on all who can supply it.
    for lanes in (day.outbound, day.inbound):
        offers = np.maximum(lanes.by_customer(lanes.exists), 1)
        carried = (flow / offers)[lanes.customer] * lanes.exists
        flow = lanes.by_supplier(carried)
    fits = lanes.vehicles_for(2 * carried @ day.weight, 2 * carried @ day.volume) <= 1
    last_day = trips.use_by[0] - window.days_too_old(0)[trips.receiver]
    life = np.searchsorted(window.dates, last_day, "right") - trips.lands[0, :, None]
    holding = 2 * (carried * window.holding_cost[0, trips.receiver]).sum(axis=1)
    pays = holding < lanes.order_cost + lanes.vehicle_cost
    return np.asarray(fits & ((life > 1) & (carried > 0)).any(axis=1) & pays)
