"""A planner's approval or edit is recorded while a night solves, and that night respects it."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import vmi_pipeline as vmi
from tests.agreement import assert_everything_agrees
from tests.folders import query
from tests.networks import chain, over_days, write_csv
from tests.nights import date
from vmi_pipeline.steps import planning

TODAY = {"today": date(-1)}
SENT = "select quantity from order_plan where echelon = 'outbound' order by period"


@pytest.fixture
def night(tmp_path, monkeypatch):
    """Runs a night. Another thread acts as the solve of a period ends, and must not be kept."""
    inputs, output, solve = tmp_path / "in", tmp_path / "out", planning.solve

    def run(wants, during: dt.date | None = None, act=None):
        solved = []

        def solving(run, standing, period, planned):
            drafts = solve(run, standing, period, planned)
            if period == during and period not in solved:
                ThreadPoolExecutor(1).submit(act).result(timeout=60)
            solved.append(period)
            return drafts

        monkeypatch.setattr(planning, "solve", solving)
        write_csv(over_days(chain(), wants), inputs)
        (inputs / "settings.toml").write_text("horizon = 1\nexport.every_run = true")
        vmi.run(inputs, output, cores=1, **TODAY)
        return solved

    run.output = output
    return run


@pytest.mark.slow
def test_an_approval_neither_waits_for_a_solve_nor_wastes_it(night):
    def approve():
        assert "approved by Ada" in vmi.approve(night.output, date(0), by="Ada", **TODAY)

    assert night([10, 11], during=date(1), act=approve) == [date(0), date(1)]
    assert query(night.output, "select decided_by, revision from approvals") == [("Ada", 1)]
    assert_everything_agrees(night.output)
    assert night([12, 11]) == []
    assert "reopened" in vmi.reopen(night.output, date(0), "More", **TODAY)
    assert night([12, 11]) == [date(0)]


@pytest.mark.slow
def test_an_edit_during_a_solve_is_planned_around_by_that_night(night, tmp_path):
    night([10])
    orders = pl.read_csv(night.output / "reports" / "papers" / str(date(0)) / "orders.csv")
    edited = orders.with_columns(pl.col("quantity") + 5)
    edited.write_csv(file := tmp_path / "orders.csv")

    def edit():
        changes = vmi.apply_edits(night.output, file, by="Bo", **TODAY)
        assert changes["quantity"].to_list() == [15, 15]

    assert night([10, 11], during=date(1), act=edit) == [date(1), date(0), date(1)]
    assert query(night.output, SENT) == [(15,), (6,)]
    assert_everything_agrees(night.output)
    assert vmi.clear_edits(night.output, date(0), **TODAY) == 2
