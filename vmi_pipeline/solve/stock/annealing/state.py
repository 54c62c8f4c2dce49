"""A window's orders, with all that follows from them, as record arrays for compiled code.

A trip is a lane in a period. Every rule may be broken, at a penalty whose weight adapts.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.common.network import NOT_FIRM
from vmi_pipeline.model.stock.totals import backorders_wanted, first_arrivals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.common.cost_scales import shortfall_price
from vmi_pipeline.solve.jit.compiled import constants
from vmi_pipeline.solve.jit.penalties import Records, records
from vmi_pipeline.solve.jit.references import by_reference
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.stock.scales import per_measure, usual_vehicle_costs
from vmi_pipeline.solve.stock.trips import TripTable

# The kinds of limit. Each has a row for every period, and every plant or warehouse.
# The use of ROUTES is the kilograms that a warehouse's routes cannot carry, and its size is 0.
MINUTES, PLANT_FLEET, BUDGET, FLEET, STORAGE, ROUTES = constants(*range(6))
NO_TRIP, ZERO = constants(-1, 0)
# In the place of a trip's route. One that is lifted is about to get one, and has no penalty.
UNROUTED, LIFTED = constants(-1, -2)
# An excess up to this share of a limit has a soft penalty: `soft_penalty_share` times the weight.
# That adapts towards the limit's shadow price, so the goods that gain most from the room get it.
MARGIN = 0.02
# A run is of one product, so its cases are a larger part of it.
RUN_MARGIN = 0.08
# The first penalty for shipping a unit that a warehouse lacks, as a multiple of its value.
_UNMET_AT_A_WAREHOUSE = 3
# The most stores, and the most options to move a case, in one cycle-cancelling graph.
_STORES_AT_A_TIME, _OPTIONS = 48, 1500
# The figures of one period in `trials`.
TRIAL_ROW = 256
# For the clock: the work of one period in a replay and in a trial, and of one term of an estimate.
REPLAY_WORK, TRIAL_WORK, ESTIMATE_WORK = 2.8e-8, 1.1e-8, 6e-10


@by_reference
class Orders(NamedTuple):
    """`no_orders` lists each record's fields. Quantities are in units, and costs in money."""

    trips: Records  # [trip], in order of receiving site and then of landing; loads in kg and m3
    lines: Records  # [trip, product]: the order, its step, expiry class and cost for each unit
    sites: Records  # [site], warehouses first: its ranges in `trips`, `running` and `served`
    site_products: Records  # [site, product]: the window's cost, and units over a limit or short
    ledger: Records  # [site, product, period]: demand, and the stock that the replay found
    lots: Records  # [lot] of the opening position, in order of site, product and landing
    items: Records  # [period, product]: kg, m3, minutes and costs, each for one unit
    runs: Records  # [period, plant, product]: the units made, and their limits
    limits: Records  # [kind, period, site]: use and size, in minutes, vehicles, money or m3
    holds: Records  # [route]: the kg and m3 on its vehicle, and what that can carry
    running: Ints  # [trip]: each site's trips that run, from its `first_trip` to `end_running`
    served: Ints  # [outbound lane]: each warehouse's stores, from `first_served` to `end_served`
    journal: Ints  # [change, (trip, product, units)] that may yet be undone; row 0 counts them
    at_prices: Mask  # [1]: whether warehouses charge for their goods, and keep no count of them
    work: Floats  # [1]: the clock's meter
    # The rest is scratch space.
    batches: Floats  # [expiry class]: units; empty between replays
    regrets: Floats  # [product]: what a move has cost beyond the warehouses' prices
    suppliers: Ints  # [warehouse] whose shipments a move has changed; the first entry counts them
    estimates: Floats  # [a site's trip, product and period]: the cost of meeting that need on it
    needs: Records  # [period + 1]: a site's kg, m3 and holding cost before each period
    # For one warehouse and product. The nodes are the periods, and then the outside world.
    members: Records  # [store] that takes part; row 0 counts them
    options: Records  # [option]: the ways in which those stores could move a case
    warehouse_options: Records  # [option]: those in which the warehouse could
    trials: Floats  # [period * TRIAL_ROW]: how each option changes a period, and how it opens
    quotes: Records  # [warehouse, product, 2 * period]: the cost of a case more, and of one less
    arcs: Records  # [node, node]: the cheapest option from the one to the other
    walks: Records  # [length, last node]: Bellman-Ford's table


def orders_of(table: TripTable, orders: Orders) -> tuple[Ints, Ints]:
    units = orders.lines["units"]
    return table.by_lane(units, inbound=True), table.by_lane(units, inbound=False)


