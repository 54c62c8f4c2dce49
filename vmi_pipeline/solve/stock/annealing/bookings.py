"""What orders cost on their trips and at their plants, with the penalties of the limits there.

Each function returns the rise in that cost. Without `keep`, it changes nothing.
"""

from vmi_pipeline.solve.jit.compiled import NO, YES, inlined, internal
from vmi_pipeline.solve.jit.penalties import run_excess
from vmi_pipeline.solve.stock.annealing.limits import excess_of, softened, use_limit
from vmi_pipeline.solve.stock.annealing.penalty_parameters import PENALTY
from vmi_pipeline.solve.stock.annealing.silos import use_materials
from vmi_pipeline.solve.stock.annealing.state import (
    BUDGET,
    MINUTES,
    STORAGE,
    Penalty,
    RunLimits,
    Search,
    period_count,
    trips_to,
)
from vmi_pipeline.solve.stock.annealing.transport import haul, use_vehicles


@inlined
def _count_arrivals(search: Search, period: int, site: int, more: int, keep: bool) -> float:
    """A warehouse that is over its storage already may stay so only while nothing arrives."""
    penalty = search.penalties.limits[STORAGE, period, site]
    usage = search.solution.usage[STORAGE, period, site]
    limit = search.problem.limits[STORAGE, period, site]
    before = softened(
        excess_of(search, STORAGE, period, site), PENALTY.margin * limit.size, penalty.soft_share
    )
    usage.arrivals += more
    after = softened(
        excess_of(search, STORAGE, period, site), PENALTY.margin * limit.size, penalty.soft_share
    )
    usage.arrivals -= 0 if keep else more
    return float(penalty.weight * (after - before))


@inlined
def _run_penalty(run: RunLimits, penalty: Penalty, made: float) -> float:
    if made > run.most:
        return float(
            penalty.weight
            * softened(made - run.most, PENALTY.run_margin * run.most, penalty.soft_share)
        )
    return float(penalty.weight * run_excess(made, run.least, run.most))


@internal
def _list_running(search: Search, site: int) -> None:
    solution = search.solution
    place = search.problem.sites[site]
    solution.end_running[site] = place.first_trip
    for at in trips_to(search, site):
        if solution.cargoes[at].vehicles:
            solution.running[solution.end_running[site]] = at
            solution.end_running[site] += 1


@inlined
def _carry(search: Search, at: int, units: float, load: float, volume: float, keep: bool) -> float:
    """Give the trip this load. A `wanted` trip runs even when it is empty."""
    cargo, trip, cost, vehicles = search.solution.cargoes[at], search.problem.trips[at], 0.0, 0.0
    if units > 0 or cargo.wanted:
        vehicles, cost = haul(search, at, load, volume)
        cost += trip.order_cost + search.penalties.minimums[at].weight * max(
            trip.minimum - units, 0.0
        )
    rise = cost - cargo.cost + use_vehicles(search, at, vehicles, load, volume, keep)
    switched = int(vehicles > 0) - int(cargo.vehicles > 0)
    if switched and trip.inbound and trip.lands < period_count(search):
        rise += _count_arrivals(search, trip.lands, trip.site, switched, keep)
    if keep:
        cargo.units, cargo.load, cargo.volume = units, load, volume
        cargo.cost, cargo.vehicles = cost, vehicles
        if switched:
            _list_running(search, trip.site)
    return float(rise)


@internal
def recost_trip(search: Search, at: int) -> float:
    cargo = search.solution.cargoes[at]
    return _carry(search, at, cargo.units, cargo.load, cargo.volume, YES)


@internal
def _book(search: Search, at: int, product: int, units: int, keep: bool) -> float:
    problem, solution = search.problem, search.solution
    trip, cargo, line = problem.trips[at], solution.cargoes[at], problem.lines[at, product]
    item = problem.items[trip.period, product]
    ordered = solution.units[at, product]
    changed = int(ordered + units != line.published) - int(ordered != line.published)
    load, volume = cargo.load + units * item.kg, cargo.volume + units * item.m3
    rise = units * line.cost + changed * trip.change_cost
    rise += _carry(search, at, cargo.units + units, load, volume, keep)
    if trip.inbound:
        source = trip.period, trip.source, product
        run, penalty = problem.runs[source], search.penalties.runs[source]
        made = solution.made[trip.period, trip.source, product]
        rise += _run_penalty(run, penalty, made + units) - _run_penalty(run, penalty, made)
        rise += use_limit(search, MINUTES, trip.period, trip.source, units * item.minutes, keep)
        rise += use_materials(search, trip.period, trip.source, product, units, keep)
        rise += use_limit(search, BUDGET, trip.period, trip.site, units * line.price, keep)
        if keep:
            solution.made[trip.period, trip.source, product] += units
    if keep:
        solution.units[at, product] += units
    return float(rise)


@inlined
def book(search: Search, at: int, product: int, units: int) -> float:
    """Change an order on its trip and at its plant, but leave every stock as it was."""
    return _book(search, at, product, units, YES)


@inlined
def try_booking(search: Search, at: int, product: int, units: int) -> float:
    return _book(search, at, product, units, NO)
