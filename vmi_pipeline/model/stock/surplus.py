"""Keeping goods from stores that have no use for them, however cheap their shelves are.

A store gets what its demand, safety stock, firm orders, whole cases and minimum orders call for,
and more only up to a `max_stock` that is given. Ceilings keep the search and the bound near that
rule, and what is left over in the plan is then taken out.
"""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.stock.lots import units_ahead
from vmi_pipeline.model.stock.spread import Spread
from vmi_pipeline.model.stock.totals import StockTotals
from vmi_pipeline.model.stock.window import StockPlan, Window


def with_ceilings(window: Window, idle: StockTotals, by_the_day: Ints | None) -> Window:
    """No plan that keeps the rule passes these. `idle` is the plan with no orders.

    The stores `by_the_day` have use only for what they need before their next possible delivery.
    """
    trips, sites = window.outbound, window.warehouses
    firm = np.maximum(np.stack([day.outbound.firm for day in window.days]), 0)
    is_wanted = (window.need + window.safety_stock[:, sites:]).sum(axis=0) > 0
    may_order = trips.may_order & (is_wanted[trips.receiver - sites] | (firm > 0))
    window = replace(window, outbound=replace(trips, may_order=may_order))
    is_given = np.isfinite(window.max_stock)
    if is_given[:, sites:].all():
        return window
    most = window.max_stock.copy()
    most[:, sites:] = np.where(
        is_given[:, sites:], most[:, sites:], _most_useful(window, idle, firm, by_the_day)
    )
    return replace(window, max_stock=most, has_max_stock=is_given)


def _most_useful(window: Window, idle: StockTotals, firm: Ints, by_the_day: Ints | None) -> Floats:
    """By period, store and product: the most that the store can be called on to close with."""
    trips, sites = window.outbound, window.warehouses

    def landed_so_far(amounts: np.ndarray) -> Floats:
        found = np.zeros((len(window) + 1, *window.need.shape[1:]))
        np.add.at(found, (trips.lands, trips.receiver - sites), amounts)
        return found[:-1].cumsum(axis=0)

    to_come = window.need[::-1].cumsum(axis=0)[::-1] - window.need
    margin = (
        window.safety_stock[:, sites:].max(axis=0) + trips.multiple.max(axis=(0, 1), initial=1) - 1
    )
    left_anyway = idle.course.closing[:, sites:]
    # Where lots expire, each delivery may leave its own margin, beside what will not be sold.
    expires = ((trips.use_by <= window.dates[-1]) & trips.may_order).any(axis=(0, 1))
    expires = expires | window.lots_matter | idle.course.waste[:, sites:].any(axis=0)
    most = np.where(
        expires,
        left_anyway + to_come + margin * landed_so_far(trips.may_order),
        np.maximum(left_anyway, to_come + margin),
    )
    if by_the_day is not None:
        is_reached = np.diff(landed_so_far(trips.may_order), axis=0) > 0
        bridged = np.zeros(to_come.shape)
        for period in reversed(range(len(window) - 1)):
            bridged[period] = (window.need[period + 1] + bridged[period + 1]) * ~is_reached[period]
        most[:, by_the_day] = np.maximum(left_anyway, bridged + margin)[:, by_the_day]
    minimum = np.stack([day.outbound.min_order for day in window.days])[..., None]
    filling = np.where(minimum > trips.multiple, minimum + trips.multiple - 1, 0) * trips.may_order
    return np.asarray(most + landed_so_far(firm + filling))


def without_surplus(totals: StockTotals, spread: Spread | None = None) -> StockTotals:
    """The plan without the cases that nothing calls for, as far as it stays valid.

    Where demand is uncertain, the first period's orders are called for by their expected cost.
    """
    window = totals.window
    if np.broadcast_to(window.has_max_stock, window.max_stock.shape)[:, window.warehouses :].all():
        return totals
    for period in reversed(range(len(window))):
        surplus = _surplus(totals, period)
        if spread and not period:
            is_uncertain = np.zeros(window.need.shape[1:], bool)
            is_uncertain[spread.store, spread.product] = spread.safety_stock != 0
            surplus[is_uncertain[window.days[0].outbound.customer]] = 0
        if not surplus.any():
            continue
        trimmed = StockTotals(
            window, with_outbound(totals.plan, period, totals.plan.outbound[period] - surplus)
        )
        if trimmed.valid and _serves_as_well(trimmed, totals):
            totals = trimmed
    return totals


def with_outbound(plan: StockPlan, period: int, orders: Ints) -> StockPlan:
    """With these orders in that period, which are no larger than its own, on the same routes."""
    outbound, routes = plan.outbound.copy(), list(plan.routes)
    outbound[period] = orders
    if routes:
        routes[period] = routes[period].cut_to(orders)
    return replace(plan, outbound=outbound, routes=tuple(routes))


def _surplus(totals: StockTotals, period: int) -> Ints:
    """By lane and product, the units of the period's orders that their stores would not miss."""
    window, course, orders = totals.window, totals.course, totals.plan.outbound[period]
    trips, lanes, surplus = window.outbound, window.days[period].outbound, np.zeros_like(orders)
    lane, product = np.nonzero((orders > 0) & (lanes.firm < 0))
    site, lands = trips.receiver[lane], trips.lands[period, lane]
    is_coming = np.arange(len(window))[:, None] < lands
    has_ended = window.dates[:, None] >= trips.use_by[period, lane, product]
    # A unit that is written off is not missed after that.
    wasted = (course.waste[:, site, product] * (has_ended & ~is_coming)).cumsum(axis=0)
    free = np.maximum(course.closing - window.safety_stock, 0)[:, site, product] + wasted
    spare = np.where(is_coming, np.inf, free).min(axis=0, initial=np.inf)
    is_given = np.broadcast_to(window.has_max_stock, window.max_stock.shape)
    spare[is_given[np.minimum(lands, len(window) - 1), site, product]] = 0

    shelf, case = site * window.products + product, trips.multiple[period, lane, product]
    turn, units = np.argsort(shelf, kind="stable"), orders[lane, product]
    # Two warehouses may serve one shelf, whose surplus counts once.
    spare[turn] -= units_ahead(shelf[turn], units[turn])
    surplus[lane, product] = np.clip(spare, 0, units) // case * case

    # A lane that still runs keeps its minimum order.
    total = orders.sum(axis=1)
    room = np.where(surplus.sum(axis=1) == total, total, np.maximum(total - lanes.min_order, 0))
    for item in np.flatnonzero(surplus.any(axis=0)):
        case = trips.multiple[period, :, item]
        surplus[:, item] = np.minimum(surplus[:, item], room // case * case)
        room = room - surplus[:, item]
    return surplus


def _serves_as_well(trimmed: StockTotals, totals: StockTotals) -> bool:
    sites, safety = totals.window.warehouses, totals.window.safety_stock
    before, after = (
        np.stack([own.short, own.backordered, np.maximum(safety - own.closing, 0)])[:, :, sites:]
        for own in (totals.course, trimmed.course)
    )
    return bool((after <= before).all())
