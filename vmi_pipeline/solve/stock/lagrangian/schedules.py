"""A store's best schedule at given prices: how many vehicles run on each of its trips."""

from typing import Any, NamedTuple

import numpy as np

from vmi_pipeline.model.network import Floats, Ints
from vmi_pipeline.solve.heuristics.compiled import compiled, inlined, internal
from vmi_pipeline.solve.heuristics.penalties import below
from vmi_pipeline.solve.stock.lagrangian.lot_sizing import Program, best_orders
from vmi_pipeline.solve.stock.lagrangian.relaxation import Relaxation
from vmi_pipeline.solve.stock.lagrangian.stores import Weights, price_lane, set_prices

# Enough to bracket the price that makes a load fit, and to halve that a few times.
_LOAD_PRICES_TRIED = 6
# A vehicle that the fleet lacks counts as so many.
_BEYOND_THE_FLEET = 4


class Schedules(NamedTuple):
    trips: Any
    spare: Floats  # by fleet: the vehicles that no settled trip runs


@internal
def _goods_cost(r: Relaxation, p: Program, weights: Weights, s: Schedules, number: int) -> float:
    """At the trial's load prices, which give a bound on its cost with every load fitting."""
    store, value = r.stores[number], 0.0
    for at in range(store.first_trip, store.end_trip):
        trip, share = s.trips[at], r.shares[0, at]
        share.per_kg = trip.price / trip.capacity * (not trip.bulky)
        share.per_m3 = trip.price / trip.capacity_m3 * trip.bulky
        share.charge, share.load, share.volume = 0.0, trip.firm_load, trip.firm_volume
        value += share.per_kg * share.load + share.per_m3 * share.volume - trip.price * trip.trial
    for at in range(store.first, store.end):
        cell = r.cells[at]
        set_prices(r, p, weights, at, 0)
        value += best_orders(r, p, at)
        if value == np.inf:
            break
        for row in range(cell.first, cell.end):
            delivery, chosen = r.deliveries[row], p.chosen[row - cell.first]
            if delivery.trip >= 0:
                item = r.items[r.trips[delivery.trip].period, cell.product]
                units = chosen.end - chosen.start + chosen.surplus
                r.shares[0, delivery.trip].load += units * item.kg
                r.shares[0, delivery.trip].volume += units * item.m3
    return value


@internal
def _trial_cost(
    r: Relaxation, p: Program, weights: Weights, s: Schedules, number: int, enough: float
) -> float:
    """Gives up once the cost is sure to be `enough`."""
    store, fixed, best = r.stores[number], 0.0, -np.inf
    for at in range(store.first_trip, store.end_trip):
        trip = s.trips[at]
        r.trips[at].closed = trip.trial == 0
        trip.price, trip.low, trip.high = 0.0, 0.0, np.inf
        if trip.trial:
            lacking = min(max(trip.trial - s.spare[trip.fleet], 0.0), trip.trial)
            fixed += trip.order_cost + trip.trial * (trip.vehicle_cost + trip.fleet_price)
            fixed += lacking * _BEYOND_THE_FLEET * (trip.order_cost + trip.vehicle_cost)
        elif trip.firm_load:
            return np.inf
    for _ in range(_LOAD_PRICES_TRIED):
        value, fitting = fixed + _goods_cost(r, p, weights, s, number), True
        if value > best:
            best = value
            for at in range(store.first_trip, store.end_trip):
                s.trips[at].best_price = s.trips[at].price
        if best >= enough:
            break
        for at in range(store.first_trip, store.end_trip):
            trip, share = s.trips[at], r.shares[0, at]
            by_weight, by_volume = share.load / trip.capacity, share.volume / trip.capacity_m3
            if max(by_weight, by_volume) > trip.trial:
                trip.low, trip.bulky = trip.price, by_volume > by_weight
            elif trip.price:
                trip.high = trip.price
            else:
                continue
            fitting = False
            trip.price = min(
                4 * trip.low + 0.3 * (trip.order_cost + trip.vehicle_cost),
                (trip.low + trip.high) / 2,
            )
        if fitting:
            break
    return best


@inlined
def _any_trip(r: Relaxation, s: Schedules, number: int, running: bool, lane: int) -> int:
    """At random, among the trial's if `running`, and on `lane` if that is 0 or more."""
    chosen, count = -1, 0
    for at in range(r.stores[number].first_trip, r.stores[number].end_trip):
        if (s.trips[at].trial or not running) and (lane < 0 or r.trips[at].lane == lane):
            count += 1
            chosen = at if below(count) == 0 else chosen
    return chosen


