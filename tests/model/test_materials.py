"""Raw milk: worked examples, and tiny networks against a model that is written apart."""

import datetime as dt
import itertools
import math
import random
import time

import pytest
from scipy.optimize import LinearConstraint, milp

from tests.conftest import seeds
from tests.networks import changed, day, write_csv
from tests.solve.test_stock_properties import dual_values
from tests.stock_networks import Planned, week, window_of
from vmi_pipeline import run, validate
from vmi_pipeline.solve.runtime.clock import counting_work
from vmi_pipeline.solve.stock.solver import solve_window

MILK = dict(manufacturer="M", material="Milk")


def dairy(wants, intake, litres=2, **silo):
    return week(
        wants,
        recipes=[dict(product="P", material="Milk", quantity=litres)],
        manufacturer_materials=[MILK | dict(silo=0) | silo],
        intake=[MILK | dict(period=day(at), quantity=own) for at, own in enumerate(intake)],
    )


def test_the_silo_keeps_what_it_can_and_the_rest_is_sold_off_or_bought():
    tables = dairy([5, 0, 30], [40, 10, 10], silo=25, surplus_cost=0.5, extra_cost=0.25)
    planned = Planned(changed(tables, products=dict(warehouse_life_days=1, retailer_life_days=1)))
    assert planned.sent("inbound") == [5, 0, 30]
    columns = ("opening", "intake", "used", "extra", "surplus", "closing")
    assert planned.tables["material_plan"].select(columns).rows() == [
        (0, 40, 10, 0, 5, 25),
        (25, 10, 0, 0, 10, 25),
        (25, 10, 60, 25, 0, 0),
    ]
    assert planned.spent("materials") == 15 * 0.5 + 25 * 0.25


def test_a_surplus_is_turned_into_goods_that_keep():
    planned = Planned(dairy([0, 0, 30], [20, 20, 20], surplus_cost=0.5, extra_cost=0.5))
    assert planned.sent("inbound") == [10, 10, 10] and planned.spent("materials") == 0


def test_a_silo_is_handed_from_one_window_to_the_next():
    planned = Planned(dairy([0, 1, 1, 14], [30, 2, 0, 0], silo=40), horizon=1)
    assert planned.daily("material_plan", "closing") == [30, 30, 28, 0]


def test_milk_that_cannot_be_bought_is_the_reason_and_the_remedy():
    planned = Planned(dairy([10], [14]))
    (reason,) = planned.tables["shortfall"].filter(quantity=3)["reason"]
    assert "M uses 14 of the 14 of Milk that it has on 2030-01-07 (intake)" in reason
    remedy = planned.tables["remedies"].select("input_table", "site", "product", "needed_value")
    assert remedy.rows() == [("intake", "M", "Milk", 20)]


def test_the_last_week_of_intake_repeats_and_the_plan_says_so():
    tables = dairy([1] * 10, [1, 2, 3, 4, 5, 6, 7, 8], extra_cost=1)
    planned = Planned(tables)
    assert planned.daily("material_plan", "intake") == [1, 2, 3, 4, 5, 6, 7, 8, 2, 3]
    assert "ends on 2030-01-14, so its last week" in planned.summary["note"][0]
    assert "ends before the plan does" in validate(tables, horizon=2)["cause"]


@pytest.mark.slow
def test_a_plant_is_found_by_search_and_its_page_and_paper_have_its_milk(tmp_path, page):
    tables = dairy([0, 0, 30, 10], [20, 20, 20, 20], surplus_cost=0.5, extra_cost=0.5)
    (write_csv(tables, tmp_path / "in") / "settings.toml").write_text(
        "horizon = 4\ncores = 1\nexport.every_run = true"
    )
    run(tmp_path / "in", tmp_path / "out", today=dt.date.fromisoformat(day(-1)))
    page.goto((reports := tmp_path / "out" / "reports").joinpath("index.html").as_uri())
    page.fill("#find", "M")
    page.locator("#matches li", has_text="plant").get_by_role("link").click()
    page.wait_for_selector("#making-table td")
    on_page = page.inner_text("#making-table")
    (sheet,) = reports.glob(f"papers/{day(0)}/plants/*/production_sheet.html")
    page.goto(sheet.as_uri())
    for text in (on_page, page.inner_text("article")):
        lines = {" ".join(line.split()) for line in text.splitlines()}
        assert {"P 10 10 10 10", "Intake 20 20 20 20", "Used 20 20 20 20"} <= lines


def test_a_misspelt_material_is_named():
    tables = changed(dairy([1], [1]), recipes=dict(material="milk"))
    assert validate(tables, horizon=1).select("severity", "table", "value").rows() == [
        ("error", "manufacturer_materials", "Milk"),
        ("warning", "recipes", "milk"),
    ]