def shortfall_weight(window: Window) -> float:
    """Steers the search away from shortfall that has no price. No proof depends on its size."""
    held = window.holding_cost.max(initial=0) + window.safety_stock_cost.max(initial=0)
    return 2 * max(map(shortfall_price, window.days)) + 10 * len(window) * (
        held + window.waste_cost.max(initial=0)
    )


def no_orders(window: Window, table: TripTable, routes: int = 0) -> Orders:
    """`routes` is the most that the window could have."""
    days, (periods, sites, products) = window.days, window.holding_cost.shape

    of_days, of_lanes, of_trips = window.of_days, table.of_lanes, table.of_trips

    value, wanted = window.unit_values, window.need.sum(axis=(0, 1)) + 1e-9
    is_routed, vehicle_cost = of_lanes("is_routed"), usual_vehicle_costs(window, table)
    visit = of_lanes("order_cost") + vehicle_cost
    a_day = max(wanted.sum() / periods / max(sites - window.warehouses, 1), 1)
    # The least penalty for a unit over any limit: about what moving it to another day costs.
    unit = (
        float(
            0.1 * np.average(value, weights=wanted) + visit.sum() / max(len(visit), 1) / a_day / 4
        )
        + 1e-3
    )

    per = partial(per_measure, window, unit)

    site, lands = table.site, of_trips("lands")
    firm, first = of_lanes("firm"), first_arrivals(window)
    lots = np.lexsort((window.lots_land, window.lots.site_product))
    site_products = np.arange(sites * products).reshape(sites, products)
    at_stores = ((0, 0), (window.warehouses, 0), (0, 0))
    lost = np.where(
        np.isnan(window.shortfall_cost), shortfall_weight(window), window.shortfall_cost
    )
    price = np.stack([day.price[day.inbound.supplier] for day in days])
    least_weight = _UNMET_AT_A_WAREHOUSE * (value + unit)
    most_trips = np.bincount(site, minlength=1).max()
    lanes = np.unique((of_lanes("supplier") * sites + site)[~table.inbound])
    first_served = np.searchsorted(lanes, np.arange(sites + 1) * sites)
    option = {"cost": 0.0} | dict.fromkeys(("tail", "head", "more", "less", "member"), 0)
    return Orders(
        trips=records(
            site.shape,
            site=site,
            source=of_lanes("supplier"),
            inbound=table.inbound,
            period=table.period,
            lands=lands,
            order_cost=of_lanes("order_cost"),
            vehicle_cost=vehicle_cost,
            is_routed=is_routed,
            route=LIFTED,
            split_kg=0.0,  # what its further stops take, if it is split over routes
            split_m3=0.0,
            capacity=of_lanes("capacity"),
            capacity_m3=of_lanes("capacity_m3"),
            minimum=of_lanes("min_order"),
            firm=(firm > 0).any(axis=1),
            wanted=False,
            planned=False,  # scratch: whether it is in the best schedule so far
            load=0.0,
            volume=0.0,
            units=0.0,
            vehicles=0.0,
            cost=0.0,
            load_weight=per(days[0].weight),
            least_load_weight=per(days[0].weight),
            soft_penalty_share=1.0,
            minimum_weight=unit,
            adding=0.0,  # scratch: the cost of a case more, and of one less
            taking=0.0,
            change_cost=0.0,  # for each line that is not as published
        ),
        lines=records(
            firm.shape,
            units=np.int32(0),
            published=np.int32(0),
            step=(of_trips("multiple") * of_trips("may_order") * (firm == NOT_FIRM)).astype(
                np.int32
            ),
            expiry=window.expiry_class(of_trips("use_by")).astype(np.int32),
            price=table.by_trip(price, np.broadcast_to(0.0, window.outbound.multiple.shape)),
            cost=of_lanes("unit_cost"),
        ),
        sites=records(
            (sites,),
            first_trip=np.searchsorted(site, np.arange(sites)),
            end_trip=np.searchsorted(site, np.arange(sites), "right"),
            end_running=np.searchsorted(site, np.arange(sites)),
            first_served=first_served[:-1],
            end_served=first_served[1:],
            is_store=np.arange(sites) >= window.warehouses,
            is_routed=np.bincount(site, is_routed, sites) > 0,
        ),
        site_products=records(
            (sites, products),
            first_lot=np.searchsorted(window.lots.site_product[lots], site_products),
            end_lot=np.searchsorted(window.lots.site_product[lots], site_products, "right"),
            first_arrival=first,
            cost=0.0,
            excess=0.0,
            short=0.0,
            is_quoted=False,  # whether its `quotes` are up to date
            weight=least_weight,
            least_weight=least_weight,
        ),
        ledger=records(
            (sites, products, periods),
            **{
                name: np.moveaxis(values, 0, 2)
                for name, values in {
                    "demand": np.pad(window.need, at_stores),
                    "allowance": np.pad(window.allowance * backorders_wanted(window), at_stores),
                    "holding_cost": window.holding_cost,
                    "safety": window.safety_stock * (window.safety_stock_cost > 0)[:, None],
                    "most": window.max_stock,
                    "least_price": _least_prices(window),
                }.items()
            },
            on_hand=0.0,
            lost=0.0,
            spare=0.0,
            price=value[:, None],  # at a warehouse, what a unit that it ships is worth
        ),
        lots=records(
            lots.shape,
            lands=window.lots_land[lots],
            expiry=window.expiry_class(window.lots.use_by[lots]),
            units=window.lots.units[lots].astype(float),
        ),
        items=records(
            (periods, products),
            kg=of_days("weight"),
            m3=of_days("volume"),
            minutes=of_days("minutes"),
            waste_cost=window.waste_cost,
            safety_cost=window.safety_stock_cost,
            short_cost=lost,
            late_cost=np.stack([day.outbound.backorder_cost for day in days]),
            unfairness_cost=0.0,
            value=value,
            unit_weight=unit,
            pack=np.gcd.reduce(window.outbound.multiple.max(axis=1, initial=1), axis=0).astype(int),
        ),
        runs=records(
            of_days("price").shape,
            made=0.0,
            least=of_days("min_production"),
            most=of_days("max_production"),
            weight=unit,
            soft_penalty_share=1.0,
        ),
        limits=_limits(window, per, 0.1 * visit.max(initial=0) + unit, value),
        holds=records((routes,), kg=0.0, m3=0.0, capacity=0.0, kg_per_m3=0.0),
        suppliers=np.zeros(window.warehouses + 1, np.int64),
        batches=np.zeros(2 * periods + 1),
        journal=np.zeros((50 * products * most_trips + 5000, 3), np.int64),
        at_prices=np.zeros(1, bool),
        regrets=np.zeros(products),
        estimates=np.zeros((most_trips + 3, products * periods), np.float32),
        needs=records((periods + 1,), kg=0.0, m3=0.0, holding=0.0, most_kg=0.0),
        running=np.zeros(len(site), np.int64),
        served=lanes % sites,
        members=records((_STORES_AT_A_TIME + 1,), site=0, first=0, end=0, changed=False),
        options=records((_OPTIONS,), **option),
        warehouse_options=records((2 * (periods + 1) * (periods + most_trips),), **option),
        quotes=records((window.warehouses, products, 2 * periods), **option),
        trials=np.zeros((periods + 1) * TRIAL_ROW),
        arcs=records((periods + 1, periods + 1), cost=0.0, more=0, less=0, member=0),
        walks=records((periods + 2, periods + 1), cost=0.0, previous=0, seen=0),
        work=clock.meter(),
    )


