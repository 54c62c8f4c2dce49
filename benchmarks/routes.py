"""Choosing deliveries and routes together, beside planning first and routing second.

    python -m benchmarks.routes [NETWORK ...] [--seeds N ...]
    python -m benchmarks.routes routed-small --seeds 1 --reroute 10

`--reroute` solves nothing. It gives PyVRP each day of the last run's plan for so many seconds.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from pyvrp.stop import MaxRuntime

from benchmarks.cases import TIME_LIMITS, WORK
from benchmarks.left_out import problem_of
from benchmarks.pyvrp_routes import rerouted
from benchmarks.solvers import run
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.stock.totals import StockTotals, with_backorders
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.routes import Routes
from vmi_pipeline.solve.runtime.machine import usable_cores
from vmi_pipeline.solve.stock.searching import compile_methods
from vmi_pipeline.solve.stock.solver import solve_window
from vmi_pipeline.store.output import Output

# Multiples of the estimate of a visit's cost. Each is tried for a share of the limit, which the
# best of them is not charged for.
ESTIMATES, TRIAL, PLANNING = (0.6, 1, 1.6), 0.2, 0.75


def as_direct(day: Network, factor: float) -> Network:
    """A visit costs its unloading, a leg from a neighbour and 15% of a trip out and back.

    A kilogram costs its share of the rest of that trip, on the largest vehicle at 80% full.
    """
    lanes, routing = day.outbound, day.outbound.routing
    types, (visit, per_kg) = routing.types, np.zeros((2, len(lanes)))
    fitness = np.where(routing.may_call, types.capacity_kg - 1e-6 * types.fixed_cost, 0)
    for warehouse in routing.warehouses:
        own, (km, minutes) = routing.lanes_of(warehouse), routing.matrices(warehouse)
        kind = fitness[own].argmax(axis=1)
        legs = (
            km[1:] * types.cost_per_km[kind, None] + minutes[1:] * types.cost_per_minute[kind, None]
        )
        trip = types.fixed_cost[kind] + 2 * legs[:, 0]
        unloading = routing.receiving.service_minutes[own] * types.cost_per_minute[kind]
        visit[own] = factor * (unloading + np.sort(legs)[:, 1:4].mean(axis=1) + 0.15 * trip)
        per_kg[own] = 0.85 * trip / (0.8 * types.capacity_kg[kind])
    costs = {"vehicle_cost": visit, "unit_cost": lanes.unit_cost + np.outer(per_kg, day.weight)}
    return replace(day, outbound=replace(lanes, **costs, routing=None))


def in_pieces(day: Network, orders: np.ndarray, cases: np.ndarray) -> Routes:
    """Each order alone on a route, and in pieces if the smallest vehicle cannot carry it."""
    routing, stops = day.outbound.routing, []
    for lane in np.flatnonzero(orders.any(axis=1)):
        kinds, pieces = routing.may_call[lane], 1
        room = routing.types.capacity_kg[kinds].min(), routing.types.capacity_m3[kinds].min()
        while True:
            counts = orders[lane] // cases[lane]
            parts = [(counts + at) // pieces * cases[lane] for at in range(pieces)]
            if all(part @ day.weight <= room[0] and part @ day.volume <= room[1] for part in parts):
                break
            pieces += 1
        stops += [(kinds.argmax(), lane, part) for part in parts if part.any()]
    if not stops:
        return Routes.none(orders.shape[1])
    vehicle, lane, loads = map(np.array, zip(*stops, strict=True))
    return Routes(vehicle, np.arange(len(lane)), np.arange(len(lane)), lane, loads)


def with_pyvrp(window: Window, routes: list[Routes], seconds: float, afresh: bool) -> tuple:
    """`seconds` are shared out by the stops."""
    stops = sum(len(own.lane) for own in routes)
    for period, day in enumerate(window.days):
        counts = np.bincount(day.outbound.supplier[routes[period].lane])
        for warehouse in np.flatnonzero(counts).tolist():
            stop = MaxRuntime(seconds * counts[warehouse] / stops)
            routes[period] = rerouted(day, routes[period], warehouse, stop, afresh)
    return tuple(routes)


def plan_then_route(window: Window, factor: float, seconds: float) -> StockTotals:
    direct = replace(window, days=tuple(as_direct(day, factor) for day in window.days))
    options = {"gap": 1e-4, "fair": False, "cores": usable_cores()}
    status = solve_window(
        direct, started=time.monotonic(), time_limit=PLANNING * seconds, **options
    )
    plan = status.best.plan
    pieces = list(map(in_pieces, window.days, plan.outbound, window.outbound.multiple))
    routes = with_pyvrp(window, pieces, (1 - PLANNING) * seconds, afresh=True)
    return StockTotals(window, replace(plan, routes=routes))


def route_cost(totals: StockTotals) -> float:
    return sum(day.outbound.timetable.cost.sum() for day in totals.days)


def figures(totals: StockTotals) -> tuple[float, float, float]:
    """The total, the logistics cost and the routes'. These warehouses charge stores nothing."""
    purchases = sum(day.spend.sum() for day in totals.days)
    return totals.cost, totals.cost - purchases, route_cost(totals)


