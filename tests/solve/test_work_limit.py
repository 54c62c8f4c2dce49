"""With a work limit and a seed, the stock model gives the same plan on any load."""

import contextlib
import json
import subprocess
import sys

import polars as pl
import pytest

from benchmarks.cases import make_tables
from tests.networks import chain, write_csv
from vmi_pipeline import plan
from vmi_pipeline.settings import Settings
from vmi_pipeline.solve.runtime.pool import shut_down


@contextlib.contextmanager
def busy_machine():
    spinning = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        yield
    finally:
        for process in spinning:
            process.kill()
            process.wait()


def outcome(name, work, seed=0):
    tables = {table: pl.DataFrame(rows) for table, rows in make_tables(name).items()}
    found = plan(tables, horizon=7, work_limit=work, seed=seed)
    return found["order_plan"].rows(), found["plan_summary"]["horizon_bound"][0]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "work"), [("stock-small", 1.5), ("stock-tiny", 3)])
def test_the_orders_and_the_bound_repeat_in_new_processes_and_under_load(name, work):
    first = outcome(name, work)
    assert outcome(name, work, seed=1)[0] != first[0]
    shut_down()
    with busy_machine():
        assert outcome(name, work) == first


def test_the_options_are_recorded_with_the_plan():
    summary = plan(chain(), horizon=1, work_limit=2, seed=7)["plan_summary"]
    options = json.loads(summary["settings"].item())
    assert (options["work_limit"], options["seed"], options["cores"]) == (2, 7, 1)


def test_a_time_limit_that_is_given_outranks_a_work_limit_in_the_settings():
    assert Settings(work_limit=5).with_options(time_limit=9).search_limit == 9
    assert Settings(work_limit=5).with_options(gap=0.1).search_limit == 5


def test_the_papers_model_refuses_a_work_limit(vmi, tmp_path):
    inputs = write_csv(chain(), tmp_path / "in")
    result = vmi("run", "--input", inputs, "--output", tmp_path / "out", "--work-limit", 1, code=2)
    assert "A work limit is for the stock model" in result
