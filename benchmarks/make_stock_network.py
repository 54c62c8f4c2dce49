"""Write a synthetic dairy network that keeps stock, as clean CSV tables.

    python -m benchmarks.make_stock_network small OUT [--seed N] [--periods N]

Periods are days, from a Monday. Units are single items, ordered by the case. One company owns
every site, so a warehouse charges its stores nothing. Some products are promoted each Friday
and Saturday. Only the standard library is used, so a seed gives the same tables everywhere.
"""

import argparse
import datetime as dt
import math
import random
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from benchmarks.make_network import DAIRY, FIRST_PERIOD, Tables, names, write_tables

# name: (manufacturers, warehouses, retailers, products)
SIZES = {"tiny": (2, 2, 4, 3), **DAIRY}
WEEKDAYS = (0.85, 0.8, 0.85, 1.0, 1.25, 1.4, 0.85)
CALENDARS = ("Mon Tue Wed Thu Fri Sat",) * 4 + ("Mon Wed Fri", "Tue Thu Sat")
LIVES = ((3, 4), (5, 7), (5, 7), (14, 21))  # days at a warehouse, and at a store
STORE_KG_A_DAY = 750


def stock_network(name: str, seed: int, periods: int) -> Tables:
    rng = random.Random(f"stock-{name}-{seed}")
    M, W, R, P = (names(prefix, n) for prefix, n in zip("MWRP", SIZES[name], strict=True))
    side = 90 * math.sqrt(len(W))
    place = {site: (rng.uniform(0, side), rng.uniform(0, side)) for site in M + W + R}

    def km(a: str, b: str) -> float:
        return math.dist(place[a], place[b])

    kg = {p: rng.choice([0.25, 0.5, 1.0, 1.0, 2.0]) for p in P}
    m3 = {p: round(kg[p] * rng.uniform(0.002, 0.005), 5) for p in P}
    minutes = {p: round(rng.uniform(0.01, 0.06), 3) for p in P}
    value = {p: kg[p] * rng.uniform(1, 5) for p in P}
    pack = {p: rng.choice([4, 6, 6, 12]) for p in P}
    life = {p: rng.choice(LIVES) for p in P}
    promoted = {p for p in P if rng.random() < 0.1}
    popularity = {p: rng.lognormvariate(0, 0.8) for p in P}
    scale = STORE_KG_A_DAY / 0.85 / sum(popularity[p] * kg[p] for p in P)
    rate = {}
    for r in R:
        footfall = min(max(rng.lognormvariate(0, 0.45), 0.35), 2.5)
        for p in P:
            if p == P[0] or rng.random() < 0.85:
                rate[r, p] = scale * footfall * popularity[p] * rng.uniform(0.7, 1.3)

    nearest = {r: sorted(W, key=lambda w: km(w, r))[:3] for r in R}
    calendar = {r: rng.choice(CALENDARS) for r in R}
    makers = {p: sorted(rng.sample(M, rng.randint(2, min(4, len(M))))) for p in P}
    flow: Counter = Counter()
    store_kg: Counter = Counter()
    for (r, p), units in rate.items():
        flow[nearest[r][0], p] += units
        store_kg[r] += units * kg[p]
    daily = {p: sum(flow[w, p] for w in W) for p in P}
    trips: Counter = Counter()
    for r in R:
        trips[nearest[r][0]] += max(0.6, store_kg[r] / 1200)

    def plant_share(m: str, per_unit: dict[str, float]) -> float:
        return sum(daily[p] * per_unit[p] / len(makers[p]) for p in P if m in makers[p])

    def depot_share(w: str, per_unit: dict[str, float]) -> float:
        return sum(flow[w, p] * per_unit[p] for p in P)

    tables: Tables = {
        "products": [
            dict(
                product=p,
                weight_kg=kg[p],
                volume_m3=m3[p],
                production_minutes=minutes[p],
                manufacturer_backorder_cost=round(2 * value[p], 2),
                warehouse_backorder_cost=round(3 * value[p], 2),
                case_pack=pack[p],
                warehouse_life_days=life[p][0],
                retailer_life_days=life[p][1],
                waste_cost=round(0.3 * value[p], 3),
                safety_stock_cost=round(1.2 * value[p], 3),
            )
            for p in P
        ],
        "manufacturers": [
            dict(
                manufacturer=m,
                order_cost=rng.randint(150, 300),
                min_order_qty=rng.choice([200, 400]),
                available_minutes=round(plant_share(m, minutes) * rng.uniform(1.7, 2.1)) + 1,
                vehicles=math.ceil(plant_share(m, kg) * 2 / 18000) + len(W) // 2,
                vehicle_capacity_kg=18000,
                vehicle_capacity_m3=66,
            )
            for m in M
        ],
        "warehouses": [
            dict(
                warehouse=w,
                order_cost=rng.randint(40, 80),
                min_order_qty=rng.choice([50, 100, 150]),
                storage_m3=round(depot_share(w, m3) * rng.uniform(3.8, 4.6) + 10, 1),
                vehicles=math.ceil(trips[w] * rng.uniform(1.0, 1.2)) + 1,
                vehicle_capacity_kg=2500,
                vehicle_capacity_m3=9,
            )
            for w in W
        ],
        "retailers": [
            dict(retailer=r, max_backorder_share=rng.choice([0.0, 0.0, 0.1, 0.2])) for r in R
        ],
        "manufacturer_products": [
            dict(
                manufacturer=m,
                product=p,
                unit_cost=round(value[p] * rng.uniform(0.96, 1.04), 3),
                order_multiple=pack[p] * rng.choice([1, 5, 10]),
                min_production_qty=round(daily[p] * rng.uniform(0.1, 0.25)),
                max_production_qty=math.ceil(daily[p] * rng.uniform(2.2, 3.0) / len(makers[p]))
                + 10 * pack[p],
            )
            for p in P
            for m in makers[p]
        ],
        "warehouse_products": [
            dict(
                warehouse=w,
                product=p,
                unit_cost=0,
                holding_cost=round(0.005 * value[p], 4),
                safety_stock=round(0.2 * flow[w, p]),
            )
            for w in W
            for p in P
        ],
        "retailer_products": [
            dict(
                retailer=r,
                product=p,
                holding_cost=round(0.012 * value[p], 4),
                safety_stock=round(math.sqrt(units)),
                max_stock=round(6 * units) + 2 * pack[p],
            )
            for (r, p), units in rate.items()
        ],
        "inbound_lanes": [
            dict(
                manufacturer=m,
                warehouse=w,
                vehicle_cost=round(150 + 2.2 * km(m, w)),
                lead_time_days=1 if km(m, w) < 250 else 2,
            )
            for m in M
            for w in W
        ],
        "outbound_lanes": [
            dict(
                warehouse=w,
                retailer=r,
                vehicle_cost=round(45 + 1.4 * km(w, r)),
                lead_time_days=int(km(w, r) > 70),
                delivery_days=calendar[r],
            )
            for r in R
            for w in nearest[r]
        ],
        "opening_stock": [
            dict(
                period=FIRST_PERIOD,
                warehouse=w,
                product=p,
                quantity=round(flow[w, p] * rng.uniform(1.6, 2.4)),
            )
            for w in W
            for p in P
            if flow[w, p]
        ],
        "opening_retailer_stock": [
            dict(
                period=FIRST_PERIOD,
                retailer=r,
                product=p,
                quantity=math.ceil(units * (cover + rng.uniform(0, 0.6))) + 2,
            )
            for (r, p), units in rate.items()
            for cover in [2.1 if calendar[r] == "Mon Wed Fri" else 1.2]
        ],
    }
    tables["demand"] = [
        dict(period=FIRST_PERIOD + dt.timedelta(day), retailer=r, product=p, quantity=quantity)
        for day in range(periods)
        for (r, p), units in rate.items()
        for lift in [2 if p in promoted and day % 7 in (4, 5) else 1]
        for quantity in [
            int(units * WEEKDAYS[day % 7] * lift * rng.uniform(0.85, 1.15) + rng.random())
        ]
        if quantity
    ]
    return tables


def main(network: Callable[[str, int, int], Tables], usage: str) -> None:
    parser = argparse.ArgumentParser(
        description=usage, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("name", choices=SIZES)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--periods", type=int, default=7)
    args = parser.parse_args()
    write_tables(network(args.name, args.seed, args.periods), args.out)
    (args.out / "settings.toml").write_text("horizon = 7\n")


if __name__ == "__main__":
    main(stock_network, __doc__)