@internal
def _round_prior(r: Relaxation, s: Schedules, number: int) -> None:
    """Systematic sampling of the relaxation's vehicles, on one of its lanes or on all."""
    store, total, lane = r.stores[number], 0.0, -1
    for at in range(store.first_trip, store.end_trip):
        total += s.trips[at].prior
        if np.random.random() * total <= s.trips[at].prior:
            lane = r.trips[at].lane
    lane, own = lane if np.random.random() < 0.7 else -1, 1e-9
    for at in range(store.first_trip, store.end_trip):
        own += s.trips[at].prior * (lane < 0 or r.trips[at].lane == lane)
    reached = np.random.random()
    for at in range(store.first_trip, store.end_trip):
        before = int(reached)
        reached += s.trips[at].prior * (lane < 0 or r.trips[at].lane == lane) * total / own
        s.trips[at].trial = int(reached) - before


@internal
def _vary(r: Relaxation, s: Schedules, number: int) -> None:
    """Add, drop or move a vehicle or two, or take the same days from another warehouse."""
    store = r.stores[number]
    if np.random.random() < 0.1:
        lane = r.trips[_any_trip(r, s, number, False, -1)].lane
        for at in range(store.first_trip, store.end_trip):
            for other in range(store.first_trip, store.end_trip):
                if (
                    r.trips[other].lane == lane != r.trips[at].lane
                    and r.trips[other].lands == r.trips[at].lands
                ):
                    s.trips[other].trial += s.trips[at].trial
                    s.trips[at].trial = 0
        return
    for _ in range(1 + below(2)):
        kind, old = np.random.random(), _any_trip(r, s, number, True, -1)
        lane = r.trips[old].lane if old >= 0 and np.random.random() < 0.7 else -1
        new, moved = _any_trip(r, s, number, False, lane), 1
        if old >= 0 and kind < 0.8:
            moved = s.trips[old].trial if np.random.random() < 0.5 else 1
            s.trips[old].trial -= moved
        if kind > 0.25 or old < 0:
            s.trips[new].trial += moved


@compiled
def reschedule(
    r: Relaxation,
    p: Program,
    weights: Weights,
    s: Schedules,
    numbers: Ints,
    tries: int,
    inertia: float,
) -> None:
    """Settle these stores in turn. A settled one must save `inertia` of a trip's cost."""
    for number in numbers:
        store, best, settled = r.stores[number], np.inf, False
        if store.first_trip == store.end_trip:
            continue
        for at in range(store.first, store.end):
            for lane in range(r.cells[at].first_lane, r.cells[at].end_lane):
                price_lane(r, p, weights.inbound, at, lane)
        for at in range(store.first_trip, store.end_trip):
            s.spare[s.trips[at].fleet] += s.trips[at].vehicles
            settled |= s.trips[at].vehicles > 0
        for attempt in range(tries * (2 - settled)):
            for at in range(store.first_trip, store.end_trip):
                s.trips[at].trial = s.trips[at].vehicles
            if (
                (not settled and attempt < tries // 3)
                or (best == np.inf and attempt)
                or np.random.random() < 0.15 * (attempt > 0)
            ):
                _round_prior(r, s, number)
            elif attempt:
                _vary(r, s, number)
            same = attempt > 0
            for at in range(store.first_trip, store.end_trip):
                same &= s.trips[at].trial == s.trips[at].vehicles
            cost = np.inf if same else _trial_cost(r, p, weights, s, number, best)
            if cost < best:
                first = s.trips[store.first_trip]
                best = cost - inertia * (first.order_cost + first.vehicle_cost) * (
                    settled and not attempt
                )
                for at in range(store.first_trip, store.end_trip):
                    s.trips[at].vehicles = s.trips[at].trial
                    s.trips[at].load_price = s.trips[at].best_price
                    s.trips[at].by_volume = s.trips[at].bulky
        for at in range(store.first_trip, store.end_trip):
            s.trips[at].vehicles *= best < np.inf
            s.spare[s.trips[at].fleet] -= s.trips[at].vehicles
            # A store with no schedule that serves it stays free.
            r.trips[at].closed = best < np.inf and not s.trips[at].vehicles
