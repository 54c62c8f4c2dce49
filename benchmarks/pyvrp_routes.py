"""Routing one warehouse's day with PyVRP, with each stop's load as it is.

PyVRP counts in integers, so times and loads are rounded up, and limits down.
"""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyvrp
import pyvrp.exceptions
from pyvrp.stop import StoppingCriterion

from vmi_pipeline.model.common.arrays import Floats, Ints
from vmi_pipeline.model.common.network import Network
from vmi_pipeline.model.transport.routes import Routes, Timetable
from vmi_pipeline.model.transport.routing import Routing

# The largest load, and the dearest route to one store, come to at least so many units.
_LOAD_UNITS, _COST_UNITS = 1e6, 1e6
_NO_LIMIT, _NO_ACCESS = 10**12, 10**11
_PENALTIES = pyvrp.PenaltyParams(solutions_between_updates=50, min_penalty=1e-3, max_penalty=1e3)


def rerouted(
    day: Network,
    routes: Routes,
    warehouse: int,
    stop: StoppingCriterion,
    afresh: bool,
) -> Routes:
    """The period's routes, with that warehouse's replaced if PyVRP's are valid and cheaper.

    With `afresh`, it does not start from the present ones, and those need not be valid.
    """
    routing = day.outbound.routing
    assert routing
    stops = np.flatnonzero(routing.warehouse[routes.lane] == warehouse)
    kg, m3, types = (
        routes.loads @ day.weight,
        routes.loads @ day.volume,
        routing.types_of(warehouse),
    )
    types = types[routing.types.vehicles[types] > 0]
    data = _problem(routing, warehouse, types, routes.lane[stops], kg[stops], m3[stops])
    days = _days(routes)
    present = [
        pyvrp.Route(data, _activities(day, stops), types.tolist().index(kind))
        for kind, day in days
        if day[0][0] in stops and not afresh
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
        start, params = (
            None if afresh else pyvrp.Solution(data, present),
            pyvrp.SolveParams(penalty=_PENALTIES),
        )
        best = pyvrp.solve(
            data, stop, collect_stats=False, params=params, initial_solution=start
        ).best
    if not best.is_feasible():
        return routes
    others = [(kind, day) for kind, day in days if day[0][0] not in stops]
    theirs = [
        (
            types[route.vehicle_type()],
            [
                stops[[call.idx for call in calls]]
                for is_client, calls in itertools.groupby(route, lambda call: call.is_client())
                if is_client
            ],
        )
        for route in best.routes()
    ]
    found = _rearranged(routes, others + theirs)
    before, after = (
        Timetable(routing, own, own.loads @ day.weight, own.loads @ day.volume)
        for own in (routes, found)
    )
    is_sound = after.is_drivable[found.vehicle >= len(others)].all()
    return found if is_sound and (afresh or after.cost.sum() < before.cost.sum() - 1e-9) else routes


def _days(routes: Routes) -> list[tuple[int, list[Ints]]]:
    """Each vehicle's type, and the stops of each of its routes."""
    return [
        (routes.type[own[0]], [np.flatnonzero(routes.route == route) for route in own])
        for own in np.split(np.arange(len(routes.type)), np.flatnonzero(routes.is_first)[1:])
    ]


def _activities(day: list[Ints], stops: Ints) -> list[pyvrp.Activity]:
    reload = pyvrp.Activity(pyvrp.ActivityType.DEPOT, 1)
    calls = (
        [reload, *(pyvrp.Activity(pyvrp.ActivityType.CLIENT, at) for at in stops.searchsorted(own))]
        for own in day
    )
    return list(itertools.chain(*calls))[1:]


def _rearranged(routes: Routes, days: Sequence[tuple[int, list[Ints]]]) -> Routes:
    """Two stops in a row at one store become one."""
    tours = [(kind, stops) for kind, day in days for stops in day]
    vehicle = np.repeat(np.arange(len(days)), [len(day) for _, day in days])
    order = np.concatenate([stops for _, stops in tours])
    route = np.repeat(np.arange(len(tours)), [len(stops) for _, stops in tours])
    lane = routes.lane[order]
    firsts = np.flatnonzero(np.diff(route, prepend=-1) | np.diff(lane, prepend=-1))
    loads = np.add.reduceat(routes.loads[order], firsts, dtype=np.int32)
    return Routes(
        np.array([kind for kind, _ in tours]), vehicle, route[firsts], lane[firsts], loads
    )


def _up(values: Floats) -> Any:
    """One number or an array: PyVRP takes both."""
    return np.ceil(values - 1e-6).astype(np.int64)


def _down(values: Floats) -> Any:
    return np.floor(np.minimum(values, _NO_LIMIT) + 1e-6).astype(np.int64)


def _problem(
    routing: Routing, warehouse: int, types: Ints, lanes: Ints, kg: Floats, m3: Floats
) -> pyvrp.ProblemData:
    """Times are in seconds. Each vehicle type has a profile, whose distances are its costs."""
    fleet, terms, sites = (
        routing.types,
        routing.receiving,
        np.append(warehouse, routing.site[lanes]),
    )
    km, minutes = routing.roads.legs(warehouse, sites[:, None], sites)
    np.fill_diagonal(km, 0)
    np.fill_diagonal(minutes, 0)
    alone = np.outer(fleet.cost_per_km[types], km[0]) + np.outer(
        fleet.cost_per_minute[types], minutes[0]
    )
    money = _COST_UNITS / (2 * alone.max() + fleet.fixed_cost[types].max() + 1e-9)
    # Powers of ten keep whole kilograms exact, so that a full vehicle still fits.
    per_kg, per_m3 = (10.0 ** np.ceil(np.log10(_LOAD_UNITS / (own.max() or 1))) for own in (kg, m3))
    opens, closes = _up(60 * terms.opens[lanes]), _down(60 * terms.closes[lanes])
    clients = [
        pyvrp.Client(
            1 + at,
            delivery=[_up(kg[at] * per_kg), _up(m3[at] * per_m3)],
            service_duration=_up(60 * terms.service_minutes[lane]),
            tw_early=opens[at],
            tw_late=closes[at],
        )
        for at, lane in enumerate(lanes)
    ]
    vehicles, costs = [], list[Any]()
    for profile, kind in enumerate(types):
        vehicles.append(
            pyvrp.VehicleType(
                int(min(fleet.vehicles[kind], len(lanes))),
                [_down(fleet.capacity_kg[kind] * per_kg), _down(fleet.capacity_m3[kind] * per_m3)],
                fixed_cost=round(money * fleet.fixed_cost[kind]),
                tw_early=_up(60 * fleet.earliest_start[kind]),
                tw_late=_down(60 * fleet.latest_end[kind]),
                shift_duration=_down(60 * fleet.max_minutes[kind]),
                unit_duration_cost=round(money * fleet.cost_per_minute[kind] / 60),
                profile=profile,
                reload_depots=[1] * bool(np.isfinite(fleet.reload_minutes[kind])),
            )
        )
        may_call = np.append(True, routing.may_call[lanes, kind])
        costs.append(
            np.where(may_call, np.rint(money * km * fleet.cost_per_km[kind]), _NO_ACCESS).astype(
                np.int64
            )
        )
        np.fill_diagonal(costs[-1], 0)
    places = [pyvrp.Location(0, 0)] * len(sites)
    # A second depot in the same place takes the time of a reload, which the first route has not.
    reload = np.nan_to_num(fleet.reload_minutes[types], posinf=0).max()
    depots = [pyvrp.Depot(0), pyvrp.Depot(0, service_duration=_up(60 * reload))]
    return pyvrp.ProblemData(
        places, clients, depots, vehicles, costs, [_up(60 * minutes)] * len(types)
    )
