"""Networks for the tests: one small enough to work out on paper, and random tiny ones."""

import csv
import datetime as dt
import random
import time

import pyomo.environ as pyo

from benchmarks.printed import printed_model
from vmi_pipeline import read_inputs
from vmi_pipeline.model.common.indexing import Index, build_network
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.solve.paper.solver import solve
from vmi_pipeline.solve.runtime.pool import warm_up

DAY = "2030-01-07"


def day(number):
    return str(dt.date.fromisoformat(DAY) + dt.timedelta(number))


def chain(**changes):
    """Plant M, warehouse W and store R, which wants 10 of P. A unit costs 2, then 3: 50 in all.

    A dict updates a table's first row; a list replaces the table.
    """
    tables = {
        "demand": [dict(period=DAY, retailer="R", product="P", quantity=10)],
        "products": [dict(product="P", weight_kg=1, volume_m3=1, production_minutes=1)],
        "manufacturers": [dict(manufacturer="M", vehicle_capacity_kg=100)],
        "warehouses": [dict(warehouse="W", vehicle_capacity_kg=100)],
        "retailers": [dict(retailer="R")],
        "manufacturer_products": [dict(manufacturer="M", product="P", unit_cost=2)],
        "warehouse_products": [dict(warehouse="W", product="P", unit_cost=3)],
        "inbound_lanes": [dict(manufacturer="M", warehouse="W", vehicle_cost=0)],
        "outbound_lanes": [dict(warehouse="W", retailer="R", vehicle_cost=0)],
    }
    return changed(tables, **changes)


def changed(tables, **changes):
    tables = {name: [dict(row) for row in rows] for name, rows in tables.items()}
    for name, change in changes.items():
        tables[name] = (
            change if isinstance(change, list) else [tables[name][0] | change, *tables[name][1:]]
        )
    return tables


def with_second_plant(tables, unit_cost=4):
    return changed(
        tables,
        manufacturers=[*tables["manufacturers"], dict(manufacturer="M2", vehicle_capacity_kg=100)],
        manufacturer_products=[
            *tables["manufacturer_products"],
            dict(manufacturer="M2", product="P", unit_cost=unit_cost),
        ],
        inbound_lanes=[
            *tables["inbound_lanes"],
            dict(manufacturer="M2", warehouse="W", vehicle_cost=0),
        ],
    )


def with_second_warehouse(tables, unit_cost=5):
    return changed(
        tables,
        warehouses=[*tables["warehouses"], dict(warehouse="W2", vehicle_capacity_kg=100)],
        warehouse_products=[
            *tables["warehouse_products"],
            dict(warehouse="W2", product="P", unit_cost=unit_cost),
        ],
        inbound_lanes=[
            *tables["inbound_lanes"],
            dict(manufacturer="M", warehouse="W2", vehicle_cost=0),
        ],
        outbound_lanes=[
            *tables["outbound_lanes"],
            dict(warehouse="W2", retailer="R", vehicle_cost=0),
        ],
    )


def with_stores(tables, wants):
    return changed(
        tables,
        retailers=[tables["retailers"][0] | dict(retailer=name) for name in wants],
        outbound_lanes=[tables["outbound_lanes"][0] | dict(retailer=name) for name in wants],
        demand=[
            dict(period=DAY, retailer=name, product="P", quantity=units)
            for name, units in wants.items()
        ],
    )


def with_rival_warehouses(tables, stores):
    """Either can serve any of these stores, which want 10 each. An inbound trip costs 100."""
    tables = with_stores(with_second_warehouse(tables, unit_cost=3), dict.fromkeys(stores, 10))
    lane = tables["outbound_lanes"][0]
    lanes = [lane | dict(warehouse=own, retailer=name) for own in ("W", "W2") for name in stores]
    inbound = [row | dict(vehicle_cost=100) for row in tables["inbound_lanes"]]
    return changed(tables, outbound_lanes=lanes, inbound_lanes=inbound)


def over_days(tables, quantities):
    row = tables["demand"][0]
    return changed(
        tables, demand=[row | dict(period=day(n), quantity=q) for n, q in enumerate(quantities)]
    )


