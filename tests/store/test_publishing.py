"""Stale and frozen periods, the audit trail, interruptions, and analysts."""

import datetime as dt
import errno
import itertools
import os
import shutil
import subprocess
import sys

import polars as pl
import pytest

from tests.folders import assert_database_matches_parquet, plan_into, query, solved
from tests.networks import (
    DAY,
    chain,
    changed,
    day,
    over_days,
    random_network,
    with_second_plant,
    with_stores,
    write_csv,
)
from vmi_pipeline import VmiError, plan
from vmi_pipeline.steps.planning import verify
from vmi_pipeline.store import files
from vmi_pipeline.store.output import Output
from vmi_pipeline.store.publish import publish, repair

LATE = dict(
    products=dict(manufacturer_backorder_cost=20, warehouse_backorder_cost=20),
    retailers=dict(max_backorder_share=0.5),
)
THREE_DAYS = over_days(
    chain(**LATE, manufacturer_products=dict(max_production_qty=12)), [10, 10, 10]
)


def date(number):
    return dt.date.fromisoformat(day(number))


@pytest.fixture
def folders(tmp_path):
    inputs, output = write_csv(THREE_DAYS, tmp_path / "in"), tmp_path / "o'ut [1]"
    plan_into(inputs, output)
    return inputs, output


def replanned(folders, tables, **options):
    write_csv(tables, folders[0])
    return [(period - date(0)).days for period in plan_into(*folders, **options).planned]


def test_only_what_changed_is_replanned(folders):
    assert replanned(folders, THREE_DAYS) == []
    assert replanned(folders, changed(THREE_DAYS, demand=THREE_DAYS["demand"][::-1])) == []
    assert replanned(folders, over_days(THREE_DAYS, [11, 10, 10])) == [0]
    # One unit is now backordered, so the next period opens differently, and the third does not.
    assert replanned(folders, over_days(THREE_DAYS, [13, 10, 10])) == [0, 1]
    assert_database_matches_parquet(folders[1])


@pytest.mark.slow
def test_a_frozen_period_is_reported_and_kept_until_asked_for(folders, vmi):
    dearer = changed(THREE_DAYS, warehouse_products=dict(unit_cost=4))
    assert replanned(folders, dearer, today=date(1)) == [2]
    said = vmi("run", "--input", folders[0], "--output", folders[1], "--today", day(1))
    assert f"{DAY} is out of date (warehouse_products changed) but has begun" in said
    assert f"Use --period {DAY}" in said
    lines = vmi(
        "status", "--input", folders[0], "--output", folders[1], "--today", day(1)
    ).splitlines()
    assert ["frozen, stale" in line for line in lines[2:]] == [True, True, False]
    assert replanned(folders, dearer, today=date(1), period=date(1)) == [1]
    assert replanned(folders, dearer, today=date(1), force=True) == [1, 2]
    assert replanned(folders, dearer, today=date(1), period=date(0)) == [0]


@pytest.mark.slow
def test_a_dated_price_and_departed_periods_leave_the_past_alone(folders):
    row = THREE_DAYS["warehouse_products"][0]
    tables = changed(
        THREE_DAYS,
        warehouse_products=[row, row | dict(unit_cost=4, valid_from=day(2))],
        demand=THREE_DAYS["demand"][1:],
    )
    assert replanned(folders, tables, today=date(0)) == [2]
    assert query(folders[1], "select total_cost from plan_summary order by period") == [
        (50,),
        (50,),
        (60,),
    ]


