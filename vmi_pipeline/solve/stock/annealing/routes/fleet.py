"""A window's routes as record arrays for compiled code.

A dispatch is one warehouse's routes in one period. A trip's main stop has the trip's own number.
If it is split, each further stop fills its route, so a route has at most one such stop, whose
number follows from the route's. Each vehicle has a run of routes, in driving order, of which any
may be empty. The first is its `head`, and has the cost of its whole day.
"""

from dataclasses import asdict, fields
from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.common.arrays import Floats, Ints, Mask
from vmi_pipeline.model.stock.window import Window
from vmi_pipeline.model.transport.driving import Call, Span
from vmi_pipeline.model.transport.routing import Routing, VehicleTypes
from vmi_pipeline.solve.jit.compiled import constants, inlined
from vmi_pipeline.solve.jit.records import Records, records
from vmi_pipeline.solve.jit.references import by_reference
from vmi_pipeline.solve.stock.trips import TripTable
from vmi_pipeline.tables.terms import SLACK

(NONE,) = constants(-1)
# The most stops or stores that one move takes out.
MOST_RUINED = 30
_NEIGHBOURS, _OFFERS, _JOURNAL = 40, 8, 20_000
# There are routes enough for each stop to go alone, and for so many times the window's demand.
_SPARE_LOADS = 2
# The routes that a vehicle with reloads has room for, where its day is long enough.
_FEWEST_TURNS, _MOST_TURNS = 4, 32
_OF_TYPES = [field.name for field in fields(VehicleTypes) if field.name != "warehouse"]


@by_reference
class Fleet(NamedTuple):
    """`no_routes` lists each record's fields. Times of day are minutes after midnight.

    A run of stops is summed up by three times: how long it takes with no waiting (`busy`), and
    when it must start to need no waiting (`unhurried`) and to be in time (`latest`).
    """

    dispatches: Records  # [dispatch]: its ranges in `routes`, `types`, `legs` and `trip_at`
    types: Records  # [a dispatch's vehicle type]
    routes: Records  # [route]: its vehicle, its ends, and its length, times and cost
    stops: Records  # [trip, and then route]: its links, and the times before and after it
    spans: Records  # [span] of a store's receiving hours
    legs: Records  # [a warehouse's origin and destination]: km and minutes. Node 0 is the warehouse
    neighbours: Ints  # [a warehouse's node, rank]: the nearest nodes, from itself on
    trip_at: Ints  # [a dispatch's node]
    cases: Ints  # [period, product]: the units in one
    parcels: Ints  # [route, product]: the units at its further stop, when that was last packed
    journal: Records  # [change] that may yet be undone; row 0 counts them
    # The rest is scratch space.
    offers: Records  # [a store's trip, offer]: the ways to add its stop
    markets: Records  # [a store's trip]: the count of its offers, and the room on all routes
    ruined: Records  # [stop or store] that a move has taken out, with its key for sorting
    unpacked: Ints  # [product]: the units of a split order that no further stop has yet
    calls: Records  # [call] of one vehicle's day, as `driving.py` takes them


@inlined
def leg(fleet: Fleet, dispatch: Any, origin: int, destination: int) -> Any:
    return fleet.legs[dispatch.first_leg + origin * dispatch.width + destination]


@inlined
def node_of(fleet: Fleet, stop: int) -> int:
    return int(fleet.stops[stop].node) if stop >= 0 else 0


