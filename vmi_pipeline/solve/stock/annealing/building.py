"""The arrays of a new search, which has no orders yet."""

import numpy as np

from vmi_pipeline.model.common.arrays import Floats
from vmi_pipeline.model.common.network import NOT_FIRM
from vmi_pipeline.model.stock.materials import Materials
from vmi_pipeline.model.stock.totals import backorders_wanted, first_arrivals
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.solve.jit.records import Table
from vmi_pipeline.solve.runtime import clock
from vmi_pipeline.solve.stock.annealing import state
from vmi_pipeline.solve.stock.annealing.penalties import first_penalties
from vmi_pipeline.solve.stock.annealing.state import Problem, Scratch, Search, Solution
from vmi_pipeline.solve.stock.scales import usual_vehicle_costs
from vmi_pipeline.solve.stock.trips import TripTable

# The most stores, and the most options to move a case, in one cycle-cancelling graph.
_STORES_AT_A_TIME, _OPTIONS = 48, 1500


def new_search(window: Window, table: TripTable, routes: int = 0) -> Search:
    """`routes` is the most that the window could have."""
    problem, most_trips = _problem(window, table), np.bincount(table.site, minlength=1).max()
    solution = _no_orders(window, problem, routes, most_trips)
    return Search(
        problem, solution, first_penalties(window, problem), _scratch(window, problem, most_trips)
    )


def _problem(window: Window, table: TripTable) -> Problem:
    days, (periods, sites, products) = window.days, window.holding_cost.shape
    of_days, of_lanes, of_trips = window.of_days, table.of_lanes, table.of_trips
    site, firm, is_routed = table.site, of_lanes("firm"), of_lanes("is_routed")
    materials = window.silos
    lots = np.lexsort((window.lots_land, window.lots.site_product))
    shelves = np.arange(sites * products).reshape(sites, products)
    price = np.stack([day.price[day.inbound.supplier] for day in days])
    lanes = np.unique((of_lanes("supplier") * sites + site)[~table.inbound])
    first_served = np.searchsorted(lanes, np.arange(sites + 1) * sites)
    return Problem(
        trips=state.Trip.table(
            site.shape,
            site=site,
            source=of_lanes("supplier"),
            inbound=table.inbound,
            is_routed=is_routed,
            firm=(firm > 0).any(axis=1),
            period=table.period,
            lands=of_trips("lands"),
            order_cost=of_lanes("order_cost"),
            vehicle_cost=usual_vehicle_costs(window, table),
            capacity=of_lanes("capacity"),
            capacity_m3=of_lanes("capacity_m3"),
            minimum=of_lanes("min_order"),
        ),
        lines=state.Line.table(
            firm.shape,
            step=of_trips("multiple") * of_trips("may_order") * (firm == NOT_FIRM),
            expiry=window.expiry_class(of_trips("use_by")),
            price=table.by_trip(price, np.broadcast_to(0.0, window.outbound.multiple.shape)),
            cost=of_lanes("unit_cost"),
        ),
        sites=state.Site.table(
            (sites,),
            first_trip=np.searchsorted(site, np.arange(sites)),
            end_trip=np.searchsorted(site, np.arange(sites), "right"),
            first_served=first_served[:-1],
            end_served=first_served[1:],
            is_store=np.arange(sites) >= window.warehouses,
            is_routed=np.bincount(site, is_routed, sites) > 0,
        ),
        shelves=state.Shelf.table(
            shelves.shape,
            first_lot=np.searchsorted(window.lots.site_product[lots], shelves),
            end_lot=np.searchsorted(window.lots.site_product[lots], shelves, "right"),
            first_arrival=first_arrivals(window),
        ),
        days=state.DayTerms.table(
            (sites, products, periods),
            allowance=_at_stores(window, window.allowance * backorders_wanted(window)),
            holding_cost=_by_shelf(window.holding_cost),
            safety=_by_shelf(window.safety_stock * (window.safety_stock_cost > 0)),
            safety_cost=_by_shelf(window.safety_stock_cost),
            most=_by_shelf(window.max_stock),
            least_price=_by_shelf(_least_prices(window)),
            priority=_at_stores(window, window.priorities[..., None]),
        ),
        lots=state.Lot.table(
            lots.shape,
            lands=window.lots_land[lots],
            expiry=window.expiry_class(window.lots.use_by[lots]),
            units=window.lots.units[lots],
        ),
        items=state.Item.table(
            (periods, products),
            kg=of_days("weight"),
            m3=of_days("volume"),
            minutes=of_days("minutes"),
            waste_cost=window.waste_cost,
            late_cost=np.stack([day.outbound.backorder_cost for day in days]),
            value=window.unit_values,
            pack=np.gcd.reduce(window.outbound.multiple.max(axis=1, initial=1), axis=0),
        ),
        runs=state.RunLimits.table(
            of_days("price").shape, least=of_days("min_production"), most=of_days("max_production")
        ),
        limits=_limits(window, materials),
        first_silo=np.searchsorted(materials.plant, np.arange(len(days[0].price) + 1)),
        silos=state.Silo.table(
            materials.intake.shape,
            size=materials.size,
            intake=materials.intake,
            surplus_cost=materials.surplus_cost,
            extra_cost=materials.without_limits().extra_cost,
        ),
        recipes=np.array(materials.recipe),
        served=lanes % sites,
    )