def _least_prices(window: Window) -> Floats:
    """By period and site. With routes, a load may go early only to save the warehouse's holding."""
    holding = window.holding_cost * window.has_routes
    return np.asarray(holding / 2 - holding[::-1].cumsum(axis=0)[::-1])


def _limits(
    window: Window, per: Callable[[Floats], float], per_vehicle: float, value: Floats
) -> Any:
    days = window.days
    shape = 6, len(days), max(len(days[0].price), window.warehouses)
    weights = {"weight": 0.0, "least_weight": 0.0, "soft_penalty_share": 1.0}
    limits = records(shape, use=0.0, size=np.inf, tolerated=np.inf, arrivals=0, **weights)
    for kind, sizes, weight in (
        (MINUTES, [day.available_minutes for day in days], per(days[0].minutes)),
        (PLANT_FLEET, [day.inbound.fleet for day in days], per_vehicle),
        (BUDGET, [day.budget for day in days], per(value)),
        (FLEET, [day.outbound.fleet for day in days], per_vehicle),
        (STORAGE, [day.storage for day in days], per(days[0].volume)),
        (ROUTES, np.zeros((len(days), window.warehouses)), per(days[0].weight)),
    ):
        rows = limits[kind, :, : len(sizes[0])]
        rows["size"] = rows["tolerated"] = sizes
        rows["weight"] = rows["least_weight"] = weight
    limits["tolerated"][STORAGE, :, : window.warehouses] = window.tolerated_volume
    return limits
