"""Networks with routes: one to work out on paper, and random tiny ones with their exact optima."""

import itertools
import math
import random

import pyomo.environ as pyo

from tests.networks import DAY, chain, changed, day, soon, with_stores
from tests.stock_networks import random_stock_network, window_of
from vmi_pipeline.model.stock.layout import WindowLayout
from vmi_pipeline.model.stock.milp import build_stock_model
from vmi_pipeline.solve.mip.highs import run_mip
from vmi_pipeline.solve.mip.program import compile_model

VAN = dict(warehouse="W", vehicle_type="Van", capacity_kg=30, fixed_cost=20, cost_per_km=1)
QUICK = dict(horizon=1, cores=1, work_limit=0.15)


def street(wants, stores=None, **van):
    """The chain's stores on one road, 10 km apart from W on, at a kilometre a minute."""
    tables = with_stores(chain(), wants)
    del tables["warehouses"][0]["vehicle_capacity_kg"]
    for lane in tables["outbound_lanes"]:
        del lane["vehicle_cost"]
    for row in tables["retailers"]:
        row |= (stores or {}).get(row["retailer"], {})
    legs = [
        dict(origin=a, destination=b, km=10 * (far - near), minutes=10 * (far - near))
        for (near, a), (far, b) in itertools.combinations(enumerate(["W", *wants]), 2)
    ]
    return changed(tables, vehicle_types=[VAN | van], distances=legs)


def for_days(tables, days):
    demand = [row | dict(period=day(n)) for n in range(days) for row in tables["demand"]]
    return changed(tables, demand=demand)


def firm(store, quantity):
    ends = dict(echelon="outbound", supplier="W", customer=store)
    return dict(period=DAY, **ends, product="P", quantity=quantity)


def random_route_network(seed, periods=2):
    """Legs are neither symmetric nor shortest, and some warehouses keep their direct lanes."""
    rng, tables = random.Random(seed), random_stock_network(seed, periods, most=3)
    stores = {row["retailer"] for row in tables["demand"]}
    tables["outbound_lanes"] = [
        lane for lane in tables["outbound_lanes"] if lane["retailer"] in stores
    ] or tables["outbound_lanes"][:1]
    routed = [row for at, row in enumerate(tables["warehouses"]) if not at or rng.random() < 0.6]
    names, tables["vehicle_types"] = [row["warehouse"] for row in routed], []
    for row in routed:
        row |= dict.fromkeys(("vehicle_capacity_kg", "vehicle_capacity_m3", "vehicles"))
        tables["vehicle_types"] += [
            dict(
                warehouse=row["warehouse"],
                vehicle_type=kind,
                vehicles=rng.choice([1, 1, 2]),
                capacity_kg=rng.choice([8, 20, 60]),
                capacity_m3=rng.choice([None, 20]),
                fixed_cost=rng.choice([0, 15]),
                cost_per_km=rng.choice([0, 0.5, 1]),
                cost_per_hour=rng.choice([0, 30]),
                earliest_start=rng.choice([None, "06:00"]),
                latest_end=rng.choice([None, "09:00"]),
                max_hours=rng.choice([None, 1.5]),
            )
            for kind in ("Van", "Truck")[: rng.randint(1, 2)]
        ]
    for lane in tables["outbound_lanes"]:
        if lane["warehouse"] in names:
            lane |= dict(vehicle_cost=None, lead_time_days=names.index(lane["warehouse"]) % 2)
    for lane in tables["inbound_lanes"]:
        lane |= dict(lead_time_days=0, delivery_days=None)
    del tables["closures"], tables["opening_retailer_stock"][::2]
    for row in tables["retailers"]:
        opens, closes = rng.choice([(None, None), ("06:00", "06:25"), ("07:00", "08:00")])
        row |= dict(receives_from=opens, receives_until=closes, service_minutes=rng.choice([0, 10]))
        row |= dict(
            max_vehicle_kg=rng.choice([None, None, 20]), max_deliveries=rng.choice([None, 1, 2])
        )
    sites = names + [row["retailer"] for row in tables["retailers"]]
    tables["distances"] = [
        dict(origin=a, destination=b, km=rng.randint(1, 30), minutes=rng.randint(1, 35))
        for a, b in itertools.permutations(sites, 2)
    ]
    return tables


