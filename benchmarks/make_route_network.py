"""Write a synthetic dairy network whose warehouses deliver by routes.

    python -m benchmarks.make_route_network medium OUT [--seed N] [--periods N]

It is make_stock_network.py's network, put on a map. Stores cluster in towns, have receiving hours,
and some admit only vans. Each warehouse has vans and trucks of its own, and dearer vans for hire.
"""

import math
import random
from collections import Counter

from benchmarks.make_network import Tables
from benchmarks.make_stock_network import main, stock_network

CENTRE = (50.0, 10.0)
KM_A_DEGREE = 111.2
STORES_A_TOWN = 8
HOURS = (
    ("05:00", "09:00"),
    ("06:00", "11:00"),
    ("06:00", "11:00"),
    ("06:00", "15:00"),
    ("10:00", "15:00"),
)
VAN = dict(capacity_kg=3000, capacity_m3=14, fixed_cost=45, cost_per_km=0.45, cost_per_hour=24)
TRUCK = dict(capacity_kg=9000, capacity_m3=38, fixed_cost=90, cost_per_km=0.8, cost_per_hour=28)
SHIFT = dict(earliest_start="04:00", latest_end="18:00", max_hours=9)


def route_network(name: str, seed: int, periods: int) -> Tables:
    rng, tables = random.Random(f"routes-{name}-{seed}"), stock_network(name, seed, periods)
    home = {lane["retailer"]: lane["warehouse"] for lane in reversed(tables["outbound_lanes"])}
    columns = math.ceil(math.sqrt(len(tables["warehouses"])))
    place = {
        row["warehouse"]: (
            90 * (i % columns) + rng.uniform(-15, 15),
            90 * (i // columns) + rng.uniform(-15, 15),
        )
        for i, row in enumerate(tables["warehouses"])
    }
    stores = Counter(home.values())
    towns = {
        w: [
            (x + rng.uniform(-45, 45), y + rng.uniform(-45, 45))
            for _ in range(2 + stores[w] // STORES_A_TOWN)
        ]
        for w, (x, y) in place.items()
    }
    kg = {row["product"]: row["weight_kg"] for row in tables["products"]}
    store_kg: Counter = Counter()
    for row in tables["demand"]:
        store_kg[row["retailer"]] += row["quantity"] * kg[row["product"]] / periods
    for row in tables["retailers"]:
        x, y = rng.choice(towns[home[row["retailer"]]])
        spread = rng.choice([3, 3, 3, 15])
        place[row["retailer"]] = (x + rng.gauss(0, spread), y + rng.gauss(0, spread))
        first, last = rng.choice(HOURS)
        is_narrow = rng.random() < 0.25 and store_kg[row["retailer"]] < 700
        row.update(
            receives_from=first,
            receives_until=last,
            service_minutes=10 + round(store_kg[row["retailer"]] / 100),
            max_vehicle_kg=VAN["capacity_kg"] if is_narrow else "",
        )
    for kind in ("warehouse", "retailer"):
        for row in tables[f"{kind}s"]:
            east, north = place[row[kind]]
            row.update(
                latitude=round(CENTRE[0] + north / KM_A_DEGREE, 5),
                longitude=round(
                    CENTRE[1] + east / KM_A_DEGREE / math.cos(math.radians(CENTRE[0])), 5
                ),
            )

    calendar = {lane["retailer"]: lane["delivery_days"] for lane in tables["outbound_lanes"]}
    tables["outbound_lanes"] = [
        dict(warehouse=w, retailer=r, delivery_days=calendar[r])
        for r in calendar
        for nearest in [min(towns.keys() - {home[r]}, key=lambda w: math.dist(place[w], place[r]))]
        for w in (home[r], nearest)
        if w == home[r] or math.dist(place[w], place[r]) < 80
    ]
    tables["vehicle_types"] = []
    for row in tables["warehouses"]:
        w = row["warehouse"]
        daily = sum(load for r, load in store_kg.items() if home[r] == w)
        del row["vehicles"], row["vehicle_capacity_kg"], row["vehicle_capacity_m3"]
        row["order_cost"] = 8
        tables["vehicle_types"] += [
            dict(
                warehouse=w,
                vehicle_type="Van",
                vehicles=1 + round(0.4 * daily / VAN["capacity_kg"]),
                **VAN,
                **SHIFT,
            ),
            dict(
                warehouse=w,
                vehicle_type="Truck",
                vehicles=1 + round(daily / TRUCK["capacity_kg"]),
                **TRUCK,
                **SHIFT,
            ),
            dict(
                warehouse=w,
                vehicle_type="Hired van",
                vehicles="",
                **{**VAN, "fixed_cost": 220},
                **SHIFT,
            ),
        ]
    return tables


if __name__ == "__main__":
    main(route_network, __doc__)