def published(problem, name: str, seed: int) -> StockTotals:
    """The last run's plan, with each period's routes as they were published."""
    output = Output(WORK / "runs" / f"{name}-{seed}-ours")
    plans = [problem.plan_from(output.plan(period)) for period in output.periods()]
    routes = tuple(plan.routes[period] for period, plan in enumerate(plans))
    return with_backorders(problem.network, replace(plans[0], routes=routes))


def compare(name: str, seed: int) -> str:
    problem, limit, result = problem_of(name, seed), TIME_LIMITS[name], run(name, seed, "ours")
    compile_methods(usable_cores())
    tried = {own: plan_then_route(problem.network, own, TRIAL * limit) for own in ESTIMATES}
    factor = min(tried, key=lambda own: (tried[own].shortfall, tried[own].cost))
    found = [*tried.values(), plan_then_route(problem.network, factor, limit)]
    rival = min((own for own in found if own.valid), key=lambda own: (own.shortfall, own.cost))
    ours, last = published(problem, name, seed), result["trace"][-1]
    cells = [name, str(seed), f"{1 - last['bound'] / last['cost']:.2%}"]
    for own, theirs in zip(figures(ours), figures(rival), strict=True):
        cells.append(f"{own:,.0f} against {theirs:,.0f} ({own / theirs - 1:+.2%})")
    notes = ["FAILS THE CHECKER"] * (result["checked"] is False)
    notes += [f"short {ours.shortfall} against {rival.shortfall}"] * bool(
        ours.shortfall + rival.shortfall
    )
    return f"| {' | '.join(cells)} | {', '.join(notes)} |"


def saving_by_pyvrp(name: str, seed: int, seconds: float) -> str:
    """Afresh for half of the time, and from the published routes for the other half."""
    problem = problem_of(name, seed)
    ours, window = published(problem, name, seed), problem.network
    half = seconds * sum(len(own.lane) > 0 for own in ours.plan.routes) / 2
    costs = []
    for afresh in (False, True):
        routes = with_pyvrp(window, list(ours.plan.routes), half, afresh)
        days = StockTotals(window, replace(ours.plan, routes=routes)).days
        costs.append([day.network.outbound.by_supplier(day.outbound.haul.cost) for day in days])
    return (
        f"{name}, seed {seed}: PyVRP saves {1 - np.min(costs, axis=0).sum() / route_cost(ours):.2%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["routed-small", "routed-medium"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--reroute", type=float, metavar="SECONDS")
    options = parser.parse_args()
    if not options.reroute:
        print(
            "| Network | Seed | Gap | Total | Logistics | Routes | |\n|---|--:|--:|--:|--:|--:|---|"
        )
    for name in options.networks:
        for seed in options.seeds:
            row = (
                saving_by_pyvrp(name, seed, options.reroute)
                if options.reroute
                else compare(name, seed)
            )
            print(row, flush=True)


if __name__ == "__main__":
    main()
