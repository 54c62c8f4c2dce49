"""The model as the paper prints it, with big numbers and no cuts. It shares no code with `model/`.

It is the benchmarks' peer, and the tests' second opinion. Opening stock, backlog, firm orders and
shortfall are added as docs/model.md states them.
"""

from collections import defaultdict
from fractions import Fraction
from typing import Any

import polars as pl
import pyomo.environ as pyo

Rows = dict[Any, dict[str, Any]]


def _by_key(frame: pl.DataFrame, *keys: str) -> Rows:
    return {
        tuple(row[key] for key in keys) if len(keys) > 1 else row[keys[0]]: {
            k: v for k, v in row.items() if v is not None
        }
        for row in frame.to_dicts()
    }


def printed_model(tables: dict[str, pl.DataFrame], allow_shortfall: bool = False) -> Any:
    """`tables` are one period's. The objective is `cost`; `short` is the total shortfall."""
    products, plants = (
        _by_key(tables["products"], "product"),
        _by_key(tables["manufacturers"], "manufacturer"),
    )
    depots, stores = (
        _by_key(tables["warehouses"], "warehouse"),
        _by_key(tables["retailers"], "retailer"),
    )
    makes = _by_key(tables["manufacturer_products"], "manufacturer", "product")
    stocks = _by_key(tables["warehouse_products"], "warehouse", "product")
    holds = _by_key(tables["retailer_products"], "retailer", "product")
    demand, stock, backlog = (
        defaultdict(int, {tuple(row[:2]): row[2] for row in tables[name].rows()})
        for name in ("demand", "opening_stock", "opening_backlog")
    )
    lanes = {
        ("inbound", *key): row
        for key, row in _by_key(tables["inbound_lanes"], "manufacturer", "warehouse").items()
    }
    lanes |= {
        ("outbound", *key): row
        for key, row in _by_key(tables["outbound_lanes"], "warehouse", "retailer").items()
    }
    wanted = sorted({*demand, *backlog})
    big = sum(demand.values()) + sum(backlog.values())
    cells = [
        (echelon, a, b, p)
        for echelon, a, b in lanes
        for p in products
        if (
            (a, p) in makes and (b, p) in stocks
            if echelon == "inbound"
            else (a, p) in stocks and ((b, p) in demand or (b, p) in backlog)
        )
    ]

    m = pyo.ConcreteModel()
    m.order = pyo.Var(cells, domain=pyo.NonNegativeIntegers)
    m.backorder = pyo.Var(cells, domain=pyo.NonNegativeIntegers)
    m.vehicles = pyo.Var(list(lanes), domain=pyo.NonNegativeIntegers)
    m.in_use = pyo.Var(list(lanes), domain=pyo.Binary)
    m.producing = pyo.Var(list(makes), domain=pyo.Binary)
    m.shortfall = pyo.Var(
        wanted, domain=pyo.NonNegativeIntegers, bounds=(0, None if allow_shortfall else 0)
    )
    m.zero = pyo.Var(bounds=(0, 0))  # keeps a row whose sum is empty
    m.rules = pyo.ConstraintList()
    leaving, arriving, on_lane = defaultdict(list), defaultdict(list), defaultdict(list)
    for cell in cells:
        leaving[cell[0], cell[1], cell[3]].append(cell)
        arriving[cell[0], cell[2], cell[3]].append(cell)
        on_lane[cell[:3]].append(cell)

    def orders(own: list) -> Any:
        return sum((m.order[cell] for cell in own), m.zero)

    def backorders(own: list) -> Any:
        return sum((m.backorder[cell] for cell in own), m.zero)

    def at_most(amount: Any, row: dict[str, Any], limit: str) -> None:
        if limit in row:
            m.rules.add(amount + m.zero <= row[limit])

    for r, p in wanted:
        own = arriving["outbound", r, p]
        m.rules.add(
            orders(own) + backorders(own) + m.shortfall[r, p] == demand[r, p] + backlog[r, p]
        )
        m.rules.add(
            backorders(own)
            <= int(Fraction(str(stores[r].get("max_backorder_share", 0))) * demand[r, p])
        )
    for w, p in stocks:
        out, into = leaving["outbound", w, p], arriving["inbound", w, p]
        drawn = orders(out) + backorders(out) - orders(into) - backorders(into)
        m.rules.add(drawn >= 0)
        m.rules.add(drawn <= stock[w, p])
        m.rules.add(orders(out) <= orders(into) + stock[w, p])
    for (a, p), row in makes.items():
        own = leaving["inbound", a, p]
        at_most(backorders(own), row, "max_backorder_qty")
        m.rules.add(orders(own) >= row.get("min_production_qty", 0) * m.producing[a, p])
        m.rules.add(orders(own) <= row.get("max_production_qty", big) * m.producing[a, p])
    for a, row in plants.items():
        minutes = sum(
            products[p].get("production_minutes", 0) * orders(leaving["inbound", a, p])
            for p in products
        )
        at_most(minutes, row, "available_minutes")
    for w, row in depots.items():
        own = [cell for p in products for cell in arriving["inbound", w, p]]
        at_most(sum(makes[c[1], c[3]]["unit_cost"] * m.order[c] for c in own), row, "budget")
        if "storage_m3" in row:
            room = row["storage_m3"] - sum(stock[w, p] * products[p]["volume_m3"] for p in products)
            m.rules.add(
                sum((products[c[3]]["volume_m3"] * m.order[c] for c in own), m.zero) <= max(room, 0)
            )
    for echelon, sites in (("inbound", plants), ("outbound", depots)):
        for a, row in sites.items():
            at_most(
                sum(m.vehicles[lane] for lane in lanes if lane[:2] == (echelon, a)), row, "vehicles"
            )
    for *cell, quantity in tables["firm_orders"].rows():
        m.rules.add(orders([tuple(cell)] * (tuple(cell) in m.order)) == quantity)

    costs = [
        quantity * stocks.get(key, {}).get("holding_cost", 0) / 2 for key, quantity in stock.items()
    ]
    for lane, row in lanes.items():
        site = (plants if lane[0] == "inbound" else depots)[lane[1]]
        load = sum(
            (products[cell[3]]["weight_kg"] * m.order[cell] for cell in on_lane[lane]), m.zero
        )
        m.rules.add(orders(on_lane[lane]) >= site.get("min_order_qty", 0) * m.in_use[lane])
        m.rules.add(orders(on_lane[lane]) <= big * m.in_use[lane])
        m.rules.add(load <= site["vehicle_capacity_kg"] * m.vehicles[lane])
        costs.append(row.get("order_cost", site.get("order_cost", 0)) * m.in_use[lane])
        costs.append(row["vehicle_cost"] * m.vehicles[lane] + row.get("cost_per_kg", 0) * load)
    for cell in cells:
        echelon, a, b, p = cell
        if echelon == "inbound":
            seller, holders, penalty = (
                makes[a, p],
                (makes[a, p], stocks[b, p]),
                "manufacturer_backorder_cost",
            )
        else:
            seller, holders, penalty = (
                stocks[a, p],
                (holds.get((b, p), {}),),
                "warehouse_backorder_cost",
            )
        holding = sum(holder.get("holding_cost", 0) for holder in holders) / 2
        costs.append(
            (seller["unit_cost"] + holding) * m.order[cell]
            + products[p].get(penalty, 0) * m.backorder[cell]
        )
    m.cost = pyo.Objective(expr=sum(costs, m.zero))
    m.short = pyo.Expression(expr=sum(m.shortfall.values(), m.zero))
    return m
