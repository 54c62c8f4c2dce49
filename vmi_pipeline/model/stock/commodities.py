"""The multi-commodity form: each store's demand on each day is a flow of its own.

A unit that is sold came on some trip, or was in stock. Tying it to that trip by its own demand,
and not by a big number, cuts off no plan and makes the relaxation far tighter. A warehouse's
safety stock is tied to its trips likewise.
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from vmi_pipeline.model.common.arrays import Pair
from vmi_pipeline.model.common.expressions import Block, Expression
from vmi_pipeline.model.stock.layout import Batch, Order, WindowLayout
from vmi_pipeline.model.stock.milp import order_of


def add_commodities(model: Block, layout: WindowLayout, most_flows: int) -> None:
    """For the outbound trips, and then the inbound, while there are at most so many flows."""
    window = layout.window
    wanted = {
        key: most
        for key in model.shortfall
        if (most := layout.most_wanted(key[0] - window.warehouses, *key[1:]))
    }
    outbound = {key: _orders_for(layout, key[:2], key[2]) for key in wanted}
    if (count := sum(map(len, outbound.values()))) > most_flows:
        return
    model.commodities = pyo.ConstraintList()
    delivered = _add_flows(model, "delivered", outbound, wanted)
    from_stock = _add_stock_flows(
        model, layout, "from_store_stock", {key: key[:2] for key in wanted}
    )
    for key, orders in outbound.items():
        model.commodities.add(
            sum(delivered[key, own] for own in orders) + from_stock[key] == model.taken[key]
        )

    through: defaultdict[tuple[int, ...], list[Order]] = defaultdict(list)
    for key, orders in outbound.items():
        for order in orders:
            through[(*key, int(window.days[0].outbound.supplier[order[2]]))].append(order)
    inbound = {
        key: list(
            dict.fromkeys(
                own for order in orders for own in _orders_for(layout, (key[3], key[1]), order[1])
            )
        )
        for key, orders in through.items()
    }
    if count + sum(map(len, inbound.values())) > most_flows:
        return
    supplied = _add_flows(model, "supplied", inbound, {key: wanted[key[:3]] for key in through})
    from_stock = _add_stock_flows(
        model, layout, "from_depot_stock", {key: (key[3], key[1]) for key in through}
    )
    for key, orders in through.items():
        for sent in {order[1] for order in orders}:
            shipped = sum(delivered[key[:3], own] for own in orders if own[1] <= sent)
            landed = (own for own in inbound[key] if window.inbound.lands[own[1:3]] <= sent)
            model.commodities.add(
                shipped <= sum(supplied[key, own] for own in landed) + from_stock[key]
            )


def add_safety_covers(model: Block, layout: WindowLayout) -> None:
    """What no lot could give of a safety stock is lacking, unless a trip brings goods that last."""
    model.safety_covers = pyo.ConstraintList()
    for (site, product, period), below in model.below.items():
        site_product = site, product
        lasting = [
            layout.batches[site_product][own]
            for own in layout.usable(site_product, period)
            if own > 2 * period + 1
        ]
        given = sum(n for batch in lasting for lands, n in batch.units.items() if lands <= period)
        if (lack := below.ub - given) > 0:
            running = sum(_in_use(model, own) for own in _landed(lasting, period))
            model.safety_covers.add(below + lack * running >= lack)


def _in_use(model: Block, order: Order) -> Expression:
    name, period, lane, _ = order
    return getattr(model.day[period], name).in_use[lane]


def _orders_for(layout: WindowLayout, site_product: Pair, period: int) -> list[Order]:
    """Those whose goods could be on hand."""
    return _landed(
        [layout.batches[site_product][own] for own in layout.usable(site_product, period)], period
    )


def _landed(batches: list[Batch], period: int) -> list[Order]:
    return [
        order
        for batch in batches
        for lands, own in batch.orders.items()
        if lands <= period
        for order in own
    ]


def _add_flows(
    model: Block, name: str, sources: dict[Any, list[Order]], most: dict[Any, float]
) -> dict[Any, Any]:
    """flow ≤ its demand * the trip in use, and Σ flows ≤ the order."""
    keys = [(key, order) for key, orders in sources.items() for order in orders]
    model.add_component(
        name, variables := pyo.Var(range(len(keys)), bounds=lambda _, at: (0, most[keys[at][0]]))
    )
    flows, by_order = dict(zip(keys, variables.values(), strict=True)), defaultdict(list)
    for (key, order), flow in flows.items():
        model.commodities.add(flow <= most[key] * _in_use(model, order))
        by_order[order].append(flow)
    for order, own in by_order.items():
        model.commodities.add(pyo.quicksum(own) <= order_of(model, order))
    return flows


def _add_stock_flows(
    model: Block, layout: WindowLayout, name: str, site_products: dict[Any, Pair]
) -> dict[Any, Any]:
    """Σ flows ≤ what a site has, or has on its way, as the window opens."""
    units = {
        site_product: sum(sum(own.units.values()) for own in layout.batches[site_product].values())
        for site_product in set(site_products.values())
    }
    keys = list(site_products)
    model.add_component(
        name,
        variables := pyo.Var(
            range(len(keys)), bounds=lambda _, at: (0, units[site_products[keys[at]]])
        ),
    )
    flows, by_site_product = dict(zip(keys, variables.values(), strict=True)), defaultdict(list)
    for key, flow in flows.items():
        by_site_product[site_products[key]].append(flow)
    for site_product, own in by_site_product.items():
        model.commodities.add(pyo.quicksum(own) <= units[site_product])
    return flows