class Tiny:
    """Two plants, products and stores around one warehouse, for three days."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.need = {key: rng.randint(0, 9) for key in itertools.product(range(3), "RS", "PQ")}
        self.priority = dict(R=rng.choice([1, 3, 1.5]), S=1)
        self.lost = dict(P=rng.choice([4, 12]), Q=rng.choice([4, 12]))
        self.price = {key: rng.choice([0.5, 1, 2]) for key in itertools.product("MN", "PQ")}
        self.litres = dict(P=rng.choice([1, 2.5]), Q=rng.choice([0.5, 4]))
        self.silo = {plant: rng.choice([0, 6, 30]) for plant in "MN"}
        self.surplus = {plant: rng.choice([0, 0.3, 1.5]) for plant in "MN"}
        self.extra = {plant: rng.choice([None, 0.4]) for plant in "MN"}
        self.intake = {key: rng.randint(0, 25) for key in itertools.product(range(3), "MN")}
        self.trip, self.holding = rng.choice([0, 8]), rng.choice([0.1, 1])

    def tables(self):
        def rows(names, values, value):
            found = (
                dict(zip(names, key, strict=True)) | {value: own} for key, own in values.items()
            )
            return [
                row | dict(period=day(row["period"])) if "period" in row else row for row in found
            ]

        return dict(
            demand=rows(("period", "retailer", "product"), self.need, "quantity"),
            products=[dict(product=p, weight_kg=1, shortfall_cost=self.lost[p]) for p in "PQ"],
            manufacturers=[dict(manufacturer=m, vehicle_capacity_kg=1000) for m in "MN"],
            warehouses=[dict(warehouse="W", vehicle_capacity_kg=1000)],
            retailers=[dict(retailer=r, priority=own) for r, own in self.priority.items()],
            manufacturer_products=rows(("manufacturer", "product"), self.price, "unit_cost"),
            warehouse_products=[
                dict(warehouse="W", product=p, unit_cost=0, holding_cost=self.holding) for p in "PQ"
            ],
            retailer_products=[
                dict(retailer=r, product=p, max_stock=0) for r in "RS" for p in "PQ"
            ],
            inbound_lanes=[
                dict(manufacturer=m, warehouse="W", vehicle_cost=self.trip) for m in "MN"
            ],
            outbound_lanes=[dict(warehouse="W", retailer=r, vehicle_cost=0) for r in "RS"],
            recipes=[
                dict(product=p, material="Milk", quantity=own) for p, own in self.litres.items()
            ],
            manufacturer_materials=[
                MILK
                | dict(
                    manufacturer=m,
                    silo=self.silo[m],
                    surplus_cost=self.surplus[m],
                    extra_cost=self.extra[m],
                )
                for m in "MN"
            ],
            intake=[
                MILK | row for row in rows(("period", "manufacturer"), self.intake, "quantity")
            ],
        )

    def optimum(self):
        """Straight from the rules, in SciPy's matrices."""
        columns, rules = {}, []

        def add(*key, cost=0, most=math.inf, whole=False):
            columns[key] = cost, most, whole

        for t in range(3):
            for m in "MN":
                add("trip", t, m, cost=self.trip, most=1, whole=True)
                add("kept", t, m, most=self.silo[m])
                add("sold", t, m, cost=self.surplus[m])
                add("bought", t, m, cost=self.extra[m] or 0, most=1000 * bool(self.extra[m]))
                milk = {
                    ("kept", t, m): 1,
                    ("kept", t - 1, m): -1,
                    ("sold", t, m): 1,
                    ("bought", t, m): -1,
                }
                for p in "PQ":
                    add("made", t, m, p, cost=self.price[m, p], whole=True)
                    milk["made", t, m, p] = self.litres[p]
                    rules.append(({("made", t, m, p): 1, ("trip", t, m): -200}, -math.inf, 0))
                rules.append((milk, self.intake[t, m], self.intake[t, m]))
            for p in "PQ":
                add("stock", t, p, cost=self.holding)
                stock = {("stock", t, p): -1, ("stock", t - 1, p): 1} | {
                    ("made", t, m, p): 1 for m in "MN"
                }
                for r in "RS":
                    add("sent", t, r, p, cost=self.holding / 2, whole=True)
                    add("lost", t, r, p, cost=self.lost[p] * self.priority[r])
                    stock["sent", t, r, p], need = -1, self.need[t, r, p]
                    rules.append(({("sent", t, r, p): 1, ("lost", t, r, p): 1}, need, need))
                rules.append((stock, 0, 0))
        cost, most, whole = zip(*columns.values(), strict=True)
        terms, lower, upper = zip(*rules, strict=True)
        matrix = [[row.get(key, 0) for key in columns] for row in terms]
        found = milp(
            cost,
            integrality=whole,
            bounds=(0, most),
            constraints=LinearConstraint(matrix, lower, upper),
            options=dict(mip_rel_gap=0),
        )
        return found.fun


@pytest.mark.parametrize("seed", seeds(range(16), quick=2))
def test_plans_and_bounds_agree_with_a_model_that_is_written_apart(seed):
    tiny = Tiny(seed)
    # That model has no fair shares, which come before cost.
    optimum, planned = tiny.optimum(), Planned(tiny.tables(), shortage="least_cost")
    assert planned.cost == pytest.approx(optimum)
    assert planned.summary["horizon_bound"][0] == pytest.approx(optimum, rel=1e-5)
    window = window_of(tiny.tables(), 3)
    assert max(dual_values(window, 0, seed)) <= optimum + 1e-6
    options = dict(started=time.monotonic(), time_limit=0.6, gap=0, fair=False, cores=1)
    with counting_work(0):
        searched = solve_window(window, decompose=True, **options)
    assert searched.lower_bound <= optimum + 1e-6 <= searched.best.cost + 2e-6 <= 1.03 * optimum


def test_a_silo_is_not_emptied_early_for_a_better_price():
    tables = dairy([1, 1], [12, 12], silo=10)
    tables["manufacturer_materials"].append(
        MILK | dict(silo=10, surplus_cost=0.5, valid_from=day(1))
    )
    planned = Planned(changed(tables, products=dict(warehouse_life_days=1, retailer_life_days=1)))
    assert planned.spent("materials") == 5 and planned.summary["status"][0] == "optimal"