def _by_shelf(by_period: Floats) -> Floats:
    return np.moveaxis(by_period, 0, 2)


def _at_stores(window: Window, by_period: Floats) -> Floats:
    return _by_shelf(np.pad(by_period, ((0, 0), (window.warehouses, 0), (0, 0))))


def _least_prices(window: Window) -> Floats:
    """With routes, a price may be negative, since shipping early saves the warehouse's holding."""
    holding = window.holding_cost * window.has_routes
    return np.asarray(holding / 2 - holding[::-1].cumsum(axis=0)[::-1])


def _limits(window: Window, materials: Materials) -> Table[state.Limit]:
    days = window.days
    shape = 7, len(days), max(len(days[0].price), window.warehouses, len(materials.plant))
    limits = state.Limit.table(shape, size=np.inf)
    for kind, sizes in (
        (state.MINUTES, [day.available_minutes for day in days]),
        (state.PLANT_FLEET, [day.inbound.fleet for day in days]),
        (state.BUDGET, [day.budget for day in days]),
        (state.FLEET, [day.outbound.fleet for day in days]),
        (state.STORAGE, [day.storage for day in days]),
        (state.ROUTES, np.zeros((len(days), window.warehouses))),
        (state.MATERIAL, np.where(np.isinf(materials.extra_cost), materials.intake, np.inf)),
    ):
        limits["size"][kind, :, : len(sizes[0])] = sizes
    limits["tolerated"][:] = limits["size"]
    limits["tolerated"][state.STORAGE, :, : window.warehouses] = window.tolerated_volume
    return limits


def _no_orders(window: Window, problem: Problem, routes: int, most_trips: int) -> Solution:
    demand, price = _at_stores(window, window.need), window.unit_values[:, None]
    usage = state.Usage.table(problem.limits.shape)
    kept = window.silos.balance(np.zeros(problem.runs.shape)).opening
    usage["use"][state.MATERIAL, :, : kept.shape[1]] = -kept
    return Solution(
        units=np.zeros(problem.lines.shape, np.int32),
        cargoes=state.Cargo.table(problem.trips.shape, route=state.LIFTED),
        shelves=state.ShelfOutcome.table(problem.shelves.shape),
        days=state.Day.table(problem.days.shape, demand=demand, price=price),
        made=np.zeros(problem.runs.shape),
        usage=usage,
        holds=state.Hold.table((routes,)),
        running=np.zeros(len(problem.trips), np.int64),
        end_running=problem.sites["first_trip"].copy(),
        journal=np.zeros((50 * window.products * most_trips + 5000, 3), np.int64),
    )


def _scratch(window: Window, problem: Problem, most_trips: int) -> Scratch:
    periods, products, nodes = len(window), window.products, len(window) + 1
    return Scratch(
        work=clock.meter(),
        at_prices=np.zeros(1, bool),
        batches=np.zeros(2 * periods + 1),
        regrets=np.zeros(products),
        suppliers=np.zeros(window.warehouses + 1, np.int64),
        estimates=np.zeros((most_trips + 3, products * periods), np.float32),
        needs=state.Need.table((periods + 1,)),
        margins=state.Margin.table(problem.trips.shape),
        members=state.Member.table((_STORES_AT_A_TIME + 1,)),
        options=state.Option.table((_OPTIONS,)),
        warehouse_options=state.Option.table((2 * nodes * (periods + most_trips),)),
        trials=np.zeros(nodes * state.TRIAL_ROW),
        quotes=state.Option.table((window.warehouses, products, 2 * periods)),
        arcs=state.Option.table((nodes, nodes)),
        walks=state.Walk.table((nodes + 1, nodes)),
    )