def route_cost(tables, vehicle, calls):
    """The least over every minute of departure; infinite if none will do."""
    legs = {(row["origin"], row["destination"]): row for row in tables["distances"]}
    stores = {row["retailer"]: row for row in tables["retailers"]}

    def clock(text, blank):
        return 60 * int(text[:2]) + int(text[3:]) if text else blank

    def cost(departure):
        now, km, here = departure, 0, vehicle["warehouse"]
        for name in (*calls, vehicle["warehouse"]):
            store, leg, here = stores.get(name, {}), legs[here, name], name
            now, km = (
                max(now + leg["minutes"], clock(store.get("receives_from"), 0)),
                km + leg["km"],
            )
            too_large = vehicle["capacity_kg"] > (store.get("max_vehicle_kg") or math.inf)
            if too_large or now > clock(store.get("receives_until"), math.inf):
                return math.inf
            now += store.get("service_minutes", 0)
        hours = (now - departure) / 60
        if now > clock(vehicle["latest_end"], math.inf) or hours > (
            vehicle["max_hours"] or math.inf
        ):
            return math.inf
        return (
            vehicle["fixed_cost"] + km * vehicle["cost_per_km"] + hours * vehicle["cost_per_hour"]
        )

    return min(map(cost, range(clock(vehicle["earliest_start"], 0), 8 * 60)))


def exact_optimum(tables, periods, indexes, most_shortfall=None):
    """The least shortfall, or the least cost with no more than the given one.

    Every route is listed, and HiGHS picks among them beside the stock model on free lanes.
    """
    routed = {row["warehouse"] for row in tables["vehicle_types"]}
    free = changed(
        {name: rows for name, rows in tables.items() if name not in ("vehicle_types", "distances")}
    )
    for name, change in (
        ("warehouses", dict(vehicle_capacity_kg=1e4)),
        ("outbound_lanes", dict(vehicle_cost=0)),
    ):
        free[name] = [row | change if row["warehouse"] in routed else row for row in free[name]]
    window = window_of(free, periods)
    model = build_stock_model(WindowLayout(window))
    model.choice, model.rules = pyo.VarList(domain=pyo.NonNegativeIntegers), pyo.ConstraintList()
    lanes = indexes[0].lanes("outbound").select("warehouse", "retailer").rows()
    for period, warehouse in itertools.product(range(periods), sorted(routed)):
        own = {store: lane for lane, (name, store) in enumerate(lanes) if name == warehouse}
        _add_routes(model, window, tables, period, warehouse, own)
    if most_shortfall is None:
        model.cost.expr = model.total_shortfall + 0
    else:
        model.total_shortfall.setub(most_shortfall)
    outcome = run_mip(compile_model(model), soon(), mip_rel_gap=0.0)
    assert outcome.finished
    return outcome.bound


def _add_routes(model, window, tables, period, warehouse, lanes):
    """A route may pass a store twice, where that is a short cut, but each stop gets a case."""
    network, orders = window.days[period], model.day[period].outbound.order
    carried, stops = (
        {cell: 0 for cell in orders if cell[0] in lanes.values()},
        dict.fromkeys(lanes, 0),
    )
    tours = [
        calls
        for length in range(1, len(lanes) + 2)
        for calls in itertools.product(lanes, repeat=length)
        if all(a != b for a, b in itertools.pairwise(calls))
    ]
    for vehicle in (row for row in tables["vehicle_types"] if row["warehouse"] == warehouse):
        costs = {}
        for calls in tours:
            key = tuple(sorted(calls))
            costs[key] = min(costs.get(key, math.inf), route_cost(tables, vehicle, calls))
        costs = {calls: cost for calls, cost in costs.items() if cost < math.inf}
        for _ in range(vehicle["vehicles"] * bool(costs)):
            taken, cases = (
                {calls: model.choice.add() for calls in costs},
                {cell: model.choice.add() for cell in carried},
            )
            for variable in (*taken.values(), *cases.values()):
                variable.setub(1000)
            units = {
                cell: int(window.outbound.multiple[period][cell]) * own
                for cell, own in cases.items()
            }
            model.rules.add(sum(taken.values()) <= 1)
            model.cost.expr += sum(cost * taken[calls] for calls, cost in costs.items())
            for size, limit in ((network.weight, "capacity_kg"), (network.volume, "capacity_m3")):
                load = sum(float(size[product]) * own for (_, product), own in units.items())
                model.rules.add(load <= (vehicle[limit] or 1e4) * sum(taken.values()))
            for store, lane in lanes.items():
                visits = sum(calls.count(store) * own for calls, own in taken.items())
                count = sum(own for cell, own in cases.items() if cell[0] == lane)
                for rule in (count >= visits, count <= 1000 * visits):
                    model.rules.add(pyo.Constraint.Skip if rule is True else rule)
                stops[store] += visits
            carried = {cell: own + units[cell] for cell, own in carried.items()}
    for cell, units in carried.items():
        model.rules.add(orders[cell] == units)
    for row in tables["retailers"]:
        if row["max_deliveries"] and not isinstance(stops.get(row["retailer"], 0), int):
            model.rules.add(stops[row["retailer"]] <= row["max_deliveries"])
