"""Routes for orders that are already decided, with as little cut from them as can be."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.common.arrays import Ints
from vmi_pipeline.model.common.network import NOT_FIRM
from vmi_pipeline.model.stock.lots import NEVER, Lots
from vmi_pipeline.model.stock.window import StockPlan, Trips, Window
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.solve.stock.annealing.search import Annealing
from vmi_pipeline.solve.stock.schedule import SCHEDULE


def carried(
    window: Window, period: int, orders: Ints, rounds: int, cutting_firm: bool = False
) -> tuple[Ints, Routes]:
    """The period's outbound orders as they can be sent, and their routes. Two calls agree.

    A round is one move around each store.
    """
    is_routed = window.days[period].outbound.is_routed[:, None]
    if not (orders * is_routed).any():
        return orders, Routes.none(window.products)
    wanted = (orders * is_routed * window.outbound.may_order[period]).astype(np.int32)
    day = delivery_day(window, period, wanted, cutting_firm)
    search = Annealing(day, replace(StockPlan.empty(day), outbound=wanted[None]), 0, covering=False)
    assert search.router
    for left in np.linspace(1, 0, rounds):
        search.router.improve(SCHEDULE.hot * left**2)
    plan = search.nearest_plan(day, False, 0).plan
    return np.where(is_routed, plan.outbound[0], orders), plan.routes[0]


def delivery_day(window: Window, period: int, orders: Ints, cutting_firm: bool) -> Window:
    """One period in which each lane leads to a store of its own, which wants just its order."""
    day, (lanes, products), sites = window.days[period], orders.shape, window.warehouses
    stays_firm = (day.outbound.firm > 0) & (orders > 0) & (not cutting_firm)
    outbound = replace(
        day.outbound,
        customer=np.arange(lanes),
        customers=lanes,
        unit_cost=0 * day.outbound.unit_cost,
        firm=np.where(stays_firm, orders, NOT_FIRM),
    )
    day = replace(
        day.without_limits(),
        inbound=replace(day.inbound, firm=np.full_like(day.inbound.firm, NOT_FIRM)),
        outbound=outbound,
        need=orders.astype(float),
        allowance=np.zeros(orders.shape),
    )

    def at_once(trips: Trips, receiver: Ints, may_order: np.ndarray) -> Trips:
        today, multiple = np.zeros((1, len(receiver)), int), trips.multiple[period][None]
        return Trips(
            today, today, receiver, multiple, np.full_like(multiple, NEVER), may_order[None]
        )

    held = outbound.by_supplier(orders).ravel().astype(np.int64)
    by_site, by_product = np.zeros((1, sites + lanes, products)), np.zeros((1, products))
    most = by_site.copy()
    most[:, :sites] = np.inf
    return Window(
        np.zeros(1, int),
        (day,),
        at_once(window.inbound, window.inbound.receiver, np.zeros_like(day.inbound.exists)),
        at_once(window.outbound, sites + np.arange(lanes), orders > 0),
        Lots.plain(np.arange(len(held)), np.full(len(held), NEVER), held),
        np.zeros(len(held), int),
        holding_cost=by_site,
        safety_stock=by_site,
        max_stock=most,
        waste_cost=by_product,
        safety_stock_cost=by_site,
        shortfall_cost=by_product + np.nan,
        min_life=by_product.astype(np.int64),
        tolerated_volume=day.storage[None],
        priority=window.priorities[period, window.days[period].outbound.customer],
    )