@pytest.mark.slow
def test_a_replaced_plan_is_kept_and_traced_to_its_inputs(folders, vmi, tmp_path):
    output = Output(folders[1])
    old = output.history("plan_summary")["plan_id"][0]
    replanned(folders, over_days(THREE_DAYS, [7, 10, 10]))
    said = vmi(
        "trace",
        "--output",
        folders[1],
        "--period",
        DAY,
        "--plan-id",
        old,
        "--export",
        tmp_path / "then",
    )
    assert "replaced" in said and "demand" in said
    again = plan(tmp_path / "then", cores=1)["plan_summary"]
    assert again.select("total_cost", "input_fingerprint").equals(
        output.read(output.replaced_plans()[0])["plan_summary"].select(
            "total_cost", "input_fingerprint"
        )
    )

    replanned(folders, over_days(THREE_DAYS, [7, 7, 7]))
    repair(output, keep_days=0)
    assert output.replaced_plans() == []
    assert len(list((output.kept_inputs / "demand").iterdir())) == 1


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    ("failure", "can_exchange"), [(Killed, True), (OSError, True), (Killed, False)]
)
@pytest.mark.slow
def test_publishing_is_all_or_nothing_at_every_step(tmp_path, monkeypatch, failure, can_exchange):
    inputs, before = write_csv(chain(), tmp_path / "in"), tmp_path / "before"
    plan_into(inputs, before)
    write_csv(chain(demand=dict(quantity=12)), inputs)
    standing, drafts = solved(inputs, before, date(0))
    new = standing.inputs(date(0)), verify(standing, date(0), drafts[date(0)])
    seen = set()
    for last in itertools.count():
        output, steps = Output(shutil.copytree(before, tmp_path / str(last))), itertools.count()

        def failing(real, last=last, steps=steps):
            def step(*arguments):
                if next(steps) >= last:
                    raise failure(errno.ENOSPC, "No space left on device")
                return real(*arguments)

            return step

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing(os.replace))
            patch.setattr(
                files, "exchange", failing(files.exchange if can_exchange else lambda *_: False)
            )
            if failure is Killed:
                # A killed process cleans nothing up.
                patch.setattr(files, "remove", lambda _: None)
            try:
                publish(output, *new)
            except failure:
                pass
            else:
                break
        assert query(
            output.root, "select total_cost, sum(quantity) from plan_summary, order_plan group by 1"
        ) in ([(50, 20)], [(60, 24)])
        if not can_exchange:
            repair(output, keep_days=9)
        published = output.plan(date(0))
        seen.add(cost := published["plan_summary"]["total_cost"].item())
        assert (
            published["order_plan"]["quantity"].to_list()
            == output.inputs_of(published)["demand"]["quantity"].to_list() * 2
            == [cost / 5] * 2
        )
        repair(output, keep_days=9)
        assert_database_matches_parquet(output.root)
        assert len(output.replaced_plans()) == (cost == 60)
        assert not list(output.root.rglob("*.partial*"))
    assert seen == {50, 60}