def no_routes(window: Window, table: TripTable) -> Fleet:
    routed = np.flatnonzero(table.of_lanes("is_routed"))
    source, stops = table.of_lanes("supplier"), _Stops(len(table.lane))
    keys, dispatch_of = np.unique(
        table.period[routed] * window.warehouses + source[routed], return_inverse=True
    )
    maps, dispatches, types, trip_at = _Maps(), [], [], []
    spans, first_spans = list[Span](), dict[int, int]()
    for number, key in enumerate(keys.tolist()):
        period, warehouse = divmod(key, window.warehouses)
        routing, trips = window.days[period].outbound.routing, routed[dispatch_of == number]
        assert routing
        lanes, rows = routing.lanes_of(warehouse), routing.types_of(warehouse)
        rows = rows[routing.may_call[lanes][:, rows].any(axis=0)]
        nodes = 1 + np.searchsorted(lanes, table.lane[trips])
        if first_spans.setdefault(id(routing), len(spans)) == len(spans):
            spans += routing.receiving.spans
        stops.describe(trips, number, nodes, routing, table.lane[trips], first_spans[id(routing)])
        trip_at.append(np.full(1 + len(lanes), NONE))
        trip_at[-1][nodes] = trips
        types.append(
            {"row": rows} | {name: getattr(routing.types, name)[rows] for name in _OF_TYPES}
        )
        sizes = _vehicles_and_turns(window, period, table.lane[trips], types[-1])
        dispatches.append(
            (period, warehouse, *sizes, len(rows), 1 + len(lanes), *maps.of(routing, warehouse))
        )
    period, warehouse, vehicles, turns, kinds, width, first_leg, first_node = (
        np.array(dispatches, np.int64).reshape(-1, 8).T
    )
    fleet_types, slots = _types(types), vehicles * turns
    most_trips, routes = np.bincount(table.site, minlength=1).max(), int(slots.sum())
    turns_by_vehicle, (opens, closes) = np.repeat(turns, vehicles), np.reshape(spans, (-1, 2)).T
    has_rules, has_days = _kinds_of_rule(fleet_types, kinds, stops, maps.is_timed)
    return Fleet(
        dispatches=records(
            period.shape,
            period=period,
            warehouse=warehouse,
            first_route=slots.cumsum() - slots,
            end_used=slots.cumsum() - slots,  # no route from here on has had a stop
            end_route=slots.cumsum(),
            first_type=kinds.cumsum() - kinds,
            end_type=kinds.cumsum(),
            width=width,
            first_leg=first_leg,
            first_node=first_node,
            first_trip=width.cumsum() - width,
            turns=turns,  # the routes of each vehicle
            has_rules=has_rules | has_days,
            has_days=has_days,
            least_weight=0.0,
        ),
        types=fleet_types,
        routes=records(
            (routes,),
            dispatch=np.repeat(np.arange(len(slots)), slots),
            type=np.repeat(kinds.cumsum() - kinds, slots),
            head=np.repeat(turns_by_vehicle.cumsum() - turns_by_vehicle, turns_by_vehicle),
            first=NONE,
            stops=0,
            # Of a head: its vehicle's stops, km, minutes of work, and what waits and breaks cost.
            day_stops=0,
            day_km=0.0,
            day_busy=0.0,
            idle_cost=0.0,
            km=0.0,
            busy=0.0,
            unhurried=0.0,
            latest=np.inf,
            is_in_time=True,
            is_noted=False,  # scratch
            max_vehicle_kg=np.inf,
            cost=0.0,
        ),
        stops=stops.with_further(routes),
        spans=records(opens.shape, opens=opens, closes=closes),
        legs=np.concatenate([records((0,), km=0.0, minutes=0.0), *maps.legs]),
        neighbours=np.vstack([np.zeros((0, _NEIGHBOURS), np.int64), *maps.neighbours]),
        trip_at=np.concatenate([np.zeros(0, np.int64), *trip_at]),
        cases=window.outbound.multiple.max(axis=1, initial=1).astype(np.int64),
        parcels=np.zeros((routes, window.products), np.int32),
        journal=records((_JOURNAL,), stop=0, route=0, previous=0, trip=0, kg=0.0, m3=0.0),
        offers=records((most_trips, _OFFERS), cost=0.0, room=0.0, route=0, previous=0, type=0),
        markets=records(
            (most_trips,), count=0, running_room=0.0, room=0.0, weight=0.0, bias=0.0, needed=0.0
        ),
        ruined=records((MOST_RUINED,), at=0, key=0.0),
        unpacked=np.zeros(window.products, np.int64),
        calls=records(
            (int((turns * (width + 1)).max(initial=0)) + 1,), **asdict(Call(0.0, 0.0, 0, 0, False))
        ),
    )


class _Stops:
    _TERMS = ("opens", "closes", "service_minutes", "max_vehicle_kg", "max_deliveries")
    _PLACES = ("round", "position")

    def __init__(self, trips: int) -> None:
        sides = [
            f"{time}_{side}" for side in ("to", "from") for time in ("busy", "unhurried", "latest")
        ]
        self.rows = records(
            (trips,),
            next=NONE,
            node=0,
            previous=NONE,
            route=NONE,
            trip=np.arange(trips),
            dispatch=NONE,
            **dict.fromkeys((*self._TERMS, *sides, "kg", "m3"), 0.0),
            **dict.fromkeys((*self._PLACES, "first_span", "end_span"), 0),
            # It pays the `toll` unless it follows the `usual` node. A further stop always does.
            usual=NONE,
            toll=0.0,
            further=0,  # how many further stops its trip has
            published_route=NONE,
            is_ruined=False,
        )

    def describe(
        self, trips: Ints, dispatch: int, nodes: Ints, routing: Routing, lanes: Ints, spans: int
    ) -> None:
        """The routing's own spans come after so many."""
        self.rows["first_span"][trips] = spans + routing.receiving.first_span[lanes]
        self.rows["end_span"][trips] = spans + routing.receiving.first_span[lanes + 1]
        self.rows["dispatch"][trips], self.rows["node"][trips] = dispatch, nodes
        for name in (*self._TERMS, *self._PLACES):
            self.rows[name][trips] = getattr(routing.receiving, name)[lanes]

    def with_further(self, routes: int) -> Records:
        rows = np.zeros(len(self.rows) + routes, self.rows.dtype)
        rows["route"] = rows["trip"] = rows["published_route"] = rows["usual"] = NONE
        rows[: len(self.rows)] = self.rows
        return rows