def random_network(seed, firm=False):
    rng = random.Random(seed)
    plants, depots, stores, goods = (
        [f"{letter}{i}" for i in range(rng.randint(1, most))]
        for letter, most in zip("MWRP", (3, 3, 4, 3), strict=True)
    )
    tight = rng.choice([0.1, 0.1, 0.45])

    def some(*axes):
        every = [(a, b) for a in axes[0] for b in axes[1]]
        return [pair for pair in every if rng.random() < 0.9] or every

    def limit(low, high):
        return rng.randint(low, high) if rng.random() < tight else None

    def money(most):
        return round(rng.uniform(0, most), 2)

    def supplier():
        return dict(
            vehicle_capacity_kg=rng.choice([7, 12, 25, 60]),
            vehicles=limit(0, 8),
            order_cost=money(20),
            min_order_qty=limit(2, 14),
        )

    def lane():
        return dict(
            vehicle_cost=money(30),
            order_cost=rng.choice([None, money(20)]),
            cost_per_kg=rng.choice([None, money(1)]),
        )

    tables = {
        "products": [
            dict(
                product=p,
                weight_kg=rng.choice([0.5, 1, 2.3]),
                volume_m3=rng.choice([0.4, 1]),
                production_minutes=rng.choice([0.7, 2]),
                manufacturer_backorder_cost=money(12),
                warehouse_backorder_cost=money(20),
            )
            for p in goods
        ],
        "manufacturers": [
            dict(manufacturer=m, available_minutes=limit(5, 70), **supplier()) for m in plants
        ],
        "warehouses": [
            dict(warehouse=w, storage_m3=limit(3, 40), budget=limit(30, 250), **supplier())
            for w in depots
        ],
        "retailers": [
            dict(retailer=r, max_backorder_share=rng.choice([0, 0.2, 0.29, 0.5, 1])) for r in stores
        ],
        "manufacturer_products": [
            dict(
                manufacturer=m,
                product=p,
                unit_cost=money(8),
                holding_cost=money(1),
                min_production_qty=limit(2, 9),
                max_production_qty=limit(9, 25),
                max_backorder_qty=rng.choice([None, 0, 2]),
            )
            for m, p in some(plants, goods)
        ],
        "warehouse_products": [
            dict(warehouse=w, product=p, unit_cost=money(10), holding_cost=money(1))
            for w, p in some(depots, goods)
        ],
        "retailer_products": [
            dict(retailer=r, product=p, holding_cost=money(1)) for r, p in some(stores, goods)
        ],
        "inbound_lanes": [
            dict(manufacturer=m, warehouse=w, **lane()) for m, w in some(plants, depots)
        ],
        "outbound_lanes": [
            dict(warehouse=w, retailer=r, **lane()) for w, r in some(depots, stores)
        ],
        "demand": [
            dict(period=DAY, retailer=r, product=p, quantity=rng.randint(1, 14))
            for r, p in some(stores, goods)
        ],
        "opening_stock": [
            dict(period=DAY, warehouse=w, product=p, quantity=rng.randint(1, 12))
            for w, p in some(depots, goods)
            if rng.random() < 0.25
        ],
        "opening_backlog": [
            dict(period=DAY, retailer=r, product=p, quantity=rng.randint(1, 4))
            for r, p in some(stores, goods)
            if rng.random() < 0.15
        ],
    }
    if firm:
        ends = {"inbound": (plants, depots), "outbound": (depots, stores)}
        tables["firm_orders"] = [
            dict(
                period=DAY,
                echelon=echelon,
                supplier=rng.choice(a),
                customer=rng.choice(b),
                product=rng.choice(goods),
                quantity=rng.choice([0, 1, 2, 4]),
            )
            for echelon, (a, b) in ends.items()
        ]
    return tables


def with_long_runs(tables, seed):
    """No plant can make all of a product, and each has a minimum run near its maximum."""
    rng, rows = random.Random(seed), []
    for row in tables["manufacturer_products"]:
        need = sum(own["quantity"] for own in tables["demand"] if own["product"] == row["product"])
        most = round(need * rng.uniform(0.6, 0.95)) + 1
        least = round(most * rng.uniform(0.4, 0.9))
        rows.append(row | dict(min_production_qty=least, max_production_qty=most))
    return changed(tables, manufacturer_products=rows)


def first_period(tables):
    timeline = Timeline(read_inputs(tables))
    return timeline.inputs(timeline.periods[0], Position())


def network_of(tables):
    return build_network(Index.of(first_period(tables)))


def soon():
    return time.monotonic() + 60


def solve_as_large(network, seconds, fair, cores):
    # On a busy machine, starting a process can take all of so short a limit.
    for worker in warm_up(cores):
        worker.ready.wait()
    limits = dict(started=time.monotonic(), time_limit=seconds, gap=0.01, cores=cores)
    return solve(network, fair=fair, decompose=True, **limits)


def printed_optimum(inputs, shortfall=None):
    """The least shortfall and then cost of the model as printed, or None if it has no plan."""
    model, solver = (
        printed_model(inputs.tables, allow_shortfall=True),
        pyo.SolverFactory("appsi_highs"),
    )

    def solved():
        result = solver.solve(model, load_solutions=False, options={"mip_rel_gap": 0, "threads": 1})
        return result.problem.upper_bound if pyo.check_optimal_termination(result) else None

    if shortfall is None:
        model.cost.deactivate()
        model.least = pyo.Objective(expr=model.short)
        if (least := solved()) is None:
            return None
        shortfall = round(least)
        model.least.deactivate()
        model.cost.activate()
    model.rules.add(model.short <= shortfall)
    return shortfall, solved()


def write_csv(tables, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        if rows:
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list({key: None for row in rows for key in row}))
                writer.writeheader()
                writer.writerows(rows)
    return folder
