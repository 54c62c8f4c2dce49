"""A plan for the window that fills its firm orders as far as they can be filled."""

from dataclasses import replace

import numpy as np

from vmi_pipeline.model.stock.layout import WindowLayout
from vmi_pipeline.model.stock.milp import build_stock_model
from vmi_pipeline.model.stock.window import StockPlan, Window
from vmi_pipeline.model.stock.without_routes import without_routes
from vmi_pipeline.solve.mip.firm_orders import fill_firm_orders, open_outbound
from vmi_pipeline.solve.mip.program import compile_model
from vmi_pipeline.solve.runtime.messages import Candidate
from vmi_pipeline.solve.runtime.state import SearchState
from vmi_pipeline.solve.stock.carrying import carried
from vmi_pipeline.solve.stock.whole_window import order_families, plan_of

_ROUTING_ROUNDS = 20


def fill(state: SearchState[Window]) -> None:
    seconds, window = state.left(), _near_firm_orders(without_routes(state.network))
    plan = StockPlan.empty(window)
    if window.has_firm_orders:
        program = compile_model(build_stock_model(WindowLayout(window)))
        orders = np.concatenate([family.at for *_, family in order_families(program, window)])
        plan = plan_of(program, window, fill_firm_orders(program, orders, seconds))
    if state.network.has_routes:
        plan = _on_routes(state.network, plan)
    state.send(Candidate(plan, 0, 0))


def _on_routes(window: Window, plan: StockPlan) -> StockPlan:
    """HiGHS knows no routes, so what they cannot carry is cut afterwards."""
    days = [
        carried(window, period, orders, _ROUTING_ROUNDS, cutting_firm=True)
        for period, orders in enumerate(plan.outbound)
    ]
    orders, routes = zip(*days, strict=True)
    return replace(plan, outbound=np.stack(orders), routes=routes)


def _near_firm_orders(window: Window) -> Window:
    """A smaller window: no firm orders that no trip can carry, nor stores with no open order."""
    inbound, outbound = (
        np.minimum(np.stack([day.firm for day in days]), np.iinfo(np.int32).max * trips.may_order)
        for _, trips, days in window.sides()
    )
    min_order = np.stack([day.outbound.min_order for day in window.days])
    may_order = open_outbound(inbound, outbound, window.outbound.may_order, min_order)
    served = window.days[0].outbound.by_customer(may_order.sum(axis=0)) > 0
    kept = np.vstack([np.ones((window.warehouses, window.products), bool), served]).ravel()
    days = tuple(
        replace(
            day,
            inbound=replace(day.inbound, firm=inbound[period]),
            outbound=replace(day.outbound, firm=outbound[period]),
            need=day.need * served,
            allowance=day.allowance * served,
        )
        for period, day in enumerate(window.days)
    )
    return replace(
        window,
        days=days,
        outbound=replace(window.outbound, may_order=may_order),
        lots=window.lots[kept[window.lots.site_product]],
        lots_land=window.lots_land[kept[window.lots.site_product]],
        safety_stock=0 * window.safety_stock,
    )