class _Maps:
    """Each warehouse's legs and neighbours, once for all the periods that share them."""

    def __init__(self) -> None:
        self.legs: list[Records] = []
        self.neighbours: list[Ints] = []
        self.is_timed = False  # whether any leg takes time
        self._starts: dict[tuple[int, int], tuple[int, int]] = {}

    def of(self, routing: Routing, warehouse: int) -> tuple[int, int]:
        """Where a warehouse's rows start in `legs` and in `neighbours`."""
        key = id(routing), warehouse
        if key not in self._starts:
            self._starts[key] = sum(map(len, self.legs)), sum(map(len, self.neighbours))
            km, minutes = routing.matrices(warehouse)
            # Inserting into an empty route takes out the leg from the warehouse to itself.
            km[0, 0] = minutes[0, 0] = 0
            self.legs.append(records((km.size,), km=km.ravel(), minutes=minutes.ravel()))
            self.is_timed |= bool(minutes.any())
            apart = km + km.T + 1e-3 * (minutes + minutes.T)
            np.fill_diagonal(apart, -1)
            nearest = 1 + np.argsort(apart[:, 1:], kind="stable")[:, :_NEIGHBOURS]
            self.neighbours.append(np.pad(nearest, ((0, 0), (0, _NEIGHBOURS - nearest.shape[1]))))
        return self._starts[key]


def _vehicles_and_turns(
    window: Window, period: int, lanes: Ints, types: dict[str, Any]
) -> tuple[int, int]:
    day = window.days[period]
    stores, firm = day.outbound.customer[lanes], np.maximum(day.outbound.firm[lanes], 0)
    kept = window.safety_stock[:, window.warehouses + stores].max(axis=0)
    units = (window.need[period:, stores].sum(axis=0) + kept + firm).sum(axis=0)
    units = units + day.outbound.min_order[lanes].sum() / window.products
    loads = max(
        units @ day.weight / types["capacity_kg"].min(),
        units @ day.volume / types["capacity_m3"].min(),
    )
    routes = len(lanes) + 1 + min(_SPARE_LOADS * loads, units.sum())
    vehicles, routing = int(min(types["vehicles"].sum(), routes)), day.outbound.routing
    assert routing
    reloads = np.isfinite(types["reload_minutes"])
    reload = types["reload_minutes"][reloads]
    longest = np.minimum(types["max_minutes"], types["latest_end"] - types["earliest_start"])
    quickest = (np.add(*routing.quickest) + routing.receiving.service_minutes)[lanes].min()
    fitting = ((longest[reloads] + reload) / (quickest + reload + 1e-9) + SLACK).max(initial=1)
    wanted = np.clip(routes / max(types["vehicles"][reloads].sum(), 1), _FEWEST_TURNS, _MOST_TURNS)
    return vehicles, int(min(fitting, np.ceil(wanted)))


def _types(types: list[dict[str, Any]]) -> Records:
    def joined(name: str) -> Floats:
        return np.concatenate([np.zeros(0), *(own[name] for own in types)])

    row = joined("row").astype(np.int64)
    return records(row.shape, row=row, used=0, **{name: joined(name) for name in _OF_TYPES})


def _kinds_of_rule(types: Records, kinds: Ints, stops: _Stops, is_timed: bool) -> tuple[Any, Any]:
    """By dispatch, whether it has hours or sizes to keep, and whether it has whole days to plan."""
    rows, dispatch = (
        stops.rows[stops.rows["dispatch"] >= 0],
        np.repeat(np.arange(len(kinds)), kinds),
    )

    def anywhere(of_types: Mask, of_stops: Mask) -> Any:
        found = np.bincount(dispatch, of_types, len(kinds))
        return found + np.bincount(rows["dispatch"], of_stops, len(kinds)) > 0

    takes_time = is_timed | (rows["opens"] + rows["service_minutes"] > 0)
    limits = [types[name] for name in ("reload_minutes", "break_after_minutes", "max_km")]
    return (
        anywhere(types["earliest_start"] > 0, takes_time | np.isfinite(rows["max_vehicle_kg"])),
        anywhere(
            np.asarray(np.isfinite(limits).any(axis=0)),
            (rows["end_span"] - rows["first_span"] > 1) | (rows["round"] >= 0),
        ),
    )