def test_a_plan_that_fails_verification_is_not_published(tmp_path, faulty_solver):
    faulty_solver("order_plan", pl.col("quantity") - 1)
    with pytest.raises(VmiError, match="failed verification"):
        plan_into(write_csv(chain(), tmp_path / "in"), tmp_path / "out")
    assert Output(tmp_path / "out").periods() == []


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.slow
def test_an_analysts_open_session_neither_blocks_nor_loses_work(folders, read_only):
    work = "select 1" if read_only else "create table mine as select 42"
    script = (
        f"import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only={read_only});"
        f" db.execute('{work}'); print(flush=True); input(); db.close()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, folders[1] / "plans.duckdb"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as analyst:
        analyst.stdout.readline()
        assert replanned(folders, over_days(THREE_DAYS, [10, 10, 10, 5])) == [3]
        assert_database_matches_parquet(folders[1])
        analyst.communicate(b"\n")
    assert analyst.returncode == 0
    replanned(folders, over_days(THREE_DAYS, [10, 10, 10, 6]))
    kept = list(folders[1].glob("set_aside/*.duckdb"))
    assert len(kept) == (not read_only)
    for path in kept:
        reader = (
            "import duckdb, sys; print(duckdb.connect(sys.argv[1]).execute('from mine').fetchall())"
        )
        assert (
            subprocess.check_output([sys.executable, "-c", reader, path], text=True).strip()
            == "[(42,)]"
        )


def test_a_lost_or_damaged_database_is_rebuilt_and_works_elsewhere(folders, tmp_path):
    (folders[1] / "plans.duckdb").write_bytes(b"rubbish")
    assert replanned(folders, THREE_DAYS) == []
    shutil.move(folders[1] / "plans.duckdb", tmp_path)
    shutil.rmtree(folders[1])
    assert query(tmp_path, "select sum(demand) from fill_rate") == [(30,)]
    assert query(
        tmp_path,
        "select tags['storage_version'] from duckdb_databases() where database_name = 'plans'",
    ) == [("v1.0.0+",)]
    assert (
        query(
            tmp_path,
            "select table_name, column_name from duckdb_columns() where database_name = 'plans' and"
            " not internal and comment is null",
        )
        == []
    )


def test_a_newer_format_is_refused(folders, vmi):
    (folders[1] / "format.json").write_text('{"format_version": 99}')
    assert "has format version 99" in vmi(
        "run", "--input", folders[0], "--output", folders[1], code=2
    )


def test_the_views(tmp_path):
    limits = dict(storage_m3=20, budget=48, vehicles=4, vehicle_capacity_kg=8, order_cost=1)
    tables = chain(
        **LATE,
        warehouses=limits,
        manufacturers=dict(available_minutes=12),
        outbound_lanes=dict(vehicle_cost=5),
        demand=dict(quantity=30),
    )
    plan_into(write_csv(tables, tmp_path / "in"), output := tmp_path / "out")
    assert query(output, "select delivered, backordered, short, fill_rate from fill_rate") == [
        (12, 15, 3, 0.4)
    ]
    assert dict(query(output, "select input_column, share_used from limit_use")) == dict(
        available_minutes=1, storage_m3=0.6, budget=0.5, vehicles=0.5
    )
    assert query(
        output, "select vehicles, utilization from vehicle_utilization order by echelon"
    ) == [(1, 0.12), (2, 0.75)]
    assert query(output, "select total_cost from cost_to_serve") == [(1 + 10 + 36 + 300,)]
    assert query(output, "select purchasing, backorder, total_cost from costs_over_time") == [
        (60, 600, 671)
    ]


@pytest.mark.slow
def test_units_are_conserved_over_thirty_tight_periods():
    tables = with_second_plant(
        with_stores(
            chain(
                **LATE, warehouses=dict(vehicle_capacity_kg=9), outbound_lanes=dict(vehicle_cost=60)
            ),
            {"A": 1, "B": 1},
        )
    )
    tables["products"].append(tables["products"][0] | dict(product="Q"))
    tables["warehouse_products"].append(tables["warehouse_products"][0] | dict(product="Q"))
    tables["manufacturer_products"] = [
        dict(manufacturer=m, product=p, unit_cost=2, max_production_qty=12, max_backorder_qty=3)
        for m, p in (("M", "P"), ("M2", "Q"))
    ]
    tables["demand"] = [
        dict(period=day(n), retailer=r, product=p, quantity=2 + (5 * n + 3 * at) % 11)
        for n in range(30)
        for at, (r, p) in enumerate(itertools.product("AB", "PQ"))
    ]
    result = plan(tables, cores=1)
    outbound = {
        name: result[name].filter(echelon="outbound") for name in ("order_plan", "backorder_plan")
    }
    accounted = pl.concat(
        rows.select("product", "quantity")
        for rows in (
            outbound["order_plan"],
            result["shortfall"],
            outbound["backorder_plan"].filter(period=date(29)),
        )
    )
    assert (
        accounted.group_by("product")
        .sum()
        .sort("product")
        .equals(
            pl.DataFrame(tables["demand"])
            .group_by("product")
            .agg(pl.sum("quantity"))
            .sort("product")
        )
    )
    assert (
        result["shortfall"].height
        and outbound["backorder_plan"].height
        and result["closing_stock"]["quantity"].min() > 0
    )


def test_the_reference_checker_accepts_a_chain_of_periods(tmp_path, check_plan):
    tables = random_network(4)
    tables["demand"] = [row | dict(period=day(n)) for n in range(3) for row in tables["demand"]]
    plan_into(write_csv(tables, tmp_path / "in"), tmp_path / "out")
    check_plan(tmp_path / "in", tmp_path / "out")
