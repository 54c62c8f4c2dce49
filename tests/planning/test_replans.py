"""Steady replans, what they say has changed, and which changes make a period stale."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.make_network import dairy_network
from benchmarks.make_stock_network import stock_network
from tests.folders import query, replan_into
from tests.networks import (
    DAY,
    chain,
    changed,
    day,
    network_of,
    over_days,
    solve_as_large,
    soon,
    with_second_plant,
    with_second_warehouse,
    with_stores,
    write_csv,
)
from tests.stock_networks import week
from vmi_pipeline import read_inputs
from vmi_pipeline.model.common.anchor import Anchor
from vmi_pipeline.model.inputs.position import Position
from vmi_pipeline.model.inputs.timeline import Timeline
from vmi_pipeline.report.changes import what_changed
from vmi_pipeline.report.writer import write_report
from vmi_pipeline.solve.common.steadiness import Goal
from vmi_pipeline.solve.paper.lp_heuristics import steadying
from vmi_pipeline.solve.paper.schedule import SCHEDULE
from vmi_pipeline.solve.runtime.messages import Job
from vmi_pipeline.solve.runtime.state import SearchState

CHANGES = "select echelon, supplier, previous_quantity, quantity from order_changes order by all"
BOTH_MODELS = pytest.mark.parametrize("model", ["", "horizon = 1\n"], ids=["paper", "stock"])


def date(number):
    return dt.date.fromisoformat(day(number))


def rival_at(price, **changes):
    """1,000 units cost 5,000 from M. M2 is dearer at first."""
    return with_second_plant(chain(demand=dict(quantity=1000), **changes), price)


def planned(tables, folder, settings="", **options):
    (write_csv(tables, folder / "in") / "settings.toml").write_text(settings)
    return replan_into(folder / "in", folder / "out", **options)


@pytest.mark.slow
@BOTH_MODELS
def test_a_saving_within_the_tolerance_moves_no_order_and_shows_in_the_gap(tmp_path, model):
    planned(rival_at(4), tmp_path, model)
    output = planned(rival_at(1.99), tmp_path, model).output
    assert query(output.root, CHANGES) == []
    (row,) = output.history("plan_summary").to_dicts()
    assert (row["revision"], row["total_cost"], row["status"]) == (2, 5000, "feasible")
    assert (row["steadiness_cost"], row["gap"]) == pytest.approx((10, 0.002), rel=0.05)
    said = " ".join(what_changed(output.plan(row["period"])))
    assert (
        "changes no order" in said and "M2, P: unit_cost 4 → 1.99" in said and "costs 10.00" in said
    )


@BOTH_MODELS
@pytest.mark.parametrize(
    ("price", "settings", "options"),
    [
        (1.9, "", {}),
        (1.99, "replan_tolerance = 0", {}),
        (1.99, "gap = 0.001", {}),
        (1.99, "", {"gap": 0.001}),
        (1.99, "", {"force": True}),
    ],
)
@pytest.mark.slow
def test_a_saving_beyond_the_tolerance_is_taken(tmp_path, model, price, settings, options):
    planned(rival_at(4), tmp_path, model)
    planned(rival_at(price), tmp_path, model + settings, **options)
    changes = query(tmp_path / "out", CHANGES)
    assert [row[:3] for row in changes] == [("inbound", "M", 1000), ("inbound", "M2", 0)]
    ((cost,),) = query(tmp_path / "out", "select total_cost from plan_summary")
    assert cost <= (3000 + 1000 * price) * 1.0025


@BOTH_MODELS
@pytest.mark.parametrize("lost", [None, 6])
@pytest.mark.slow
def test_steadiness_neither_loses_nor_puts_off_a_unit(tmp_path, model, lost):
    lenient = dict(
        products=dict(
            manufacturer_backorder_cost=6,
            warehouse_backorder_cost=6,
            shortfall_cost=lost if "horizon" in model else None,
        ),
        retailers=dict(max_backorder_share=0.5),
    )
    planned(rival_at(4, **lenient), tmp_path, model)
    planned(changed(rival_at(4, **lenient), demand=dict(quantity=1001)), tmp_path, model)
    assert query(tmp_path / "out", CHANGES) == [
        ("inbound", "M", 1000, 1001),
        ("outbound", "W", 1000, 1001),
    ]
    assert query(tmp_path / "out", "select short, backordered from fill_rate") == [(0, 0)]


@pytest.mark.slow
@BOTH_MODELS
def test_a_lifted_limit_ends_the_shortfall_whatever_that_changes(tmp_path, model):
    planned(chain(manufacturer_products=dict(max_production_qty=9)), tmp_path, model)
    planned(chain(), tmp_path, model)
    assert query(tmp_path / "out", "select shortfall_units from plan_summary") == [(0,)]


@pytest.mark.slow
def test_last_nights_plan_for_the_coming_day_is_kept(tmp_path):
    def night(first, price, settings=""):
        tables = with_second_plant(
            week([1000] * 4, products=dict(retailer_life_days=1, warehouse_life_days=1)), price
        )
        tables["demand"] = tables["demand"][first:]
        planned(
            tables, tmp_path, f"horizon = 2\n{settings}", period=date(first), today=date(first - 1)
        )
        plants = (
            f"select supplier from order_plan where echelon = 'inbound' and period = '{day(first)}'"
        )
        return query(tmp_path / "out", plants)

    assert night(0, 4) == night(1, 1.99) == [("M",)]
    assert night(2, 1.99) == [("M2",)]  # as the night before foresaw


@BOTH_MODELS
def test_only_a_change_that_can_affect_a_period_makes_it_stale(tmp_path, model):
    tables = chain()
    planned(tables, tmp_path, model)
    for name, row in {
        "products": dict(product="New"),
        "manufacturer_products": dict(product="New"),
        "warehouse_products": dict(product="New"),
        "retailers": dict(retailer="Soon"),
        "outbound_lanes": dict(retailer="Soon"),
        "manufacturers": dict(manufacturer="Idle"),
        "warehouses": dict(warehouse="Idle"),
    }.items():
        tables[name].append(tables[name][0] | row)
    tables["retailer_products"] = [dict(retailer="R", product="New", holding_cost=1)]
    tables = changed(
        tables, products=dict(name="Milk", category="Fresh"), retailers=dict(region="North")
    )
    assert planned(tables, tmp_path, model).planned == []
    assert query(tmp_path / "out", "select product, name, category from products") == [
        ("P", "Milk", "Fresh")
    ]
    tables["outbound_lanes"].append(dict(warehouse="Idle", retailer="R", vehicle_cost=1))
    assert planned(tables, tmp_path, model).planned == [date(0)]


@pytest.mark.slow
def test_one_period_says_which_later_ones_it_has_made_stale(tmp_path, vmi):
    tables = over_days(chain(), [10, 10])
    planned(tables, tmp_path)
    tables["opening_stock"] = [dict(period=DAY, warehouse="W", product="P", quantity=15)]
    write_csv(tables, tmp_path / "in")
    said = vmi("run", "--input", tmp_path / "in", "--output", tmp_path / "out", "--period", DAY)
    assert f"{day(1)} is now out of date (opening_stock changed)" in said and "revision 2" in said


@pytest.mark.parametrize("model", ["", "horizon = 1\n"], ids=["paper", "stock"])
def test_a_closed_stores_backlog_is_cancelled_with_a_note(tmp_path, model):
    late = dict(
        products=dict(manufacturer_backorder_cost=0.1, warehouse_backorder_cost=0.1),
        retailers=dict(max_backorder_share=0.5),
    )
    tables = with_stores(chain(**late), dict(R=10, S=10))
    tables["demand"] += [row | dict(period=day(1)) for row in tables["demand"]]
    tables["retailers"][1]["valid_to"] = DAY
    pipeline = planned(tables, tmp_path, model)
    assert query(
        tmp_path / "out", "select shortfall_units, note from plan_summary order by period"
    ) == [
        (0, None),
        (0, "A backlog of 5 at S (closed) is cancelled."),
    ]
    assert query(tmp_path / "out", f"select retailer from fill_rate where period = '{day(1)}'") == [
        ("R",)
    ]
    assert (
        "has passed its valid_to, so this demand is not planned"
        in pipeline.standing.read.problems.frame["cause"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["", "horizon = 3\n"], ids=["paper", "stock"])
def test_a_row_applies_to_its_last_day_and_then_the_earlier_one_again(tmp_path, model):
    lives = dict(retailer_life_days=1, warehouse_life_days=1) if model else {}
    tables = week([10] * 3, products=lives)
    (usual,) = tables["manufacturer_products"]
    tables["manufacturer_products"] = [
        usual | dict(valid_to="9999-12-31"),
        usual | dict(unit_cost=1, valid_from=day(1), valid_to=day(1)),
    ]
    planned(tables, tmp_path, model)
    assert query(tmp_path / "out", "select total_cost from plan_summary order by period") == [
        (50,),
        (40,),
        (50,),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("table", ["retailers", "products", "warehouses", "manufacturers"])
def test_anything_may_end_within_a_window_while_it_holds_stock(tmp_path, vmi, table):
    tables = stock_network("tiny", 1, 7)
    days = sorted({str(row["period"]) for row in tables["demand"]})
    tables[table] = [
        row | dict(valid_to=None if at else days[2]) for at, row in enumerate(tables[table])
    ]
    output = planned(tables, tmp_path, "horizon = 7\ntime_limit = 1\ndiagnosis_seconds = 0").output
    code = next(iter(tables[table][0].values()))
    later = output.history("order_plan").filter(pl.col("period") > dt.date.fromisoformat(days[2]))
    assert later.height and not any(
        code in later[own] for own in ("supplier", "customer", "product")
    )
    for period in output.periods():
        write_report(output, period)
    vmi("trace", "--output", output.root, "--period", days[0], "--export", tmp_path / "then")
    first, again = (Timeline(read_inputs(tmp_path / own), 7) for own in ("in", "then"))
    assert len({own.inputs(own.periods[0], Position()).fingerprint for own in (first, again)}) == 1


def test_a_store_whose_vehicle_is_full_is_mended_without_opening_the_others(monkeypatch):
    tables = with_second_warehouse(with_stores(chain(), {f"R{n}": 99 for n in range(20)}))
    tables["outbound_lanes"][-1:] = [
        tables["outbound_lanes"][-1] | dict(retailer=row["retailer"]) for row in tables["retailers"]
    ]
    for name in ("products", "manufacturer_products", "warehouse_products"):
        tables[name] += [row | dict(product="Q") for row in tables[name]]
    tables["demand"] += [row | dict(product="Q", quantity=1) for row in tables["demand"]]
    tables["warehouses"][0] |= dict(vehicles=20, min_order_qty=None)
    tables["warehouses"][1] |= dict(vehicles=None, min_order_qty=50)
    published = solve_as_large(network_of(tables), 10, False, 1).best.plan
    tables["demand"][-1]["quantity"] += 1
    network = network_of(tables)
    none, lanes = 0 * network.need, (np.ones(len(network.inbound)), np.ones(len(network.outbound)))
    goal = Goal(Anchor(published, lanes, none, none, 0.0025))
    state = SearchState(Job(network, soon(), 0, False, False, 0, 1, goal), id)
    monkeypatch.setattr(steadying, "SCHEDULE", replace(SCHEDULE, reload_cells=30))
    steadying.repair_published(state)
    assert state.best.shortfall == 0 and goal.anchor.changes(state.best.plan) <= 6


@pytest.mark.slow
@pytest.mark.parametrize(("stock", "most"), [(False, 10), (True, 20)], ids=["paper", "stock"])
def test_one_more_unit_changes_few_lines_of_a_real_network(tmp_path, check_plan, stock, most):
    """Three tries, since the first plan depends on timing and a few have no local repair."""

    def changed_lines(folder):
        tables = stock_network("small", 2, 7) if stock else dairy_network("small", 2, 1)
        settings = "time_limit = 6\n" + "horizon = 7" * stock
        planned(tables, folder, settings)
        tables["demand"][len(tables["demand"]) // 2]["quantity"] += 1
        assert planned(tables, folder, settings).planned
        check_plan(folder / "in", folder / "out", "check_stock_plan" if stock else "check_plan")
        return len(query(folder / "out", CHANGES))

    assert any(changed_lines(tmp_path / str(number)) <= most for number in range(3))
